import type { Span } from '../../bytes/span.js';
import type { ReplyWriter } from '../../resp/reply-writer.js';

/** A string has one character for each byte. */
export type Word = Span | string | number;
/** A command for a backend. */
export type Words = readonly Word[];

/** A request is framed as a reply of strings is. */
export function writeWords(writer: ReplyWriter, words: Words): void {
  writer.array(words.length);
  for (const word of words) {
    if (typeof word === 'object') writer.bulk(word);
    else writer.text(String(word));
  }
}
