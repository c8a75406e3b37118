/*
 * The directory is an exact in-memory index of the keys in RocksDB. With it, an absent key costs no disk read, and most
 * keys on disk can be overwritten without one.
 *
 * Keys are too large to keep, so an entry identifies its key by 95 bits: 31 bits of the key's hash (30 for an internal
 * key), and a 64-bit fingerprint from two more keyed hashes. The secret seed stops anyone from crafting a collision.
 * Among ten billion keys, the chance that any two collide by accident is about one in a billion. That is far below the
 * chance of an undetected hardware error, so the store treats equal bits as the same key, as a content-addressed store
 * does.
 */
import { type HashSeed, Region, sipHash } from '../../base/index.js';
import { NO_SLOT } from '../hash-table.js';
import { type HashRange, isInternal, type Key, MAX_NAMESPACES } from '../key.js';
import { NamespacedTable } from '../namespaced-table.js';
import { isSplit, NO_EXPIRY, type RecordHeader } from '../record-header.js';

/** What the directory knows of a record on disk: `| Fact:3 | size class:5 |`. It is part of the storage format. */
export type Summary = number;
export const NOT_ON_DISK: Summary = 0;

export const Fact = {
  /** The value is stored apart from the record's catalog entry. */
  IsSeparate: 1 << 5,
  Expires: 1 << 6,
  /** The record is the head of a large collection. */
  IsSplit: 1 << 7,
} as const;
const SIZE_CLASS_MASK = 31;

export function summaryOf(header: RecordHeader, valueBytes: number, isSeparate: boolean): Summary {
  // The size class is the number of bits in the size, plus one so that a summary is never 0.
  return (
    (33 - Math.clz32(valueBytes)) |
    (isSeparate ? Fact.IsSeparate : 0) |
    (header.expiresAt === NO_EXPIRY ? 0 : Fact.Expires) |
    (isSplit(header.kind) ? Fact.IsSplit : 0)
  );
}

/** An upper bound on the size of the value, within a factor of two. It is 0 for a key that is not on disk. */
export function sizeHintOf(summary: Summary): number {
  return summary === NOT_ON_DISK ? 0 : 1 << ((summary & SIZE_CLASS_MASK) - 1);
}

/**
 * Whether the key can be given a new value without reading its record. A large collection's head must be read, because
 * it lists the parts to remove. A key that expires must be read too, so that its entry in the expiry index can be
 * reused. Otherwise each overwrite would add an entry.
 */
export function isOverwritable(summary: Summary): boolean {
  return (summary & (Fact.IsSplit | Fact.Expires)) === 0;
}

/** The 95 bits that stand for a key, and the key's namespace. */
export class KeyId {
  namespace = 0;
  hash = 0;
  /** The two halves of the fingerprint. */
  low = 0;
  high = 0;
}

export class Directory {
  /** Each entry's tag is its summary, and its two values are its fingerprint. */
  readonly hashes = new NamespacedTable(3);
  /** How many of the keys are clients' keys, as opposed to the store's own, such as the parts of a large collection. */
  clientKeys = 0;
  /** By namespace: the clients' keys, and how many of them expire. */
  readonly keysIn = new Float64Array(MAX_NAMESPACES);
  readonly expiringKeysIn = new Float64Array(MAX_NAMESPACES);
  /** JavaScript has no prefetch instruction. Keeping what was read stops the compiler from dropping the reads. */
  sink = 0;
  private lowSeed: HashSeed;
  private highSeed: HashSeed;
  private readonly id = new KeyId();

  constructor(seed: HashSeed) {
    this.lowSeed = deriveSeed(seed, 0);
    this.highSeed = deriveSeed(seed, 1);
  }

  /** Empties the directory, for the keys of a folder with another seed. */
  reseed(seed: HashSeed): void {
    this.clear();
    this.lowSeed = deriveSeed(seed, 0);
    this.highSeed = deriveSeed(seed, 1);
  }

  /** The key must have its `hash` and `namespace`. */
  find(key: Key): Summary {
    const table = this.hashes.of(key.namespace);
    // Most absent keys differ in the hash alone, which saves computing their fingerprints.
    if (table.find(key.hash) === NO_SLOT) return NOT_ON_DISK;
    const slot = this.slotOf(this.identify(key));
    return slot === NO_SLOT ? NOT_ON_DISK : table.tag(key.hash, slot);
  }

  holds(key: Key): boolean {
    return this.find(key) !== NOT_ON_DISK;
  }

  /** Brings the entries for up to `MAX_PREFETCHED_HASHES` hashes into the CPU cache. */
  prefetch(namespace: number, hashes: Int32Array, count: number): void {
    this.sink ^= this.hashes.of(namespace).prefetch(hashes, count);
  }

  holdsAny(range: HashRange): boolean {
    return this.hashes.holdsAny(range);
  }

  /** The result is reused by the next call, and by `find`. */
  identify({ namespace, hash, region, start, end }: Key): KeyId {
    const { id } = this;
    id.namespace = namespace;
    id.hash = hash;
    id.low = sipHash(this.lowSeed, region, start, end);
    id.high = sipHash(this.highSeed, region, start, end);
    return id;
  }

  /** Adds or changes an entry, or removes it if `summary` is `NOT_ON_DISK`. Returns the summary that it had. */
  set(id: KeyId, summary: Summary): Summary {
    const { hashes } = this;
    const { namespace, hash } = id;
    const slot = this.slotOf(id);
    const old = slot === NO_SLOT ? NOT_ON_DISK : hashes.of(namespace).tag(hash, slot);
    if (summary === old) return old;
    if (old === NOT_ON_DISK) hashes.insert(namespace, hash, summary, id.low, id.high);
    else if (summary === NOT_ON_DISK) hashes.remove(namespace, hash, slot);
    else hashes.of(namespace).setTag(hash, slot, summary);
    if (!isInternal(hash)) {
      this.count(namespace, old, -1);
      this.count(namespace, summary, 1);
    }
    return old;
  }

  /** The visitor's `id` is valid only during the call. */
  forEach({ from, to }: HashRange, visit: (id: KeyId, summary: Summary) => void): void {
    const id = new KeyId();
    this.hashes.forEach(from, to, (hash, summary, low, high, namespace) => {
      id.namespace = namespace;
      id.hash = hash;
      id.low = low;
      id.high = high;
      visit(id, summary);
      return true;
    });
  }

  clear(): void {
    this.hashes.clear();
    this.clientKeys = 0;
    this.keysIn.fill(0);
    this.expiringKeysIn.fill(0);
  }

  private slotOf({ namespace, hash, low, high }: KeyId): number {
    const hashes = this.hashes.of(namespace);
    let slot = hashes.find(hash);
    while (slot !== NO_SLOT && (hashes.value(hash, slot) !== low || hashes.secondValue(hash, slot) !== high))
      slot = hashes.findNext(hash, slot);
    return slot;
  }

  private count(namespace: number, summary: Summary, change: 1 | -1): void {
    if (summary === NOT_ON_DISK) return;
    this.clientKeys += change;
    this.keysIn[namespace] += change;
    if (summary & Fact.Expires) this.expiringKeysIn[namespace] += change;
  }
}

/** Makes a seed that is independent of `seed` and of those with other numbers. Never change this: it is on disk. */
function deriveSeed(seed: HashSeed, number: number): HashSeed {
  const hashOf = (label: string): number =>
    sipHash(seed, new Region(Buffer.from(label, 'latin1')), 0, label.length);
  return { low: hashOf(`fingerprint ${number} low`), high: hashOf(`fingerprint ${number} high`) };
}
