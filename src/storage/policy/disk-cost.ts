/*
 * Measures how long the disk takes per record, and turns costs into the "worth" by which eviction ranks records.
 *
 * A record's worth is the time saved if its next use finds it in memory, in units of one disk read. So a record that
 * would be read back from disk is worth 1, and one that would be recomputed in half that time is worth 0.5.
 */

/** The assumed time to write one record, and to read one, until real batches have been timed. */
const STARTING_GUESS_MS = 0.05;

/** The server's measured overhead for computing one value, not counting the table's function itself. */
export const COMPUTE_OVERHEAD_MS = 0.022;

/** The weight of the newest batch in the moving average. A batch's influence halves over the next eleven batches. */
const BATCH_WEIGHT = 1 / 16;

/**
 * A batch counts as at most this many times slower than expected. So one stall, however long, raises the estimate by
 * less than a fifth. If the disk stays a hundred times slower, the estimate catches up within about 60 batches.
 */
const MAX_SLOWDOWN = 4;

/** A floor that avoids dividing by zero, since `disk-cost` may be set to 0. */
const LEAST_READ_MS = 0.001;
/** A floor on worth, so that records that cost nothing to recompute are still ranked by their uses. */
const LEAST_WORTH = 0.01;

/** A moving average of the time to write one record to the SSD and read it back. */
export class DiskCost {
  readCostMs = STARTING_GUESS_MS;
  /** How long the event loop sat idle for each key of a batch of reads. A slow disk raises it. */
  idleMsPerRead = STARTING_GUESS_MS;
  private writeCostMs = STARTING_GUESS_MS;

  /** The time to write one record plus the time to read it back. */
  get measuredMs(): number {
    return this.writeCostMs + this.readCostMs;
  }

  /** `busyMs` is the part of `elapsedMs` that the caller spent on other work, when the batch may already have ended. */
  recordWrite(records: number, elapsedMs: number, busyMs = 0): void {
    this.writeCostMs = blend(this.writeCostMs, records, elapsedMs, busyMs);
  }

  recordRead(records: number, elapsedMs: number, busyMs = 0): void {
    this.readCostMs = blend(this.readCostMs, records, elapsedMs, busyMs);
    if (records > 0)
      this.idleMsPerRead += ((elapsedMs - busyMs) / records - this.idleMsPerRead) * BATCH_WEIGHT;
  }
}

/** Returns the per-record estimate, moved toward the timing of one more batch. */
function blend(estimateMs: number, records: number, elapsedMs: number, busyMs: number): number {
  if (!(records > 0 && elapsedMs >= 0)) return estimateMs;
  // The true time per record is between (elapsed - busy) and elapsed. Use the value in that range nearest to the
  // current estimate, so that a busy server does not mistake its own delay for a slow disk.
  const sampleMs = Math.min(Math.max(estimateMs, (elapsedMs - busyMs) / records), elapsedMs / records);
  // The limit has a floor. Otherwise timings of zero could drive the estimate so low that it could not recover.
  const limitMs = Math.max(estimateMs * MAX_SLOWDOWN, STARTING_GUESS_MS);
  return estimateMs + (Math.min(sampleMs, limitMs) - estimateMs) * BATCH_WEIGHT;
}

/**
 * The worth of a record that, once evicted, is either written to disk (`isSpilled`) or recomputed in `costMs`.
 * `staleShare` is the fraction of such values that are out of date by their next use, so that keeping them saves
 * nothing. The caller has already discounted `costMs` by that fraction.
 */
export function worthOf(isSpilled: boolean, costMs: number, readCostMs: number, staleShare = 0): number {
  return Math.max(isSpilled ? 1 - staleShare : costMs / Math.max(readCostMs, LEAST_READ_MS), LEAST_WORTH);
}

/** Whether an evicted record that takes `costMs` to recompute should be written to disk rather than dropped. */
export function isWorthSpilling(
  costMs: number,
  options: { costAware: boolean; diskCostMs: number },
): boolean {
  return !(options.costAware && costMs < options.diskCostMs);
}
