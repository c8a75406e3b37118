import { Span } from '../bytes/span.js';
import { ReadError } from './errors.js';
import type { HashRange, RecordId } from './key.js';
import { hasExpired, Kind, RecordHeader } from './record-header.js';
import type { Tiers } from './tiers.js';

export const MAX_LISTED_KEYS = 5_000_000;

export interface ListingFilter {
  readonly key?: (key: Span) => boolean;
  readonly header?: (header: RecordHeader) => boolean;
}

/**
 * The keys of both tiers in a range of hashes, exactly as they are at the moment of asking.
 *
 * Reading the disk takes time, and keys change tiers meanwhile. But every change passes through memory. So a key
 * that is in memory is as memory has it; one that left memory since the listing opened is as it was when it left;
 * and any other has been the same on disk throughout.
 */
export class Listing {
  isComplete = false;
  error: Error | null = null;
  /** When each key outside memory expires, or null if it is known not to belong in the result. */
  private readonly stored = new Map<string, number | null>();
  private isCancelled = false;
  private readonly header = new RecordHeader();
  private readonly key = new Span();

  constructor(
    private readonly tiers: Tiers,
    readonly range: HashRange,
    private readonly filter: ListingFilter,
  ) {}

  /** Returns null if the directory shows that there is nothing to read. */
  readDisk(): Promise<void> | null {
    this.isComplete = !this.tiers.disk.directory.mayHoldAny(this.range);
    return this.isComplete ? null : this.readCatalog();
  }

  /** Call as a record leaves memory, at which time the disk has its state. */
  noteDeparture(record: RecordId, hash: number): void {
    const { records } = this.tiers.memory;
    if (hash >>> 0 < this.range.from || hash >>> 0 >= this.range.to) return;
    const key = records.key(record, this.key);
    if (this.matchesKey(key)) this.note(key.latin1(), records.readHeader(record, this.header));
  }

  /** Forgets what the disk held, as after a flush, and stops reading it. */
  forgetDisk(): void {
    this.stored.clear();
    this.isCancelled = true;
  }

  /** Each key has one character for each byte. */
  keys(now: number): string[] {
    const { index, records } = this.tiers.memory;
    const keys: string[] = [];
    const resident = new Set<string>();
    index.forEach(this.range.from, this.range.to, (_hash, _tag, value) => {
      const record = value as RecordId;
      const key = records.key(record, this.key);
      if (records.kind(record) === Kind.Loading || !this.matchesKey(key)) return true;
      const name = key.latin1();
      if (this.stored.has(name)) resident.add(name);
      const header = records.readHeader(record, this.header);
      if (this.matchesHeader(header) && !hasExpired(header.expiresAt, now)) keys.push(name);
      return keys.length <= MAX_LISTED_KEYS;
    });
    for (const [name, expiresAt] of this.stored) {
      if (expiresAt !== null && !hasExpired(expiresAt, now) && !resident.has(name)) keys.push(name);
    }
    if (keys.length > MAX_LISTED_KEYS) throw tooManyKeys();
    return keys;
  }

  private async readCatalog(): Promise<void> {
    try {
      for await (const entries of this.tiers.disk.catalog(this.range)) {
        if (this.isCancelled) break;
        for (const { key, header } of entries) {
          if (!this.matchesKey(key)) continue;
          const name = key.latin1();
          if (!this.stored.has(name)) this.note(name, header);
        }
        if (this.stored.size > MAX_LISTED_KEYS) throw tooManyKeys();
      }
    } catch (error) {
      this.error = error as Error;
    }
    this.isComplete = true;
  }

  private note(name: string, header: RecordHeader): void {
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
  return new ReadError(`ERR more than ${MAX_LISTED_KEYS} keys match; use SCAN with a smaller COUNT`);
}
