/** Each moving average covers about this many recent samples. */
const AVERAGED_SAMPLES = 64;
/** Caps a sample at this multiple of the mean, to limit the effect of a stall or of compiling on a first call. */
const MAX_SLOWDOWN = 8;
const SAMPLES_BEFORE_LIMIT = 4;
/** The counts of misses are halved when they reach this. */
const MISSES_REMEMBERED = 16_384;
const MAX_REUSES = 8;

/**
 * The cost of computing or loading one record of a table, measured while serving. Eviction uses it to choose which
 * records to keep, and whether to write an evicted one to disk or drop it.
 */
export class LearnedCost {
  /** The time of the function alone. */
  ownMs = 0;
  /** How many inputs a record has. */
  inputs = 0;
  /** The expected time to get back the inputs that will have left memory. */
  inputsMs = 0;
  /** The share of reads that find the cached result stale, so that caching it saved nothing. */
  staleShare = 0;
  private runs = 0;
  private firstMisses = 0;
  private repeatedMisses = 0;

  /** `declaredMs` is the table's `cost` option. If set, it overrides the measurements. */
  constructor(private readonly declaredMs: number | null) {}

  /** The time to make a record again, including getting its inputs back. */
  get fullMs(): number {
    return this.declaredMs ?? this.ownMs + this.inputsMs;
  }

  /** The time that caching a result is expected to save. */
  get worthMs(): number {
    return this.declaredMs ?? this.fullMs * (1 - this.staleShare);
  }

  /** How many disk reads a result is expected to serve if it is written to disk. At least 1. */
  get reuses(): number {
    if (this.declaredMs !== null) return 1;
    return Math.min(Math.max(this.repeatedMisses / (this.firstMisses + 1), 1), MAX_REUSES);
  }

  /** Counts a read that found no current result in memory. `isRepeated` means the same result was computed before. */
  noteMiss(isRepeated: boolean): void {
    if (isRepeated) this.repeatedMisses++;
    else this.firstMisses++;
    if (this.repeatedMisses + this.firstMisses < MISSES_REMEMBERED) return;
    this.repeatedMisses /= 2;
    this.firstMisses /= 2;
  }

  /** Records one call of the function: its duration, and how many inputs it had. */
  noteRun(elapsedMs: number, inputs: number): void {
    const weight = 1 / Math.min(++this.runs, AVERAGED_SAMPLES);
    const limitMs = this.runs > SAMPLES_BEFORE_LIMIT ? this.ownMs * MAX_SLOWDOWN + 0.01 : Infinity;
    this.ownMs += (Math.min(elapsedMs, limitMs) - this.ownMs) * weight;
    this.inputs += (inputs - this.inputs) * weight;
  }

  /** Records a read that found a cached result. */
  noteRead(isStale: boolean): void {
    this.staleShare += ((isStale ? 1 : 0) - this.staleShare) / AVERAGED_SAMPLES;
  }
}
