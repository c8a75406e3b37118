/* Compares the simulator with real servers. */
import { MB } from '../../src/base/config/number-types.js';
import { compare } from '../comparison/compare.js';
import { defineSection } from '../section.js';
import { chain } from '../workloads/write-skip.js';
import { compareSpeedUps } from './chain.js';
import { compareHitRatios, writeSyntheticTrace } from './hit-ratio.js';
import { reportHitRatios, reportSpeedUps } from './report.js';

const CASES = [MB, 8 * MB].flatMap((maxmemory) =>
  (['lru', 's3fifo', 'tinylfu', 'auto'] as const).map((eviction) => ({ eviction, maxmemory })),
);
const SYNTHETIC_KEYS = 40_000;
const SYNTHETIC_ACCESSES = 150_000;

/** Runs the chain on real servers only if this run has not done so yet. */
export const SIMULATOR_CHAIN = defineSection(
  'simulator-chain',
  [],
  async ({ sizes, generator, comparisons }) => {
    const workload = chain(sizes);
    const real =
      comparisons.find(({ name }) => name === workload.name) ?? (await compare(workload, generator, sizes));
    return compareSpeedUps(workload, real, sizes);
  },
  reportSpeedUps,
);

export const SIMULATOR_TRACE = defineSection(
  'simulator-trace',
  [],
  async ({ trace }) => ({
    trace: trace ?? 'a synthetic trace',
    hitRatios: await compareHitRatios(
      trace ?? writeSyntheticTrace(SYNTHETIC_KEYS, SYNTHETIC_ACCESSES),
      CASES,
    ),
  }),
  ({ trace, hitRatios }) => reportHitRatios(trace, hitRatios),
);
