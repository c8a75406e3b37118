import { remix, scale } from './remix.js';

const ROWS = 4;
const MAX_COUNT = 15;
/** A key's counters all lie in one block of 64 bytes, and so in one or two lines of the processor's cache. */
const BLOCK_WORDS = 16;
const BLOCK_BYTES = BLOCK_WORDS * Int32Array.BYTES_PER_ELEMENT;
/** With the ghost's allowance, counts blur. So a sketch may take some spare memory too, until it has enough. */
const COUNTED_BYTES_PER_ENTRY = 1.94;
const AMPLE_BYTES_PER_ENTRY = 16;
const SMALL_SKETCH_BYTES = 16 * 1024;
export const SPARE_SKETCH_BYTES = 2 * 1024 * 1024;
/** Resizing forgets every count, so it waits until the size is this far from what is due. */
const RESIZE_SHARE = 0.8;
/** All counts are halved after this many uses for each entry. */
const USES_PER_HALVING = 10;
/** Halving takes a few steps, since a large sketch would take milliseconds. */
const WORDS_PER_STEP = 16_384;
const NO_WORDS = new Int32Array(0);

/**
 * Estimates how often keys were used of late, those that have left memory too: a count-min sketch with four-bit
 * counters.
 */
export class FrequencySketch {
  /** Zero until a use is added. */
  bytes = 0;
  /** What it may take beside two bytes for each entry. */
  spareBytes = SPARE_SKETCH_BYTES;
  private words = NO_WORDS;
  private entryCount = 0;
  private uses = 0;
  private wordsToHalve = 0;

  /** What counts toward `maxmemory`. */
  get countedBytes(): number {
    return Math.max(this.bytes - this.spareBytes, 0);
  }

  /** Follows the number of entries in memory. Excess is freed at once; growth waits for the next `add`. */
  fit(entryCount: number): void {
    this.entryCount = entryCount;
    if (entryCount === 0 || this.bytes * RESIZE_SHARE > this.dueBytes) this.clear();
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

  /** Counts uses of a key, and gives its new estimate. Only the counters that were too low for that are raised. */
  add(keyHash: number, uses: number): number {
    if (this.bytes < this.dueBytes * RESIZE_SHARE) this.allocate(this.dueBytes);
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

  private get dueBytes(): number {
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

/** Each row has four words of the block, and five bits of the hash choose among their 32 counters. */
function wordOf(keyHash: number, row: number): number {
  return row * 4 + ((keyHash >>> (row * 5)) & 3);
}

function shiftOf(keyHash: number, row: number): number {
  return ((keyHash >>> (row * 5 + 2)) & 7) * 4;
}
