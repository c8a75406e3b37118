import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { halfValues, toHalf } from '../../../src/base/bytes/half.js';
import { PrefixMap } from '../../../src/base/bytes/prefix-map.js';
import { Span } from '../../../src/base/bytes/span.js';
import { readTables } from '../../../src/tables/module/tables.js';
import { encodeNpy } from '../../../src/base/input/npy-matrix.js';
import { compress, decompress } from '../../../src/storage/coding/lz4.js';
import { ENCODINGS, pack, unpack } from '../../../src/storage/coding/packed-vector.js';
import { Random } from '../../support/client.js';
import { propertyRuns } from '../../support/scale.js';
import { bytesOf, decodePacked, errorOf, moduleOf } from './setup.js';
import { SYSTEM } from '../../../src/base/platform/platform.js';

const hexOf = (span) => span.subarray().toString('hex');
const { folder } = moduleOf('');
const spaceOf = (options) => readTables({ v: { type: 'vector', ...options } }, SYSTEM, folder)[0].vector;

await t.test('the stored layouts', async (t) => {
  const numbers = Float32Array.of(127, -2);
  t.equal(hexOf(pack(numbers, 'float32')), '0000' + '0200' + '00000000' + '0000803f' + '0000fe42000000c0');
  t.equal(hexOf(pack(numbers, 'fp16')), '0100' + '0200' + '00000000' + '0000803b' + 'f07700e0');
  t.equal(hexOf(pack(numbers, 'int8', 7)), '0200' + '0200' + '07000000' + '0000803f' + '7ffe');
  const block = Buffer.from('00020000' + '1f610100ffe7' + '60616161616161', 'hex');
  t.equal(decompress(Span.of(block)).latin1(), 'a'.repeat(512));
  t.equal(hexOf(compress(Span.of('a'.repeat(512)))).slice(0, 8), '00020000');
});

await t.test('every half is itself, and a tie goes to the even one', async (t) => {
  const values = halfValues();
  const finite = [...values.keys()].filter((bits) => (bits & 0x7c00) !== 0x7c00);
  t.same(
    finite.filter((bits) => toHalf(values[bits]) !== bits),
    [],
  );
  t.same(
    [2049, 2051, 2049.5, 65504].map((number) => values[toHalf(number)]),
    [2048, 2052, 2050, 65504],
  );
});

await t.test(
  'any finite vector comes back close, finite, as documented, and the same a second time',
  async (t) => {
    const bounds = { float32: 0, fp16: 2 ** -11, int8: 1 / 253 };
    const vectors = fc.float32Array({ minLength: 1, maxLength: 8, noNaN: true, noDefaultInfinity: true });
    const holds = (numbers, encoding) => {
      const packed = pack(numbers, encoding);
      const back = unpack(packed);
      const largest = Math.max(...numbers.map(Math.abs));
      const isEqual = (others) => others.every((number, index) => number === back[index]);
      return (
        // Below this even a scale has few bits.
        (largest < 1e-36 || errorOf([...back], [...numbers]) <= bounds[encoding]) &&
        back.every(Number.isFinite) &&
        isEqual(decodePacked(packed.subarray()).numbers) &&
        isEqual(unpack(pack(back, encoding)))
      );
    };
    t.doesNotThrow(() =>
      fc.assert(fc.property(vectors, fc.constantFrom(...ENCODINGS), holds), propertyRuns(1, 3000)),
    );
    for (const numbers of [
      [0, 0],
      [3.4028234e38, -3.4028234e38],
      [1e-45, 0],
      [1e6, 1],
    ])
      t.ok(
        ENCODINGS.every((encoding) => holds(Float32Array.from(numbers), encoding)),
        String(numbers),
      );
  },
);

await t.test('compression is skipped where it does not pay', async (t) => {
  t.equal(compress(Span.of('a'.repeat(511))), null);
  t.equal(compress(Span.of(new Random(1).bytes(5000))), null);
});

await t.test('a projection is named by its numbers, and cannot overflow', async (t) => {
  const space = spaceOf({ dim: 4, project: './sums.npy' });
  t.equal(
    space.projectionId,
    createHash('sha256')
      .update(bytesOf([1, 1, 0, 0, 0, 0, 1, 1]))
      .digest()
      .readUInt32LE(),
  );
  t.match(space.faultOf(Span.of(bytesOf([3e38, 3e38, 0, 0]))), 'too large to project');
});

await t.test('faults in the options', async (t) => {
  writeFileSync(join(folder, 'text.npy'), 'not a matrix');
  writeFileSync(join(folder, 'nan.npy'), encodeNpy({ rows: 1, columns: 2, values: Float32Array.of(1, NaN) }));
  for (const [options, fault] of [
    [{ dim: 0 }, /'dim'.*from 1 to 65535/],
    [{ dim: 1.5 }, /'dim'.*whole number/],
    [{ dim: 4, type: 'bytes' }, /'dim' needs type 'vector'/],
    [{ quantize: 'int8' }, /'quantize' needs 'dim'/],
    [{ dim: 4, quantize: 'int4' }, /'quantize'.*'fp16'/],
    [{ compress: 'zstd' }, /'compress'.*'lz4'/],
    [{ dim: 4, project: 'none.npy' }, /'project'.*no such file/],
    [{ dim: 4, project: '.' }, /is not a file/],
    [{ dim: 4, project: 'text.npy' }, /'project'.*text\.npy/],
    [{ dim: 5, project: 'sums.npy' }, /2 x 4, and must have 'dim' \(5\) columns/],
    [{ dim: 2, project: 'nan.npy' }, /NaN/],
    [{ dim: 2, load: () => null, fallback: [1] }, /'fallback'.*wrong length/],
  ])
    t.throws(() => spaceOf(options), fault);
  t.equal(spaceOf({}), null);
});

await t.test("the last key's table does not hide a longer prefix", async (t) => {
  const map = new PrefixMap(['a:b:', 'c:', 'a:'].map((prefix) => [prefix, prefix]));
  const keys = ['a:1', 'a:b:1', 'a:b', 'c:1', 'c:2', 'c', 'a:b:2'];
  t.strictSame(
    keys.map((key) => map.find(Span.of(key))),
    ['a:', 'a:b:', 'a:', 'c:', 'c:', undefined, 'a:b:'],
  );
});
