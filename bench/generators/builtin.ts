import {
  gaussianSampler,
  type Sampler,
  uniformSampler,
  zipfSampler,
} from '../../src/base/random/samplers.js';
import { Random } from '../../test/support/random.js';
import type { Generator, Measurement, Run, Traffic } from '../traffic.js';
import { drive } from './drive.js';
import { withSubscribers } from './subscribers.js';
import { memberIndex, turnover } from './turnover.js';

const SEED = 1;

export const builtinGenerator: Generator = {
  name: 'the built-in generator',
  canSend: (): boolean => true,
  prepare(traffic: Traffic): Run {
    // One stream for all rounds: a round that replayed the last one's keys would find them in memory.
    const random = new Random(SEED);
    const { updates, channels } = traffic;
    const nextIndex = traffic.removal ? turnover(traffic.ids) : samplerOf(traffic, random);
    const mix = updates && {
      command: updates.command,
      isDue: (): boolean => random.chance(updates.share),
      nextIndex: uniformSampler(traffic.ids, random),
    };
    const run: Run = (port, seconds) => drive(port, traffic, nextIndex, { seconds }, mix);
    if (channels === undefined) return run;
    return (port, seconds) => withSubscribers(port, channels, () => run(port, seconds));
  },
};

function samplerOf({ ids, skew }: Traffic, random: Random): Sampler {
  if (skew === undefined) return uniformSampler(ids, random);
  return 'zipfExponent' in skew
    ? zipfSampler(ids, skew.zipfExponent, random)
    : gaussianSampler(ids, skew.gaussianDeviation, random);
}

/** Sends the command once for each id, in order. */
export function sendEach(port: number, { removal, ...traffic }: Traffic): Promise<Measurement> {
  let serial = 0;
  return drive(port, traffic, () => (removal ? memberIndex(serial++) : serial++), { requests: traffic.ids });
}
