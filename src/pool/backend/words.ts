import type { Span } from '../../bytes/span.js';
import type { ReplyWriter } from '../../resp/reply-writer.js';

/** A string has one character for each byte. */
export type Word = Span | string | number;
/** A command for a backend. */
export type Words = readonly Word[];

/** An even number, so that a pair is never parted. */
const MAX_ARGUMENTS = 2000;

/** As many commands as it takes to carry the arguments, with none so long that it holds up its backend. */
export function inCommands(all: readonly Word[], command: (some: readonly Word[]) => Words): Words[] {
  return Array.from({ length: Math.ceil(all.length / MAX_ARGUMENTS) }, (_, index) =>
    command(all.slice(index * MAX_ARGUMENTS, (index + 1) * MAX_ARGUMENTS)),
  );
}

/** A request is framed as a reply of strings is. */
export function writeWords(writer: ReplyWriter, words: Words): void {
  writer.array(words.length);
  for (const word of words) {
    if (typeof word === 'object') writer.bulk(word);
    else writer.text(String(word));
  }
}
