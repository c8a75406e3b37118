import type { Argument } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';
import { INT64_MAX, INT64_MIN } from '../harness/literals.js';

function key(input: Inputs): Buffer {
  return input.key(input.random.chance(0.04) ? 'wide' : 'hash');
}

function value(input: Inputs): Argument {
  return input.random.chance(0.93) ? input.shortValue() : input.value();
}

/** Never hugely negative, which asks for that many fields. */
function count({ random }: Inputs): Argument {
  return random.chance(0.85)
    ? random.integer(-20, 20)
    : random.pick([600, -600, INT64_MAX, INT64_MIN, 'x', '']);
}

export const hashes: Recipe[] = [
  [10, (input) => ['HSET', key(input), ...input.repeat(6, () => [input.field(), value(input)])]],
  [2, (input) => ['HMSET', key(input), ...input.repeat(6, () => [input.field(), value(input)])]],
  [2, (input) => ['HSETNX', key(input), input.field(), value(input)]],
  [4, (input) => ['HGET', key(input), input.field()]],
  [4, (input) => ['HMGET', key(input), ...input.repeat(10, () => input.field())]],
  [4, (input) => ['HDEL', key(input), ...input.repeat(8, () => input.field())]],
  [2, (input) => ['HEXISTS', key(input), input.field()]],
  [2, (input) => ['HLEN', key(input)]],
  [2, (input) => ['HSTRLEN', key(input), input.field()]],
  [3, (input) => ['HGETALL', key(input)]],
  [1, (input) => ['HKEYS', key(input)]],
  [1, (input) => ['HVALS', key(input)]],
  [3, (input) => ['HINCRBY', key(input), input.field(), input.integer()]],
  [3, (input) => ['HINCRBYFLOAT', key(input), input.field(), input.float()]],
  [1, (input) => ['HRANDFIELD', key(input)]],
  [2, (input) => ['HRANDFIELD', key(input), count(input), ...input.options(0.5, 'WITHVALUES')]],
  [
    1,
    (input) => [
      'HSCAN',
      key(input),
      0,
      ...input.options(0.5, ['MATCH', input.pattern()], ['COUNT', input.random.integer(-1, 30)]),
    ],
  ],
];
