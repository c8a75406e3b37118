import type { Region } from './region.js';

/** The 64-bit secret of a keyed hash. */
export interface HashSeed {
  readonly low: number;
  readonly high: number;
}

const FINAL_ROUNDS = 3;

/**
 * HalfSipHash-1-3 of `region[start, end)`. It is keyed, so a client cannot craft keys that collide. It needs only
 * 32-bit arithmetic, which JavaScript does without allocating.
 *
 * Never change this function: keys on disk are ordered by it.
 */
export function sipHash(seed: HashSeed, region: Region, start: number, end: number): number {
  const view = region.view;
  const wholeWords = (end - start) >> 2;
  let v0 = seed.low | 0;
  let v1 = seed.high | 0;
  let v2 = v0 ^ 0x6c796765;
  let v3 = v1 ^ 0x74656462;

  // One loop handles the whole words, the last word and the final rounds, so that the round's code appears once.
  for (let step = 0; step <= wholeWords + FINAL_ROUNDS; step++) {
    let word = 0;
    if (step < wholeWords) {
      word = view.getInt32(start + step * 4, true);
    } else if (step === wholeWords) {
      word = ((end - start) << 24) | trailingBytes(view, start, end);
    } else if (step === wholeWords + 1) {
      v2 ^= 0xff;
    }
    v3 ^= word;
    v0 = (v0 + v1) | 0;
    v1 = rotateLeft(v1, 5) ^ v0;
    v0 = rotateLeft(v0, 16);
    v2 = (v2 + v3) | 0;
    v3 = rotateLeft(v3, 8) ^ v2;
    v0 = (v0 + v3) | 0;
    v3 = rotateLeft(v3, 7) ^ v0;
    v2 = (v2 + v1) | 0;
    v1 = rotateLeft(v1, 13) ^ v2;
    v2 = rotateLeft(v2, 16);
    v0 ^= word;
  }
  return v1 ^ v3;
}

/** The up to three bytes that follow the last whole word, as a little-endian number. */
function trailingBytes(view: DataView, start: number, end: number): number {
  // Shifting in two steps gives 0 if no byte is left over, where one shift by 32 would do nothing.
  if (end - start >= 4) return (view.getInt32(end - 4, true) >>> 8) >> (24 - ((end - start) & 3) * 8);
  let word = 0;
  for (let at = end - 1; at >= start; at--) word = (word << 8) | view.getUint8(at);
  return word;
}

function rotateLeft(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}
