/* Opens RocksDB, and gives it the interface `Database`. */
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import RocksDB, { type Options } from 'rocksdb-native';
import {
  type Database,
  type DatabaseAccess,
  type DatabaseSnapshot,
  type Files,
  ignoreSystemError,
  type Platform,
  type StoredEntry,
} from '../../base/index.js';
import { InfoLog, removeOldLogs } from './info-log.js';
import { readBatch, writeBatch } from './native-batches.js';

const LOCK_FILE = 'LOCK';

/** Opens RocksDB, or the platform's stand-in if it has one. */
export async function openDatabase(
  path: string,
  access: DatabaseAccess,
  options: Options,
  platform: Platform,
): Promise<Database> {
  if (platform.openDatabase !== undefined) return platform.openDatabase(path, access);
  if (access === 'write') {
    const rocks = new RocksDB(path, { ...options, createIfMissing: true });
    await rocks.ready().finally(() => removeOldLogs(path, platform.files).catch(ignoreSystemError));
    return asDatabase(rocks, new InfoLog(path, platform));
  }
  const lock = access === 'read-locked' ? await takeLock(path, platform.files) : null;
  try {
    const rocks = new RocksDB(path, { ...options, readOnly: true, createIfMissing: false });
    await rocks.ready();
    return asDatabase(rocks, lock);
  } catch (error) {
    await lock?.close();
    throw error;
  }
}

/** `companion` is closed after the database. */
function asDatabase(rocks: RocksDB, companion: { close(): Promise<void> } | null): Database {
  return {
    read: (keys) => readBatch(rocks, keys),
    scan: (from, to, limit) => scan(rocks, from, to, limit),
    snapshot(): DatabaseSnapshot {
      const session = rocks.snapshot();
      return {
        scan: (from, to, limit) =>
          session.closed
            ? Promise.reject(new Error('RocksDB was reopened after a failed write'))
            : scan(session, from, to, limit),
        release: () => session.close(),
      };
    },
    write: (operations) => writeBatch(rocks, operations),
    flush: () => rocks.flush(),
    compact: () =>
      rocks.compact({
        blobGarbageCollectionPolicy: RocksDB.constants.garbageCollectionPolicy.FORCE,
        blobGarbageCollectionAgeCutoff: 1,
        bottommostLevelCompaction: RocksDB.constants.bottommostLevelCompaction.FORCE,
      }),
    property: async (name) => Number(await rocks.getProperty(name)),
    close: () => rocks.close().finally(() => companion?.close()),
  };
}

async function scan(rocks: RocksDB, from: Buffer, to: Buffer, limit: number): Promise<StoredEntry[]> {
  const entries: StoredEntry[] = [];
  for await (const entry of rocks.iterator({ gte: from, lt: to }, { capacity: limit, limit }))
    entries.push(entry);
  return entries;
}

/** Node has no file locking. So this opens an empty temporary database whose LOCK is a symlink to the real one. */
async function takeLock(path: string, files: Files): Promise<RocksDB> {
  const folder = await files.mkdtemp(join(tmpdir(), 'warmfront-lock-'));
  try {
    await files.symlink(resolve(path, LOCK_FILE), join(folder, LOCK_FILE));
    const holder = new RocksDB(folder, { createIfMissing: true });
    await holder.ready();
    return holder;
  } finally {
    // The lock stays with the open file. Removing the folder now means that a killed process leaves nothing behind.
    await files.rm(folder, { recursive: true, force: true });
  }
}
