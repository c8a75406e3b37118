import { Activity } from './tables.js';

/** The store's running totals. Unlike the per-table counters, they survive a flush. */
export class Statistics extends Activity {
  evictions = 0;
  diskReads = 0;
  diskReadBatches = 0;
  checkpointWrites = 0;
  expiredKeys = 0;
  expiredFields = 0;
  compactedPages = 0;

  reset(): void {
    Object.assign(this, new Statistics());
  }
}
