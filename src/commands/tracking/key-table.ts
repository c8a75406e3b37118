import { NameMap } from '../helpers/name-map.js';

/** The table of tracked keys lives on the heap, outside `maxmemory`. */
const MAX_TABLE_BYTES = 128 * 1024 * 1024;
/** Approximate heap overheads: of a key beyond its name, of a set of readers, and of each reader in such a set. */
const KEY_BYTES = 80;
const SET_BYTES = 160;
const READER_BYTES = 32;
/** A `Map` steps over all deleted entries to find its first one, so each search collects keys for many evictions. */
const OLDEST_PER_SEARCH = 1024;

/** Most keys have one reader, which needs no set. */
type Readers = number | Set<number>;

/** Which clients may have cached each key. It stores client ids, so nothing needs cleaning up when a client leaves. */
export class KeyTable {
  /** The number of (key, reader) pairs. */
  itemCount = 0;
  private bytes = 0;
  private readonly readersByName = new NameMap<Readers>();
  /** The next keys to evict, the oldest last. Some may have gone already. */
  private candidates: string[] = [];

  get size(): number {
    return this.readersByName.size;
  }

  get isTooLarge(): boolean {
    return this.bytes > MAX_TABLE_BYTES;
  }

  add(name: string, id: number): void {
    const readers = this.readersByName.get(name);
    if (readers === undefined) {
      this.readersByName.set(name, id);
      this.bytes += KEY_BYTES + name.length;
    } else if (typeof readers === 'number') {
      if (readers === id) return;
      this.readersByName.set(name, new Set([readers, id]));
      this.bytes += SET_BYTES + 2 * READER_BYTES;
    } else {
      if (readers.has(id)) return;
      readers.add(id);
      this.bytes += READER_BYTES;
    }
    this.itemCount++;
  }

  /** Forgets a key, and returns the ids of its readers. */
  take(name: string): Iterable<number> {
    const readers = this.readersByName.take(name);
    if (readers === undefined) return [];
    this.bytes -= KEY_BYTES + name.length;
    if (typeof readers === 'number') {
      this.itemCount--;
      return [readers];
    }
    this.bytes -= SET_BYTES + readers.size * READER_BYTES;
    this.itemCount -= readers.size;
    return readers;
  }

  /** One of the oldest keys, which may already have been removed. The table must not be empty. */
  nextVictim(): string {
    const candidate = this.candidates.pop();
    if (candidate !== undefined) return candidate;
    for (const name of this.readersByName.names()) {
      if (this.candidates.push(name) === OLDEST_PER_SEARCH) break;
    }
    const [oldest] = this.candidates.splice(0, 1);
    this.candidates.reverse();
    return oldest;
  }

  clear(): void {
    this.readersByName.clear();
    this.candidates = [];
    this.bytes = this.itemCount = 0;
  }
}
