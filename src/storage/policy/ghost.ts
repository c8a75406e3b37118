import { remix, scale } from './remix.js';

const BUCKET_SLOTS = 16;
const VACANT = 0;
const NO_SLOTS = new Uint16Array(0);

/**
 * S3-FIFO calls for 0.9 ghost keys per entry, but buckets fill unevenly and the busy ones forget keys early. So the
 * ghost uses its whole budget of one slot per entry, less some slack for changes in the entry count.
 */
const SLOTS_PER_ENTRY = 0.97;
/** Resizing loses every key, so the ghost grows only when it is below this share of its target size. */
const GROW_BELOW_SHARE = 0.8;

/**
 * S3-FIFO's ghost queue. It remembers recently evicted keys as 16-bit fingerprints, in at most two bytes per entry in
 * memory. Each bucket is a short FIFO queue, with the newest key first and vacant slots last. Together the buckets
 * forget keys in nearly the same order as one long queue would, and they need no links.
 */
export class Ghost {
  private slots = NO_SLOTS;
  private entryCount = 0;

  /** Zero until a key is added. */
  get bytes(): number {
    return this.slots.length * Uint16Array.BYTES_PER_ELEMENT;
  }

  /** Tells the ghost how many entries are in memory. An oversized ghost is freed at once; growth waits for `add`. */
  fit(entryCount: number): void {
    this.entryCount = entryCount;
    if (this.slots.length > entryCount) this.clear();
  }

  add(keyHash: number): void {
    const targetSlots = Math.floor((this.entryCount * SLOTS_PER_ENTRY) / BUCKET_SLOTS) * BUCKET_SLOTS;
    if (targetSlots === 0) return;
    if (this.slots.length < targetSlots * GROW_BELOW_SHARE) this.slots = new Uint16Array(targetSlots);

    const { slots } = this;
    const first = this.firstSlot(keyHash);
    for (let slot = first + BUCKET_SLOTS - 1; slot > first; slot--) slots[slot] = slots[slot - 1];
    slots[first] = fingerprintOf(keyHash);
  }

  /** Removes a key, and returns whether it was present. */
  take(keyHash: number): boolean {
    const { slots } = this;
    if (slots.length === 0) return false;
    const fingerprint = fingerprintOf(keyHash);
    let slot = this.firstSlot(keyHash);
    const last = slot + BUCKET_SLOTS - 1;
    while (slots[slot] !== fingerprint) {
      if (slot++ === last) return false;
    }
    for (; slot < last; slot++) slots[slot] = slots[slot + 1];
    slots[last] = VACANT;
    return true;
  }

  clear(): void {
    this.slots = NO_SLOTS;
  }

  private firstSlot(keyHash: number): number {
    const bucketCount = this.slots.length / BUCKET_SLOTS;
    return scale(remix(keyHash), bucketCount) * BUCKET_SLOTS;
  }
}

function fingerprintOf(keyHash: number): number {
  const lowBits = keyHash & 0xffff;
  return lowBits === VACANT ? 1 : lowBits;
}
