/*
 * An ordered hash table from 32-bit hashes to small payloads, in typed arrays.
 *
 * The top bits of a hash pick a shard, and each shard resizes alone, so no resize pauses for long. Within a shard the
 * entries are sorted by hash, each at or after its "home", the slot that its hash maps to. That is Robin Hood probing
 * with a useful side effect: the table can be walked in hash order, as RocksDB can, so one number is a cursor into both
 * memory and disk.
 *
 * An entry's first word holds the hash's other 23 bits, above a 9-bit tag that is never 0; 0 is an empty slot. A
 * table of width 2 or 3 has one or two more words in each entry, its values. Equal hashes are kept side by side.
 */

const SHARD_BITS = 9;
const SHARDS = 1 << SHARD_BITS;
const REST_BITS = 32 - SHARD_BITS;
const TAG_MASK = SHARDS - 1;
export const HASH_SPACE = 2 ** 32;

/** The narrow band between these two load factors is what keeps an 8-byte entry to about 10 bytes of memory. */
const MAX_LOAD = 0.9;
const LOAD_AFTER_RESIZE = 0.8;
const MIN_LOAD = 0.35;
/** Slots past the last home slot, so that probing never wraps around. The very last one stays empty. */
const MIN_SPARE_SLOTS = 4;
/**
 * Runs longer than this are binary-searched and moved in bulk. Keys inserted in hash order, as by a checkpoint, crowd into
 * one end of a shard, and walking those runs would take quadratic time.
 */
const LONG_RUN_SLOTS = 32;

export const NO_SLOT = -1;

export const MAX_PREFETCHED_HASHES = 64;
const prefetchedSlots = new Int32Array(MAX_PREFETCHED_HASHES);

/** Return `false` to stop. A visitor must not change the table. */
export type HashVisitor = (hash: number, tag: number, value: number, secondValue: number) => boolean;

export class HashTable {
  size = 0;
  bytes = 0;
  /** A change counter. While it stays the same, every hash still maps to the same value. */
  changes = 0;
  private readonly shards: Int32Array[];
  /** For each shard, how many slots a hash can map to. Spare slots follow them. */
  private readonly homeSlots = new Int32Array(SHARDS);
  private readonly counts = new Int32Array(SHARDS);
  private readonly shrinkBelow = new Int32Array(SHARDS);

  /** `width` is the number of 32-bit words in an entry. The tag and the values mean whatever the caller likes. */
  constructor(private readonly width: 1 | 2 | 3) {
    this.shards = new Array<Int32Array>(SHARDS).fill(new Int32Array(width));
  }

  /** The slot of the first entry with this hash. A slot is valid until the next insertion or removal. */
  find(hash: number): number {
    const shard = hash >>> REST_BITS;
    const words = this.shards[shard];
    const slot = this.lowerBound(shard, restOf(hash));
    return matches(words[slot], hash) ? slot : NO_SLOT;
  }

  /**
   * Reads the home slots of up to `MAX_PREFETCHED_HASHES` hashes, to bring them into the CPU cache. The result is
   * meaningless, but the caller must keep it, or the compiler drops the reads.
   */
  prefetch(hashes: Int32Array, count: number): number {
    const { shards, homeSlots, width } = this;
    for (let at = 0; at < count; at++)
      prefetchedSlots[at] = homeSlotOf(restOf(hashes[at]), homeSlots[hashes[at] >>> REST_BITS]) * width;
    // The reads have a loop of their own. The shorter its body, the more cache misses the CPU can overlap.
    let sink = 0;
    for (let at = 0; at < count; at++) sink ^= shards[hashes[at] >>> REST_BITS][prefetchedSlots[at]];
    return sink;
  }

  findNext(hash: number, slot: number): number {
    const next = slot + this.width;
    return matches(this.shards[hash >>> REST_BITS][next], hash) ? next : NO_SLOT;
  }

  tag(hash: number, slot: number): number {
    return this.shards[hash >>> REST_BITS][slot] & TAG_MASK;
  }

