import RocksDB, { type Options } from 'rocksdb-native';
import type { Platform } from '../../base/index.js';
import { isLockHeld, isOutOfSpace } from '../errors.js';
import { type OpenDatabase, openToRead, openToReadLocked, openToWrite } from './database.js';
import { readBatch, type ReadResult, writeBatch, type WriteOperation } from './native-batches.js';

export interface StoredEntry {
  readonly key: Buffer;
  readonly value: Buffer;
}

export interface RocksOptions {
  /** Whether reads bypass the operating system's cache. */
  readonly directReads?: boolean;
  readonly maxOpenFiles?: number;
  /** RocksDB gathers this much in memory before it writes a table file. */
  readonly writeBufferBytes?: number;
}

export type Scannable = Pick<Rocks, 'scan'>;

export interface RocksSnapshot extends Scannable {
  release(): Promise<void>;
}

const MIB = 1024 * 1024;
/** A value of this size or more is kept in a blob file. */
export const MIN_BLOB_BYTES = 2048;
/** Enough for a tool that reads the database in order, and well within any system's limit. */
const DEFAULT_OPEN_FILES = 128;
const DEFAULT_WRITE_BUFFER_BYTES = 16 * MIB;
/** RocksDB reserves disk space for two files: this much for its manifest, and this many write buffers for its log. */
const [MANIFEST_BYTES, WRITE_BUFFERS_PER_LOG] = [4 * MIB, 1.1];

const OPTIONS: Options = {
  maxBackgroundJobs: 2,
  maxOpenFiles: DEFAULT_OPEN_FILES,
  writeBufferSize: DEFAULT_WRITE_BUFFER_BYTES,
  // The memory tier is the cache. Filling a block cache under it made each read a quarter slower.
  blockCache: false,
  tableCacheIndexAndFilterBlocks: false,
  tableBlockSize: 4096,
  // An in-memory index answers for absent keys, so the last level, which holds most keys, needs no filter.
  optimizeFiltersForHits: true,
  // Large values stay out of compaction, and out of the block index, which is kept in memory.
  enableBlobFiles: true,
  minBlobSize: MIN_BLOB_BYTES,
  blobFileSize: 64 * MIB,
  blobGarbageCollectionForceThreshold: 0.5,
};

/** RocksDB as the disk tier needs it. All its work runs on other threads. */
export class Rocks {
  /** Replaced while the database is reopened, which makes every other call wait. */
  private opened: Promise<OpenDatabase>;

  private constructor(
    readonly path: string,
    private readonly options: Options,
    private readonly platform: Platform,
    opened: OpenDatabase,
    /** Why the database is open read-only, or null. Writes fail with this error until `reopen` succeeds. */
    public openFailure: Error | null = null,
  ) {
    this.opened = Promise.resolve(opened);
  }

  /** RocksDB writes as it opens. If the disk is too full for that, it is opened read-only: see `openFailure`. */
  static async open(
    path: string,
    {
      directReads = false,
      maxOpenFiles = DEFAULT_OPEN_FILES,
      writeBufferBytes = DEFAULT_WRITE_BUFFER_BYTES,
    }: RocksOptions = {},
    platform: Platform,
  ): Promise<Rocks> {
    const options = {
      ...OPTIONS,
      useDirectReads: directReads,
      maxOpenFiles,
      writeBufferSize: writeBufferBytes,
    };
    try {
      return new Rocks(path, options, platform, await openToWrite(path, options, platform));
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
      const opened = await openToReadLocked(path, options, platform.files).catch((later: unknown) => {
        throw isLockHeld(later) ? later : error;
      });
      return new Rocks(path, options, platform, opened, error as Error);
    }
  }

  /** Changes no file, and takes no lock. */
  static async openToRead(path: string, platform: Platform): Promise<Rocks> {
    return new Rocks(path, OPTIONS, platform, await openToRead(path, OPTIONS));
  }

