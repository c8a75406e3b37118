/*
 * RocksDB describes every flush and compaction in a text file, LOG. Its own options could limit that file, but the
 * binding passes none of them on.
 *
 * RocksDB keeps the file open and writes at its own position. So a rename does not stop the growth, and a truncated
 * file comes back as long as before, with a hole at its start. Once the file is too large it is therefore unlinked.
 * From then on, what RocksDB writes to it is copied to a new LOG, which can be rotated, and the unlinked file is
 * truncated from time to time to free its blocks.
 */
import { appendFile, type FileHandle, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';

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
  private readonly timer: NodeJS.Timeout;
  private readonly path: string;

  constructor(private readonly folder: string) {
    this.path = join(folder, 'LOG');
    this.timer = setInterval(() => void this.check(), CHECK_INTERVAL_MS).unref();
  }

  /** Call after the database has closed. */
  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.checking;
    await this.check();
    await this.unlinked?.close().catch(() => undefined);
  }

  private check(): Promise<void> {
    return (this.checking ??= this.trim()
      .catch(() => undefined)
      .finally(() => {
        this.checking = null;
      }));
  }

  private async trim(): Promise<void> {
    if (this.unlinked === null) {
      if ((await stat(this.path)).size <= MAX_LOG_BYTES) return;
      this.unlinked = await open(this.path, 'r+');
      await rm(this.path);
    }
    const text = await this.takeNewText(this.unlinked);
    if (text.length === 0) return;
    const size = (await stat(this.path).catch(() => null))?.size ?? 0;
    if (size + text.length > MAX_LOG_BYTES) {
      // RocksDB names its old logs by the time in microseconds.
      await rename(this.path, join(this.folder, `${OLD_PREFIX}${Date.now() * 1000}`));
      await removeOldLogs(this.folder);
    }
    await appendFile(this.path, text);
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
export async function removeOldLogs(folder: string): Promise<void> {
  const names = (await readdir(folder)).filter((name) => name.startsWith(OLD_PREFIX)).sort();
  for (const name of names) {
    const path = join(folder, name);
    if (name !== names.at(-1) || (await stat(path)).size > 2 * MAX_LOG_BYTES) await rm(path);
  }
}
