// Ranges by name, which Redis defines only where all scores are equal.

import type { Argument, Command } from '../../../support/client.js';
import { toText } from '../harness/twin.js';
import type { Inputs, Recipe } from '../harness/inputs.js';
import { member, memberAt, someMembers } from '../harness/members.js';
import { limit } from './sorted-sets.js';

/** The first two are the large ones. */
function key(input: Inputs): Buffer {
  const { random, lexicons } = input;
  // None of these is ever in focus.
  if (input.focus.length > 0) input.misfits++;
  return random.pick(random.chance(0.4) ? lexicons.slice(0, 2) : lexicons);
}

function names({ random }: Inputs, ends: Argument[]): Argument[] {
  return ends
    .map(toText)
    .sort()
    .map((end) => Buffer.from(random.pick(['[', '(']) + end, 'latin1'));
}

/** Mostly the lower end first. */
function range(input: Inputs): Argument[] {
  const { random } = input;
  const odd = ['-', '+', '[', '(', '', 'm1', '+a', '--'];
  return names(input, [member(input), member(input)]).map((end, index) =>
    random.chance(0.75) ? end : random.chance(0.7) ? odd[index] : random.pick(odd),
  );
}

/** Between two members of one form, so that much of the set is left. */
function narrowRange(input: Inputs): Argument[] {
  const index = input.random.integer(0, input.random.pick([20, 1000]));
  return names(input, [memberAt(index), memberAt(index + 4 * input.random.integer(0, 100))]);
}

function byName(input: Inputs): Argument[] {
  const ends = input.random.chance(0.4) ? [...range(input).reverse(), 'REV'] : range(input);
  return [...ends, 'BYLEX', ...input.options(0.5, limit(input)), ...input.options(0.03, 'WITHSCORES')];
}

function store(input: Inputs): Command {
  const source = key(input);
  return ['ZRANGESTORE', input.together(() => input.key('zset'), source), source, ...byName(input)];
}

export const lexicons: Recipe[] = [
  [2, (input) => ['ZADD', key(input), ...someMembers(input, 30).flatMap((each) => [0, each])]],
  [1.5, (input) => ['ZLEXCOUNT', key(input), ...range(input)]],
  [1.5, (input) => ['ZRANGEBYLEX', key(input), ...range(input), ...input.options(0.5, limit(input))]],
  [
    1.5,
    (input) => ['ZREVRANGEBYLEX', key(input), ...range(input).reverse(), ...input.options(0.5, limit(input))],
  ],
  [1.5, (input) => ['ZRANGE', key(input), ...byName(input)]],
  [1, store],
  [
    1,
    (input) => [
      'ZREMRANGEBYLEX',
      key(input),
      ...(input.random.chance(0.9) ? narrowRange(input) : range(input)),
    ],
  ],
];
