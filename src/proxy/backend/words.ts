import type { ReplyWriter, Span } from '../../base/index.js';

/** One argument of a command. A string has one character for each byte. */
export type Word = Span | string | number;
/** A command for a backend. */
export type Words = readonly Word[];

/** Even, so that a pair such as a field and its value is never split between two commands. */
const MAX_ARGUMENTS = 2000;

/** Splits a long list of arguments over several commands, so that no single command blocks the backend for long. */
export function inCommands(all: readonly Word[], command: (some: readonly Word[]) => Words): Words[] {
  return Array.from({ length: Math.ceil(all.length / MAX_ARGUMENTS) }, (_, index) =>
    command(all.slice(index * MAX_ARGUMENTS, (index + 1) * MAX_ARGUMENTS)),
  );
}

/** Encodes a command. `ReplyWriter` can do this because a request has the same format as an array reply of strings. */
export function writeWords(writer: ReplyWriter, words: Words): void {
  writer.array(words.length);
  for (const word of words) {
    if (typeof word === 'object') writer.bulk(word);
    else writer.text(String(word));
  }
}
