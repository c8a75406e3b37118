import type { Capacity } from '../model/setup.js';
import { type AccessTable, ROWS_PER_PROGRESS } from './access-table.js';
import { Replay, type ReplaySetup, type TraceResult } from './replay.js';
import { GREATEST, ladderUpTo, LEAST, maxmemoryFor, roundUp } from './sizes.js';
import { UpperBounds } from './upper-bounds.js';

/** With no target, the answer is the size that gives this share of the hits that any size can. */
export const DEFAULT_SHARE_OF_HITS = 0.95;
/** A search ends when its bounds are this close. */
const PRECISION = 0.01;

export interface Point {
  /** In a sweep by bytes, the records that were held at the end. */
  readonly entries: number;
  /** In a sweep by entries, an estimate from the mean size of a record. */
  readonly maxmemory: number;
  readonly hitRatio: number;
  readonly missRatio: number;
  readonly optimalHitRatio: number;
  readonly meanLatencyMs: number;
  readonly ssdWrites: number;
  readonly skippedWrites: number;
}

export interface Curve {
  readonly unit: Capacity['unit'];
  readonly points: readonly Point[];
  /** With no limit on memory, where only a value's first read misses. */
  readonly maxHitRatio: number;
  readonly targetHitRatio: number;
  /** The least size found to reach the target, or null if none does. Its `maxmemory` was run, and reaches it. */
  readonly needed: Point | null;
}

/** Runs a trace that is held in memory at as many sizes as a question takes. */
export class Sweep {
  private readonly bounds: UpperBounds;
  private readonly results = new Map<string, TraceResult>();

  /** Only the unit of the setup's capacity counts. */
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

  /** `extraSizes` are on the curve too. */
  curve(target: number | null, extraSizes: readonly number[]): Curve {
    const { unit } = this.setup.capacity;
    const { maxHitRatio, peakRecords, meanRecordBytes } = this.bounds;
    const fitting = unit === 'entries' ? peakRecords : maxmemoryFor(peakRecords, meanRecordBytes);
    const ladder = ladderUpTo(unit, this.growUntil(unit, roundUp(unit, fitting), maxHitRatio));
    const targetHitRatio = target ?? maxHitRatio * DEFAULT_SHARE_OF_HITS;
    const least = this.search(ladder, targetHitRatio);
    const sizes = new Set([...ladder, ...extraSizes, ...(least === null ? [] : [least])]);
    const points = [...sizes].sort((one, other) => one - other).map((size) => this.pointAt(size));
    let needed =
      points.find((point) => (unit === 'entries' ? point.entries : point.maxmemory) === least) ?? null;
    if (needed !== null) {
      const checked = { ...needed, maxmemory: this.growUntil('bytes', needed.maxmemory, targetHitRatio) };
      needed = points[points.indexOf(needed)] = checked;
    }
    return { unit, points, maxHitRatio, targetHitRatio, needed };
  }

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

  /** Not every policy gains from every added byte, so a smaller size may happen to reach the target too. */
  private search(ladder: readonly number[], target: number): number | null {
    const { unit } = this.setup.capacity;
    const reaches = (amount: number): boolean => this.run({ unit, amount }).hitRatio >= target;
    const first = ladder.findIndex(reaches);
    if (first === -1) return null;
    if (first === 0 && reaches(LEAST[unit])) return LEAST[unit];
    let [low, high] = [first === 0 ? LEAST[unit] : ladder[first - 1], ladder[first]];
    while (high > low * (1 + PRECISION)) {
      const middle = Math.sqrt(low * high);
      const size = roundUp(unit, middle);
      if (size < high && reaches(size)) high = size;
      else low = size < high ? size : middle;
    }
    return high;
  }

  private growUntil(unit: Capacity['unit'], start: number, target: number): number {
    let amount = start;
    for (
      let step = PRECISION;
      amount < GREATEST[unit] && this.run({ unit, amount }).hitRatio < target;
      step *= 2
    )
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
