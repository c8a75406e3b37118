/*
 * "Steps" are generators that yield requests for hash fields, so that the same logic runs on local records and on a
 * proxy's backends. A "claim" fetches the records that a command needs, and runs the command again when they have
 * arrived. A small hash is "packed" in one record. A large one is "split" over many, its "parts", each of which may be
 * on disk.
 */
import type { Span } from '../../base/index.js';
import {
  type Claim,
  editFields,
  HASH,
  HashValue,
  isOfType,
  Key,
  type Keyspace,
  Kind,
} from '../../storage/index.js';
import { WAITING } from '../result.js';
import type { Change, FieldRequest, Snapshot, Steps } from './steps.js';

const NOTHING: Snapshot = { exists: false, fields: new Map() };
const NO_HASH: Snapshot = { exists: true, fields: new Map() };
/** A look-up in a packed hash scans its fields, so for more look-ups than this it is faster to list every field. */
const MAX_PACKED_SEARCHES = 24;
/** In a split hash, one look-up takes about as long as listing this many fields. */
const FIELDS_PER_SEARCH = 3;

/** Runs window steps (see steps.ts) against this server's own records. */
export class StoreRunner {
  private readonly hash: HashValue;

  constructor(private readonly keyspace: Keyspace) {
    this.hash = new HashValue(keyspace);
  }

  /**
   * Returns `WAITING` if a record must be fetched first. The caller then runs the steps again from the start. A
   * transaction sets `needsAll` to fetch every part, because its earlier commands may change which fields are needed.
   */
  run<Result>(claim: Claim, steps: Steps<Result>, needsAll = false): Result | typeof WAITING {
    for (let step = steps.next(); ;) {
      if (step.done) return step.value;
      const snapshot = this.answer(claim, step.value, needsAll);
      if (snapshot === null) return WAITING;
      step = steps.next(snapshot);
    }
  }

  /** Writes a change. It needs no compare-and-swap, because nothing else runs between the steps and this call. */
  apply({ key, set, remove, ttlMs }: Change): void {
    editFields(this.keyspace, this.hash, this.keyspace.locate(Key.named(key)), {
      set: set.map(([field, value]) => [Key.named(field), value]),
      remove: remove.map((field) => Key.named(field)),
      ttlMs,
    });
  }

  /** Reads the requested fields. Null if some record must first be fetched from disk. */
  private answer(claim: Claim, request: FieldRequest, needsAll: boolean): Snapshot | null {
    const key = this.keyspace.locate(Key.named(request.key));
    if (!claim.require(key)) return null;
    const kind = this.keyspace.peek(key);
    if (!isOfType(kind, HASH)) return kind === Kind.Absent ? NOTHING : NO_HASH;
    // `mayLag` marks the table's batch key, which says which import of past events is current. Every read needs that
    // key, so keep it from being evicted.
    if (request.mayLag && !claim.isLookingAhead) this.keyspace.touch(key);
    const hash = this.hash.open(key, kind, claim);
    const maxSearches = hash.isSplit ? hash.length / FIELDS_PER_SEARCH : MAX_PACKED_SEARCHES;
    const names = request.fields !== null && request.fields.length <= maxSearches ? request.fields : null;
    if ((names === null || needsAll) && !hash.requireParts(hash.allParts)) return null;

    const fields = new Map<string, Span>();
    // `hash` reuses its spans. `slice(0)` gives a new span over the same bytes.
    if (names === null)
      hash.forEach(hash.allParts, (field, value) => fields.set(field.latin1(), value.slice(0)));
    let isResident = true;
    for (const name of names ?? []) {
      const field = Key.named(name);
      isResident = hash.requireField(field) && isResident;
      const value = isResident ? hash.get(field) : null;
      if (value !== null) fields.set(name, value.slice(0));
    }
    return isResident ? { exists: true, fields } : null;
  }
}
