import { getPriority, setPriority } from 'node:os';
import { type Files, ignoreSystemError } from '../../base/index.js';

/** The threads that flush, `rocksdb:high`, keep their priority, because writes stall while a flush is late. */
const COMPACTION_THREAD = 'rocksdb:low';
const THREADS = '/proc/self/task';
/** When competing with one busy thread, a thread this much nicer gets a tenth of a core. */
const NICENESS_STEP = 10;
const MOST_NICE = 19;

/**
 * Gives commands priority over RocksDB's compactions when cores are scarce. The binding has no option for
 * this, but on Linux each thread has its own priority. Does nothing on other systems, or where it is not permitted.
 */
export async function lowerRocksThreads(files: Files): Promise<void> {
  try {
    const niceness = Math.min(getPriority() + NICENESS_STEP, MOST_NICE);
    for (const id of await files.readdir(THREADS)) {
      const name = await files.readFile(`${THREADS}/${id}/comm`, 'latin1').catch(ignoreSystemError);
      if (name?.startsWith(COMPACTION_THREAD)) setPriority(Number(id), niceness);
    }
  } catch (error) {
    ignoreSystemError(error);
  }
}
