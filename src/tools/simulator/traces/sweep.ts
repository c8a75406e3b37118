import type { Capacity } from '../model/setup.js';
import { type AccessTable, ROWS_PER_PROGRESS } from './access-table.js';
import { Replay, type ReplaySetup, type TraceResult } from './replay.js';
import { GREATEST, sizesUpTo, LEAST, maxmemoryFor, roundUp } from './sizes.js';
import { UpperBounds } from './upper-bounds.js';

/** If no target is given, the target is this share of the hits that unlimited memory gets. */
export const DEFAULT_SHARE_OF_HITS = 0.95;
/** The binary search ends when its bounds differ by at most this share. */
const PRECISION = 0.01;

/** The result of replaying the trace at one memory size, which is given both in entries and in bytes. */
export interface Point extends Pick<
  TraceResult,
  'hitRatio' | 'meanLatencyMs' | 'ssdWrites' | 'skippedWrites'
> {
  /** In a sweep by bytes, this is the number of records in memory at the end of the run. */
  readonly entries: number;
  /** In a sweep by entries, this is estimated from the mean record size. */
  readonly maxmemory: number;
  readonly missRatio: number;
  /** The hit ratio under Belady's rule, which knows the future. */
  readonly optimalHitRatio: number;
}

/** The result of a sweep, which replays one trace (a file of recorded accesses) at many memory sizes. */
export interface Curve {
  readonly unit: Capacity['unit'];
  readonly points: readonly Point[];
  /** The hit ratio with unlimited memory, where only a value's first read misses. */
  readonly maxHitRatio: number;
  readonly targetHitRatio: number;
  /**
   * The smallest size found to reach the target, or null if none does. Even in a sweep by entries, its `maxmemory` has
   * been checked by a run.
   */
  readonly needed: Point | null;
}

/** Replays a trace at many memory sizes, to draw the miss-ratio curve and find the size that reaches a target. */
export class Sweep {
  private readonly bounds: UpperBounds;
  private readonly results = new Map<string, TraceResult>();

  /** Only the unit of `setup.capacity` is used. Its amount is ignored. */
  constructor(
    private readonly rows: AccessTable,
    private readonly setup: ReplaySetup,
    private readonly onProgress: (capacity: Capacity, share: number) => void,
  ) {
    const { unit } = setup.capacity;
    this.bounds = new UpperBounds(rows, setup, unit, (share) => {
      onProgress({ unit, amount: Infinity }, share);
    });
  }

  /**
   * Replays at sizes up to one that holds everything, and at `extraSizes`. `target` is the hit ratio to find a size
   * for, or null for the default target.
   */
  curve(target: number | null, extraSizes: readonly number[]): Curve {
    const { unit } = this.setup.capacity;
    const { maxHitRatio, peakRecords, meanRecordBytes } = this.bounds;
    const fitting = unit === 'entries' ? peakRecords : maxmemoryFor(peakRecords, meanRecordBytes);
    const plottedSizes = sizesUpTo(unit, this.growUntil(unit, roundUp(unit, fitting), maxHitRatio));
    const targetHitRatio = target ?? maxHitRatio * DEFAULT_SHARE_OF_HITS;
    const least = this.search(plottedSizes, targetHitRatio);
    const sizes = new Set([...plottedSizes, ...extraSizes, ...(least === null ? [] : [least])]);
    const points = [...sizes].sort((one, other) => one - other).map((size) => this.pointAt(size));
    let needed =
      points.find((point) => (unit === 'entries' ? point.entries : point.maxmemory) === least) ?? null;
    // In a sweep by entries, `maxmemory` is only an estimate. Raise it until a run in bytes does reach the target.
    if (needed !== null) {
      const checked = { ...needed, maxmemory: this.growUntil('bytes', needed.maxmemory, targetHitRatio) };
      needed = points[points.indexOf(needed)] = checked;
    }
    return { unit, points, maxHitRatio, targetHitRatio, needed };
  }

  /** Replays the whole trace at one size. Results are cached, because the search revisits sizes. */
  run(capacity: Capacity): TraceResult {
    const name = `${capacity.amount} ${capacity.unit}`;
    const known = this.results.get(name);
    if (known !== undefined) return known;
    const { rows } = this;
    const replay = new Replay(rows.keys, { ...this.setup, capacity });
    for (let row = 0; row < rows.length; row += ROWS_PER_PROGRESS) {
      this.onProgress(capacity, row / rows.length);
      replay.play(rows, row, Math.min(row + ROWS_PER_PROGRESS, rows.length));
    }
    const result = replay.result();
    this.results.set(name, result);
    return result;
  }

  /**
   * Binary search for the smallest size that reaches the target. Some policies can lose hits as memory grows, so an
   * even smaller size may happen to reach it too.
   */
  private search(plottedSizes: readonly number[], target: number): number | null {
    const { unit } = this.setup.capacity;
    const reaches = (amount: number): boolean => this.run({ unit, amount }).hitRatio >= target;
    const first = plottedSizes.findIndex(reaches);
    if (first === -1) return null;
    if (first === 0 && reaches(LEAST[unit])) return LEAST[unit];
    let [low, high] = [first === 0 ? LEAST[unit] : plottedSizes[first - 1], plottedSizes[first]];
    while (high > low * (1 + PRECISION)) {
      const middle = Math.sqrt(low * high);
      const size = roundUp(unit, middle);
      if (size < high && reaches(size)) high = size;
      else low = size < high ? size : middle;
    }
    return high;
  }

  /**
   * Raises the size from `start`, in growing steps, until its hit ratio reaches `target` or it is the greatest allowed.
   */
  private growUntil(unit: Capacity['unit'], start: number, target: number): number {
    let amount = start;
    const fallsShort = (): boolean => this.run({ unit, amount }).hitRatio < target;
    for (let step = PRECISION; amount < GREATEST[unit] && fallsShort(); step *= 2)
      amount = roundUp(unit, amount * (1 + step));
    return amount;
  }

  private pointAt(amount: number): Point {
    const { capacity, sampleShare } = this.setup;
    const { unit } = capacity;
    const { hitRatio, meanLatencyMs, ssdWrites, skippedWrites, recordsInMemory } = this.run({ unit, amount });
    return {
      entries: unit === 'entries' ? amount : Math.round(recordsInMemory / sampleShare),
      maxmemory: unit === 'bytes' ? amount : maxmemoryFor(amount, this.bounds.meanRecordBytes),
      hitRatio,
      missRatio: 1 - hitRatio,
      optimalHitRatio: this.bounds.optimalHitRatio(amount),
      meanLatencyMs,
      ssdWrites,
      skippedWrites,
    };
  }
}
