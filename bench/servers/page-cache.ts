/*
 * Controls whether a server's reads find RocksDB's files in the operating system's cache.
 *
 * Kvrocks has no setting for direct reads. The nearest thing that needs no privilege is to drop its table files from
 * the operating system's cache again and again. A block that is read twice between two drops still comes from that
 * cache, so reports show how many bytes each request really read from the SSD.
 */
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ignoreSystemError } from '../../src/base/errors.js';
import { startChild } from '../../test/support/child.js';

export const DROP_INTERVAL_MS = 50;

/** With `count=0`, dd copies nothing, and only tells the kernel that the file's pages are not needed. */
const DROP_LOOP = `while sleep ${DROP_INTERVAL_MS / 1000}; do
  find "$0" -name '*.sst' -exec dd 'if={}' iflag=nocache count=0 status=none ';' 2>/dev/null
done`;

/** Keeps RocksDB's files in `dir` out of the cache until the work ends. The CPU time of that is charged to no server. */
export async function withoutPageCache<Result>(dir: string, work: () => Promise<Result>): Promise<Result> {
  const dropper = await startChild(['sh', '-c', DROP_LOOP, dir]);
  try {
    return await work();
  } finally {
    await dropper.signal('SIGKILL');
  }
}

/**
 * Reads RocksDB's files in `dir` into the cache. Some hosts reclaim pages that have been idle for seconds, even with
 * memory to spare. A server's rate would then depend on how much the host had reclaimed between its rounds.
 */
export async function fillPageCache(dir: string): Promise<void> {
  for (const name of await readdir(dir, { recursive: true }))
    // A compaction may have deleted the file meanwhile.
    if (name.endsWith('.sst')) await readFile(join(dir, name)).catch(ignoreSystemError);
}
