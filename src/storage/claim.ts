/*
 * A key is "resident" if its record is in memory, or it is known to have none. To "pin" a record is to keep it in
 * memory. A key is "located" once it has been hashed and looked up in memory. A "listing" is a scan of the keys in a
 * range of hashes, as for `SCAN`.
 *
 * A large collection is stored as many records, called "parts". The disk's "directory" is an in-memory index of the
 * keys on disk. It has a "size hint" for each key's value.
 */
import { assert, causeOf } from '../base/index.js';
import { isOverwritable, NOT_ON_DISK, type Summary } from './disk/directory.js';
import { ReadError } from './errors.js';
import { type HashRange, type Key, NO_RECORD, type RecordId } from './key.js';
import { Listing, type ListingFilter } from './listing.js';
import type { Loader } from './loader.js';
import type { LoadWaiter, Pin } from './memory/pins.js';
import type { PendingFetch } from './pending-fetch.js';
import { Kind } from './record-header.js';
import type { Residency } from './residency.js';
import type { Tiers } from './tiers.js';

/** Size hints overstate by up to a factor of two, so this limit always allows at least 2 GB of real data. */
const MAX_REQUESTED_BYTES = 4 * 2 ** 30;

/**
 * Thrown by a command that needs a part of a collection that is not in memory. The command has changed nothing yet, and
 * its claim has already requested the part, so it can run again when the claim calls `onFetched`. One shared error is
 * used because capturing a stack trace is slow.
 */
export const NOT_RESIDENT = new Error('A part of a large collection is not in memory');

/** What a claim needs of `FieldExpiry`, to remove a hash's expired ("due") fields before a command sees them. */
export interface DueFields {
  /** Whether the key holds a hash with expired fields. */
  isDue(key: Key): boolean;
  /** Fetches what the next `step` needs, and returns whether it is all resident. */
  require(claim: Claim, key: Key): boolean;
  /** Removes a bounded number of the expired fields. */
  step(key: Key): void;
  /** Non-null on a replica, which hides expired fields instead. Its `require` fetches what that needs. */
  readonly hiding: { require(claim: Claim, key: Key): boolean } | null;
}

/** The parts of the store that a claim uses. */
interface ClaimServices {
  readonly tiers: Tiers;
  readonly residency: Residency;
  readonly loader: Loader;
  readonly dueFields: DueFields;
}

/** What one claim has pinned and is waiting for. The claim's `pinning` and `lookingAhead` variants share it. */
export class ClaimState implements LoadWaiter {
  requestedBytes = 0;
  fetches = 0;
  isSlow = false;
  /** How many fetches are still awaited. */
  pending = 0;
  readonly pins: Pin[] = [];
  readonly pendingFetches = new Map<string, PendingFetch>();
  readonly listings = new Map<number, Listing>();

  constructor(private readonly onFetched: () => void) {}

  /** Counts a fetch whose end must be reported with `loaded`. */
  expectFetch(): void {
    this.fetches++;
    this.pending++;
  }

  loaded(): void {
    assert(this.pending > 0, 'a fetch ends only once for each claim that awaits it');
    if (--this.pending === 0) this.onFetched();
  }
}

/**
 * Brings a command's keys into memory before the command runs, so that handlers need not know about tiers.
 *
 * The claim's owner calls `require` for each key. If all are resident, the owner runs the command at once. Otherwise
 * the claim fetches the missing records, pins them and calls `onFetched`. The owner must then require the keys again,
 * because a fetched record may reveal further needs, or a `FLUSHALL` may have invalidated the fetch.
 */
export class Claim {
  constructor(
    private readonly services: ClaimServices,
    private readonly state: ClaimState,
    readonly pinsResident = false,
    readonly isLookingAhead = false,
  ) {}

  /** The same claim, except that `require` also pins resident records, so that they are not evicted during a wait. */
  pinning(): Claim {
    return new Claim(this.services, this.state, true, this.isLookingAhead);
  }

  /** The same claim, for later requests in the pipeline. Their slow fetches do not delay the current request. */
  lookingAhead(): Claim {
    return new Claim(this.services, this.state, this.pinsResident, true);
  }

  /** Roughly how many bytes were requested from the disk and other sources since the last release. */
  get requestedBytes(): number {
    return this.state.requestedBytes;
  }

  /** How many fetches this claim has started or joined. Never reset. */
  get fetches(): number {
    return this.state.fetches;
  }

  /** Whether the claim has waited for something slower than the disk since its last release. */
  get isSlow(): boolean {
    return this.state.isSlow;
  }

  get isWaiting(): boolean {
    return this.state.pending > 0;
  }

  get isEmpty(): boolean {
    const { pins, pendingFetches, listings } = this.state;
    return pins.length === 0 && pendingFetches.size === 0 && listings.size === 0;
  }

  /**
   * Returns whether a located key is resident, and starts fetching it if not. A hash's expired fields are removed
   * first, except on a replica. Throws a `ReadError` if the disk fails.
   *
   * Without `needsValue`, only the record's header may be loaded. The key can then be inspected, replaced or removed,
   * but its value cannot be read.
   */
  require(key: Key, needsValue = true): boolean {
    // The usual case is answered with one read of the record's flags, where the checks below make three.
    const { record } = key;
    if (record !== NO_RECORD && !this.pinsResident && this.services.tiers.memory.records.isReady(record))
      return true;
    return (
      this.requireRecord(key, needsValue) && (!this.services.dueFields.isDue(key) || this.expireFields(key))
    );
  }

