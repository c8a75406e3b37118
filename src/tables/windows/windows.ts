/*
 * A window aggregates an entity's recent events, such as their count over seven days. A "tile" holds the aggregates of
 * an entity's events in one period, such as an hour. A "batch" is an import of past events.
 *
 * A "claim" fetches the records that a command needs, and runs the command again when they have arrived. While a
 * request waits, the claim "looks ahead": it only fetches records for the pipeline's later requests.
 */
import type { Span } from '../../base/index.js';
import { type Claim, type Key, Kind, NOT_RESIDENT } from '../../storage/index.js';
import type { Context } from '../context.js';
import type { ReadContext } from '../read-context.js';
import { digestOf, type Result, type ResultOrError, WAITING } from '../result.js';
import type { BatchChange, Batches } from './batches.js';
import type { WindowEvent } from './event.js';
import { type Fold, fold } from './fold.js';
import { patched } from './late-events.js';
import { MergedCache } from './merged-cache.js';
import { addToOpenTile } from './open-events.js';
import { MAX_OPEN_BYTES } from './open-tile.js';
import { read } from './read.js';
import { StoredBatches } from './stored-batches.js';
import { StoredHash } from './stored-hash.js';
import type { Query, WindowTable } from './window-table.js';

export type WindowsContext = Context<'engine' | 'keyspace' | 'clock' | 'random'>;

/**
 * The entry point to window tables, for tiles in this server's own records. A proxy uses the subclass `PoolWindows`.
 * head.ts explains how events are stored. Each `key` must be located: hashed, and looked up in memory.
 *
 * A transaction sets `needsAll` to fetch all of an entity's tiles, because its earlier commands may change which ones
 * are needed.
 */
export class Windows {
  /** How many reads had to look at tiles, because no answer was cached. */
  reads = 0;
  readonly cache: MergedCache;
  private readonly batches: StoredBatches;
  private readonly hash: StoredHash;

  constructor(protected readonly context: WindowsContext) {
    this.cache = new MergedCache(context.engine);
    this.batches = new StoredBatches(context.keyspace);
    this.hash = new StoredHash(context.keyspace);
    context.engine.loadEnded.always(() => {
      this.batches.forget();
    });
  }

  /**
   * An entity's windows as a JSON object, as of `atMs`, or of now if that is null. Returns null if the reader must wait.
   * The bytes are valid only until the next call, or until the store changes.
   */
  findJson(
    { claim }: ReadContext,
    table: WindowTable,
    key: Key,
    atMs: number | null,
    needsAll: boolean,
  ): Span | null {
    const { keyspace } = this.context;
    const { cache } = this;
    const batch = this.batches.read(claim, table);
    if (!claim.require(key) || batch === null) return null;
    if (needsAll && !this.hash.open(key, claim).requireAll()) return null;
    const query = table.queryOf(keyspace.now, atMs, batch);
    if (keyspace.peek(key) === Kind.Absent) return this.mergeTiles(claim, table, key, query, null);

    const version = keyspace.versionOf(key);
    const record = cache.find(table, key, query.isPast);
    const json = record && cache.answerIn(record, version, query);
    if (record === null || json === null) return this.mergeTiles(claim, table, key, query, record);
    if (!claim.isLookingAhead && cache.hasCores(record)) table.counts.mergedHits++;
    return json;
  }

  /** Like `findJson`, as the input of a derived table. */
  find(
    readContext: ReadContext,
    table: WindowTable,
    key: Key,
    atMs: number | null,
    needsAll: boolean,
  ): ResultOrError | typeof WAITING {
    const json = this.findJson(readContext, table, key, atMs, needsAll);
    return json === null ? WAITING : this.resultOf(table, this.context.keyspace.now, json);
  }

  /** Adds an event to a resident key. Throws `NOT_RESIDENT`, with nothing changed, if the claim must fetch more. */
  add(claim: Claim, table: WindowTable, key: Key, event: WindowEvent): void {
    if (event.staged === null && this.addWithoutFold(claim, table, key, event)) return;
    const folded = this.foldStored(claim, table, key, event);
    if (folded === null) throw NOT_RESIDENT;
    this.hash.apply(folded);
    if (event.staged === null) this.patchCache(table, key, folded, this.context.keyspace.now);
  }

