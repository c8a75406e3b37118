import { hasExpired } from '../record-header.js';
import { type Entries, type EntryId, NO_ENTRY } from './entries.js';
import type { Evictor } from './evictor.js';
import { SPARE_SKETCH_BYTES } from './frequency-sketch.js';
import type { KeySample } from './key-sample.js';
import { type Item, ModelEntries } from './model-entries.js';

export type { Item } from './model-entries.js';

/** A cache without values, which tracks only the keys that an evictor would keep. Every simulation is built on it. */
export class ModelCache<Kind extends Evictor = Evictor> {
  readonly evictor: Kind;
  bytes = 0;
  private readonly entries = new ModelEntries();

  constructor(createEvictor: (entries: Entries) => Kind) {
    this.evictor = createEvictor(this.entries);
  }

  get size(): number {
    return this.entries.size;
  }

  has(key: number): boolean {
    return this.entries.find(key) !== NO_ENTRY;
  }

  keys(): number[] {
    return this.entries.all().map((entry) => this.entries.key(entry));
  }

  /** Reads or writes an item, and returns true on a hit. A missing item is added; the caller must then evict to fit. */
  use(item: Item): boolean {
    const { entries, evictor } = this;
    const found = entries.find(item.key);
    const entry = found === NO_ENTRY ? entries.create(item) : found;
    this.bytes += item.bytes - entries.bytes(entry);
    entries.update(entry, item);
    if (found === NO_ENTRY) evictor.admit(entry);
    else evictor.touch(entry);
    return found !== NO_ENTRY;
  }

  /** Records a use of a key if it is present and not expired. Returns true if so. */
  touch(key: number, now: number): boolean {
    const entry = this.entries.find(key);
    if (entry === NO_ENTRY || hasExpired(this.entries.expiresAt(entry), now)) return false;
    this.evictor.touch(entry);
    return true;
  }

  remove(key: number): void {
    const entry = this.entries.find(key);
    if (entry === NO_ENTRY) return;
    this.evictor.remove(entry);
    this.release(entry);
  }

  removeWhere(test: (key: number, expiresAt: number) => boolean): void {
    const { entries } = this;
    for (const entry of entries.all())
      if (test(entries.key(entry), entries.expiresAt(entry))) this.remove(entries.key(entry));
  }

  /** Removes the keys outside the sample, and scales the memory for TinyLFU's use counts (`sketch`) to match. */
  restrictTo(sample: KeySample): void {
    this.evictor.sketch.spareBytes = SPARE_SKETCH_BYTES * sample.share;
    this.removeWhere((key) => !sample.has(key));
  }

  removeExpired(now: number): void {
    this.removeWhere((_, expiresAt) => hasExpired(expiresAt, now));
  }

  /** Evicts one entry and returns its key. The cache must not be empty. */
  evict(): number {
    const victim = this.evictor.evict();
    if (victim === NO_ENTRY) throw new RangeError('There is nothing to evict');
    return this.release(victim);
  }

  private release(entry: EntryId): number {
    const key = this.entries.key(entry);
    this.bytes -= this.entries.bytes(entry);
    this.entries.free(entry);
    return key;
  }
}
