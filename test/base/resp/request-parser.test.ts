import assert from 'node:assert/strict';
import t from 'tap';
import { Region } from '../../../src/base/bytes/region.js';
import { INCOMPLETE, ProtocolError, RequestParser } from '../../../src/base/resp/request-parser.js';
import { encode, Random } from '../../support/client.js';
import { SCALE, seedOf } from '../../support/scale.js';

const LIMITS = {
  maxArguments: 5000,
  maxArgumentBytes: 2 ** 29,
  maxInlineBytes: 1024,
  maxRequestBytes: 2 ** 30,
  refusals: { arguments: 'too many', argumentBytes: 'too long', requestBytes: 'too large' },
};
const BAD_COUNT = { error: 'invalid multibulk length' };
const BAD_LENGTH = { error: 'invalid bulk length' };
const random = new Random(seedOf(1));

const resp = (...commands) =>
  encode(commands.map((words) => words.map((word) => Buffer.from(word, 'latin1')))).toString('latin1');

/**
 * The requests, then any error, that the stream gives when it arrives in these pieces. As on a connection, the unread
 * bytes move to a new buffer each time, and stale bytes that would complete a line lie behind them.
 */
function parsePieces(pieces, limits) {
  const parser = new RequestParser({ ...LIMITS, ...limits });
  const results = [];
  let unread = '';
  try {
    for (const piece of pieces) {
      let at = random.integer(0, 3);
      const text = '*'.repeat(at) + unread + piece;
      const region = new Region(Buffer.from(text + random.pick(['\r\n', '\n', '1\r\n', '']), 'latin1'));
      for (let next; (next = parser.parse(region, at, text.length)) !== INCOMPLETE; at = next) {
        assert.ok(next > at && next <= text.length, 'a request ends within the bytes that have come');
        const { request } = parser;
        results.push(Array.from({ length: request.count }, (_, index) => request.text(index)));
      }
      parser.detach();
      unread = text.slice(at);
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    results.push({ error: error.message });
  }
  return results;
}

function cutAtRandom(stream) {
  const cuts = Array.from({ length: random.integer(1, 8) }, () => random.integer(0, stream.length));
  return [0, ...cuts.sort((a, b) => a - b)].map((start, index) => stream.slice(start, cuts[index]));
}

/** Fails unless the stream reads the same whole, byte by byte and cut at random. */
function parse(stream, limits = {}) {
  const whole = parsePieces([stream], limits);
  const cuttings = [stream.split(''), ...Array.from({ length: 5 }, () => cutAtRandom(stream))];
  for (const pieces of cuttings) assert.deepEqual(parsePieces(pieces, limits), whole, JSON.stringify(pieces));
  return whole;
}

function check(t, cases, limits = {}) {
  for (const [stream, ...expected] of cases)
    t.strictSame(parse(stream, limits), expected, JSON.stringify(stream.slice(0, 48)));
}

await t.test('arrays', async (t) => {
  const everyByte = String.fromCharCode(...Array(256).keys());
  const many = Array.from({ length: 1100 }, (_, index) => String(index));
  const pipelines = [
    [['PING']],
    [['SET', '', '']],
    [['SET', '\r\n', '*1\r\n$4\r\nPING\r\n']],
    [['ECHO', everyByte]],
    [[9, 10, 99, 100, 999, 1000].map((length) => 'x'.repeat(length))],
    [many.slice(0, 16), many.slice(0, 17), many, ['PING']],
  ];
  check(t, [
    ...pipelines.map((commands) => [resp(...commands), ...commands]),
    [`*0\r\n*-1\r\n*-99999999999\r\n${resp(['PING'])}`, [], [], [], ['PING']],
    [`${resp(['a'])}b\r\n\r\n${resp(['c'])}`, ['a'], ['b'], [], ['c']],
  ]);
});

await t.test('inline commands', async (t) => {
  check(t, [
    ['PING\r\nPING\n', ['PING'], ['PING']],
    ['\n\r\n \t\r\n', [], [], []],
    ['  SET\t a   b \r\n', ['SET', 'a', 'b']],
    ['SET "a b" \'c d\' ""\r\n', ['SET', 'a b', 'c d', '']],
    ['ECHO "\\x00\\xff\\r\\n\\""\r\n', ['ECHO', '\0\xff\r\n"']],
    ['$4\r\nPING\r\n', ['$4'], ['PING']],
    ['PING\r\nECHO "a\r\nPING\r\n', ['PING'], { error: 'unbalanced quotes in request' }],
    ['ECHO "a"b\r\n', { error: 'unbalanced quotes in request' }],
  ]);
});

await t.test('an unfinished request gives nothing', async (t) => {
  for (const stream of [resp(['SET', 'key', '0123456789']), 'GET key\r\n']) {
    const prefixes = Array.from(stream, (_, length) => stream.slice(0, length));
    t.strictSame(
      prefixes.flatMap((prefix) => parse(prefix)),
      [],
    );
  }
});

await t.test('malformed arrays', async (t) => {
  const numbers = ['', 'x', '1x', '01', '00', '-0', '+1', ' 1', '1 ', '1.0', '-', '9223372036854775808'];
  check(t, [
    ...numbers.map((number) => [`*${number}\r\n`, BAD_COUNT]),
    ...[...numbers, '-1'].map((number) => [`*1\r\n$${number}\r\n`, BAD_LENGTH]),
    [`*${'1'.repeat(1023)}`],
    [`*${'1'.repeat(1024)}`, { error: 'too big mbulk count string' }],
    [`*1\r\n$${'1'.repeat(1024)}`, { error: 'too big bulk count string' }],
    ['*1\r\n:1\r\n', { error: "expected '$', got ':'" }],
    [`${resp(['a'])}*2\r\n$1\r\nb\r\n*1\r\n`, ['a'], { error: "expected '$', got '*'" }],
  ]);
});

await t.test('each limit is met exactly, and refused from the header alone', async (t) => {
  check(
    t,
    [
      [resp(['a', 'b', 'c']), ['a', 'b', 'c']],
      ['a b c\r\n', ['a', 'b', 'c']],
      ['*4\r\n', { error: 'too many' }],
      ['a b c d\r\n', { error: 'too many' }],
      [resp(['12345']), ['12345']],
      ['12345\r\n', ['12345']],
      ['*1\r\n$6\r\n', { error: 'too long' }],
      ['123456\r\n', { error: 'too long' }],
    ],
    { maxArguments: 3, maxArgumentBytes: 5 },
  );
  const largest = resp(['ab', 'cd']);
  check(
    t,
    [
      [largest + largest, ['ab', 'cd'], ['ab', 'cd']],
      ['*2\r\n$2\r\nab\r\n$3\r\n', { error: 'too large' }],
    ],
    { maxRequestBytes: largest.length },
  );
  check(
    t,
    [
      ['12345678\n12345678\n', ['12345678'], ['12345678']],
      ['1234567\r\n', ['1234567']],
      ['123456789', { error: 'too big inline request' }],
    ],
    { maxInlineBytes: 8 },
  );
});

await t.test('lengths do not wrap around at 32 bits', async (t) => {
  const huge = [2n ** 31n, 2n ** 32n + 1n, 2n ** 63n - 1n];
  check(t, [
    [`*1\r\n$${2 ** 29}\r\nx\r\n`],
    [`*1\r\n$${2 ** 29 + 1}\r\n`, { error: 'too long' }],
    ...huge.map((number) => [`*1\r\n$${number}\r\nx\r\n`, { error: 'too long' }]),
    ...huge.map((number) => [`*${number}\r\n$1\r\nx\r\n`, { error: 'too many' }]),
  ]);
});

await t.test('a half-read request tells its size, and can be forgotten', async (t) => {
  const parser = new RequestParser(LIMITS);
  const large = new Region(encode([['SET', 'key', 'x'.repeat(5000)]]));
  t.equal(parser.parse(large, 0, 100), INCOMPLETE);
  t.equal(parser.expectedBytes, large.bytes.length);
  parser.reset();
  const small = new Region(encode([['PiNG']]));
  t.equal(parser.parse(small, 0, small.bytes.length), small.bytes.length);
  t.strictSame([parser.request.count, parser.request.is(0, 'ping'), parser.expectedBytes], [1, true, 0]);
});

await t.test('random pipelines come back as they were encoded', async () => {
  const some = (most, make) => Array.from({ length: random.integer(1, most) }, make);
  const word = () => random.bytes(random.integer(0, random.pick([3, 12, 120]))).toString('latin1');
  for (let run = 0; run < 100 * SCALE; run++) {
    const commands = some(4, () => some(6, word));
    assert.deepEqual(parse(resp(...commands)), commands);
  }
});

await t.test('garbage gives requests within the limits or a protocol error, however it is cut', async (t) => {
  const tokens = [...'*$-012 "\'\\\r\n\0\xff', '\r\n', '\r\n', '*2\r\n', '$1\r\n', '9999999999', 'GET'];
  const sound = resp(['SET', 'key', 'value'], ['GET', 'key']);
  const errors = new Set();
  for (let run = 0; run < 3000 * SCALE; run++) {
    const noise = Array.from({ length: random.integer(1, 12) }, () => random.pick(tokens)).join('');
    const at = random.integer(0, sound.length);
    const stream = random.chance(0.5) ? noise : sound.slice(0, at) + noise + sound.slice(at + 1);
    for (const result of parse(stream, { maxArguments: 4, maxArgumentBytes: 12, maxInlineBytes: 24 })) {
      if (Array.isArray(result)) assert.ok(result.length <= 4 && result.every((word) => word.length <= 12));
      else errors.add(result.error.split(',')[0]);
    }
  }
  t.ok(errors.size >= 7, `the garbage met these errors: ${[...errors].join(', ')}`);
});
