import { Random } from '../../test/support/random.js';
import { uniformSampler, zipfSampler } from '../samplers.js';
import type { Generator, Measurement, Run, Traffic } from '../traffic.js';
import { drive } from './drive.js';

const SEED = 1;

export const builtinGenerator: Generator = {
  name: 'built-in generator',
  canSend: (): boolean => true,
  prepare(traffic: Traffic): Run {
    // One stream for all rounds: a round that replayed the last one's keys would find them in memory.
    const random = new Random(SEED);
    const nextIndex =
      traffic.zipfExponent === undefined
        ? uniformSampler(traffic.ids, random)
        : zipfSampler(traffic.ids, traffic.zipfExponent, random);
    return (port, seconds) => drive(port, traffic, nextIndex, { seconds });
  },
};

/** Sends the command once for each id, in order. */
export function sendEach(port: number, traffic: Traffic): Promise<Measurement> {
  let index = 0;
  return drive(port, traffic, () => index++, { requests: traffic.ids });
}
