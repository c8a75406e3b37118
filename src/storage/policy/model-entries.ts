import { type Entries, type EntryId, NO_ENTRY } from './entries.js';
import { remix } from './remix.js';

/** The properties of a record that matter to eviction. */
export interface Item {
  /** A signed 32-bit number that uniquely identifies the key. */
  key: number;
  hash: number;
  tableId: number;
  bytes: number;
  /** The time that a hit saves, in units of one disk read. */
  worth: number;
  expiresAt: number;
}

const described: Item = { key: 0, hash: 0, tableId: 0, bytes: 0, worth: 0, expiresAt: 0 };

/** Describes a real entry for a simulated cache. The result is reused, so it is valid only until the next call. */
export function itemOf(entries: Entries, entry: EntryId, keyHash: number): Item {
  described.key = described.hash = keyHash;
  described.tableId = entries.tableId(entry);
  described.bytes = entries.bytes(entry);
  described.worth = entries.worth(entry);
  described.expiresAt = entries.expiresAt(entry);
  return described;
}

/* An entry is a row of twelve 32-bit words. */
const PREVIOUS = 0;
const NEXT = 1;
const STATE = 2;
const TABLE = 3;
const KEY = 4;
const HASH = 5;
const BYTES = 6;
const WORTH = 7;
const EXPIRES_AT = 8;
/** The next entry in the same hash bucket. */
const CHAIN = 10;
const ROW_WORDS = 12;
const FIRST_ROWS = 16;
const BUCKETS_PER_ROW = 2;

/**
 * Entries with no records behind them, for a simulated cache. They are indexed by key in a chained hash table, whose
 * links are in the rows themselves. A `Map` would create garbage on the request path, and holds at most 16 million
 * keys.
 */
export class ModelEntries implements Entries {
  private words = new Int32Array(FIRST_ROWS * ROW_WORDS);
  private floats = new Float32Array(this.words.buffer);
  private doubles = new Float64Array(this.words.buffer);
  private buckets = new Int32Array(FIRST_ROWS * BUCKETS_PER_ROW);
  /** The offset just past the last row. An entry's id is its row's offset in `words`. Row 0 stands for `NO_ENTRY`. */
  private end = ROW_WORDS;
  private readonly freed: EntryId[] = [];

  get size(): number {
    return this.end / ROW_WORDS - 1 - this.freed.length;
  }

  find(key: number): EntryId {
    const { words } = this;
    let entry = this.buckets[this.bucketOf(key)];
    while (entry !== NO_ENTRY && words[entry + KEY] !== key) entry = words[entry + CHAIN];
    return entry as EntryId;
  }

  all(): EntryId[] {
    const all: EntryId[] = [];
    for (const first of this.buckets)
      for (let entry = first; entry !== NO_ENTRY; entry = this.words[entry + CHAIN])
        all.push(entry as EntryId);
    return all;
  }

  create({ key, hash, tableId }: Item): EntryId {
    const entry = this.freed.pop() ?? this.append();
    const { words } = this;
    words[entry + TABLE] = tableId;
    words[entry + KEY] = key;
    words[entry + HASH] = hash;
    words[entry + BYTES] = 0;
    this.chain(entry);
    return entry;
  }

  /** Copies the properties that can change between uses of a key. */
  update(entry: EntryId, { bytes, worth, expiresAt }: Item): void {
    this.words[entry + BYTES] = bytes;
    this.floats[entry + WORTH] = worth;
    this.doubles[(entry + EXPIRES_AT) >> 1] = expiresAt;
  }

  free(entry: EntryId): void {
    const { words, buckets } = this;
    const bucket = this.bucketOf(words[entry + KEY]);
    let before = buckets[bucket];
    if (before === entry) {
      buckets[bucket] = words[entry + CHAIN];
    } else {
      while (words[before + CHAIN] !== entry) before = words[before + CHAIN];
      words[before + CHAIN] = words[entry + CHAIN];
    }
    this.freed.push(entry);
  }

  key(entry: EntryId): number {
    return this.words[entry + KEY];
  }

  previous(entry: EntryId): EntryId {
    return this.words[entry + PREVIOUS] as EntryId;
  }

  setPrevious(entry: EntryId, previous: EntryId): void {
    this.words[entry + PREVIOUS] = previous;
  }

  next(entry: EntryId): EntryId {
    return this.words[entry + NEXT] as EntryId;
  }

  setNext(entry: EntryId, next: EntryId): void {
    this.words[entry + NEXT] = next;
  }

  policyState(entry: EntryId): number {
    return this.words[entry + STATE];
  }

  setPolicyState(entry: EntryId, state: number): void {
    this.words[entry + STATE] = state;
  }

  tableId(entry: EntryId): number {
    return this.words[entry + TABLE];
  }

  keyHash(entry: EntryId): number {
    return this.words[entry + HASH];
  }

  bytes(entry: EntryId): number {
    return this.words[entry + BYTES];
  }

  worth(entry: EntryId): number {
    return this.floats[entry + WORTH];
  }

  expiresAt(entry: EntryId): number {
    return this.doubles[(entry + EXPIRES_AT) >> 1];
  }

  private bucketOf(key: number): number {
    return remix(key) & (this.buckets.length - 1);
  }

  private chain(entry: number): void {
    const bucket = this.bucketOf(this.words[entry + KEY]);
    this.words[entry + CHAIN] = this.buckets[bucket];
    this.buckets[bucket] = entry;
  }

  /** Adds a row. It is called only when no row is free, so after doubling it can rehash every row. */
  private append(): EntryId {
    if (this.end === this.words.length) {
      const words = new Int32Array(this.end * 2);
      words.set(this.words);
      this.words = words;
      this.floats = new Float32Array(words.buffer);
      this.doubles = new Float64Array(words.buffer);
      this.buckets = new Int32Array(this.buckets.length * 2);
      for (let entry = ROW_WORDS; entry < this.end; entry += ROW_WORDS) this.chain(entry);
    }
    this.end += ROW_WORDS;
    return (this.end - ROW_WORDS) as EntryId;
  }
}