  /** The disk space that RocksDB sets aside while it is open for writing, before it has anything to put there. */
  get preallocatedBytes(): number {
    return (
      MANIFEST_BYTES + WRITE_BUFFERS_PER_LOG * (this.options.writeBufferSize ?? DEFAULT_WRITE_BUFFER_BYTES)
    );
  }

  /** A key that cannot be read gets its error, and does not fail the others. */
  async read(keys: readonly Uint8Array[]): Promise<ReadResult[]> {
    return readBatch((await this.opened).database, keys);
  }

  /** Throws if the key cannot be read. */
  async readOne(key: Uint8Array): Promise<Buffer | null> {
    const [value] = await this.read([key]);
    if (value instanceof Error) throw value;
    return value;
  }

  /** Up to `limit` entries from `from` up to but not including `to`. */
  async scan(from: Buffer, to: Buffer, limit: number): Promise<StoredEntry[]> {
    return scan((await this.opened).database, from, to, limit);
  }

  /** A snapshot does not delay `reopen`. If the database is reopened, the snapshot's scans fail. */
  async snapshot(): Promise<RocksSnapshot> {
    const session = (await this.opened).database.snapshot();
    return {
      scan: (from, to, limit) =>
        session.closed
          ? Promise.reject(new Error('RocksDB was reopened after a failed write'))
          : scan(session, from, to, limit),
      release: () => session.close(),
    };
  }

  /** Applies the operations in order, all or none. */
  async write(operations: readonly WriteOperation[]): Promise<void> {
    const database = await this.writable();
    if (operations.length > 0) await writeBatch(database, operations);
  }

  deleteRange(from: Buffer, to: Buffer): Promise<void> {
    return this.write([{ from, to }]);
  }

  /** Makes all that was written durable. The binding has no synced write. */
  async flush(): Promise<void> {
    await (await this.writable()).flush();
  }

  /** Rewrites the database without what has been deleted or overwritten. */
  async compact(): Promise<void> {
    const database = await this.writable();
    await database.compact({
      blobGarbageCollectionPolicy: RocksDB.constants.garbageCollectionPolicy.FORCE,
      blobGarbageCollectionAgeCutoff: 1,
      bottommostLevelCompaction: RocksDB.constants.bottommostLevelCompaction.FORCE,
    });
  }

  /** The memory that block indexes and filters take. */
  indexBytes(): Promise<number> {
    return this.property('rocksdb.estimate-table-readers-mem');
  }

  /** The size of the write buffer, which holds what has not been flushed. */
  bufferedBytes(): Promise<number> {
    return this.property('rocksdb.cur-size-active-mem-table');
  }

  estimateEntries(): Promise<number> {
    return this.property('rocksdb.estimate-num-keys');
  }

  /**
   * After a failed write RocksDB refuses all others until it is opened anew. If that fails too, it is opened for
   * reading only, so that reads go on.
   */
  async reopen(): Promise<void> {
    const { path, options, platform } = this;
    this.opened = this.close().then(async () => {
      try {
        this.openFailure = null;
        return await openToWrite(path, options, platform);
      } catch (error) {
        this.openFailure = error as Error;
        return openToReadLocked(path, options, platform.files).catch(() => openToRead(path, options));
      }
    });
    await this.writable();
  }

  /** Never fails: closing only repeats the error of an earlier write, which was reported then. */
  async close(): Promise<void> {
    await this.opened.then((opened) => opened.close()).catch(() => undefined);
  }

  private async property(name: string): Promise<number> {
    return Number(await (await this.opened).database.getProperty(name));
  }

  /** Throws `openFailure` if the database is read-only, because RocksDB's own error would hide the cause. */
  private async writable(): Promise<RocksDB> {
    const { database } = await this.opened;
    if (this.openFailure !== null) throw this.openFailure;
    return database;
  }
}

async function scan(database: RocksDB, from: Buffer, to: Buffer, limit: number): Promise<StoredEntry[]> {
  const entries: StoredEntry[] = [];
  for await (const entry of database.iterator({ gte: from, lt: to }, { capacity: limit, limit }))
    entries.push(entry);
  return entries;
}
