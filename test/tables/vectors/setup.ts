import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeNpy } from '../../../src/base/input/npy-matrix.js';
import { Random } from '../../support/client.js';
import { temporaryFolder } from '../../support/servers.js';

export const bytesOf = (numbers) => Buffer.from(Float32Array.from(numbers).buffer);
export const numbersOf = (bytes) => [...new Float32Array(new Uint8Array(bytes).buffer)];

export function randomVector(seed, dimensions) {
  const random = new Random(seed);
  return Array.from({ length: dimensions }, () => Math.fround(random.float() * 2 - 1));
}

/** The largest difference, as a share of the largest number. Infinity if the lengths differ. */
export function errorOf(found, wanted) {
  if (found.length !== wanted.length) return Infinity;
  const largest = Math.max(...wanted.map(Math.abs));
  return Math.max(...wanted.map((number, index) => Math.abs(number - found[index]))) / largest;
}

/** The numbers that a command replies with. An error is thrown. */
export async function read(client, ...command) {
  const reply = await client.callRaw(...command);
  if (reply.type === 'error') throw new Error(reply.data.toString());
  return numbersOf(reply.data);
}

/** A tables module beside two projections from four numbers: `sums.npy` adds each pair, and `ends.npy` takes the ends. */
export function moduleOf(source) {
  const folder = temporaryFolder();
  const matrices = { sums: [1, 1, 0, 0, 0, 0, 1, 1], ends: [1, 0, 0, 0, 0, 0, 0, 1] };
  for (const [name, weights] of Object.entries(matrices))
    writeFileSync(
      join(folder, `${name}.npy`),
      encodeNpy({ rows: 2, columns: 4, values: Float32Array.from(weights) }),
    );
  const path = join(folder, 'tables.mjs');
  const write = (tables) => writeFileSync(path, `export default { ${tables} };`);
  write(source);
  return { folder, path, write };
}

/** Decodes the packed form as docs/guides/vectors.md describes it, with none of the server's code. */
export function decodePacked(bytes) {
  const half = (bits) => {
    const [exponent, fraction] = [(bits >> 10) & 31, bits & 1023];
    const magnitude = exponent === 0 ? fraction * 2 ** -24 : (1 + fraction / 1024) * 2 ** (exponent - 15);
    return bits >> 15 ? -magnitude : magnitude;
  };
  const codeAt = [
    (index) => bytes.readFloatLE(12 + index * 4),
    (index) => half(bytes.readUInt16LE(12 + index * 2)),
    (index) => bytes.readInt8(12 + index),
  ][bytes.readUInt16LE(0)];
  return {
    projection: bytes.readUInt32LE(4),
    numbers: Array.from(
      { length: bytes.readUInt16LE(2) },
      (_, index) => codeAt(index) * bytes.readFloatLE(8),
    ),
  };
}
