import type { EntryId } from './entries.js';
import type { PolicyContext } from './policy.js';

const CHUNK_SHIFT = 10;
const CHUNK_SLOTS = 1 << CHUNK_SHIFT;
/** There may be thousands of small tables, each with a bag, so a bag's first array starts small and doubles. */
const FIRST_SLOTS = 4;

/**
 * An unordered set of entries that supports drawing one at random. It takes four bytes per entry, and is stored in
 * chunks so that growing never copies much. Each entry's `previous` link holds the entry's index in the bag.
 */
export class Bag {
  size = 0;
  private readonly chunks: Int32Array[] = [];
  private slots = 0;

  constructor(private readonly context: PolicyContext) {}

  get last(): EntryId {
    return this.at(this.size - 1);
  }

  draw(): EntryId {
    return this.at(Math.floor(this.context.conditions.random() * this.size));
  }

  add(entry: EntryId): void {
    if (this.size === this.slots) this.grow();
    this.put(this.size++, entry);
  }

  remove(entry: EntryId): void {
    this.put(this.context.entries.previous(entry), this.last);
    this.size--;
    // Keep half a chunk of slack, so that a size that hovers at a chunk boundary does not allocate over and over.
    while (this.chunks.length > 0 && (this.size === 0 || this.slots - this.size > CHUNK_SLOTS * 1.5))
      this.resized(-(this.chunks.pop() as Int32Array).length);
  }

  moved(entry: EntryId): void {
    this.put(this.context.entries.previous(entry), entry);
  }

  private at(place: number): EntryId {
    return this.chunks[place >> CHUNK_SHIFT][place & (CHUNK_SLOTS - 1)] as EntryId;
  }

  private put(place: number, entry: EntryId): void {
    this.chunks[place >> CHUNK_SHIFT][place & (CHUNK_SLOTS - 1)] = entry;
    this.context.entries.setPrevious(entry, place as EntryId);
  }

  private grow(): void {
    const { chunks, slots } = this;
    const added = Math.min(Math.max(slots, FIRST_SLOTS), CHUNK_SLOTS);
    if (slots === 0 || slots >= CHUNK_SLOTS) {
      chunks.push(new Int32Array(added));
    } else {
      const doubled = new Int32Array(slots + added);
      doubled.set(chunks[0]);
      chunks[0] = doubled;
    }
    this.resized(added);
  }

  private resized(slots: number): void {
    this.slots += slots;
    this.context.bytes += slots * Int32Array.BYTES_PER_ELEMENT;
  }
}
