import t from 'tap';
import { copyBytes, equalBytes, Region } from '../../../src/base/bytes/region.js';

const SIZE = 400;
const FILLER = 0xaa;

const regionOf = (byteAt: (at: number) => number) =>
  new Region(Buffer.from(Array.from({ length: SIZE }, (_, at) => byteAt(at))));

/** Read as a double, these bytes are a signalling NaN, which a processor may change as it moves it. */
const NAN = Buffer.from('010000000000f07f', 'hex');
const SOURCES = {
  'ordinary bytes': regionOf((at) => at % 101),
  'one NaN': regionOf((at) => NAN[at - 40] ?? at % 101),
  'only NaNs': regionOf((at) => NAN[at % 8]),
  'negative zeros': regionOf((at) => (at % 8 === 7 ? 0x80 : 0)),
};

for (const [name, source] of Object.entries(SOURCES)) {
  t.test(`a copy of ${name} is exact, at each length and alignment`, async (t) => {
    const wrong: number[][] = [];
    for (let start = 0; start < 8; start++) {
      for (let end = start; end < SIZE - 8; end++) {
        const [target, expected] = [new Region(Buffer.alloc(SIZE, FILLER)), Buffer.alloc(SIZE, FILLER)];
        copyBytes(source, start, end, target, 3);
        source.bytes.copy(expected, 3, start, end);
        if (!target.bytes.equals(expected)) wrong.push([start, end]);
      }
    }
    t.strictSame(wrong, []);
  });
}

t.test('a comparison sees each byte of its range, and no other', async (t) => {
  const wrong: number[][] = [];
  const original = regionOf((at) => at);
  for (let changed = 0; changed < 24; changed++) {
    const other = regionOf((at) => (at === changed ? FILLER : at + 1));
    for (let length = 0; length < 20; length++) {
      const isInRange = changed >= 2 && changed < 2 + length;
      if (equalBytes(original, 3, other, 2, length) === isInRange) wrong.push([changed, length]);
    }
  }
  t.strictSame(wrong, []);
});