  setTag(hash: number, slot: number, tag: number): void {
    this.shards[hash >>> REST_BITS][slot] = (hash << SHARD_BITS) | tag;
  }

  value(hash: number, slot: number): number {
    return this.shards[hash >>> REST_BITS][slot + 1];
  }

  secondValue(hash: number, slot: number): number {
    return this.shards[hash >>> REST_BITS][slot + 2];
  }

  setValue(hash: number, slot: number, value: number): void {
    this.shards[hash >>> REST_BITS][slot + 1] = value;
    this.changes++;
  }

  /** `tag` is from 1 to 511. The values that the table has no room for are ignored. */
  insert(hash: number, tag: number, value: number, secondValue = 0): void {
    const { width } = this;
    const shard = hash >>> REST_BITS;
    if (this.counts[shard] >= this.homeSlots[shard] * MAX_LOAD) this.resize(shard);
    const words = this.shards[shard];
    const slot = this.lowerBound(shard, restOf(hash));
    let empty = slot;
    while (words[empty] !== 0) empty += width;
    if (empty - slot > LONG_RUN_SLOTS * width) words.copyWithin(slot + width, slot, empty);
    else for (let at = empty - 1; at >= slot; at--) words[at + width] = words[at];
    words[slot] = (hash << SHARD_BITS) | tag;
    if (width > 1) words[slot + 1] = value;
    if (width > 2) words[slot + 2] = secondValue;
    this.counts[shard]++;
    this.size++;
    this.changes++;
    if (empty === words.length - width) this.resize(shard);
  }

  remove(hash: number, slot: number): void {
    const { width } = this;
    const shard = hash >>> REST_BITS;
    const words = this.shards[shard];
    const homeSlots = this.homeSlots[shard];
    for (; ; slot += width) {
      const next = words[slot + width];
      if (next === 0 || homeSlotOf(next >>> SHARD_BITS, homeSlots) * width > slot) break;
      words[slot] = next;
      if (width > 1) words[slot + 1] = words[slot + width + 1];
      if (width > 2) words[slot + 2] = words[slot + width + 2];
    }
    words[slot] = 0;
    this.size--;
    this.changes++;
    if (--this.counts[shard] < this.shrinkBelow[shard]) this.resize(shard);
  }

  /** Visits the entries whose hash, read as unsigned, lies in `[from, to)`, in that order. */
  forEach(from: number, to: number, visit: HashVisitor): void {
    const { width } = this;
    const firstShard = Math.floor(from / 2 ** REST_BITS);
    for (let shard = firstShard; shard * 2 ** REST_BITS < to; shard++) {
      const words = this.shards[shard];
      const first = shard === firstShard ? this.lowerBound(shard, restOf(from)) : 0;
      for (let slot = first; slot < words.length; slot += width) {
        const word = words[slot];
        if (word === 0) continue;
        const hash = (shard << REST_BITS) | (word >>> SHARD_BITS);
        if (hash >>> 0 >= to) return;
        if (!visit(hash, word & TAG_MASK, width > 1 ? words[slot + 1] : 0, width > 2 ? words[slot + 2] : 0))
          return;
      }
    }
  }

  /** The end of a range that starts at `from` and holds about `count` entries, or `to` if fewer lie before it. */
  advance(from: number, to: number, count: number): number {
    let end = to;
    let seen = 0;
    this.forEach(from, to, (hash) => {
      if (++seen >= count) end = (hash >>> 0) + 1;
      return seen < count;
    });
    return end;
  }

  /**
   * Makes room for `count` entries whose hashes are spread evenly over a range of whole shards, so that inserting them
   * needs no resizing. Removals do not shrink those shards until `endReserve`.
   */
  reserve({ from, to }: { from: number; to: number }, count: number): void {
    const [first, end] = [from / 2 ** REST_BITS, to / 2 ** REST_BITS];
    for (let shard = first; shard < end && count > 0; shard++) {
      this.resize(shard, Math.max(count / (end - first), this.counts[shard]));
      this.shrinkBelow[shard] = 0;
    }
  }

