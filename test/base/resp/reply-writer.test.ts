import assert from 'node:assert/strict';
import t from 'tap';
import { Span } from '../../../src/base/bytes/span.js';
import { ReplyError } from '../../../src/base/resp/reply-error.js';
import { ReplyWriter } from '../../../src/base/resp/reply-writer.js';
import { Status } from '../../../src/base/resp/reply-value.js';
import { Random } from '../../support/random.js';
import { decode } from '../../support/reply.js';
import { SCALE, seedOf } from '../../support/scale.js';

const textOf = ({ region, length }) => region.bytes.toString('latin1', 0, length);

/** A method, its argument, and its bytes in RESP2 and, where they differ, in RESP3. */
const CASES = [
  ['ok', undefined, '+OK\r\n'],
  ['simple', 'PONG', '+PONG\r\n'],
  ['error', 'ERR a\r\n+OK', '-ERR a  +OK\r\n'],
  ['flag', true, ':1\r\n'],
  ['flag', false, ':0\r\n'],
  ['double', 0.25, '$4\r\n0.25\r\n', ',0.25\r\n'],
  ['bulk', Span.of(''), '$0\r\n\r\n'],
  ['bulk', Span.of(Buffer.of(0, 13, 10, 255)), '$4\r\n\0\r\n\xff\r\n'],
  ['text', '\xe9'.repeat(24), `$24\r\n${'\xe9'.repeat(24)}\r\n`],
  ['text', '\xe9'.repeat(25), `$25\r\n${'\xe9'.repeat(25)}\r\n`],
  ['verbatim', 'a\nb', '$3\r\na\nb\r\n', '=7\r\ntxt:a\nb\r\n'],
  ['nil', undefined, '$-1\r\n', '_\r\n'],
  ['nilArray', undefined, '*-1\r\n', '_\r\n'],
  ['array', 0, '*0\r\n'],
  ['map', 5, '*10\r\n', '%5\r\n'],
  ['value', new Set([new Status('a')]), '*1\r\n+a\r\n', '~1\r\n+a\r\n'],
  ['value', new Map([['a', -1]]), '*2\r\n$1\r\na\r\n:-1\r\n', '%1\r\n$1\r\na\r\n:-1\r\n'],
  ['value', { a: [null, []] }, '*2\r\n$1\r\na\r\n*2\r\n$-1\r\n*0\r\n', '%1\r\n$1\r\na\r\n*2\r\n_\r\n*0\r\n'],
];

for (const protocol of [2, 3]) {
  await t.test(`every kind of reply in RESP${protocol}`, async (t) => {
    for (const [method, argument, resp2, resp3 = resp2] of CASES) {
      const writer = Object.assign(new ReplyWriter(), { protocol });
      writer[method](argument);
      t.equal(textOf(writer), protocol === 2 ? resp2 : resp3, method);
    }
  });
}

await t.test('integers of every length', async (t) => {
  const powers = Array.from({ length: 16 }, (_, power) => 10 ** power);
  const values = [...powers, 2 ** 31].flatMap((edge) => [edge - 1, edge, -edge]);
  values.push(2n ** 63n - 1n, -(2n ** 63n));
  const writer = new ReplyWriter();
  for (const value of values) writer.integer(value);
  t.equal(textOf(writer), values.map((value) => `:${value}\r\n`).join(''));
});

await t.test('a reply may fall anywhere across the end of the buffer', async () => {
  for (let filler = 65_536 - 40; filler <= 65_536; filler++) {
    const writer = new ReplyWriter();
    writer.encoded(Span.of('x'.repeat(filler)).region, 0, filler);
    writer.integer(2 ** 31 - 1);
    writer.text('value');
    writer.nil();
    assert.equal(textOf(writer), `${'x'.repeat(filler)}:2147483647\r\n$5\r\nvalue\r\n$-1\r\n`);
  }
});

await t.test('writers that share the pool of buffers keep their own bytes', async () => {
  const random = new Random(seedOf(1));
  const writers = Array.from({ length: 4 }, () => ({ writer: new ReplyWriter(), values: [] }));
  const stillRead = [];
  const verify = (bytes, values) => {
    let at = 0;
    for (const value of values) {
      const reply = decode(bytes, at);
      assert.ok(reply.data.equals(value));
      at += reply.bytes.length;
    }
    assert.equal(at, bytes.length);
  };
  for (let step = 0; step < 1500 * SCALE; step++) {
    const { writer, values } = random.pick(writers);
    values.push(random.bytes(random.integer(0, random.pick([10, 200, 200, 90_000]))));
    writer.bulk(Span.of(values.at(-1)));
    if (random.chance(0.8)) continue;
    const sent = [writer.region.bytes.subarray(0, writer.length), values.splice(0)];
    const isDone = random.chance(0.7);
    if (isDone) verify(...sent);
    else stillRead.push(sent);
    writer.clear(isDone);
  }
  for (const sent of stillRead) verify(...sent);
});

await t.test('a string past the limit is refused, and leaves nothing behind', async (t) => {
  const writer = Object.assign(new ReplyWriter(), { limit: 15 });
  writer.ok();
  assert.throws(() => writer.bulk(Span.of('x'.repeat(11))), ReplyError);
  t.throws(() => writer.text('x'.repeat(11)), /client-reply-limit/);
  writer.text('x'.repeat(10));
  t.equal(textOf(writer), '+OK\r\n$10\r\nxxxxxxxxxx\r\n');
});
