/** The package ships no types. These cover the part of it that is used. */
declare module 'rocksdb-native' {
  export interface Options {
    readOnly?: boolean;
    createIfMissing?: boolean;
    useDirectReads?: boolean;
    maxBackgroundJobs?: number;
    maxOpenFiles?: number;
    writeBufferSize?: number;
    blockCache?: boolean;
    tableBlockSize?: number;
    tableCacheIndexAndFilterBlocks?: boolean;
    optimizeFiltersForHits?: boolean;
    enableBlobFiles?: boolean;
    minBlobSize?: number;
    blobFileSize?: number;
    blobGarbageCollectionForceThreshold?: number;
  }

  export interface ReadBatch {
    get(key: Uint8Array): Promise<Buffer | null>;
    tryFlush(): void;
  }

  export interface WriteBatch {
    tryPut(key: Uint8Array, value: Uint8Array): void;
    tryDelete(key: Uint8Array): void;
    tryDeleteRange(start: Uint8Array, end: Uint8Array): void;
    flush(): Promise<void>;
  }

  export default class RocksDB {
    static constants: {
      garbageCollectionPolicy: { FORCE: number };
      bottommostLevelCompaction: { FORCE: number };
    };

    readonly closed: boolean;

    constructor(path: string, options: Options);
    ready(): Promise<void>;
    close(): Promise<void>;
    snapshot(): RocksDB;
    read(options: { capacity: number; autoDestroy: true; fillCache: boolean }): ReadBatch;
    write(options: { capacity: number; autoDestroy: true }): WriteBatch;
    iterator(
      range: { gte: Buffer; lt: Buffer },
      options: { capacity: number; limit: number },
    ): AsyncIterable<{ key: Buffer; value: Buffer }>;
    flush(): Promise<void>;
    compact(options: {
      blobGarbageCollectionPolicy: number;
      blobGarbageCollectionAgeCutoff: number;
      bottommostLevelCompaction: number;
    }): Promise<void>;
    getProperty(name: string): Promise<string | null>;
  }
}
