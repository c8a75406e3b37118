import { remix, scale } from './remix.js';

const ROWS = 4;
const MAX_COUNT = 15;
/** All of a key's counters lie in one 64-byte block, so they span at most two CPU cache lines. */
const BLOCK_WORDS = 16;
const BLOCK_BYTES = BLOCK_WORDS * Int32Array.BYTES_PER_ELEMENT;
/**
 * The sketch's budget within `maxmemory`, per entry of the cache. With only this much, collisions blur the counts. So
 * the sketch may also use spare memory outside `maxmemory`, up to `AMPLE_BYTES_PER_ENTRY` in total.
 */
const COUNTED_BYTES_PER_ENTRY = 1.94;
const AMPLE_BYTES_PER_ENTRY = 16;
const SMALL_SKETCH_BYTES = 16 * 1024;
export const SPARE_SKETCH_BYTES = 2 * 1024 * 1024;
/** Resizing loses every count, so it waits until the actual and target sizes differ by this ratio. */
const RESIZE_SHARE = 0.8;
/** All counts are halved after this many uses per entry in memory. */
const USES_PER_HALVING = 10;
/** Halving is spread over several calls, because halving a large sketch at once would take milliseconds. */
const WORDS_PER_STEP = 16_384;
const NO_WORDS = new Int32Array(0);

/**
 * A count-min sketch with four-bit counters. It estimates how often each key was used recently, including keys that
 * have left memory.
 */
export class FrequencySketch {
  /** Zero until a use is added. */
  bytes = 0;
  /** The memory that the sketch may use outside `maxmemory`, on top of its two bytes per entry. */
  spareBytes = SPARE_SKETCH_BYTES;
  private words = NO_WORDS;
  private entryCount = 0;
  private uses = 0;
  private wordsToHalve = 0;

  /** The part of `bytes` that counts toward `maxmemory`. */
  get countedBytes(): number {
    return Math.max(this.bytes - this.spareBytes, 0);
  }

  /** Tells the sketch how many entries are in memory. An oversized sketch is freed at once; growth waits for `add`. */
  fit(entryCount: number): void {
    this.entryCount = entryCount;
    if (entryCount === 0 || this.bytes * RESIZE_SHARE > this.targetBytes) this.clear();
  }

  estimate(keyHash: number): number {
    const { words } = this;
    if (words.length === 0) return 0;
    const block = this.blockOf(keyHash);
    let least = MAX_COUNT;
    for (let row = 0; row < ROWS; row++)
      least = Math.min(least, (words[block + wordOf(keyHash, row)] >>> shiftOf(keyHash, row)) & MAX_COUNT);
    return least;
  }

  /** Adds uses of a key and returns its new estimate. Only counters below that estimate rise (conservative update). */
  add(keyHash: number, uses: number): number {
    if (this.bytes < this.targetBytes * RESIZE_SHARE) this.allocate(this.targetBytes);
    this.age(uses);
    const { words } = this;
    const estimate = Math.min(this.estimate(keyHash) + uses, MAX_COUNT);
    const block = this.blockOf(keyHash);
    for (let row = 0; row < ROWS; row++) {
      const at = block + wordOf(keyHash, row);
      const shift = shiftOf(keyHash, row);
      const lack = estimate - ((words[at] >>> shift) & MAX_COUNT);
      if (lack > 0) words[at] += lack << shift;
    }
    return estimate;
  }

  clear(): void {
    if (this.bytes > 0) this.allocate(0);
  }

  private get targetBytes(): number {
    const ample = Math.max(this.entryCount * AMPLE_BYTES_PER_ENTRY, SMALL_SKETCH_BYTES);
    const allowed = this.entryCount * COUNTED_BYTES_PER_ENTRY + this.spareBytes;
    return Math.ceil(Math.min(ample, allowed) / BLOCK_BYTES) * BLOCK_BYTES;
  }

  private allocate(bytes: number): void {
    this.words = new Int32Array(new ArrayBuffer(bytes));
    this.bytes = bytes;
    this.uses = this.wordsToHalve = 0;
  }

  private age(uses: number): void {
    const { words } = this;
    this.uses += uses;
    if (this.uses >= this.entryCount * USES_PER_HALVING) {
      this.uses /= 2;
      this.wordsToHalve = words.length;
    }
    const end = Math.max(this.wordsToHalve - WORDS_PER_STEP, 0);
    for (let at = this.wordsToHalve - 1; at >= end; at--) words[at] = (words[at] >>> 1) & 0x77777777;
    this.wordsToHalve = end;
  }

  private blockOf(keyHash: number): number {
    return scale(remix(keyHash), this.words.length / BLOCK_WORDS) * BLOCK_WORDS;
  }
}

/** Each row owns four words (32 counters) of the block. Five bits of the hash choose the counter. */
function wordOf(keyHash: number, row: number): number {
  return row * 4 + ((keyHash >>> (row * 5)) & 3);
}

function shiftOf(keyHash: number, row: number): number {
  return ((keyHash >>> (row * 5 + 2)) & 7) * 4;
}
