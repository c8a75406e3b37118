import { gaussianSampler } from '../../../base/index.js';
import { addKeys, CHEAP_MS, EXPENSIVE_MS, type Plan, type Workload } from './workload.js';

const STEPS = ['source', 'slow', 'quick', 'output'] as const;
/**
 * Reads follow a normal distribution over the ids. This is its standard deviation, as a share of the number of ids, so
 * the ids reach three deviations to each side of the mean.
 */
export const CHAIN_DEVIATION = 1 / 6;
export const CHAIN_WRITE_SHARE = 0.1;

export type ChainTimes = Readonly<Record<Exclude<(typeof STEPS)[number], 'source'>, number>>;

/**
 * A chain of four tables, each computed from the one before. Requests read the last table or write the first.
 * "Automated Cache Hierarchy for Feature Stores" validates its simulator with this workload, but gives no standard
 * deviation.
 *
 * The warm-up reads each output once, and then sends `learningShare` times the measured number of requests, so that the
 * server has learned the functions' costs before measuring begins.
 */
export function chain(
  functionsMs: ChainTimes = { slow: EXPENSIVE_MS, quick: CHEAP_MS, output: CHEAP_MS },
  learningShare = 0.5,
): Workload {
  return {
    description: 'source, slow step, quick step and output; one request in ten writes a source',
    tables: STEPS.length,
    defaults: { records: 20_000, reads: 120_000 },
    memoryShare: 1 / 10,
    plan(keys, { records, reads }, random): Plan {
      const shapes = STEPS.map((name, step) => ({
        name,
        firstKey: addKeys(keys, name, records),
        from: STEPS.slice(Math.max(step - 1, 0), step),
        functionMs: name === 'source' ? 0 : functionsMs[name],
      }));
      const [source, , , output] = shapes;
      const nextEntity = gaussianSampler(records, CHAIN_DEVIATION, random);
      const measured = Math.round(reads / (1 - CHAIN_WRITE_SHARE));
      const warmUp = records + Math.ceil(measured * learningShare);
      const requests = new Int32Array(warmUp + measured).map((_, at) => {
        if (at < records) return output.firstKey + at;
        const isWrite = random.chance(CHAIN_WRITE_SHARE);
        // A request is a key's number for a read, and its complement for a write.
        return isWrite ? ~(source.firstKey + random.integer(0, records - 1)) : output.firstKey + nextEntity();
      });
      return { shapes, requests, warmUp };
    },
  };
}
