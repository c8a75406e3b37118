import type { Key } from '../storage/index.js';
import type { Catalog } from './catalog.js';
import type { DeclaredTable } from './declared-table.js';

/**
 * The events that a kind of table, or a background job, can react to. `Features` has the one list of the objects that
 * implement this interface, and a kind's `start` adds to the list. So the code that raises the events knows no kind.
 */
export interface TableHooks {
  /** The tables module has been loaded or reloaded. */
  declared?(catalog: Catalog, previous: Catalog): void;
  /** A client has invalidated the table's recomputable records: those that can be computed or loaded again. */
  invalidated?(table: DeclaredTable): void;
  /**
   * A client has written or deleted a key of the table, even if the key did not exist. `key.hash` is set. Not called
   * for a table that only holds what clients write.
   */
  written?(key: Key, table: DeclaredTable): void;
  /** All keys have been removed. */
  flushed?(): void;
  /** A replica has loaded a full copy, which has other keys, hashes and versions. `flushed` has just been called. */
  copied?(catalog: Catalog): void;
  /** Called ten times a second, and after `declared`. */
  tick?(): void;
  /** The server is stopping. */
  close?(): void | Promise<void>;
}
