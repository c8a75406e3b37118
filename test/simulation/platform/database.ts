/*
 * The stand-in for RocksDB, whose own threads would make a seed inexact. database.test.ts compares the two.
 *
 * It is a sorted map in memory, and one file on the simulated disk that logs every batch. Like RocksDB's own log, the
 * file is synced only by a flush and at the opening. So a power cut takes the latest batches, a full disk fails a
 * write, and the database moves with its folder.
 *
 *     batch:     | length:u32 | CRC-32:u32 | operation ... |
 *     operation: | type:u8 | length:u32 | length:u32 | key, or start of range | value, or end of range |
 */
import { dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import type { Database, DatabaseAccess, WriteOperation } from '../../../src/base/platform/database.js';
import { type Disk, File, Folder } from './disk.js';
import { append, onDisk } from './files.js';
import type { SimulatedProcess } from './process.js';

const LOG_FILE = 'batches.log';
const [PUT, DELETE, DELETE_RANGE] = [0, 1, 2];
const [BATCH_HEADER_BYTES, OPERATION_HEADER_BYTES] = [8, 9];
const NOTHING = Buffer.alloc(0);

/** The process that has, or last had, each folder's lock. */
const lockHolders = new WeakMap<Folder, SimulatedProcess>();

/** Keys are Latin-1 strings, which sort as their bytes do. */
class SortedMap {
  constructor(
    readonly values = new Map<string, Buffer>(),
    readonly keys: string[] = [],
  ) {}

  scan(from: Buffer, to: Buffer, limit: number) {
    const start = this.#indexOf(from.toString('latin1'));
    const end = Math.min(this.#indexOf(to.toString('latin1')), start + limit);
    return this.keys.slice(start, end).map((key) => ({
      key: Buffer.from(key, 'latin1'),
      value: Buffer.from(this.values.get(key) as Buffer),
    }));
  }

  /** The values stay views of `batch`. */
  apply(batch: Buffer) {
    const { keys, values } = this;
    for (let at = BATCH_HEADER_BYTES; at < batch.length;) {
      const type = batch[at];
      const keyEnd = at + OPERATION_HEADER_BYTES + batch.readUInt32LE(at + 1);
      const key = batch.toString('latin1', at + OPERATION_HEADER_BYTES, keyEnd);
      at = keyEnd + batch.readUInt32LE(at + 5);
      if (type === PUT) {
        if (!values.has(key)) keys.splice(this.#indexOf(key), 0, key);
        values.set(key, batch.subarray(keyEnd, at));
      } else {
        const start = this.#indexOf(key);
        const end = this.#indexOf(type === DELETE ? `${key}\0` : batch.toString('latin1', keyEnd, at));
        for (const removed of keys.splice(start, end - start)) values.delete(removed);
      }
    }
  }

  /** The index of the first key that is not less than this one. */
  #indexOf(key: string) {
    let [low, high] = [0, this.keys.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.keys[middle] < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function encodeBatch(operations: readonly WriteOperation[]) {
  const rows = operations.map((each): [number, Uint8Array, Uint8Array] =>
    'key' in each
      ? [each.value === null ? DELETE : PUT, each.key, each.value ?? NOTHING]
      : [DELETE_RANGE, each.from, each.to],
  );
  const batch = Buffer.allocUnsafe(
    rows.reduce(
      (sum, [, key, value]) => sum + OPERATION_HEADER_BYTES + key.length + value.length,
      BATCH_HEADER_BYTES,
    ),
  );
  let at = BATCH_HEADER_BYTES;
  for (const [type, key, value] of rows) {
    at = batch.writeUInt32LE(value.length, batch.writeUInt32LE(key.length, batch.writeUInt8(type, at)));
    batch.set(key, at);
    batch.set(value, at + key.length);
    at += key.length + value.length;
  }
  batch.writeUInt32LE(batch.length, 0);
  batch.writeUInt32LE(crc32(batch.subarray(BATCH_HEADER_BYTES)), 4);
  return batch;
}

/** Applies the log up to its first torn batch, and returns the size of the part before that. */
function replay(log: Buffer, map: SortedMap) {
  for (let at = 0; ;) {
    const length = at + BATCH_HEADER_BYTES <= log.length ? log.readUInt32LE(at) : 0;
    const batch = log.subarray(at, at + length);
    if (length === 0 || batch.length < length) return at;
    if (crc32(batch.subarray(BATCH_HEADER_BYTES)) !== batch.readUInt32LE(4)) return at;
    map.apply(batch);
    at += length;
  }
}

export function openDatabase(process: SimulatedProcess, disk: Disk, path: string, access: DatabaseAccess) {
  return onDisk(process, disk, () => new SimulatedDatabase(process, disk, path, access), ['open', path]);
}

class SimulatedDatabase implements Database {
  readonly #map = new SortedMap();
  readonly #folder: Folder;
  readonly #log: File;
  readonly #calls = new Set<Promise<unknown>>();
  #failure: unknown = null;
  #isClosed = false;

  constructor(
    private readonly process: SimulatedProcess,
    private readonly disk: Disk,
    private readonly path: string,
    private readonly access: DatabaseAccess,
  ) {
    const [isWritable, logPath] = [access === 'write', join(path, LOG_FILE)];
    // RocksDB writes as it opens.
    if (isWritable && disk.freeBytes === 0) throw new Error('IO error: No space left on device');
    if (isWritable && disk.find(path) === undefined) {
      disk.create(path, new Folder());
      disk.beginSync(disk.folder(dirname(path)))();
    }
    this.#folder = disk.folder(path);
    if (access !== 'read' && lockHolders.get(this.#folder)?.isAlive)
      throw new Error(`IO error: While lock file: ${path}/LOCK: Resource temporarily unavailable`);
    if (isWritable && disk.find(logPath) === undefined) disk.create(logPath, new File());
    this.#log = disk.get(logPath) as File;
    const intactBytes = replay(Buffer.from(this.#log.content), this.#map);
    if (access !== 'read') lockHolders.set(this.#folder, process);
    if (isWritable) {
      disk.truncate(this.#log, intactBytes);
      for (const entry of [this.#log, this.#folder]) disk.beginSync(entry)();
    } else {
      this.#failure = new Error('Not supported operation in read only mode');
    }
  }

  read(keys: readonly Uint8Array[]) {
    return this.#call(() =>
      keys.map((key) => {
        const value = this.#map.values.get(Buffer.from(key).toString('latin1'));
        return value === undefined ? null : Buffer.from(value);
      }),
    );
  }

  scan(from: Buffer, to: Buffer, limit: number) {
    return this.#call(() => this.#map.scan(from, to, limit));
  }

  snapshot() {
    const copy = new SortedMap(new Map(this.#map.values), [...this.#map.keys]);
    return {
      scan: (from: Buffer, to: Buffer, limit: number) => this.#call(() => copy.scan(from, to, limit)),
      release: () => Promise.resolve(),
    };
  }

  write(operations: readonly WriteOperation[]) {
    return this.#change('write', () => {
      const batch = encodeBatch(operations);
      this.process.scheduler.noteBytes(batch.subarray(0, BATCH_HEADER_BYTES));
      append(this.disk, this.#log, batch);
      this.#map.apply(batch);
    });
  }

  flush() {
    return this.#change('sync', this.disk.beginSync(this.#log));
  }

  compact() {
    return this.#change('sync', () => {
      const entries = [...this.#map.values].map(([key, value]) => ({
        key: Buffer.from(key, 'latin1'),
        value,
      }));
      const batch = encodeBatch(entries);
      if (batch.length < this.#log.size) {
        this.disk.truncate(this.#log, 0);
        append(this.disk, this.#log, batch);
      }
      this.disk.beginSync(this.#log)();
    });
  }

  property(name: string) {
    return this.#call(() => (name === 'rocksdb.estimate-num-keys' ? this.#map.keys.length : 0));
  }

  async close() {
    if (this.#isClosed) return;
    this.#isClosed = true;
    await Promise.allSettled(this.#calls);
    if (this.access !== 'read') lockHolders.delete(this.#folder);
  }

  #change(operation: string, work: () => void) {
    const change = () => {
      if (this.#failure !== null) throw this.#failure;
      try {
        work();
      } catch (error) {
        throw (this.#failure = error);
      }
    };
    return this.#call(change, [operation, this.path]);
  }

  async #call<Result>(work: () => Result, change?: [string, string]) {
    if (this.#isClosed) throw new Error('RocksDB is closed');
    const call = onDisk(this.process, this.disk, work, change);
    this.#calls.add(call);
    return call.finally(() => this.#calls.delete(call));
  }
}
