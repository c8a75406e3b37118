/*
 * Proves that a cached result's inputs have not changed, without reading them (they may be on disk). This is unrelated
 * to the `WATCH` command. The store's "version" is a counter that rises with every change.
 *
 * When a result is computed, each input's key hash is entered in a hash table, with the store version at which watching
 * began. A change to the key removes the entry. So if an entry exists and is no newer than version V, the input has not
 * changed since V.
 *
 * A missing entry proves nothing, and the caller then reads the input itself. Dropping entries is therefore always
 * safe. The table stays within `maxBytes` by evicting entries that no recent check has used.
 */
import { CLIENT_KEYS, HashTable, NO_SLOT } from '../../storage/index.js';

/** An entry's tag: whether a check has used it since the last sweep. */
const UNUSED = 1;
const USED = 2;
/** Versions are stored as 31-bit offsets. */
const MAX_OFFSET = 2 ** 31 - 1;
const MAX_CHANGES = 65_536;
/**
 * How many changes are remembered for each input. Results may have read the input at different times, and each result
 * is stale from the first change after its own read.
 */
const CHANGES_PER_INPUT = 4;
const SWEEP_ENTRIES = 64;
/** The approximate size of an entry at the hash table's usual load factor. */
const ENTRY_BYTES = 10;

/** The inputs that cached results depend on, each with the version since which it is known to be unchanged. */
export class InputWatch {
  maxBytes = Infinity;
  /**
   * No entry has been removed since this version. A result checked at or after it is fresh without any look-up, which
   * is the usual case between two bursts of writes.
   */
  quietSince = 0;
  /** By key hash: the version at which watching began, minus `baseVersion`. */
  private readonly since = new HashTable(2);
  private baseVersion = 0;
  /** The hash at which the next sweep starts. */
  private hand = 0;
  /** Each input's latest changes, newest first. They show how long a result has been out of date. */
  private readonly changes = new Map<number, { since: number; at: number }[]>();
  private changeCount = 0;

  /** `nextVersion` must return a version later than that of every check so far. */
  constructor(private readonly nextVersion: () => number) {}

  get bytes(): number {
    return this.since.bytes;
  }

  /** Brings the entries for these hashes into the processor's cache: see `HashTable.prefetch`. */
  prefetch(hashes: Int32Array, count: number): number {
    return this.since.prefetch(hashes, count);
  }

  add(hash: number, version: number): void {
    if (version - this.baseVersion > MAX_OFFSET) this.clear(version);
    if (this.since.find(hash) !== NO_SLOT) return;
    while (this.since.size * ENTRY_BYTES >= this.maxBytes) {
      this.quietSince = this.nextVersion();
      this.sweep();
    }
    this.since.insert(hash, USED, version - this.baseVersion);
  }

  isUnchanged(hash: number, sinceVersion: number): boolean {
    const { since } = this;
    const slot = since.find(hash);
    if (slot === NO_SLOT || this.baseVersion + since.value(hash, slot) > sinceVersion) return false;
    since.setTag(hash, slot, USED);
    return true;
  }

  /** The time of the first change after a version: Infinity if there was none, and null if that is not known. */
  changedAt(hash: number, sinceVersion: number): number | null {
    if (this.isUnchanged(hash, sinceVersion)) return Infinity;
    return this.changes.get(hash)?.find(({ since }) => since <= sinceVersion)?.at ?? null;
  }

  /** Call when a key changes. Stops watching it, and remembers the time. */
  changed(hash: number, now: number): void {
    const { since, changes } = this;
    const slot = since.size === 0 ? NO_SLOT : since.find(hash);
    if (slot === NO_SLOT) return;
    this.quietSince = this.nextVersion();
    if (this.changeCount >= MAX_CHANGES) this.forgetChanges();
    const earlier = changes.get(hash) ?? [];
    if (earlier.length < CHANGES_PER_INPUT) this.changeCount++;
    const change = { since: this.baseVersion + since.value(hash, slot), at: now };
    changes.set(hash, [change, ...earlier.slice(0, CHANGES_PER_INPUT - 1)]);
    since.remove(hash, slot);
  }

  clear(version: number): void {
    this.since.clear();
    this.forgetChanges();
    this.baseVersion = version;
    this.quietSince = this.nextVersion();
  }

  private forgetChanges(): void {
    this.changes.clear();
    this.changeCount = 0;
  }

  /** Runs CLOCK (second-chance) eviction over the next `SWEEP_ENTRIES` entries. */
  private sweep(): void {
    const { since } = this;
    const end = since.advance(this.hand, CLIENT_KEYS.to, SWEEP_ENTRIES);
    const hashes: number[] = [];
    since.forEach(this.hand, end, (hash) => hashes.push(hash) > 0);
    this.hand = end % CLIENT_KEYS.to;
    for (const hash of hashes) {
      const slot = since.find(hash);
      if (since.tag(hash, slot) === USED) since.setTag(hash, slot, UNUSED);
      else since.remove(hash, slot);
    }
  }
}
