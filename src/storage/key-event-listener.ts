import type { Key } from './key.js';

/**
 * Told what happens to clients' keys, in enough detail for keyspace notifications. It is told nothing of dry runs, of
 * cached results being stored, or of a record that moves between memory and disk. A key is valid only during the call.
 * A key that `FLUSHDB` has left behind may still expire or be dropped, and then has the database `NO_DATABASE`.
 */
export interface KeyEventListener {
  /** A client wrote the key. `isNew` says that it existed in neither tier. */
  written(key: Key, isNew: boolean): void;
  /** A client removed the key. */
  removed(key: Key): void;
  /** A replica created or removed the key, as its primary had. */
  replicated(key: Key, isRemoved: boolean): void;
  /** A read found no such key. */
  missed(key: Key): void;
  expired(key: Key): void;
  /** The store dropped a record that can be made again. */
  evicted(key: Key): void;
  /** Some fields of a hash expired. `isKeyRemoved` says that none was left. */
  fieldsExpired(key: Key, isKeyRemoved: boolean): void;
}
