import { splitWords } from '../bytes/split-words.js';
import { SettingError } from './setting-error.js';

/** One line of a file, or one flag with its values. The words are latin1 strings of their bytes. */
export interface Directive {
  readonly name: string;
  readonly values: string[];
  /** Where the user wrote it, for errors. */
  readonly place: string;
  /** The folder against which relative paths are resolved. */
  readonly folder: string;
  /** For a line of a file: the file, and the line's position from 0. */
  readonly line?: { readonly file: string; readonly index: number };
}

/** Splits latin1 text into words with redis.conf's quotes and escapes. */
export function toWords(text: string, place: string): string[] {
  const words = splitWords(Buffer.from(text, 'latin1'));
  if (words === null) throw new SettingError(`${place}: unbalanced quotes`);
  return words.map((word) => word.toString('latin1'));
}

/**
 * The leading part of `text` that could be a setting's name. Errors quote only this part, so that a mistake such as
 * `requirepass=secret` does not reveal the secret.
 */
export function leadingName(text: string): string {
  return /^[\w-]{0,64}/.exec(text)?.[0] ?? '';
}
