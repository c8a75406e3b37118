import { splitWords } from '../bytes/split-words.js';
import { SettingError } from './setting-error.js';

/** One line of a file, or one flag with its values. The words are latin1 strings of their bytes. */
export interface Directive {
  readonly name: string;
  readonly values: string[];
  /** Where the user wrote it, for errors. */
  readonly place: string;
  /** What a relative path in it is relative to. */
  readonly folder: string;
}

/** Splits latin1 text into words with redis.conf's quotes and escapes. */
export function toWords(text: string, place: string): string[] {
  const words = splitWords(Buffer.from(text, 'latin1'));
  if (words === null) throw new SettingError(`${place}: unbalanced quotes`);
  return words.map((word) => word.toString('latin1'));
}

/** The start of `text` that could be a setting's name. Errors show no more, as in `requirepass=secret`. */
export function leadingName(text: string): string {
  return /^[\w-]{0,64}/.exec(text)?.[0] ?? '';
}
