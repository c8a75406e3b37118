import t from 'tap';
import { RdbInput, RdbOutput, Span } from '../../../src/base/index.js';
import { Crc64 } from '../../../src/base/rdb/crc64.js';

await t.test('the checksum is CRC-64 with the Jones polynomial, however its input is cut', async (t) => {
  const text = Span.of('123456789');
  for (const cut of [0, 3, 9])
    t.equal(new Crc64().update(text.slice(0, cut)).update(text.slice(cut)).value, 0xe9c6d914c4b8d9can);
});

await t.test('lengths read back at each bound of their encodings', async (t) => {
  const lengths = [0n, 63n, 64n, 16_383n, 16_384n, 2n ** 32n - 1n, 2n ** 32n, 2n ** 64n - 1n];
  const output = new RdbOutput();
  for (const length of lengths) output.length(length);
  t.equal(output.bytes.length, 2 * (1 + 2 + 5 + 9));
  const input = new RdbInput(output.bytes.span(), 0);
  t.strictSame(
    lengths.map(() => input.uint64()),
    lengths,
  );
});

await t.test('compressed strings share one limit', async (t) => {
  const input = new RdbInput(Span.of(Buffer.from('c305280061e01e00'.repeat(3), 'hex')), 40, 100);
  t.equal(input.string().latin1() + input.string().latin1(), 'a'.repeat(80));
  t.throws(() => input.string(), /unpack to more than 100 bytes/);
});
