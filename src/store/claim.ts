import { causeOf, ReadError } from './errors.js';
import type { Flight } from './flight.js';
import { type HashRange, type Key, NO_RECORD, type RecordId } from './key.js';
import { Listing, type ListingFilter } from './listing.js';
import type { Loader } from './loader.js';
import type { Hold, LoadWaiter } from './memory/holds.js';
import { Kind } from './record-header.js';
import type { Residency } from './residency.js';
import type { Tiers } from './tiers.js';

/** Size hints overstate by up to a factor of two, so at least 2 GB is always allowed. */
const MAX_REQUESTED_BYTES = 4 * 2 ** 30;

/**
 * Thrown by work that finds a part of a collection missing, before it has changed anything. Its claim has asked for
 * the part by then, so the work can be done again once that settles. One error serves, as a stack takes long to make.
 */
export const NOT_RESIDENT = new Error('A part of a large collection is not in memory');

/** What a claim needs of `FieldExpiry`. */
export interface DueFields {
  isDue(key: Key): boolean;
  require(claim: Claim, key: Key): boolean;
  step(key: Key): void;
}

/**
 * The seam between commands and tiers: make resident, then run. Its owner names what a command needs, and runs the
 * command at once if all of it is there. If not, the claim fetches the rest, keeps it in memory and calls
 * `onSettled`; the owner then asks again, since a first fetch may reveal further needs or a flush may void it.
 */
export class Claim implements LoadWaiter {
  /** Whether `require` also pins what is resident already, as it must before a wait. */
  pinsResident = false;
  /** About how much was asked of the disk and of other sources. */
  requestedBytes = 0;
  /** How many fetches it has started or joined, ever. */
  fetches = 0;
  /** Set while it asks on behalf of later requests, whose slow flights must not hold up the present one. */
  isLookingAhead = false;
  /** Whether it has waited, since its last release, for something slower than the disk. */
  isSlow = false;
  private pending = 0;
  private readonly holds: Hold[] = [];
  private readonly flights = new Map<string, Flight>();
  private readonly listings = new Map<number, Listing>();

  constructor(
    private readonly tiers: Tiers,
    private readonly residency: Residency,
    private readonly loader: Loader,
    private readonly dueFields: DueFields,
    private readonly onSettled: () => void,
  ) {}

  get isWaiting(): boolean {
    return this.pending > 0;
  }

  get isEmpty(): boolean {
    return this.holds.length === 0 && this.flights.size === 0 && this.listings.size === 0;
  }

  /**
   * Whether memory knows the state of a located key. Without `needsValue` its header may be all that memory has,
   * and the key may then be inspected, replaced or removed, but not read. Throws a `ReadError` if the disk fails.
   * A hash loses its expired fields first.
   */
  require(key: Key, needsValue = true): boolean {
    return this.requireRecord(key, needsValue) && (!this.dueFields.isDue(key) || this.expireFields(key));
  }

  /** The same, with nothing removed. */
  requireRecord(key: Key, needsValue: boolean): boolean {
    const { memory, disk } = this.tiers;
    const { record } = key;
    if (record === NO_RECORD) {
      if (!disk.directory.mayHold(key.hash)) return true;
      this.fetch(key, needsValue);
    } else if (needsValue && (memory.holds.find(record)?.omittedBytes ?? 0) > 0) {
      this.fetch(key, true);
    } else if (memory.records.kind(record) !== Kind.Loading) {
      if (this.pinsResident && !memory.drafts.holds(record)) this.pin(record);
      return true;
    }

    const { waiters, loadError } = this.pin(key.record);
    if (loadError !== null) throw readError(loadError);
    waiters?.push(this);
    this.fetches++;
    this.pending++;
    return false;
  }

  /** Keeps what a flight brings at hand until the release. Returns whether it is still under way. */
  join(flight: Flight, expectedBytes: number): boolean {
    if (this.flights.get(flight.name) !== flight) {
      this.leave(flight.name);
      this.flights.set(flight.name, flight);
      flight.board();
      this.fetches++;
      this.requestedBytes += expectedBytes;
    }
    if (!flight.isUnderWay) return false;
    if (flight.isQuick || !this.isLookingAhead) {
      this.isSlow ||= !flight.isQuick;
      this.pending++;
      flight.notify(this);
    }
    return true;
  }

  joined(name: string): Flight | undefined {
    return this.flights.get(name);
  }

  leave(name: string): void {
    const flight = this.flights.get(name);
    this.flights.delete(name);
    flight?.leave();
  }

  /** The listing that `list` opened under this number, if any. */
  listing(number: number): Listing | undefined {
    const listing = this.listings.get(number);
    if (listing?.error) throw readError(listing.error);
    return listing;
  }

  /** Opens a listing, in place of any other under this number. */
  list(number: number, range: HashRange, filter: ListingFilter): Listing {
    this.closeListing(number);
    const listing = new Listing(this.tiers, this.residency.listings, range, filter);
    this.listings.set(number, listing);
    const reading = listing.readDisk();
    if (reading !== null) {
      this.fetches++;
      this.pending++;
      void reading.then(() => {
        this.loaded();
      });
    }
    return listing;
  }

  /** Listings serve one command, where records may serve a whole pipeline. */
  closeListings(): void {
    if (this.listings.size > 0) for (const number of this.listings.keys()) this.closeListing(number);
  }

  release(): void {
    this.closeListings();
    for (const hold of this.holds) this.tiers.memory.holds.unpin(hold);
    this.holds.length = 0;
    for (const name of this.flights.keys()) this.leave(name);
    this.isSlow = false;
    this.requestedBytes = 0;
  }

  loaded(): void {
    if (--this.pending === 0) this.onSettled();
  }

  private expireFields(key: Key): boolean {
    const { dueFields } = this;
    if (!dueFields.require(this, key) || this.isLookingAhead) return false;
    dueFields.step(key);
    if (!dueFields.isDue(key)) return true;
    // Other clients have a turn between the steps.
    this.fetches++;
    this.pending++;
    setImmediate(() => {
      this.loaded();
    });
    return false;
  }

  private fetch(key: Key, needsValue: boolean): void {
    if (this.requestedBytes > MAX_REQUESTED_BYTES) {
      throw new ReadError('ERR the command needs more than 2 GB from disk at once; ask for less at a time');
    }
    this.requestedBytes += this.loader.start(key, needsValue);
  }

  private pin(record: RecordId): Hold {
    const hold = this.tiers.memory.holds.pin(record);
    this.holds.push(hold);
    return hold;
  }

  private closeListing(number: number): void {
    this.listings.get(number)?.close();
    this.listings.delete(number);
  }
}

function readError(error: Error): ReadError {
  return error instanceof ReadError
    ? error
    : new ReadError(`IOERR error reading from disk: ${causeOf(error)}`);
}
