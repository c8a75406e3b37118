/*
 * RocksDB describes every flush and compaction in a text file, LOG. Its own options could limit that file, but the
 * binding passes none of them on.
 *
 * RocksDB keeps the file open and writes at its own position. So a rename does not stop the growth, and a truncated
 * file comes back as long as before, with a hole at its start. Once the file is too large it is therefore unlinked.
 * From then on, what RocksDB writes to it is copied to a new LOG, which can be rotated, and the unlinked file is
 * truncated from time to time to free its blocks.
 */
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { type Files, ignoreSystemError, type Platform, type Timer } from '../../base/index.js';
import { fileBytes } from '../files.js';

const MAX_LOG_BYTES = 1024 * 1024;
const CHECK_INTERVAL_MS = 1000;
const OLD_PREFIX = 'LOG.old.';

/** Keeps the LOG of an open database to about a megabyte. Failures are ignored, since no data depends on the file. */
export class InfoLog {
  /** RocksDB's own file, once it is unlinked. */
  private unlinked: FileHandle | null = null;
  /** The positions in that file up to which it has been copied, and at which it was last truncated. */
  private copiedTo = 0;
  private truncatedAt = 0;
  private checking: Promise<void> | null = null;
  private readonly timer: Timer;
  private readonly path: string;

  constructor(
    private readonly folder: string,
    private readonly platform: Platform,
  ) {
    this.path = join(folder, 'LOG');
    this.timer = platform.clock.every(CHECK_INTERVAL_MS, () => void this.check()).unref();
  }

  /** Call after the database has closed. */
  async close(): Promise<void> {
    this.timer.cancel();
    await this.checking;
    await this.check();
    await this.unlinked?.close().catch(ignoreSystemError);
  }

  private check(): Promise<void> {
    return (this.checking ??= this.trim()
      .catch(ignoreSystemError)
      .finally(() => {
        this.checking = null;
      }));
  }

  private async trim(): Promise<void> {
    const { files, clock } = this.platform;
    if (this.unlinked === null) {
      if ((await files.stat(this.path)).size <= MAX_LOG_BYTES) return;
      this.unlinked = await files.open(this.path, 'r+');
      await files.rm(this.path);
    }
    const text = await this.takeNewText(this.unlinked);
    if (text.length === 0) return;
    if ((await fileBytes(this.path, files)) + text.length > MAX_LOG_BYTES) {
      // RocksDB names its old logs by the time in microseconds.
      await files.rename(this.path, join(this.folder, `${OLD_PREFIX}${clock.epochMs() * 1000}`));
      await removeOldLogs(this.folder, files);
    }
    await files.appendFile(this.path, text);
  }

  private async takeNewText(file: FileHandle): Promise<Buffer> {
    const { size } = await file.stat();
    if (size <= this.copiedTo) return Buffer.alloc(0);
    const text = Buffer.alloc(Math.min(size - this.copiedTo, MAX_LOG_BYTES));
    await file.read(text, 0, text.length, size - text.length);
    this.copiedTo = size;
    if (size - this.truncatedAt > MAX_LOG_BYTES) {
      await file.truncate();
      this.truncatedAt = size;
    }
    // A line that was written between a read and a truncation is lost, and reads as zeros.
    return text.subarray(text.lastIndexOf(0) + 1);
  }
}

/**
 * Every attempt to open RocksDB renames the current LOG, and RocksDB would keep a thousand of these old logs. This
 * keeps only the newest, and not even that if it is far over the size limit, as one from an earlier release can be.
 */
export async function removeOldLogs(folder: string, files: Files): Promise<void> {
  const names = (await files.readdir(folder)).filter((name) => name.startsWith(OLD_PREFIX)).sort();
  for (const name of names) {
    const path = join(folder, name);
    if (name !== names.at(-1) || (await files.stat(path)).size > 2 * MAX_LOG_BYTES) await files.rm(path);
  }
}
