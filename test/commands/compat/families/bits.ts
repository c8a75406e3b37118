import type { Argument } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';
import { INT64_MAX } from '../harness/literals.js';

/** Small or refused: an offset just under the limit would cost each server half a gigabyte. */
function offset({ random }: Inputs): Argument {
  return random.chance(0.95)
    ? random.integer(0, random.pick([20, 600, 70_000]))
    : random.pick([-1, 'x', '#', '#-1', '', 2 ** 32, INT64_MAX]);
}

function range(input: Inputs): Argument[] {
  const bound = input.random.pick([4, 80, 3000]);
  const unit = input.random.pick(['BIT', 'bit', 'BIT', 'BYTE', 'WORD']);
  const all = [input.integer(-bound, bound), input.integer(-bound, bound), unit, 'more'];
  return all.slice(0, input.random.pick([0, 1, 2, 2, 3, 3, 3, 3, 4]));
}

function field(input: Inputs): Argument[] {
  const { random } = input;
  const type = random.chance(0.97)
    ? random.pick(['i', 'u']) + random.pick([1, 4, 8, 63, random.integer(1, 64)])
    : random.pick(['i64', 'i0', 'i65', 'I8', 'u', '', 'u08']);
  return [type, random.chance(0.3) ? `#${random.integer(0, 40)}` : offset(input)];
}

function fieldOperation(input: Inputs): Argument[] {
  return input.weighted<() => Argument[]>([
    [10, () => ['GET', ...field(input)]],
    [10, () => ['SET', ...field(input), input.integer()]],
    [10, () => ['incrby', ...field(input), input.integer()]],
    [10, () => ['OVERFLOW', input.random.pick(['WRAP', 'SAT', 'sat', 'FAIL'])]],
    [1, () => input.random.pick([['GET', 'u8'], ['OVERFLOW'], ['OVERFLOW', 'x'], ['NOSUCH']])],
  ])();
}

const bit = (input: Inputs): Argument => input.integer(0, 1);

export const bits: Recipe[] = [
  [3, (input) => ['SETBIT', input.key('text'), offset(input), bit(input)]],
  [2, (input) => ['GETBIT', input.key('text'), offset(input)]],
  [3, (input) => ['BITCOUNT', input.key('text'), ...range(input)]],
  [3, (input) => ['BITPOS', input.key('text'), bit(input), ...range(input)]],
  [
    3,
    (input) => [
      'BITOP',
      input.random.pick(['AND', 'OR', 'xor', 'AND', 'OR', 'XOR', 'NAND']),
      ...input.together(() => [input.key('text'), ...input.repeat(3, () => input.key('text'))]),
    ],
  ],
  [
    1,
    (input) => [
      'BITOP',
      'NOT',
      ...input.together(() => [input.key('text'), ...input.repeat(2, () => input.key('text'))]),
    ],
  ],
  [4, (input) => ['BITFIELD', input.key('text'), ...input.repeat(6, () => fieldOperation(input))]],
  [
    2,
    (input) => [
      'BITFIELD_RO',
      input.key('text'),
      ...input.repeat(3, () => (input.random.chance(0.9) ? ['GET', ...field(input)] : fieldOperation(input))),
    ],
  ],
];
