import { NO_RECORD, type RecordId } from '../key.js';

const MIN_BITS = 10;
/** A table of up to 2^16 slots never shrinks, because each round of writes to the disk would make it grow again. */
const MAX_KEPT_BITS = 16;
/** 2^32 divided by the golden ratio. Multiplying by it spreads neighbouring addresses over the top bits. */
const SPREAD = 0x9e3779b1;

/**
 * A map from records to objects, for entries that come and go quickly. It uses open addressing with linear probing.
 *
 * A `Map` makes a new table whenever deletions have used up the old one, and the old one refers to the new. Once one
 * table has reached V8's old generation, every later table and its objects are promoted too, though they are dead.
 */
export class RecordMap<Value> {
  size = 0;
  private bits = MIN_BITS;
  private records = new Int32Array(2 ** MIN_BITS);
  private slots = new Array<Value | undefined>(2 ** MIN_BITS).fill(undefined);

  get(record: RecordId): Value | undefined {
    return this.slots[this.slotOf(record)];
  }

  /** The record must have no entry. */
  set(record: RecordId, value: Value): void {
    if (this.size * 2 >= this.records.length) this.resize(this.bits + 1);
    const slot = this.slotOf(record);
    this.records[slot] = record;
    this.slots[slot] = value;
    this.size++;
  }

  /** The record must have an entry. */
  delete(record: RecordId): void {
    const { records, slots } = this;
    const mask = records.length - 1;
    let hole = this.slotOf(record);
    // Move back each later entry of the run that a probe could no longer reach across the hole.
    for (let next = (hole + 1) & mask; records[next] !== NO_RECORD; next = (next + 1) & mask) {
      if (((next - this.homeOf(records[next])) & mask) < ((next - hole) & mask)) continue;
      records[hole] = records[next];
      slots[hole] = slots[next];
      hole = next;
    }
    records[hole] = NO_RECORD;
    slots[hole] = undefined;
    if (--this.size * 8 < records.length && this.bits > MAX_KEPT_BITS) this.resize(this.bits - 1);
  }

  values(): Value[] {
    return this.slots.filter((value) => value !== undefined);
  }

  clear(): void {
    this.records.fill(NO_RECORD);
    this.slots.fill(undefined);
    this.size = 0;
  }

  private homeOf(record: number): number {
    return Math.imul(record, SPREAD) >>> (32 - this.bits);
  }

  /** The slot that holds the record, or else the empty one where it belongs. */
  private slotOf(record: RecordId): number {
    const { records } = this;
    let slot = this.homeOf(record);
    while (records[slot] !== record && records[slot] !== NO_RECORD) slot = (slot + 1) & (records.length - 1);
    return slot;
  }

  private resize(bits: number): void {
    const { records, slots } = this;
    this.records = new Int32Array(2 ** bits);
    this.slots = new Array<Value | undefined>(2 ** bits).fill(undefined);
    this.bits = bits;
    this.size = 0;
    slots.forEach((value, slot) => {
      if (value !== undefined) this.set(records[slot] as RecordId, value);
    });
  }
}
