import type { Argument } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';
import { INT64_MAX } from '../harness/literals.js';

/** Small or refused: an offset just under the limit would cost each server half a gigabyte. */
function offset({ random }: Inputs): Argument {
  return random.chance(0.9)
    ? random.integer(0, random.pick([10, 9000]))
    : random.pick([-1, 'x', 2 ** 29, INT64_MAX]);
}

export const strings: Recipe[] = [
  [
    1,
    (input) => [
      'LCS',
      ...input.together(() => [input.key('number'), input.key('number')]),
      ...input.options(0.3, 'LEN', 'IDX'),
    ],
  ],
  [4, (input) => ['SET', input.key('text'), input.value()]],
  [3, (input) => ['SET', input.key('number'), input.random.chance(0.7) ? input.integer() : input.float()]],
  [
    6,
    (input) => [
      'SET',
      input.key('text'),
      input.value(),
      ...input.options(0.3, 'NX', 'XX', 'GET', 'KEEPTTL', input.expiry(), input.expiry()),
    ],
  ],
  [2, (input) => ['SETNX', input.key('text'), input.value()]],
  [2, (input) => ['SETEX', input.key('text'), input.lifetime('seconds'), input.value()]],
  [2, (input) => ['PSETEX', input.key('text'), input.lifetime('milliseconds'), input.value()]],
  [2, (input) => ['MSET', ...input.repeat(6, () => [input.key('text'), input.value()])]],
  [
    2,
    (input) => ['MSETNX', ...input.together(() => input.repeat(2, () => [input.key('text'), input.value()]))],
  ],
  [6, (input) => ['GET', input.key('text')]],
  [2, (input) => ['GET', input.key('number')]],
  [2, (input) => ['GETSET', input.key('text'), input.value()]],
  [2, (input) => ['GETDEL', input.key('text')]],
  [
    3,
    (input) => [
      'GETEX',
      input.key('text'),
      ...input.options(0.35, 'PERSIST', input.expiry(), input.expiry()),
    ],
  ],
  [3, (input) => ['MGET', ...input.repeat(12, () => input.key())]],
  [3, (input) => ['APPEND', input.key('text'), input.value()]],
  [1, (input) => ['APPEND', input.key('number'), input.random.integer(0, 9)]],
  [2, (input) => ['STRLEN', input.key('text')]],
  [3, (input) => ['SETRANGE', input.key('text'), offset(input), input.shortValue()]],
  [3, (input) => ['GETRANGE', input.key('text'), input.integer(-80, 80), input.integer(-80, 80)]],
  [1, (input) => ['SUBSTR', input.key('number'), input.integer(-5, 5), input.integer(-5, 5)]],
  [2, (input) => ['INCR', input.key('number')]],
  [2, (input) => ['DECR', input.key('number')]],
  [2, (input) => ['INCRBY', input.key('number'), input.integer()]],
  [2, (input) => ['DECRBY', input.key('number'), input.integer()]],
  [2, (input) => ['INCRBYFLOAT', input.key('number'), input.float()]],
];
