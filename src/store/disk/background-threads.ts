import { readdir, readFile } from 'node:fs/promises';
import { getPriority, setPriority } from 'node:os';

const THREADS = '/proc/self/task';
/** Against one busy thread, this leaves a tenth of a core. */
const NICENESS_STEP = 10;
const MOST_NICE = 19;

/**
 * Lets commands go before RocksDB's flushes and compactions when cores are short. The binding has no option for it, but
 * on Linux each thread has a priority of its own. Elsewhere, and where the system forbids it, nothing changes.
 */
export async function lowerRocksThreads(): Promise<void> {
  try {
    const niceness = Math.min(getPriority() + NICENESS_STEP, MOST_NICE);
    for (const id of await readdir(THREADS)) {
      const name = await readFile(`${THREADS}/${id}/comm`, 'latin1').catch(() => '');
      if (name.startsWith('rocksdb:')) setPriority(Number(id), niceness);
    }
  } catch {
    // It is only a preference.
  }
}