  /**
   * Whether a located key that is not in memory can be given a new record without `require`, which saves a disk read.
   * The key is then not resident: the only thing to do with it is to `set` or `put` it.
   */
  mayOverwrite(key: Key): boolean {
    return key.record === NO_RECORD && isOverwritable(this.services.tiers.disk.directory.find(key));
  }

  /** Like `require`, but does not remove expired fields. */
  requireRecord(key: Key, needsValue: boolean): boolean {
    const { memory, disk } = this.services.tiers;
    const { record } = key;
    if (record === NO_RECORD) {
      const summary = disk.directory.find(key);
      if (summary === NOT_ON_DISK) return true;
      this.fetch(key, summary, needsValue);
    } else if (needsValue && (memory.pins.find(record)?.omittedBytes ?? 0) > 0) {
      // An earlier fetch loaded only the header.
      this.fetch(key, disk.directory.find(key), true);
    } else if (memory.records.kind(record) !== Kind.Loading) {
      if (this.pinsResident && !memory.drafts.isDraft(record)) this.pin(record);
      return true;
    }

    const { waiters, loadError } = this.pin(key.record);
    if (loadError !== null) throw readError(loadError);
    waiters?.push(this.state);
    this.state.expectFetch();
    return false;
  }

  /**
   * Joins a fetch from a source other than the disk, such as a backend or a table's function, and keeps its result
   * available until `release`. Returns whether it is still under way.
   */
  join(pendingFetch: PendingFetch, expectedBytes: number): boolean {
    if (this.state.pendingFetches.get(pendingFetch.name) !== pendingFetch) {
      this.leave(pendingFetch.name);
      this.state.pendingFetches.set(pendingFetch.name, pendingFetch);
      pendingFetch.retain();
      this.state.fetches++;
      this.state.requestedBytes += expectedBytes;
    }
    if (!pendingFetch.isUnderWay) return false;
    if (pendingFetch.isQuick || !this.isLookingAhead) {
      this.state.isSlow ||= !pendingFetch.isQuick;
      this.state.pending++;
      pendingFetch.notify(this.state);
    }
    return true;
  }

  joined(name: string): PendingFetch | undefined {
    return this.state.pendingFetches.get(name);
  }

  leave(name: string): void {
    const pendingFetch = this.state.pendingFetches.get(name);
    this.state.pendingFetches.delete(name);
    pendingFetch?.leave();
  }

  /** The listing that `list` opened under this number, if any. The caller numbers the listings of one command. */
  listing(number: number): Listing | undefined {
    const listing = this.state.listings.get(number);
    if (listing?.error) throw readError(listing.error);
    return listing;
  }

  /** Opens a listing, in place of any other under this number. */
  list(number: number, range: HashRange, filter: ListingFilter): Listing {
    this.closeListing(number);
    const listing = new Listing(this.services.tiers, this.services.residency.listings, range, filter);
    this.state.listings.set(number, listing);
    const reading = listing.readDisk();
    if (reading !== null) {
      this.state.expectFetch();
      void reading.then(() => {
        this.state.loaded();
      });
    }
    return listing;
  }

  /** Separate from `release`, because a listing serves one command, while pinned records may serve a whole pipeline. */
  closeListings(): void {
    if (this.state.listings.size > 0)
      for (const number of this.state.listings.keys()) this.closeListing(number);
  }

  release(): void {
    this.closeListings();
    for (const pin of this.state.pins) this.services.tiers.memory.pins.unpin(pin);
    this.state.pins.length = 0;
    for (const name of this.state.pendingFetches.keys()) this.leave(name);
    this.state.isSlow = false;
    this.state.requestedBytes = 0;
  }

  /** Takes one step of removing a hash's expired fields. Returns true if none is left. */
  private expireFields(key: Key): boolean {
    const { dueFields } = this.services;
    if (dueFields.hiding !== null) return dueFields.hiding.require(this, key);
    // For a later request in the pipeline, only fetch. The fields are removed when that request's turn comes.
    if (!dueFields.require(this, key) || this.isLookingAhead) return false;
    dueFields.step(key);
    if (!dueFields.isDue(key)) return true;
    // Yield to the event loop between steps, so that other clients are served.
    this.state.expectFetch();
    this.services.tiers.clock.onNextTurn(() => {
      this.state.loaded();
    });
    return false;
  }

  private fetch(key: Key, summary: Summary, needsValue: boolean): void {
    if (this.state.requestedBytes > MAX_REQUESTED_BYTES) {
      throw new ReadError('ERR the command needs more than 2 GB from disk at once; ask for less at a time');
    }
    this.state.requestedBytes += this.services.loader.start(key, summary, needsValue);
  }

  private pin(record: RecordId): Pin {
    const pin = this.services.tiers.memory.pins.pin(record);
    this.state.pins.push(pin);
    return pin;
  }

  private closeListing(number: number): void {
    this.state.listings.get(number)?.close();
    this.state.listings.delete(number);
  }
}

function readError(error: Error): ReadError {
  return error instanceof ReadError
    ? error
    : new ReadError(`IOERR error reading from disk: ${causeOf(error)}`);
}
