/*
 * A window aggregates an entity's recent events, such as their count over seven days. A "tile" holds the aggregates of
 * an entity's events in one period, such as an hour. "Steps" are generators that yield requests for hash fields, so
 * that the same logic runs on local records and on a proxy's backends. A "claim" fetches the records that a command
 * needs, and runs the command again when they have arrived.
 */
import { type Claim, Kind } from '../../storage/index.js';
import type { Context } from '../context.js';
import type { ReadContext } from '../read-context.js';
import { digestOf, type Result, type ResultOrError, WAITING } from '../result.js';
import type { WindowEvent } from './event.js';
import { fold } from './fold.js';
import { MergedCache } from './merged-cache.js';
import { type Query, read, type Readout } from './read.js';
import type { Change, Steps } from './steps.js';
import { StoreRunner } from './store-runner.js';
import { jsonOf } from './view.js';
import type { WindowTable } from './window-table.js';

export type WindowsContext = Context<'engine' | 'keyspace' | 'clock' | 'random'>;

/**
 * The entry point to window tables, for tiles in this server's own records. A proxy uses the subclass `PoolWindows`.
 * head.ts explains how events are stored. Keys are byte text (one character per byte).
 */
export class Windows {
  reads = 0;
  readonly cache: MergedCache;
  private readonly runner: StoreRunner;

  constructor(protected readonly context: WindowsContext) {
    this.cache = new MergedCache(context.engine);
    this.runner = new StoreRunner(context.keyspace);
  }

  /**
   * An entity's windows as a JSON object, as of `atMs`, or of now if that is null. A transaction sets `needsAll` to
   * fetch all the entity's tiles, because its earlier commands may change which ones are needed.
   */
  find(
    { claim }: ReadContext,
    table: WindowTable,
    key: string,
    atMs: number | null,
    needsAll: boolean,
  ): ResultOrError | typeof WAITING {
    const query = this.startRead(table, key, atMs);
    const readout = this.runner.run(claim, table.withErrorReplies(key, read(table, key, query)), needsAll);
    if (readout === WAITING) return readout;
    // While a request waits, the claim "looks ahead": it only fetches records for the pipeline's later requests. Such a
    // read runs again in its turn, so it is not counted or cached now.
    if (!claim.isLookingAhead) this.cacheAndCount(table, key, query, readout);
    return this.resultOf(table, query, readout);
  }

  /** The steps that add one event. */
  adding(table: WindowTable, key: string, event: WindowEvent): Steps<Change> {
    const { keyspace, random } = this.context;
    return table.withErrorReplies(key, fold(table, key, [event], keyspace.now, random));
  }

  /** Claims the local records that the steps read. Returns whether they are all resident. */
  require(claim: Claim, steps: Steps<Change>, needsAll: boolean): boolean {
    return this.runner.run(claim, steps, needsAll) !== WAITING;
  }

  /** Runs the steps and applies their change. `require` must have returned true for them first. */
  change<Returned extends Change>(claim: Claim, steps: Steps<Returned>): Returned {
    const change = this.runner.run(claim, steps);
    if (change === WAITING) throw new Error('Tiles were used before they were resident');
    this.runner.apply(change);
    return change;
  }

  protected startRead(table: WindowTable, key: string, atMs: number | null): Query {
    this.reads++;
    const cached = table.spec.cacheBytes === 0 ? null : this.cache.get(key, atMs !== null);
    return { now: this.context.keyspace.now, atMs, cached };
  }

  protected cacheAndCount(table: WindowTable, key: string, query: Query, readout: Readout): void {
    const { merged, isHit, tilesRead } = readout;
    if (merged !== null) this.cache.put(table.name, key, query.atMs !== null, merged);
    table.counts.tilesRead += tilesRead;
    if (isHit !== null) table.counts[isHit ? 'mergedHits' : 'mergedMisses']++;
  }

  protected resultOf(table: WindowTable, query: Query, { values }: Readout): Result {
    const bytes = jsonOf(table.spec.windows, values);
    // Windows slide at each tile boundary without any write, so the result is valid only until the next boundary.
    const validUntil = (table.tileOf(query.now) + 1) * table.spec.tileMs - 1;
    // Tables that derive from this one compare signatures to detect a change. 0 is reserved for an absent key.
    const signature = digestOf(this.context.keyspace.seed, bytes) + 1;
    return { value: { kind: Kind.String, bytes }, signature, validUntil };
  }
}
