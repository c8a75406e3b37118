import type { Argument } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';

/** Mostly one of a few keys that hold nothing but HyperLogLogs. */
const key = (input: Inputs): Argument =>
  input.random.chance(0.8) ? Buffer.from(`hll:${input.random.integer(1, 12)}`) : input.key('text');

export const hyperLogLog: Recipe[] = [
  [
    3,
    (input) => [
      'PFADD',
      key(input),
      ...input.repeat(input.random.pick([3, 3, 900]), () => input.shortValue()),
    ],
  ],
  [2, (input) => ['PFCOUNT', ...input.repeat(2, () => key(input))]],
  [1, (input) => ['PFMERGE', ...input.repeat(3, () => key(input))]],
];
