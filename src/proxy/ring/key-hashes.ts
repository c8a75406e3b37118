import { createHash } from 'node:crypto';
import type { Region, Settings } from '../../base/index.js';

/** Returns the 32-bit hash as a signed integer, which V8 can return without allocating. */
export type KeyHash = (region: Region, start: number, end: number) => number;

/** twemproxy's hashes under twemproxy's names, with the quirks that its placement depends on. */
export const KEY_HASHES: Readonly<Record<Settings['backend-hash'], KeyHash>> = {
  fnv1a_64: fnv1a,
  md5,
  murmur,
  crc32a: crc32,
};

/** The low halves of 64-bit FNV's constants: despite the name, twemproxy computes in 32 bits. */
const FNV_BASIS = 0x84222325 | 0;
const FNV_PRIME = 0x1b3;

function fnv1a({ view }: Region, start: number, end: number): number {
  let hash = FNV_BASIS;
  // Bytes are signed, as C's `char` is on x86.
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ view.getInt8(at), FNV_PRIME);
  return hash;
}

function md5(region: Region, start: number, end: number): number {
  return createHash('md5').update(region.slice(start, end)).digest().readInt32LE(0);
}

const MURMUR_MULTIPLIER = 0x5bd1e995;
const MURMUR_SEED_PER_BYTE = 0xdeadbeef | 0;

/** MurmurHash2, seeded from the length. */
function murmur({ view }: Region, start: number, end: number): number {
  const length = end - start;
  let hash = Math.imul(MURMUR_SEED_PER_BYTE, length) ^ length;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = Math.imul(view.getInt32(at, true), MURMUR_MULTIPLIER);
    hash = Math.imul(hash, MURMUR_MULTIPLIER) ^ Math.imul(word ^ (word >>> 24), MURMUR_MULTIPLIER);
  }
  if (at < end) {
    for (let shift = 0; at < end; at++, shift += 8) hash ^= view.getUint8(at) << shift;
    hash = Math.imul(hash, MURMUR_MULTIPLIER);
  }
  hash = Math.imul(hash ^ (hash >>> 13), MURMUR_MULTIPLIER);
  return hash ^ (hash >>> 15);
}

const CRC32_POLYNOMIAL = 0xedb88320;
const CRC32_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CRC32_POLYNOMIAL : 0);
  return crc;
});

/** The same CRC-32 as zlib's. Calling zlib would need a new buffer view for each key. */
function crc32({ view }: Region, start: number, end: number): number {
  let crc = ~0;
  for (let at = start; at < end; at++) crc = CRC32_TABLE[(crc ^ view.getUint8(at)) & 0xff] ^ (crc >>> 8);
  return ~crc;
}
