import { ByteBuilder, copyBytes, type Request } from '../../base/index.js';

/** As in Redis. */
const MAX_WORDS = 32;
const MAX_WORD_BYTES = 128;
const INITIAL_BYTES = 1024;
/** Enough for a pipeline of small writes, so that a client which sends them does not allocate for each. */
const MAX_RETAINED_BYTES = 16 * 1024;

/**
 * Copies of requests, truncated to what the slow log shows. A forwarded request is known to be slow only when the
 * backend replies, and by then the request's buffer has been reused. Excerpts are seldom read, so they are kept as
 * plain bytes:
 *
 *     [count: u32], and for each word that is shown: [its whole length: u32] [its first bytes]
 */
export class Excerpts {
  private readonly builder = new ByteBuilder(INITIAL_BYTES, MAX_RETAINED_BYTES);

  /** Stores an excerpt of the request, and returns the position to pass to `words`. */
  add(request: Request): number {
    const { builder } = this;
    const position = builder.length;
    builder.appendUint32(request.count);
    for (let index = 0, shown = shownOf(request.count); index < shown; index++) {
      const start = request.start(index);
      const length = request.length(index);
      const shownBytes = Math.min(length, MAX_WORD_BYTES);
      const at = builder.appendUint32(length).extend(shownBytes);
      copyBytes(request.region, start, start + shownBytes, builder.region, at);
    }
    return position;
  }

  words(position: number): string[] {
    const { bytes } = this.builder.region;
    const count = bytes.readUInt32LE(position);
    const words: string[] = [];
    for (let at = position + 4; words.length < shownOf(count);) {
      const length = bytes.readUInt32LE(at);
      const word = bytes.toString('latin1', (at += 4), (at += Math.min(length, MAX_WORD_BYTES)));
      words.push(word.length === length ? word : `${word}... (${length - word.length} more bytes)`);
    }
    return withOmission(words, count);
  }

  clear(): this {
    this.builder.clear();
    return this;
  }
}

const scratch = new Excerpts();

export function wordsOf(request: Request): string[] {
  return scratch.words(scratch.clear().add(request));
}

/** Appends a note of how many arguments were left out, if `words` has fewer than the request's `count`. */
export function withOmission(words: string[], count: number): string[] {
  return words.length === count ? words : [...words, `... (${count - words.length} more arguments)`];
}

/** How many of a request's words are shown. If some are left out, the last place goes to the note that says so. */
function shownOf(count: number): number {
  return count > MAX_WORDS ? MAX_WORDS - 1 : count;
}
