import { Activity } from './tables.js';

/** The store's running totals. Unlike the per-table counters, they survive `FLUSHALL`. */
export class Statistics extends Activity {
  evictions = 0;
  diskReads = 0;
  diskReadBatches = 0;
  /** Records written to RocksDB while they stay in memory, as opposed to those written on eviction. */
  checkpointWrites = 0;
  expiredKeys = 0;
  expiredFields = 0;
  /**
   * Large collections, and keys of flushed databases, that background work has finished deleting. Also the scripts and
   * functions that an asynchronous flush has left to the garbage collector.
   */
  lazilyFreed = 0;
  /** Pages of memory that were emptied to undo fragmentation. */
  compactedPages = 0;

  reset(): void {
    Object.assign(this, new Statistics());
  }
}
