import { MB } from '../../src/base/config/number-types.js';
import { compare, type Comparison } from '../compare.js';
import { builtinGenerator } from '../generators/builtin.js';
import type { Options } from '../options.js';
import { reportComparison } from '../report.js';
import { chain } from '../workloads.js';
import { compareSpeedUps, type SpeedUps } from './chain.js';
import { compareHitRatios, type HitRatios, writeSyntheticTrace } from './hit-ratio.js';
import { reportHitRatios, reportSpeedUps } from './report.js';

const CASES = [MB, 8 * MB].flatMap((maxmemory) =>
  (['lru', 's3fifo', 'tinylfu', 'auto'] as const).map((eviction) => ({ eviction, maxmemory })),
);
const SYNTHETIC_KEYS = 40_000;
const SYNTHETIC_ACCESSES = 150_000;

export interface Validation {
  hitRatios?: HitRatios[];
  speedUps?: SpeedUps;
}

/** Compares the simulator with real servers. The chain is run only if it is not among `earlier`. */
export async function validateSimulator(
  options: Options,
  earlier: readonly Comparison[],
  print: (text: string) => void,
): Promise<Validation> {
  const validation: Validation = {};
  if (options.only.includes('simulator-chain')) {
    const workload = chain(options.keys);
    let real = earlier.find(({ name }) => name === workload.name);
    if (real === undefined)
      print(reportComparison((real = await compare(workload, builtinGenerator, options))));
    validation.speedUps = await compareSpeedUps(workload, real, options);
    print(reportSpeedUps(validation.speedUps));
  }
  if (options.only.includes('simulator-trace')) {
    const path = options.trace ?? writeSyntheticTrace(SYNTHETIC_KEYS, SYNTHETIC_ACCESSES);
    validation.hitRatios = await compareHitRatios(path, CASES);
    print(reportHitRatios(options.trace ?? 'a synthetic trace', validation.hitRatios));
  }
  return validation;
}
