// Source, slow step, quick step and output, each as long as the source. No cost is declared.
import { Buffer } from 'node:buffer';
import { createHash, pbkdf2Sync } from 'node:crypto';

const HASH_ROUNDS = 1000;

function stretch(bytes, salt) {
  const seed = pbkdf2Sync(bytes, salt, HASH_ROUNDS, 32, 'sha256');
  return createHash('shake256', { outputLength: bytes.length }).update(seed).digest();
}

function differences(bytes) {
  const result = Buffer.from(bytes);
  for (let at = 1; at < bytes.length; at++) result[at] -= bytes[at - 1];
  return result;
}

export default {
  source: { type: 'bytes' },
  slow: { type: 'bytes', from: ['source'], compute: ([source], entity) => stretch(source, entity) },
  quick: { type: 'bytes', from: ['slow'], compute: ([slow]) => differences(slow) },
  output: { type: 'bytes', from: ['quick'], compute: ([quick]) => Buffer.from(quick).reverse() },
};
