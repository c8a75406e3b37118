/** Each mean follows about this many recent samples. */
const MEMORY = 64;
/** One stall, or the compiling of a first call, counts as at most this many times the mean. */
const MAX_SLOWDOWN = 8;
const SAMPLES_BEFORE_LIMIT = 4;
/** The counts of misses are halved when they reach this. */
const MISSES_REMEMBERED = 16_384;
const MAX_REUSES = 8;

/** What it takes to make one record of a table, learned while serving. */
export class LearnedCost {
  /** The time of the function alone. */
  ownMs = 0;
  /** How many inputs a record has. */
  inputs = 0;
  /** The time to get those again that will have left memory. */
  inputsMs = 0;
  /** How often a stored result is found stale, and so was kept for nothing. */
  staleShare = 0;
  private runs = 0;
  private firstMisses = 0;
  private repeatedMisses = 0;

  /** `declaredMs` takes the place of all that is learned. */
  constructor(private readonly declaredMs: number | null) {}

  get fullMs(): number {
    return this.declaredMs ?? this.ownMs + this.inputsMs;
  }

  /** What keeping a result is expected to save. */
  get worthMs(): number {
    return this.declaredMs ?? this.fullMs * (1 - this.staleShare);
  }

  /** How many reads from disk one write would serve, and at least one. */
  get reuses(): number {
    if (this.declaredMs !== null) return 1;
    return Math.min(Math.max(this.repeatedMisses / (this.firstMisses + 1), 1), MAX_REUSES);
  }

  /** Memory lacked a current result. The miss is repeated if the same result had been made before. */
  noteMiss(isRepeated: boolean): void {
    if (isRepeated) this.repeatedMisses++;
    else this.firstMisses++;
    if (this.repeatedMisses + this.firstMisses < MISSES_REMEMBERED) return;
    this.repeatedMisses /= 2;
    this.firstMisses /= 2;
  }

  noteRun(elapsedMs: number, inputs: number): void {
    const weight = 1 / Math.min(++this.runs, MEMORY);
    const limitMs = this.runs > SAMPLES_BEFORE_LIMIT ? this.ownMs * MAX_SLOWDOWN + 0.01 : Infinity;
    this.ownMs += (Math.min(elapsedMs, limitMs) - this.ownMs) * weight;
    this.inputs += (inputs - this.inputs) * weight;
  }

  noteRead(isStale: boolean): void {
    this.staleShare += ((isStale ? 1 : 0) - this.staleShare) / MEMORY;
  }
}
