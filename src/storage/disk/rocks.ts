import type { Options } from 'rocksdb-native';
import type {
  Database,
  DatabaseSnapshot,
  Platform,
  ReadResult,
  StoredEntry,
  WriteOperation,
} from '../../base/index.js';
import { isLockHeld, isOutOfSpace } from '../errors.js';
import { openDatabase } from './database.js';

export type { StoredEntry };

export interface RocksOptions {
  /** Whether reads bypass the operating system's cache. */
  readonly directReads?: boolean;
  readonly maxOpenFiles?: number;
  /** RocksDB gathers this much in memory before it writes a table file. */
  readonly writeBufferBytes?: number;
}

export type Scannable = Pick<Rocks, 'scan'>;

export type RocksSnapshot = DatabaseSnapshot;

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
  private opened: Promise<Database>;

  private constructor(
    readonly path: string,
    private readonly options: Options,
    private readonly platform: Platform,
    opened: Database,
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
      return new Rocks(path, options, platform, await openDatabase(path, 'write', options, platform));
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
      const opened = await openDatabase(path, 'read-locked', options, platform).catch((later: unknown) => {
        throw isLockHeld(later) ? later : error;
      });
      return new Rocks(path, options, platform, opened, error as Error);
    }
  }

  /** Changes no file, and takes no lock. */
  static async openToRead(path: string, platform: Platform): Promise<Rocks> {
    return new Rocks(path, OPTIONS, platform, await openDatabase(path, 'read', OPTIONS, platform));
  }

  /** The disk space that RocksDB sets aside while it is open for writing, before it has anything to put there. */
  get preallocatedBytes(): number {
    return (
      MANIFEST_BYTES + WRITE_BUFFERS_PER_LOG * (this.options.writeBufferSize ?? DEFAULT_WRITE_BUFFER_BYTES)
    );
  }

  /** A key that cannot be read gets its error, and does not fail the others. */
  async read(keys: readonly Uint8Array[]): Promise<ReadResult[]> {
    return (await this.opened).read(keys);
  }

  /** Throws if the key cannot be read. */
  async readOne(key: Uint8Array): Promise<Buffer | null> {
    const [value] = await this.read([key]);
    if (value instanceof Error) throw value;
    return value;
  }

  /** Up to `limit` entries from `from` up to but not including `to`. */
  async scan(from: Buffer, to: Buffer, limit: number): Promise<StoredEntry[]> {
    return (await this.opened).scan(from, to, limit);
  }

  /** A snapshot does not delay `reopen`. If the database is reopened, the snapshot's scans fail. */
  async snapshot(): Promise<RocksSnapshot> {
    return (await this.opened).snapshot();
  }

  /** Applies the operations in order, all or none. */
  async write(operations: readonly WriteOperation[]): Promise<void> {
    const database = await this.writable();
    if (operations.length > 0) await database.write(operations);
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
    await (await this.writable()).compact();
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
   * reading only, so that reads go on. `whileClosed` may replace the database's files.
   */
  async reopen(whileClosed?: () => Promise<void>): Promise<void> {
    const { path, options, platform } = this;
    this.opened = this.close().then(async () => {
      await whileClosed?.();
      try {
        this.openFailure = null;
        return await openDatabase(path, 'write', options, platform);
      } catch (error) {
        this.openFailure = error as Error;
        return openDatabase(path, 'read-locked', options, platform).catch(() =>
          openDatabase(path, 'read', options, platform),
        );
      }
    });
    await this.writable();
  }

  /** Never fails: closing only repeats the error of an earlier write, which was reported then. */
  async close(): Promise<void> {
    await this.opened.then((opened) => opened.close()).catch(() => undefined);
  }

  private async property(name: string): Promise<number> {
    return (await this.opened).property(name);
  }

  /** Throws `openFailure` if the database is read-only, because RocksDB's own error would hide the cause. */
  private async writable(): Promise<Database> {
    const database = await this.opened;
    if (this.openFailure !== null) throw this.openFailure;
    return database;
  }
}
