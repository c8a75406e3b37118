import { copyBytes, EMPTY_REGION, Region } from '../bytes/region.js';
import { Span } from '../bytes/span.js';

const INITIAL_ARGUMENTS = 16;
/** After a request with more arguments than this, `clear` frees the grown array of offsets. */
const RETAINED_ARGUMENTS = 1024;
export const NO_HASH = -1;

/** A parsed command, stored as the offsets of its arguments in the read buffer. Argument 0 is the command's name. */
export class Request {
  region: Region = EMPTY_REGION;
  /** Argument offsets are relative to this position, so that a partly read request can move to another buffer. */
  base = 0;
  count = 0;
  /** The store's hash code for argument 1, which is usually a key, or `NO_HASH` if it has not been computed yet. */
  firstHash = NO_HASH;
  /** The start and the end of each argument, in turn. */
  private bounds = new Int32Array(INITIAL_ARGUMENTS * 2);

  /** Builds a request from copies of these words. Strings have one character per byte. */
  static of(words: readonly (Span | string)[]): Request {
    const request = new Request();
    const region = (request.region = Region.allocate(words.reduce((bytes, { length }) => bytes + length, 0)));
    let at = 0;
    for (const word of words) {
      if (typeof word === 'string') region.bytes.write(word, at, 'latin1');
      else word.copyTo(region, at);
      request.push(at, (at += word.length));
    }
    return request;
  }

  start(index: number): number {
    return this.base + this.bounds[index * 2];
  }

  end(index: number): number {
    return this.base + this.bounds[index * 2 + 1];
  }

  length(index: number): number {
    return this.bounds[index * 2 + 1] - this.bounds[index * 2];
  }

  /** Points `span` at an argument. If no span is given it allocates one, which is fine off the hot path. */
  argument(index: number, span: Span = new Span()): Span {
    return span.point(this.region, this.start(index), this.end(index));
  }

  /** An argument as a string with one character per byte, truncated to `maxLength`. */
  text(index: number, maxLength = Infinity): string {
    const start = this.start(index);
    return this.region.bytes.toString('latin1', start, Math.min(this.end(index), start + maxLength));
  }

  /** Whether an argument equals `word`, ignoring case. `word` must be lower-case ASCII. */
  is(index: number, word: string): boolean {
    if (this.length(index) !== word.length) return false;
    const { bytes } = this.region;
    const start = this.start(index);
    for (let at = 0; at < word.length; at++) {
      const byte = bytes[start + at];
      if ((byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte) !== word.charCodeAt(at)) return false;
    }
    return true;
  }

  /** A copy of the request that owns its bytes, and so outlives the read buffer. */
  copy(): Request {
    const kept = new Request();
    const [start, end] = [this.start(0), this.end(this.count - 1)];
    kept.region = new Region(Buffer.allocUnsafe(end - start));
    copyBytes(this.region, start, end, kept.region, 0);
    for (let index = 0; index < this.count; index++)
      kept.push(this.start(index) - start, this.end(index) - start);
    return kept;
  }

  /** A request made of the arguments from index `first` on. It shares this request's bytes. */
  from(first: number): Request {
    const inner = new Request();
    inner.region = this.region;
    for (let index = first; index < this.count; index++) inner.push(this.start(index), this.end(index));
    return inner;
  }

  /** Every argument, including the command's name. The spans are valid as long as the request's bytes are. */
  arguments(): Span[] {
    const spans: Span[] = [];
    for (let index = 0; index < this.count; index++) spans.push(this.argument(index));
    return spans;
  }

  clear(): void {
    if (this.count > RETAINED_ARGUMENTS) this.bounds = new Int32Array(INITIAL_ARGUMENTS * 2);
    this.count = 0;
    this.firstHash = NO_HASH;
  }

  push(relativeStart: number, relativeEnd: number): void {
    const at = this.count++ * 2;
    if (at === this.bounds.length) {
      const grown = new Int32Array(at * 2);
      grown.set(this.bounds);
      this.bounds = grown;
    }
    this.bounds[at] = relativeStart;
    this.bounds[at + 1] = relativeEnd;
  }
}
