export interface StoredEntry {
  readonly key: Buffer;
  readonly value: Buffer;
}

/** A key's value, null if there is no such key, or the error that reading it gave. */
export type ReadResult = Buffer | null | Error;

/** A put, a deletion if `value` is null, or the deletion of the keys from `from` up to but not including `to`. */
export type WriteOperation =
  | { readonly key: Uint8Array; readonly value: Uint8Array | null }
  | { readonly from: Uint8Array; readonly to: Uint8Array };

/** A database as it was at one moment. Closing the database releases its snapshots, whose scans then fail. */
export interface DatabaseSnapshot {
  scan(from: Buffer, to: Buffer, limit: number): Promise<StoredEntry[]>;
  release(): Promise<void>;
}

/** An open key-value store that is sorted by key: RocksDB, or a test's stand-in for it. */
export interface Database {
  /** A key that cannot be read gets its error, and does not fail the others. */
  read(keys: readonly Uint8Array[]): Promise<ReadResult[]>;
  /** Up to `limit` entries from `from` up to but not including `to`. */
  scan(from: Buffer, to: Buffer, limit: number): Promise<StoredEntry[]>;
  snapshot(): DatabaseSnapshot;
  /** Applies the operations in order, all or none. After one failure, every write fails. */
  write(operations: readonly WriteOperation[]): Promise<void>;
  /** Makes all that was written durable. */
  flush(): Promise<void>;
  /** Rewrites the database without what has been deleted or overwritten. */
  compact(): Promise<void>;
  /** One of RocksDB's numeric properties. */
  property(name: string): Promise<number>;
  /** Waits for the calls that are under way. */
  close(): Promise<void>;
}

/**
 * - `write` takes the folder's lock, and creates the database if need be.
 * - `read` changes no file, and takes no lock.
 * - `read-locked` changes no file, but takes the lock, so that no other server can use the folder meanwhile.
 */
export type DatabaseAccess = 'write' | 'read' | 'read-locked';
