/*
 * Loads missing keys from their tables' origins: the databases or services behind the user's `load` and `loadMany`.
 * Readers that miss the same key share one load. With `loadMany`, the misses of one turn of the event loop share one
 * call.
 *
 * A load takes time, so its value may be out of date when it arrives. Three rules deal with that:
 *
 * - A client's write to the key removes the load from `loads`. Its value is then not cached, and later readers start a
 *   new load.
 * - A table's "epoch" is a checksum that changes when the table is redefined or invalidated. A load is shared and
 *   cached only under the epoch in which it began.
 * - A connection remembers its loads, because a command is run again after each wait. Once any client has written the
 *   key, only the request that waited for the load may still use the value.
 *
 * A value's "signature" is a number that changes whenever the value may have. Tables that derive from this one compare
 * signatures to decide whether to compute again.
 */
import { ReplyError } from '../../base/index.js';
import { Key } from '../../storage/index.js';
import type { Catalog } from '../catalog.js';
import { encodeResult } from '../codec.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';
import type { CallResult } from '../function-runner.js';
import type { TableHooks } from '../hooks.js';
import type { ReadContext } from '../read-context.js';
import type { ResultCache } from '../result-cache/result-cache.js';
import { ABSENT, andThen, type Eventual, type ResultOrError, UNCACHEABLE, WAITING } from '../result.js';

const MAX_BATCH_ENTITIES = 10_000;
/** A loaded value is computed from no other key, so it has no inputs to watch for changes. */
const NO_INPUTS: readonly number[] = [];

/** One load of one key. `work` is null only while the load is being started. */
interface Load {
  readonly epoch: number;
  work: Eventual<ResultOrError> | null;
}

/** The entities that wait for one call of `loadMany`, and the outcome of that call. */
interface Batch {
  readonly entities: string[];
  readonly returned: Promise<CallResult>;
}

/** The loads in progress of all tables. Its hooks keep them, and what is known of absent keys, up to date. */
export class Origins implements TableHooks {
  /** The loads in progress, by key. A write to the key removes its entry, and the load's result is then not cached. */
  private readonly loads = new Map<string, Load>();
  private readonly batches = new Map<DeclaredTable, Batch>();

  constructor(
    private readonly context: Context<'keyspace' | 'clock' | 'totals'>,
    private readonly resultCache: ResultCache,
  ) {}

  /**
   * The value of a key that has no usable record, or `WAITING` while it loads. `key.hash` must be set. The origin is
   * not asked if the entity is known to be absent.
   */
  find(readContext: ReadContext, key: Key, table: DeclaredTable): ResultOrError | typeof WAITING {
    const { keyspace } = this.context;
    const name = key.latin1();
    table.checkEntity(name);
    // An entity is known to be absent if a recent load found nothing, or if the table's `entities` list lacks it.
    const absentUntil = this.resultCache.absences.until(key.hash, this.resultCache.tagOf(key, table.epoch));
    const isUnlisted = table.entityFilter?.rulesOut(table.entityOf(name)) ?? false;
    // A background refresh sets `leadMs`, and needs an answer that stays valid for that much longer.
    if (isUnlisted || keyspace.now + readContext.options.leadMs <= absentUntil) {
      table.stats.absentHits++;
      const { negativeTtlMs } = table.spec;
      const unlistedUntil = negativeTtlMs > 0 ? keyspace.now + negativeTtlMs : UNCACHEABLE;
      return { value: null, signature: ABSENT, validUntil: isUnlisted ? unlistedUntil : absentUntil };
    }
    // Normally a connection's own write discards all the loads that it remembers. But a running transaction
    // (`cannotWait`) cannot pause to load again. Passing the epoch lets it keep the load that was made for it before it
    // began.
    const workName = `load ${name}`;
    const earlier = readContext.recall(workName, readContext.options.cannotWait ? table.epoch : undefined);
    const result =
      earlier ??
      readContext.await(workName, table.epoch, this.joinOrStartLoad(table, name), {
        isOverwritten: this.resultCache.writes.detector(key.hash),
      });
    // This copy is for the current reader only. Results derived from it must not be cached, because it may not have
    // been stored, and nothing would then tell them of a later change to it.
    return result === WAITING || result instanceof ReplyError
      ? result
      : { ...result, validUntil: UNCACHEABLE };
  }

  declared({ tables }: Catalog): void {
    for (const table of tables) this.invalidated(table);
  }

