import { type Entries, type EntryId, NO_ENTRY } from './entries.js';
import type { Evictor } from './evictor.js';
import { type Item, ModelEntries } from './model-entries.js';

export type { Item } from './model-entries.js';

/** A memory that holds no values: which keys an evictor would keep. The shadows and the simulator are made of it. */
export class ModelCache<Kind extends Evictor = Evictor> {
  readonly evictor: Kind;
  bytes = 0;
  private readonly entries = new ModelEntries();
  private readonly byKey = new Map<number, EntryId>();

  constructor(createEvictor: (entries: Entries) => Kind) {
    this.evictor = createEvictor(this.entries);
  }

  get size(): number {
    return this.byKey.size;
  }

  has(key: number): boolean {
    return this.byKey.has(key);
  }

  keys(): Iterable<number> {
    return this.byKey.keys();
  }

  /** Reads or writes an item, and says whether it was here. It is afterwards, and no room has been made for it. */
  use(item: Item): boolean {
    const { entries, evictor } = this;
    const found = this.byKey.get(item.key);
    const entry = found ?? entries.create(item);
    this.bytes += item.bytes - entries.bytes(entry);
    entries.update(entry, item);
    if (found !== undefined) {
      evictor.touch(entry, item.hash);
      return true;
    }
    this.byKey.set(item.key, entry);
    evictor.admit(entry, item.hash);
    return false;
  }

  remove(key: number): void {
    const entry = this.byKey.get(key);
    if (entry === undefined) return;
    this.evictor.remove(entry, this.entries.keyHash(entry));
    this.release(entry);
  }

  /** Gives the victim's key. The cache must not be empty. */
  evict(): number {
    const victim = this.evictor.evict();
    if (victim === NO_ENTRY) throw new RangeError('There is nothing to evict');
    return this.release(victim);
  }

  private release(entry: EntryId): number {
    const key = this.entries.key(entry);
    this.bytes -= this.entries.bytes(entry);
    this.byKey.delete(key);
    this.entries.free(entry);
    return key;
  }
}
