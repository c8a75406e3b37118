/* Parsers for arguments that several command families share. */
import { MAX_USER_NAME_BYTES, ReplyError, type Request } from '../../base/index.js';
import { MAX_TABLE_NAME_BYTES } from '../../storage/index.js';
import type { DeclaredTable } from '../../tables/index.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';

const MAX_LABEL_BYTES = 1024;
export const INT32_LIMIT = 2 ** 31;

export function choiceArgument<Word extends string>(call: Call, index: number, words: readonly Word[]): Word {
  const word = words.find((choice) => call.request.is(index, choice));
  if (word === undefined) throw syntaxError();
  return word;
}

/** `ON | OFF` */
export function switchArgument(call: Call, index: number): boolean {
  return choiceArgument(call, index, ['on', 'off']) === 'on';
}

/** Whether the word is among the arguments from `first` on. */
export function hasWord(request: Request, first: number, word: string): boolean {
  for (let index = first; index < request.count; index++) if (request.is(index, word)) return true;
  return false;
}

/** Like `hasWord`, for several words. `SET` calls it for each option, so most words are ruled out by their length. */
export function hasAnyWord(request: Request, first: number, words: readonly string[]): boolean {
  for (let index = first; index < request.count; index++) {
    const length = request.length(index);
    for (const word of words) if (word.length === length && request.is(index, word)) return true;
  }
  return false;
}

/** The first argument, as a table name. An overlong name is truncated to a length that no table's name can have. */
export function tableNameArgument({ request }: Call): string {
  return request.text(1, MAX_TABLE_NAME_BYTES + 1);
}

/** The declared table that the first argument names. Only database 0 has any. */
export function declaredTableArgument(call: Call): DeclaredTable | undefined {
  return call.session.database === 0 ? call.features.catalog.named(tableNameArgument(call)) : undefined;
}

/** An argument as a user name. An overlong name is truncated to a length that no user's name can have. */
export function userNameArgument({ request }: Call, index: number): string {
  return request.text(index, MAX_USER_NAME_BYTES + 1);
}

/** A name to show in `CLIENT LIST`. Spaces and special characters are refused, as they would break its format. */
export function labelArgument({ request }: Call, index: number, what: string): string {
  if (request.length(index) > MAX_LABEL_BYTES)
    throw new ReplyError(`ERR ${what} cannot be longer than ${MAX_LABEL_BYTES} bytes.`);
  const label = request.text(index);
  if (/[^!-~]/.test(label))
    throw new ReplyError(`ERR ${what} cannot contain spaces, newlines or special characters.`);
  return label;
}

/** An argument as the number of a database. */
export function databaseArgument(call: Call, index: number): number {
  const database = call.integer(index);
  if (database < -INT32_LIMIT || database >= INT32_LIMIT) {
    throw new ReplyError(
      `ERR value is out of range, value must between ${-INT32_LIMIT} and ${INT32_LIMIT - 1}`,
    );
  }
  return checkedDatabase(call, database);
}

/** Throws unless the database exists. A proxy has only database 0, as does a Redis with `databases 1`. */
export function checkedDatabase({ ownsKeys, settings }: Call, database: number): number {
  if (database < 0 || database >= (ownsKeys ? settings.databases : 1))
    throw new ReplyError('ERR DB index is out of range');
  return database;
}
