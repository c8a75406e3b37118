/*
 * Sends batches of reads and writes straight to the native half of rocksdb-native.
 *
 * The package's own batch classes make a promise and several other objects for each key, and the native code must call
 * back into JavaScript to learn each operation's type. This file avoids that work.
 * The native functions are not a public interface, so package.json pins the package's exact version.
 */
import { createRequire } from 'node:module';
import type RocksDB from 'rocksdb-native';
import type { ReadResult, WriteOperation } from '../../base/index.js';

/** Native memory. It must stay reachable for as long as native code uses it. */
type Handle = ArrayBuffer;

interface Binding {
  readonly GET: number;
  readonly PUT: number;
  readonly DELETE: number;
  readonly DELETE_RANGE: number;
  readInit(): Handle;
  readBuffer(request: Handle, capacity: number): Handle;
  /** `keptAlive` is referenced until `done` is called. */
  read(
    database: Handle,
    request: Handle,
    operations: readonly object[],
    snapshot: undefined,
    asyncIo: boolean,
    fillCache: boolean,
    keptAlive: object,
    done: (errors: (Error | undefined)[], values: (ArrayBuffer | null | undefined)[]) => void,
  ): void;
  writeInit(): Handle;
  writeBuffer(request: Handle, capacity: number): Handle;
  write(
    database: Handle,
    request: Handle,
    operations: readonly object[],
    keptAlive: object,
    done: (error?: Error | null) => void,
  ): void;
}

const requireFromPackage = createRequire(createRequire(import.meta.url).resolve('rocksdb-native/package'));
const binding = requireFromPackage('./binding.js') as Binding;

/** A key that cannot be read gets its error, and does not fail the others. */
export function readBatch(database: RocksDB, keys: readonly Uint8Array[]): Promise<ReadResult[]> {
  return whileOpen(database, (resolve) => {
    const columnFamily = database._columnFamily._handle;
    const type = binding.GET;
    const operations = keys.map((key) => ({ type, columnFamily, key }));
    const request = binding.readInit();
    const keptAlive = [request, binding.readBuffer(request, keys.length), operations];
    const [snapshot, asyncIo, fillCache] = [undefined, false, false];
    const { _handle: handle } = database._state;
    binding.read(handle, request, operations, snapshot, asyncIo, fillCache, keptAlive, (errors, values) => {
      const results: ReadResult[] = [];
      for (let index = 0; index < keys.length; index++) {
        const value = values[index];
        results.push(value ? Buffer.from(value) : (errors[index] ?? null));
      }
      resolve(results);
    });
  });
}

/** Applies the operations in order, all or none. */
export async function writeBatch(database: RocksDB, writes: readonly WriteOperation[]): Promise<void> {
  const error = await whileOpen<Error | null | undefined>(database, (resolve) => {
    const columnFamily = database._columnFamily._handle;
    const { PUT, DELETE, DELETE_RANGE } = binding;
    const operations = writes.map((write) =>
      'key' in write
        ? { type: write.value === null ? DELETE : PUT, columnFamily, key: write.key, value: write.value }
        : { type: DELETE_RANGE, columnFamily, start: write.from, end: write.to },
    );
    const request = binding.writeInit();
    const keptAlive = [request, binding.writeBuffer(request, writes.length), operations];
    binding.write(database._state._handle, request, operations, keptAlive, resolve);
  });
  if (error) throw error;
}

/** Runs a native call, and makes `close` wait for its end. Rejects if the database is already closing. */
async function whileOpen<Result>(
  database: RocksDB,
  call: (resolve: (result: Result) => void) => void,
): Promise<Result> {
  if (database._state.closing) throw new Error('RocksDB is closed');
  database._ref();
  try {
    return await new Promise<Result>(call);
  } finally {
    database._unref();
  }
}
