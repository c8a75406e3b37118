import t from 'tap';
import {
  addLongDoubles,
  formatLongDouble,
  isInfinite,
  LONG_DOUBLE_ZERO,
  parseLongDouble,
} from '../../../src/base/bytes/long-double.js';
import { Random } from '../../support/random.js';
import { ReplyError } from '../../support/reply.js';
import { SCALE, seedOf } from '../../support/scale.js';
import { startRedis } from '../../support/servers.js';

const INVALID = 'ERR value is not a valid float';
const NOT_FINITE = 'ERR increment would produce NaN or Infinity';
const LARGEST = '0xffffffffffffffffp16320';

const NOT_FLOATS = [
  ...['', ' 1', '1 ', '1\n', '1\0', '.', '+', '--1', 'e5', '1e', '1e+', '1,5', '1_0', '0b1', '\xb2'],
  ...['nan', '-NaN', 'nan(1)', 'infinit', '0x', '0x.p1', '0x1p', '0x1pa'],
  ...['1.2e4932', '1e-4951', '0x1p16384', '0x1p-16446', '0xffffffffffffffff.8p16320'],
  ...['1e999999999', '1e-999999999', '0x1p999999999', `1e${'9'.repeat(5000)}`, '0'.repeat(5120)],
];

const SUMS = [
  ['0.1', '0.2', '0.3'],
  ['10.5', '0.1', '10.6'],
  ['5.0e3', '2.0E2', '5200'],
  ['1000', '1.8', '1001.79999999999999999'],
  ['+.5', '-5.', '-4.5'],
  ['0X1.8P1', '0x.8', '3.5'],
  ['-0', '-0', '0'],
  ['1', '-1', '0'],
  ['0', '-1e-18', '0'],
  ['0', '0x1p-18', '0.00000381469726562'],
  ['0', '0x3p-18', '0.00001144409179688'],
  ['18446744073709551616', '1', '18446744073709551616'],
  ['18446744073709551616', '3', '18446744073709551620'],
  ['0e999999999', '0x0p-999999999', '0'],
  ['0'.repeat(5119), `0.${'0'.repeat(5000)}1e5001`, '1'],
  ['2e-4951', '0x1.1p-16446', '0'],
  [LARGEST, `-${LARGEST}`, '0'],
  [LARGEST, '0x1p16319', NOT_FINITE],
  ['1', 'inf', NOT_FINITE],
  ['Infinity', '-INF', NOT_FINITE],
  ...NOT_FLOATS.map((text) => ['0', text, INVALID]),
];

/** What INCRBYFLOAT answers. */
function increment(value, amount) {
  const [a, b] = [value, amount].map(parseLongDouble);
  if (a === null || b === null) return INVALID;
  const sum = addLongDoubles(a, b);
  return sum === null ? NOT_FINITE : formatLongDouble(sum);
}

t.test('fixed cases', async (t) => {
  for (const [value, amount, expected] of SUMS) {
    t.equal(increment(value, amount), expected, JSON.stringify([value.slice(0, 30), amount.slice(0, 30)]));
  }
});

t.test('zero and the infinities', async (t) => {
  const values = [LONG_DOUBLE_ZERO, ...['inf', '-infinity'].map(parseLongDouble)];
  t.same(values.map(formatLongDouble), ['0', 'inf', '-inf']);
  t.same([...values, parseLongDouble(LARGEST)].map(isInfinite), [false, true, true, false]);
});

const skip = process.arch !== 'x64' && 'Redis has 80-bit floats only on x86-64';

t.test('agrees with Redis', { skip }, async (t) => {
  const server = await startRedis();
  t.teardown(() => server.dispose());
  const client = await server.connect();

  const random = new Random(seedOf(1));
  const word = (alphabet, maxLength) =>
    Array.from({ length: random.integer(1, maxLength) }, () => random.pick([...alphabet])).join('');
  const digits = (maxLength) => word('0123456789', maxLength);
  const shapes = [
    () => `${digits(4)}.${digits(3)}`,
    () => `${digits(22)}.${digits(25)}`,
    () => `${digits(22)}e${random.integer(-40, 20)}`,
    () => `${digits(1)}.${digits(22)}e${random.pick([-4950, 4931]) + random.integer(-2, 2)}`,
    // Sparse bits make ties likely.
    () => `0x${word('00018f', 18)}.${word('008', 3)}p${random.integer(-70, 10)}`,
    () => `0x${word('018f', 2)}p${random.pick([-16450, 16380]) + random.integer(-4, 4)}`,
    () => word('0019..eExXp+- inf', 5),
  ];
  const number = (shape) => random.pick(['', '', '-', '+']) + shape();
  const randomSums = Array.from({ length: 2500 * SCALE }, () => {
    const shape = random.pick(shapes);
    return [number(shape), number(random.chance(0.5) ? shape : random.pick(shapes))];
  });

  const sums = [...SUMS, ...randomSums];
  const replies = await client.pipeline(
    sums.flatMap(([value, amount]) => [
      ['SET', 'key', value],
      ['INCRBYFLOAT', 'key', amount],
    ]),
  );
  const differing = sums.filter(([value, amount], index) => {
    const reply = replies[2 * index + 1];
    return increment(value, amount) !== (reply instanceof ReplyError ? reply.message : reply);
  });
  t.same(differing, []);
});
