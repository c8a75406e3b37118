import assert from 'node:assert/strict';
import t from 'tap';
import { Region } from '../../../src/base/bytes/region.js';
import { sipHash } from '../../../src/base/bytes/sip-hash.js';
import { Random } from '../../support/random.js';
import { seedOf } from '../../support/scale.js';

const counting = (length) => Buffer.from(Array.from({ length }, (_, index) => index));

/** HalfSipHash with a 32-bit result, step by step as its authors define it. */
function halfSipHash(key, message, compressionRounds, finalRounds) {
  const [low, high] = [key.readUInt32LE(0), key.readUInt32LE(4)];
  const v = Uint32Array.of(low, high, low ^ 0x6c796765, high ^ 0x74656462);
  const rotate = (index, bits) => (v[index] = (v[index] << bits) | (v[index] >>> (32 - bits)));
  const mix = (sum, other, bits) => {
    v[sum] += v[other];
    rotate(other, bits);
    v[other] ^= v[sum];
  };
  const rounds = (count) => {
    for (let round = 0; round < count; round++) {
      mix(0, 1, 5);
      rotate(0, 16);
      mix(2, 3, 8);
      mix(0, 3, 7);
      mix(2, 1, 13);
      rotate(2, 16);
    }
  };

  const padded = Buffer.concat([message, Buffer.alloc(3 - (message.length % 4)), Buffer.of(message.length)]);
  for (let at = 0; at < padded.length; at += 4) {
    v[3] ^= padded.readUInt32LE(at);
    rounds(compressionRounds);
    v[0] ^= padded.readUInt32LE(at);
  }
  v[2] ^= 0xff;
  rounds(finalRounds);
  return (v[1] ^ v[3]) >>> 0;
}

function hash(key, bytes, start = 0, end = bytes.length) {
  const seed = { low: key.readInt32LE(0), high: key.readInt32LE(4) };
  return sipHash(seed, new Region(bytes), start, end) >>> 0;
}

await t.test('the hash is pinned, since stored keys are ordered by it', async (t) => {
  // The known answers of HalfSipHash-1-3, as in Linux's self-test: key 00..07, and messages 00, 01, ... of each length.
  const answers = [
    0x5814c896, 0xe7e864ca, 0xbc4b0e30, 0x01539939, 0x7e059ea6, 0x88e3d89b, 0xa0080b65, 0x9d38d9d6,
    0x577999b1,
  ];
  t.strictSame(
    answers.map((_, length) => hash(counting(8), counting(length))),
    answers,
  );
});

await t.test('it agrees with the reference algorithm', async (t) => {
  t.strictSame(
    [0, 1, 2, 3, 4].map((length) => halfSipHash(counting(8), counting(length), 2, 4)),
    [0x5b9f35a9, 0xb85a4727, 0x03a662fa, 0x04e7fe8a, 0x89466e2a],
    "the reference gives its authors' answers for HalfSipHash-2-4",
  );
  const random = new Random(seedOf(1));
  for (let length = 0; length <= 1100; length++) {
    const key = random.bytes(8);
    const start = random.integer(0, 7);
    const bytes = random.bytes(start + length + random.integer(0, 5));
    const expected = halfSipHash(key, bytes.subarray(start, start + length), 1, 3);
    assert.equal(hash(key, bytes, start, start + length), expected, `${length} bytes from ${start}`);
  }
});
