import t from 'tap';
import { ByteBuilder } from '../../../src/base/bytes/byte-builder.js';

await t.test('clear keeps grown room up to its limit, and lets go of more', async (t) => {
  const builder = new ByteBuilder(16, 256);
  const resting = builder.region;
  const grown = builder.appendZeros(200).region;
  t.equal(builder.clear().appendLatin1('x'.repeat(200)).region, grown);
  t.equal(builder.region.bytes.toString('latin1', 0, builder.length), 'x'.repeat(200));
  t.equal(builder.appendZeros(200).clear().region, resting);
});

await t.test('by default it keeps none', async (t) => {
  const builder = new ByteBuilder(16);
  const resting = builder.region;
  t.equal(builder.appendZeros(17).clear().region, resting);
});