  /** The entity filters use the hash seed, and have missed the writes that came with the copy. */
  copied(catalog: Catalog): void {
    this.declared(catalog);
  }

  /** Lists the origin's entities again, if the table has an `entities` function. */
  invalidated({ entityFilter }: DeclaredTable): void {
    void entityFilter?.rebuild(this.context.keyspace.seed);
  }

  /** After a client's write, what the origin said about the key before may be out of date. */
  written(key: Key, table: DeclaredTable): void {
    if (!table.isOrigin) return;
    const { resultCache } = this;
    if (this.loads.size > 0) this.loads.delete(key.latin1());
    if (table.spec.negativeTtlMs > 0)
      resultCache.absences.remove(key.hash, resultCache.tagOf(key, table.epoch));
    // Marks the results derived from this key as stale. Deleting a key that had no record reports no other change.
    resultCache.watch.changed(key.hash, this.context.keyspace.now);
    table.entityFilter?.add(table.entityOf(key.latin1()));
  }

  flushed(): void {
    this.loads.clear();
  }

  private joinOrStartLoad(table: DeclaredTable, name: string): Eventual<ResultOrError> {
    const shared = this.loads.get(name);
    if (shared?.work && shared.epoch === table.epoch) return shared.work;
    const load: Load = { epoch: table.epoch, work: null };
    this.loads.set(name, load);
    return (load.work = andThen(this.load(table, name, load), (result) => {
      if (this.loads.get(name) === load) this.loads.delete(name);
      return result;
    }));
  }

  /** Calls the origin, and caches the value, or its absence, unless the load is out of date by then. */
  private load(table: DeclaredTable, name: string, load: Load): Eventual<ResultOrError> {
    const { resultCache } = this;
    const { keyspace, clock, totals } = this.context;
    const { spec } = table;
    const entity = table.entityOf(name);
    // A new number from the store's version counter. No other load has it, so it serves as the value's signature.
    const { version } = resultCache.check(NO_INPUTS);
    table.stats.loads++;
    totals.loads++;
    const call =
      spec.loadMany === null
        ? table.source.call(entity, () => spec.load?.(entity))
        : this.joinBatch(table, entity);

    return andThen(call, (returned): Eventual<ResultOrError> => {
      const encoded = table.source.convert(name, returned, (value) => encodeResult(spec, value));
      if (encoded instanceof ReplyError) return encoded;
      const { value, elapsedMs } = encoded;
      table.noteRun(elapsedMs, NO_INPUTS.length);
      const at = Math.max(keyspace.now, clock.epochMs());
      const key = keyspace.locate(Key.named(name));
      const isWanted = (): boolean => this.loads.get(name) === load && load.epoch === table.epoch;
      if (value === null && spec.negativeTtlMs > 0 && isWanted())
        resultCache.absences.add(key.hash, resultCache.tagOf(key, load.epoch), at + spec.negativeTtlMs, at);
      const result = { value, signature: value === null ? ABSENT : version, validUntil: at + spec.ttlMs };
      const provenance = { epoch: load.epoch, leaves: NO_INPUTS, check: { version, at } };
      return andThen(resultCache.put(table, key, result, provenance, isWanted), () => result);
    });
  }

  /** Adds the entity to this turn's call of `loadMany`, and returns its own part of the outcome. */
  private async joinBatch(table: DeclaredTable, entity: string): Promise<CallResult> {
    let batch = this.batches.get(table);
    if (batch === undefined || batch.entities.length === MAX_BATCH_ENTITIES)
      this.batches.set(table, (batch = this.openBatch(table)));
    const { entities } = batch;
    const index = entities.push(entity) - 1;
    const returned = await batch.returned;
    if (returned.failure !== undefined) return returned;
    const { value: values, elapsedMs } = returned;
    const msPerEntity = elapsedMs / entities.length;
    if (values instanceof Map) return { value: values.get(entity), elapsedMs: msPerEntity };
    if (Array.isArray(values) && values.length === entities.length)
      return { value: values[index], elapsedMs: msPerEntity };
    return { failure: 'returned neither a Map nor an array with one value for each entity' };
  }

  private openBatch(table: DeclaredTable): Batch {
    const entities: string[] = [];
    const returned = new Promise<CallResult>((resolve) => {
      this.context.clock.onNextTurn(() => {
        if (this.batches.get(table)?.entities === entities) this.batches.delete(table);
        resolve(table.source.call(entities, () => table.spec.loadMany?.([...entities])));
      });
    });
    return { entities, returned };
  }
}
