import { readdir, stat, statfs } from 'node:fs/promises';
import { join } from 'node:path';

export interface Room {
  readonly freeBytes: number;
  /** The size of RocksDB's write-ahead log. On opening, RocksDB rewrites the log as tables before deleting it. */
  readonly writeAheadBytes: number;
}

/** `folder` is RocksDB's own folder, not the data folder. */
export async function measureRoom(folder: string): Promise<Room> {
  const { bavail, bsize } = await statfs(folder);
  let writeAheadBytes = 0;
  for (const name of await readdir(folder)) {
    // A file may vanish meanwhile.
    if (name.endsWith('.log'))
      writeAheadBytes += (await stat(join(folder, name)).catch(() => null))?.size ?? 0;
  }
  return { freeBytes: bavail * bsize, writeAheadBytes };
}
