import { Span } from '../base/index.js';
import { ReadError } from './errors.js';
import { type HashRange, type Key, NO_RECORD, positionOf, type RecordId } from './key.js';
import { hasExpired, Kind, RecordHeader } from './record-header.js';
import type { Tiers } from './tiers.js';

/**
 * A "listing" collects keys for a command such as `KEYS` or `SCAN`. The keys are strings on the heap, so all open
 * listings share one limit. It is about four million short keys.
 */
const MAX_LISTED_BYTES = 512 * 1024 * 1024;
/** The estimated heap overhead of one listed key. */
const BYTES_BESIDE_NAME = 100;

/** The listings that are open, and the memory that they take between them. */
export class OpenListings extends Set<Listing> {
  bytes = 0;
}

/** One listing's share of the memory limit that all open listings have in common. */
export class ListingBudget {
  private bytes = 0;

  constructor(private readonly open: OpenListings) {}

  take(nameLength: number): void {
    this.bytes += nameLength + BYTES_BESIDE_NAME;
    this.open.bytes += nameLength + BYTES_BESIDE_NAME;
  }

  check(): void {
    if (this.open.bytes > MAX_LISTED_BYTES) throw tooManyKeys();
  }

  release(): void {
    this.open.bytes -= this.bytes;
    this.bytes = 0;
  }
}

/** A key is listed only if it passes every test that is given. */
export interface ListingFilter {
  readonly key?: (key: Span) => boolean;
  readonly header?: (header: RecordHeader) => boolean;
}

/**
 * The keys of both tiers (memory and disk) in a range within one namespace, exactly as they are at the moment of asking.
 *
 * Reading the disk takes time, and keys move between tiers meanwhile. The result is still exact, because every change
 * passes through memory. For a key in memory, memory's state is used. For a key that left memory after the listing
 * opened, its state on leaving is used. Any other key cannot have changed on disk.
 */
export class Listing {
  isComplete = false;
  error: Error | null = null;
  /** When each key outside memory expires, or null if it is known not to belong in the result. */
  private readonly stored = new Map<string, number | null>();
  private readonly budget: ListingBudget;
  private isCancelled = false;
  private readonly header = new RecordHeader();
  private readonly key = new Span();

  constructor(
    private readonly tiers: Tiers,
    private readonly open: OpenListings,
    readonly range: HashRange,
    private readonly filter: ListingFilter,
  ) {
    this.budget = new ListingBudget(open);
    open.add(this);
  }

  /** Starts to read the disk's keys. Returns null if the in-memory index of them shows none in the range. */
  readDisk(): Promise<void> | null {
    this.isComplete = !this.tiers.disk.directory.holdsAny(this.range);
    return this.isComplete ? null : this.readCatalog();
  }

  /** Call when a record leaves memory. At that moment the disk has the same state as the record. */
  noteDeparture(record: RecordId, hash: number): void {
    const { records } = this.tiers.memory;
    const position = positionOf(records.namespace(record), hash);
    if (position < this.range.from || position >= this.range.to) return;
    const key = records.key(record, this.key);
    if (this.matchesKey(key)) this.note(key.latin1(), records.readHeader(record, this.header));
  }

  /** Forgets what the disk held, as after `FLUSHALL`, and stops reading it. */
  forgetDisk(): void {
    this.stored.clear();
    this.budget.release();
    this.isCancelled = true;
  }

  close(): void {
    this.forgetDisk();
    this.open.delete(this);
  }

  /** Whether a key that `keys` returned earlier would still be returned now. `key.record` must be up to date. */
  stillHas(key: Key, now: number): boolean {
    const { records } = this.tiers.memory;
    // `Loading` is a placeholder for a record being read from disk. As for a key outside memory, `stored` decides.
    const kind = key.record === NO_RECORD ? Kind.Loading : records.kind(key.record);
    if (kind !== Kind.Loading) return kind !== Kind.Absent && !hasExpired(records.expiresAt(key.record), now);
    const expiresAt = this.stored.get(key.latin1()) ?? null;
    return expiresAt !== null && !hasExpired(expiresAt, now);
  }

  /** Returns the keys as Latin-1 strings (one character per byte). */
  keys(now: number): string[] {
    const { index, records } = this.tiers.memory;
    const keys: string[] = [];
    const resident = new Set<string>();
    let bytes = this.open.bytes;
    index.forEach(this.range.from, this.range.to, (_hash, _tag, value) => {
      const record = value as RecordId;
      const key = records.key(record, this.key);
      if (records.kind(record) === Kind.Loading || !this.matchesKey(key)) return true;
      const name = key.latin1();
      if (this.stored.has(name)) resident.add(name);
      const header = records.readHeader(record, this.header);
      if (!this.matchesHeader(header) || hasExpired(header.expiresAt, now)) return true;
      keys.push(name);
      if ((bytes += name.length + BYTES_BESIDE_NAME) > MAX_LISTED_BYTES) throw tooManyKeys();
      return true;
    });
    for (const [name, expiresAt] of this.stored) {
      if (expiresAt !== null && !hasExpired(expiresAt, now) && !resident.has(name)) keys.push(name);
    }
    return keys;
  }

  /** Reads the catalog: the entries in RocksDB that hold each record's header, but no large value. */
  private async readCatalog(): Promise<void> {
    try {
      for await (const entries of this.tiers.disk.catalog(this.range)) {
        if (this.isCancelled) break;
        for (const { key, header } of entries) {
          if (!this.matchesKey(key)) continue;
          const name = key.latin1();
          if (!this.stored.has(name)) this.note(name, header);
        }
        this.budget.check();
      }
    } catch (error) {
      this.error = error as Error;
      this.forgetDisk();
    }
    this.isComplete = true;
  }

  private note(name: string, header: RecordHeader): void {
    if (!this.stored.has(name)) this.budget.take(name.length);
    this.stored.set(name, this.matchesHeader(header) ? header.expiresAt : null);
  }

  private matchesKey(key: Span): boolean {
    return this.filter.key?.(key) ?? true;
  }

  private matchesHeader(header: RecordHeader): boolean {
    return header.kind !== Kind.Absent && (this.filter.header?.(header) ?? true);
  }
}

function tooManyKeys(): ReadError {
  return new ReadError('ERR too many keys are being listed at once; use SCAN, or a smaller COUNT');
}
