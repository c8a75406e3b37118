/** The time assumed for one record's write, and for its read, until batches have been timed. */
const STARTING_GUESS_MS = 0.05;

/** What the server was measured to spend on one compute, beside its function. */
export const COMPUTE_OVERHEAD_MS = 0.022;

/** The weight of the newest batch. A batch's influence halves over the next eleven. */
const BATCH_WEIGHT = 1 / 16;

/**
 * A batch counts as at most this many times slower than expected. One stall, however long, then raises the
 * estimate by under a fifth, while a disk that stays a hundred times slower is followed within some 60 batches.
 */
const MAX_SLOWDOWN = 4;

/** `disk-cost` may be set to 0. */
const LEAST_READ_MS = 0.001;
/** Among records that cost nothing, uses must still count. */
const LEAST_WORTH = 0.01;

/** A decaying estimate of what it costs to write one record to the SSD and read it back. */
export class DiskCost {
  private writeMs = STARTING_GUESS_MS;
  private readMs = STARTING_GUESS_MS;

  get measuredMs(): number {
    return this.writeMs + this.readMs;
  }

  get readCostMs(): number {
    return this.readMs;
  }

  /** `busyMs` is the part of `elapsedMs` in which the caller had other work, and may not have seen the batch end. */
  recordWrite(records: number, elapsedMs: number, busyMs = 0): void {
    this.writeMs = blend(this.writeMs, records, elapsedMs, busyMs);
  }

  recordRead(records: number, elapsedMs: number, busyMs = 0): void {
    this.readMs = blend(this.readMs, records, elapsedMs, busyMs);
  }
}

function blend(estimateMs: number, records: number, elapsedMs: number, busyMs: number): number {
  if (!(records > 0 && elapsedMs >= 0)) return estimateMs;
  // The true time lies between these bounds. Taking the nearest value keeps a busy server from blaming its disk.
  const sampleMs = Math.min(Math.max(estimateMs, (elapsedMs - busyMs) / records), elapsedMs / records);
  // Timings of zero could bring the estimate so low that a limit in proportion to it would hold it there.
  const limitMs = Math.max(estimateMs * MAX_SLOWDOWN, STARTING_GUESS_MS);
  return estimateMs + (Math.min(sampleMs, limitMs) - estimateMs) * BATCH_WEIGHT;
}

/**
 * `Entries.worth` of a record that is spilled, or else made again at `costMs`. That cost already allows for the
 * share of results that are stale by their next use.
 */
export function worthOf(isSpilled: boolean, costMs: number, readCostMs: number, staleShare = 0): number {
  return Math.max(isSpilled ? 1 - staleShare : costMs / Math.max(readCostMs, LEAST_READ_MS), LEAST_WORTH);
}

/** Whether an evicted record that takes `costMs` to make again should be written to disk and not dropped. */
export function isWorthSpilling(
  costMs: number,
  options: { costAware: boolean; diskCostMs: number },
): boolean {
  return !(options.costAware && costMs < options.diskCostMs);
}
