import type { Entries, EntryId } from './entries.js';

/** A record, as far as eviction can tell. */
export interface Item {
  /** Any 32-bit number that no other key has. */
  key: number;
  hash: number;
  tableId: number;
  bytes: number;
  worth: number;
  expiresAt: number;
}

/* An entry is a row of ten 32-bit words. */
const PREVIOUS = 0;
const NEXT = 1;
const STATE = 2;
const TABLE = 3;
const KEY = 4;
const HASH = 5;
const BYTES = 6;
const WORTH = 7;
const EXPIRES_AT = 8;
const ROW_WORDS = 10;
const FIRST_ROWS = 16;

/** Entries with no records behind them, for a cache that is only modelled. */
export class ModelEntries implements Entries {
  private words = new Int32Array(FIRST_ROWS * ROW_WORDS);
  private floats = new Float32Array(this.words.buffer);
  private doubles = new Float64Array(this.words.buffer);
  /** An entry's id is the place of its row. Row 0 stands for no entry. */
  private end = ROW_WORDS;
  private readonly freed: EntryId[] = [];

  create({ key, hash, tableId }: Item): EntryId {
    const entry = this.freed.pop() ?? this.append();
    const { words } = this;
    words[entry + TABLE] = tableId;
    words[entry + KEY] = key;
    words[entry + HASH] = hash;
    words[entry + BYTES] = 0;
    return entry;
  }

  /** Takes what may change from one use of a key to the next. */
  update(entry: EntryId, { bytes, worth, expiresAt }: Item): void {
    this.words[entry + BYTES] = bytes;
    this.floats[entry + WORTH] = worth;
    this.doubles[(entry + EXPIRES_AT) >> 1] = expiresAt;
  }

  free(entry: EntryId): void {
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

  private append(): EntryId {
    if (this.end === this.words.length) {
      const words = new Int32Array(this.end * 2);
      words.set(this.words);
      this.words = words;
      this.floats = new Float32Array(words.buffer);
      this.doubles = new Float64Array(words.buffer);
    }
    this.end += ROW_WORDS;
    return (this.end - ROW_WORDS) as EntryId;
  }
}