  /** Claims the other records that adding an event to a resident key needs. Returns whether they are all resident. */
  requireForAdd(
    claim: Claim,
    table: WindowTable,
    key: Key,
    eventOf: () => WindowEvent,
    needsAll: boolean,
  ): boolean {
    const hasBatches = this.requireBatches(claim, table);
    // A small hash holds all its tiles in one record, so there is no need to work out which the event will change.
    if (this.context.keyspace.peek(key) !== Kind.SplitHash) return hasBatches;
    if (needsAll && !this.hash.open(key, claim).requireAll()) return false;
    return this.foldStored(claim, table, key, eventOf()) !== null && hasBatches;
  }

  requireBatches(claim: Claim, table: WindowTable): boolean {
    return this.batches.read(claim, table) !== null;
  }

  /** Begins or commits a batch. Throws `NOT_RESIDENT` if the claim must first fetch the table's batch key. */
  changeBatches(claim: Claim, table: WindowTable, changeOf: (batches: Batches) => BatchChange): BatchChange {
    const batches = this.batches.read(claim, table);
    if (batches === null) throw NOT_RESIDENT;
    const change = changeOf(batches);
    this.batches.apply(claim, table, change);
    return change;
  }

  /** Call when a fold of live events has been applied. Patches late ones into the cache, and returns whether it did. */
  protected patchCache(table: WindowTable, key: Key, folded: Fold, now: number): boolean {
    const { cache } = this;
    if (folded.earliestTile >= table.completeTo(now)) return false;
    const isPast = false;
    const record = cache.find(table, key, isPast);
    try {
      const merged = record && patched(table, cache.mergedIn(record), folded);
      if (record === null || merged === null) return false;
      if (!cache.update(record, merged, null)) cache.put(table, key, isPast, merged, null);
      return true;
    } catch (error) {
      // The event is stored, so a failure to allocate must not fail the command. The next read merges the tiles again.
      if (error instanceof RangeError) return false;
      throw error;
    }
  }

  protected resultOf(table: WindowTable, now: number, json: Span): Result {
    const bytes = json.copy();
    // Windows slide at each tile boundary without any write, so the result is valid only until the next boundary.
    const validUntil = (table.tileOf(now) + 1) * table.spec.tileMs - 1;
    // Tables that derive from this one compare signatures to detect a change. 0 is reserved for an absent key.
    const signature = digestOf(this.context.keyspace.seed, bytes) + 1;
    return { value: { kind: Kind.String, bytes }, signature, validUntil };
  }

  /** Makes the answer from the entity's tiles, and caches it. `record` is the entity's cache record. */
  private mergeTiles(
    claim: Claim,
    table: WindowTable,
    key: Key,
    query: Query,
    record: Span | null,
  ): Span | null {
    const { cache } = this;
    const cached = record && cache.mergedIn(record);
    this.reads++;
    const readout = read(table, this.hash.open(key, claim), query, cached);
    if (readout === null) return null;
    const json = table.json.write(readout.values);
    // A read that was looked ahead at runs again in its turn, so it is not counted or cached now.
    if (claim.isLookingAhead) return json;
    table.counts.noteRead(readout.isHit, readout.tilesRead);
    const { merged } = readout;
    if (merged === null) return json;
    const answer = { version: this.context.keyspace.versionOf(key), query, json };
    if (record === null || !cache.update(record, merged === cached ? null : merged, answer))
      cache.put(table, key, query.isPast, merged, answer);
    return json;
  }

  /** Returns false, with nothing changed, if the live event needs a fold. */
  private addWithoutFold(claim: Claim, table: WindowTable, key: Key, event: WindowEvent): boolean {
    const { now } = this.context.keyspace;
    const isPast = false;
    // Patching a late event into the cache takes a fold.
    if (table.tileOf(event.timeMs) < table.completeTo(now) && this.cache.find(table, key, isPast) !== null)
      return false;
    const batches = this.batches.read(claim, table);
    if (batches === null) throw NOT_RESIDENT;
    try {
      return addToOpenTile(table, this.hash.open(key, claim), event, batches.generation, now);
    } catch (error) {
      throw table.explain(key, error);
    }
  }

  private foldStored(claim: Claim, table: WindowTable, key: Key, event: WindowEvent): Fold | null {
    const { keyspace, random } = this.context;
    const current = event.staged?.replaces ?? this.batches.read(claim, table)?.generation;
    if (current === undefined) return null;
    const addition = { events: [event], current, now: keyspace.now, random, maxOpenBytes: MAX_OPEN_BYTES };
    return fold(table, this.hash.open(key, claim), addition);
  }
}
