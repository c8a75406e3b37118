import { causeOf, ReplyError } from '../base/index.js';

/** Data that a command needs could not be loaded into memory. */
export class ReadError extends ReplyError {}

/**
 * An error whose message names a table, and may quote its keys. Reading one table can fail in another table from which
 * it is derived, and the client may not be allowed to read that one. This class lets the command layer recognise such
 * errors, and hide their text from users who lack the permission.
 */
export class TableError extends ReplyError {}

/** The data folder cannot be used. The message says why, and what to do where something can be done. */
export class StoreOpenError extends Error {}

/** Whether RocksDB failed to open because another instance holds its lock. */
export function isLockHeld(error: unknown): boolean {
  const cause = causeOf(error);
  return /\/LOCK\b/.test(cause) && /lock (file|hold)/i.test(cause);
}

/** Whether the disk, or the user's quota on it, is full. RocksDB gives the system's error only as text. */
export function isOutOfSpace(error: unknown): boolean {
  return /no space left|quota exceeded/i.test(causeOf(error));
}

export const READ_ONLY = "READONLY You can't write against a read only replica.";
export const LOADING = 'LOADING Redis is loading the dataset in memory';
