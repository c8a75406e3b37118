/* The ways to open RocksDB. */
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import RocksDB, { type Options } from 'rocksdb-native';
import { type Files, ignoreSystemError, type Platform } from '../../base/index.js';
import { InfoLog, removeOldLogs } from './info-log.js';

const LOCK_FILE = 'LOCK';

export interface OpenDatabase {
  readonly database: RocksDB;
  /** Also releases whatever was opened with the database. */
  close(): Promise<void>;
}

/** Takes the folder's lock, and creates the database if need be. */
export async function openToWrite(path: string, options: Options, platform: Platform): Promise<OpenDatabase> {
  const database = new RocksDB(path, { ...options, createIfMissing: true });
  await database.ready().finally(() => removeOldLogs(path, platform.files).catch(ignoreSystemError));
  const log = new InfoLog(path, platform);
  return { database, close: () => database.close().finally(() => log.close()) };
}

/** Changes no file, and takes no lock. */
export async function openToRead(path: string, options: Options): Promise<OpenDatabase> {
  const database = new RocksDB(path, { ...options, readOnly: true, createIfMissing: false });
  await database.ready();
  return { database, close: () => database.close() };
}

/** Changes no file, but takes the lock, so that no other server can use the folder meanwhile. */
export async function openToReadLocked(path: string, options: Options, files: Files): Promise<OpenDatabase> {
  const lock = await takeLock(path, files);
  try {
    const { database } = await openToRead(path, options);
    return { database, close: () => database.close().finally(() => lock.close()) };
  } catch (error) {
    await lock.close();
    throw error;
  }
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
