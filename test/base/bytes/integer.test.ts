import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { addInt64, parseInt64 } from '../../../src/base/bytes/integer.js';
import { Span } from '../../../src/base/bytes/span.js';
import { propertyRuns } from '../../support/scale.js';

const LIMIT = 2n ** 63n;
const RUNS = propertyRuns(1, 2000);

const fits = (value) => value >= -LIMIT && value < LIMIT;
const narrowed = (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value);
const nearEdges = fc
  .tuple(fc.constantFrom(0n, 2n ** 31n, 2n ** 53n, LIMIT), fc.constantFrom(1n, -1n), fc.bigInt(-3n, 3n))
  .map(([edge, sign, offset]) => edge * sign + offset);
const integers = fc.oneof(nearEdges, fc.bigInt(-LIMIT * 20n, LIMIT * 20n));

/** The text lies between other bytes, which a parser that overran would take for part of it. */
function parse(text, around = '7') {
  const { region } = Span.of(around + text + around);
  return parseInt64(new Span().point(region, 1, region.bytes.length - 1));
}

await t.test('an integer is a number where that is exact, else a bigint', async (t) => {
  t.equal(parse('9007199254740991'), 9007199254740991);
  t.equal(parse('9007199254740993'), 9007199254740993n);
  t.equal(parse('-9223372036854775808'), -LIMIT);
  t.equal(parse('9223372036854775808'), null);
  fc.assert(
    fc.property(integers, (value) =>
      assert.equal(parse(String(value)), fits(value) ? narrowed(value) : null),
    ),
    RUNS,
  );
});

await t.test('only the plain form is an integer', async (t) => {
  const texts = [
    '',
    '-',
    '-0',
    '00',
    '01',
    '-01',
    '+1',
    ' 1',
    '1 ',
    '1.0',
    '1e3',
    '0x1',
    '--1',
    '1\0',
    '/',
    ':',
  ];
  for (const around of ['7', '-', '0']) {
    t.strictSame(
      [...texts, '9'.repeat(400)].filter((text) => parse(text, around) !== null),
      [],
    );
  }
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'0019-+ /:'), maxLength: 5 }), (text) =>
      assert.equal(parse(text), /^(0|-?[1-9]\d*)$/.test(text) ? Number(text) : null),
    ),
    RUNS,
  );
});

await t.test('a sum is exact, or null past 64 bits', async (t) => {
  t.equal(addInt64(Number.MAX_SAFE_INTEGER, 2), 2n ** 53n + 1n);
  fc.assert(
    fc.property(nearEdges.filter(fits), nearEdges.filter(fits), (a, b) => {
      const sum = addInt64(narrowed(a), narrowed(b));
      assert.equal(sum === null ? null : BigInt(sum), fits(a + b) ? a + b : null);
    }),
    RUNS,
  );
});
