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

  export default class RocksDB {
    static constants: {
      garbageCollectionPolicy: { FORCE: number };
      bottommostLevelCompaction: { FORCE: number };
    };

    readonly closed: boolean;
    /** These private members are for native-batches.ts. The database does not close between `_ref` and `_unref`. */
    readonly _state: { readonly _handle: ArrayBuffer; readonly closing: Promise<void> | null };
    readonly _columnFamily: { readonly _handle: ArrayBuffer };
    _ref(): void;
    _unref(): void;

    constructor(path: string, options: Options);
    ready(): Promise<void>;
    close(): Promise<void>;
    snapshot(): RocksDB;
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