  endReserve(): void {
    for (let shard = 0; shard < SHARDS; shard++) {
      this.shrinkBelow[shard] = shrinkThresholdOf(this.homeSlots[shard]);
      if (this.counts[shard] < this.shrinkBelow[shard]) this.resize(shard);
    }
  }

  clear(): void {
    this.shards.fill(new Int32Array(this.width));
    this.homeSlots.fill(0);
    this.counts.fill(0);
    this.shrinkBelow.fill(0);
    this.size = this.bytes = 0;
    this.changes++;
  }

  private lowerBound(shard: number, rest: number): number {
    const { width } = this;
    const words = this.shards[shard];
    let slot = homeSlotOf(rest, this.homeSlots[shard]) * width;
    for (const end = slot + LONG_RUN_SLOTS * width; isBefore(words[slot], rest); slot += width)
      if (slot === end) return bisect(words, slot, width, rest);
    return slot;
  }

  /** Sizes the shard for `count` entries. */
  private resize(shard: number, count = this.counts[shard]): void {
    const { width } = this;
    const old = this.shards[shard];
    // Shards start at different sizes. They then grow at different times, and the mean load stays level.
    const homeSlots = Math.max(Math.ceil(count / LOAD_AFTER_RESIZE), 4 + (shard % 5));

    let slotsUsed = 0;
    for (let from = 0; from < old.length; from += width) {
      if (old[from] !== 0)
        slotsUsed = Math.max(slotsUsed, homeSlotOf(old[from] >>> SHARD_BITS, homeSlots)) + 1;
    }
    // Deleting keys in hash order, as `SCAN` with `DEL` does, leaves the rest at one end of the shard. Shrinking now
    // would pack them into one long run, so put it off.
    if (count < this.shrinkBelow[shard] && slotsUsed > homeSlots + 2 * LONG_RUN_SLOTS) {
      this.shrinkBelow[shard] = count >> 1;
      return;
    }
    const words = new Int32Array((Math.max(homeSlots, slotsUsed) + MIN_SPARE_SLOTS + (count >> 7)) * width);
    for (let from = 0, to = 0; from < old.length; from += width) {
      if (old[from] === 0) continue;
      to = Math.max(to, homeSlotOf(old[from] >>> SHARD_BITS, homeSlots) * width);
      words[to++] = old[from];
      if (width > 1) words[to++] = old[from + 1];
      if (width > 2) words[to++] = old[from + 2];
    }
    this.bytes += words.byteLength - (this.homeSlots[shard] === 0 ? 0 : old.byteLength);
    this.shards[shard] = words;
    this.homeSlots[shard] = homeSlots;
    this.shrinkBelow[shard] = shrinkThresholdOf(homeSlots);
  }
}

function shrinkThresholdOf(homeSlots: number): number {
  return Math.ceil(homeSlots * MIN_LOAD) - MIN_SPARE_SLOTS;
}

/** The bits of a hash below those that pick its shard. */
function restOf(hash: number): number {
  return hash & ((1 << REST_BITS) - 1);
}

function isBefore(word: number, rest: number): boolean {
  return word !== 0 && word >>> SHARD_BITS < rest;
}

/**
 * Binary search for the first slot at or after `rest`. `low` must be in the probe run that leads to `rest`. The search
 * is valid because no entry past the end of that run sorts before `rest`.
 */
function bisect(words: Int32Array, low: number, width: number, rest: number): number {
  let high = words.length - width;
  while (high - low > width) {
    const middle = low + (((high - low) / width) >> 1) * width;
    if (isBefore(words[middle], rest)) low = middle;
    else high = middle;
  }
  return high;
}

function matches(word: number, hash: number): boolean {
  return word !== 0 && word >>> SHARD_BITS === restOf(hash);
}

/**
 * Scales `rest` to a slot in [0, homeSlots). It multiplies by the fraction first. Otherwise V8 compiles a small-integer
 * product, and deoptimizes when the table grows.
 */
function homeSlotOf(rest: number, homeSlots: number): number {
  return (rest * (1 / (1 << REST_BITS)) * homeSlots) | 0;
}
