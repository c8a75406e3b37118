// Checks our RESP code against two packages that share nothing with it. Both know only RESP2, and both read a status
// or an error as UTF-8, so those are ASCII here. Bulk strings hold any bytes.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import RedisParser from 'redis-parser';
import Resp from 'respjs';
import t from 'tap';
import { Region } from '../../../src/base/bytes/region.js';
import { Span } from '../../../src/base/bytes/span.js';
import { ReplyScanner } from '../../../src/base/resp/reply-scanner.js';
import { ReplyWriter } from '../../../src/base/resp/reply-writer.js';
import { Reply } from '../../../src/base/resp/reply.js';
import { INCOMPLETE, RequestParser } from '../../../src/base/resp/request-parser.js';
import { propertyRuns } from '../../support/scale.js';

const LIMITS = {
  maxArguments: 1000,
  maxArgumentBytes: 2 ** 20,
  maxInlineBytes: 1024,
  maxRequestBytes: 2 ** 30,
  refusals: { arguments: 'too many', argumentBytes: 'too long', requestBytes: 'too large' },
};

// Bytes that look like framing are made likely.
const bytes = fc
  .array(fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('\r\n$*-1'))), { maxLength: 300, size: 'max' })
  .map((codes) => Buffer.from(codes));
const line = fc.string({ minLength: 1 });

/** A reply as plain data. A string stands for a status, and a buffer for a bulk string. */
const { reply } = fc.letrec((tie) => ({
  reply: fc.oneof(
    { maxDepth: 3 },
    bytes,
    line,
    line.map((text) => ({ error: text })),
    fc.oneof(fc.nat(), fc.maxSafeInteger()),
    fc.constant(null),
    fc.array(tie('reply'), { maxLength: 12 }),
  ),
}));
const replies = fc.array(reply, { minLength: 1, maxLength: 5 });
const chunkBytes = fc.integer({ min: 1, max: 200 });

function encodeWithRespjs(value): Buffer {
  if (value === null) return Resp.encodeNull();
  if (Array.isArray(value)) return Resp.encodeArray(value.map(encodeWithRespjs));
  if (Buffer.isBuffer(value)) return Resp.encodeBufBulk(value);
  if (typeof value === 'number') return Resp.encodeInteger(value);
  if (typeof value === 'string') return Resp.encodeString(value);
  return Resp.encodeError(Object.assign(new Error(value.error), { name: 'ERR' }));
}

function write(writer: ReplyWriter, value): void {
  if (Array.isArray(value)) {
    writer.array(value.length);
    for (const item of value) write(writer, item);
  } else if (value === null) writer.nil();
  else if (Buffer.isBuffer(value)) writer.bulk(Span.of(value));
  else if (typeof value === 'number') writer.integer(value);
  else if (typeof value === 'string') writer.simple(value);
  else writer.error(`ERR ${value.error}`);
}

/** redis-parser gives a status and a bulk string alike, as a buffer. */
function comparable(value) {
  if (Array.isArray(value)) return value.map(comparable);
  if (value instanceof Error) return { error: value.message.slice('ERR '.length) };
  if (typeof value === 'string') return Buffer.from(value);
  return value?.error === undefined ? value : { error: value.error };
}

function decodeWithRedisParser(stream: Buffer) {
  const values = [];
  const collect = (value) => values.push(value);
  new RedisParser({ returnBuffers: true, returnReply: collect, returnError: collect }).execute(stream);
  return comparable(values);
}

function decodeWithReply(reply: Reply) {
  if (reply.isNil) return null;
  if (reply.isError) return { error: reply.text().slice('ERR '.length) };
  if (reply.isCollection) return reply.items().map(decodeWithReply);
  return reply.isInteger ? reply.number() : reply.content().subarray();
}

/** Reveals the stream a chunk at a time, and calls `read` until it needs more. `read` returns a message's end. */
function readInChunks(stream: Buffer, size: number, read: (region, start, end) => number): void {
  const region = new Region(stream);
  let start = 0;
  for (let end = 0; end < stream.length;) {
    end = Math.min(end + size, stream.length);
    for (let next; (next = read(region, start, end)) !== INCOMPLETE;) start = next;
  }
  assert.equal(start, stream.length);
}

t.test('the request parser reads what respjs encodes, wherever the chunks end', async () => {
  const requests = fc.array(fc.array(bytes, { minLength: 1, maxLength: 20 }), { maxLength: 4 });
  const property = fc.property(requests, chunkBytes, (sent, size) => {
    const parser = new RequestParser(LIMITS);
    const parsed = [];
    readInChunks(Buffer.concat(sent.map((words) => Resp.encodeRequest(words))), size, (...range) => {
      const end = parser.parse(...range);
      if (end !== INCOMPLETE) parsed.push(parser.request.arguments().map((word) => word.subarray()));
      return end;
    });
    assert.deepEqual(parsed, sent);
  });
  fc.assert(property, propertyRuns(1, 100));
});

t.test('the reply writer gives the bytes that respjs does, and redis-parser reads them back', async () => {
  const property = fc.property(replies, (values) => {
    const writer = new ReplyWriter();
    for (const value of values) write(writer, value);
    const written = writer.region.bytes.subarray(0, writer.length);
    assert.deepEqual(written, Buffer.concat(values.map(encodeWithRespjs)));
    assert.deepEqual(decodeWithRedisParser(written), comparable(values));
  });
  fc.assert(property, propertyRuns(2, 150));
});

t.test('the reply scanner and Reply find what redis-parser does, wherever the chunks end', async () => {
  const property = fc.property(replies, chunkBytes, (values, size) => {
    const stream = Buffer.concat([...values.map(encodeWithRespjs), Resp.encodeNullArray()]);
    const scanner = new ReplyScanner();
    const found = [];
    readInChunks(stream, size, (region, start, available) => {
      const end = scanner.scan(region, start, available);
      if (end !== INCOMPLETE) found.push(decodeWithReply(new Reply().point(region, start, end)));
      return end;
    });
    assert.deepEqual(found, decodeWithRedisParser(stream));
  });
  fc.assert(property, propertyRuns(3, 150));
});
