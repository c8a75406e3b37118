import { CURVE_FACTORS, CurveTracer, type Engine, MissCurve } from '../../../storage/index.js';
import type { Sample, Size } from './report.js';

/*
 * Old reads decay exponentially. The half-life is the time that this many sampled reads take, kept within the two
 * bounds below.
 */
const HALF_LIFE_READS = 500;
const LEAST_HALF_LIFE_SECONDS = 30;
const MOST_HALF_LIFE_SECONDS = 900;
/** With fewer recent sampled reads than this, the curve would be mostly noise. */
const LEAST_SAMPLED_READS = 50;
/** Expired keys are removed from the simulated caches once in this many calls of `add`. */
const SAMPLES_PER_SWEEP = 10;
const PRESENT = CURVE_FACTORS.indexOf(1);

/**
 * Estimates the recent memory hit ratio at other values of `maxmemory`.
 *
 * A `MissCurve` feeds a sample of the keys to small simulated caches, one for each multiple of `maxmemory` in
 * `CURVE_FACTORS`. The ratio at the current size is measured. The simulated caches supply only the difference: how many
 * more or fewer reads would miss at another size. So an error that is the same at every size cancels out, such as
 * whether a hot key happens to be in the sample.
 */
export class Sizing {
  private readonly curve: MissCurve;
  private reads = 0;
  private hits = 0;
  private misses = CURVE_FACTORS.map(() => 0);

  /** `holdsCopies` is true in a proxy, where storing a copy of a backend's record does not count as a use of it. */
  constructor(
    private readonly engine: Engine,
    holdsCopies: boolean,
  ) {
    const { keyspace } = engine;
    const { memory, tables } = engine.tiers;
    this.curve = new MissCurve(memory.evictor, () => tables.memoryBytes / tables.recordsInMemory);
    keyspace.trace(new CurveTracer(this.curve, memory.records, keyspace, holdsCopies));
  }

  get sizes(): Size[] {
    const { reads, hits, misses } = this;
    if (reads * this.curve.sample.share < LEAST_SAMPLED_READS) return [];
    return CURVE_FACTORS.map((factor, index) => ({
      factor,
      bytes: this.engine.tiers.settings.maxmemory * factor,
      hitRatio: Math.min(Math.max((hits + misses[PRESENT] - misses[index]) / reads, 0), 1),
    }));
  }

  /** Call about once a second, with the reads of that second. */
  add({ id, at, seconds, reads }: Pick<Sample, 'id' | 'at' | 'seconds' | 'reads'>): void {
    const { curve } = this;
    const allReads = Object.values(reads).reduce((sum, count) => sum + count);
    const dueSeconds = (seconds * HALF_LIFE_READS) / (allReads * curve.sample.share);
    const halfLife = Math.min(Math.max(dueSeconds, LEAST_HALF_LIFE_SECONDS), MOST_HALF_LIFE_SECONDS);
    const decay = 0.5 ** (seconds / halfLife);
    this.reads = this.reads * decay + allReads;
    this.hits = this.hits * decay + reads.memory;
    this.misses = curve.takeMisses().map((misses, index) => this.misses[index] * decay + misses);

    curve.follow();
    if (id % SAMPLES_PER_SWEEP === 0) curve.removeExpired(at);
  }
}
