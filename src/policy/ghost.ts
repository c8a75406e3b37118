import { remix, scale } from './remix.js';

const BUCKET_SLOTS = 16;
const VACANT = 0;
const NO_SLOTS = new Uint16Array(0);

/**
 * S3-FIFO calls for 0.9 keys an entry, but buckets fill unevenly and the busy ones forget early. So the ghost
 * takes its whole allowance of one slot an entry, less some room for the entry count to waver.
 */
const SLOTS_PER_ENTRY = 0.97;
/** Resizing forgets every key, so the ghost grows only once it has fallen to this share of its due size. */
const GROW_BELOW_SHARE = 0.8;

/**
 * Remembers recently evicted keys by 16-bit fingerprints, in at most two bytes for each entry in memory.
 * Each bucket is a short queue, newest first with vacant slots last, so together they forget in nearly the
 * order of one long queue and need no links.
 */
export class Ghost {
  /** Zero until a key is added. */
  bytes = 0;
  private slots = NO_SLOTS;
  private entryCount = 0;

  /** Follows the number of entries in memory. Excess is freed at once; growth waits for the next `add`. */
  fit(entryCount: number): void {
    this.entryCount = entryCount;
    if (this.slots.length > entryCount) this.clear();
  }

  add(keyHash: number): void {
    const dueSlots = Math.floor((this.entryCount * SLOTS_PER_ENTRY) / BUCKET_SLOTS) * BUCKET_SLOTS;
    if (dueSlots === 0) return;
    if (this.slots.length < dueSlots * GROW_BELOW_SHARE) this.replaceSlots(new Uint16Array(dueSlots));

    const { slots } = this;
    const first = this.firstSlot(keyHash);
    for (let slot = first + BUCKET_SLOTS - 1; slot > first; slot--) slots[slot] = slots[slot - 1];
    slots[first] = fingerprintOf(keyHash);
  }

  /** Forgets a key, and says whether it was remembered. */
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
    this.replaceSlots(NO_SLOTS);
  }

  private replaceSlots(slots: Uint16Array<ArrayBuffer>): void {
    this.slots = slots;
    this.bytes = slots.byteLength;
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
