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
import { ABSENT, andThen, type Eventual, NEVER, type ResultOrError, WAITING } from '../result.js';

const MAX_BATCH_ENTITIES = 10_000;

interface Load {
  readonly epoch: number;
  work: Eventual<ResultOrError> | null;
}

interface Batch {
  readonly entities: string[];
  readonly returned: Promise<CallResult>;
}

/**
 * Loads missing keys from their tables' origins: the databases or services behind `load` and `loadMany`. Readers that
 * miss the same key share one load. With `loadMany`, the misses of one turn of the event loop share one batch.
 */
export class Origins implements TableHooks {
  /** The loads in progress, by key. A write to the key removes its entry, and the load's result is then not cached. */
  private readonly loads = new Map<string, Load>();
  private readonly batches = new Map<DeclaredTable, Batch>();

  constructor(
    private readonly context: Context<'keyspace' | 'clock' | 'totals'>,
    private readonly resultCache: ResultCache,
  ) {}

  /** The value of a located key that has no usable record. */
  find(readContext: ReadContext, key: Key, table: DeclaredTable): ResultOrError | typeof WAITING {
    const { keyspace } = this.context;
    const name = key.latin1();
    table.checkEntity(name);
    const absentUntil = this.resultCache.absences.until(key.hash, this.resultCache.markOf(key, table.epoch));
    const isUnknown = table.entityFilter?.rulesOut(table.entityOf(name)) ?? false;
    if (isUnknown || keyspace.now + readContext.options.leadMs <= absentUntil) {
      table.stats.absentHits++;
      const { negativeTtlMs } = table.spec;
      const unknownUntil = negativeTtlMs > 0 ? keyspace.now + negativeTtlMs : NEVER;
      return { value: null, signature: ABSENT, validUntil: isUnknown ? unknownUntil : absentUntil };
    }
    // A running transaction cannot wait for a second load. Its writes to other keys do not affect this key, so it
    // reuses the earlier load.
    const work = `load ${name}`;
    const earlier = readContext.recall(work, readContext.options.cannotWait ? table.epoch : undefined);
    const result =
      earlier ??
      readContext.await(work, table.epoch, this.joinOrStartLoad(table, name), {
        isOverwritten: this.resultCache.writes.watch(key.hash),
      });
    // Results derived from this value must not be cached, because nothing would tell them of a later change to it.
    return result === WAITING || result instanceof ReplyError ? result : { ...result, validUntil: NEVER };
  }

  declared({ tables }: Catalog): void {
    for (const table of tables) this.invalidated(table);
  }

  invalidated({ entityFilter }: DeclaredTable): void {
    void entityFilter?.learn(this.context.keyspace.seed);
  }

  /** After a client's write, what the origin said about the key before may be out of date. */
  written(key: Key, table: DeclaredTable): void {
    if (!table.isOrigin) return;
    const { resultCache } = this;
    if (this.loads.size > 0) this.loads.delete(key.latin1());
    if (table.spec.negativeTtlMs > 0)
      resultCache.absences.remove(key.hash, resultCache.markOf(key, table.epoch));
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

  private load(table: DeclaredTable, name: string, load: Load): Eventual<ResultOrError> {
    const { resultCache } = this;
    const { keyspace, clock, totals } = this.context;
    const { spec } = table;
    const entity = table.entityOf(name);
    const { version } = resultCache.check([]);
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
      table.noteRun(elapsedMs, 0);
      const at = Math.max(keyspace.now, clock.epochMs());
      const key = keyspace.locate(Key.named(name));
      const isWanted = (): boolean => this.loads.get(name) === load && load.epoch === table.epoch;
      if (value === null && spec.negativeTtlMs > 0 && isWanted())
        resultCache.absences.add(key.hash, resultCache.markOf(key, load.epoch), at + spec.negativeTtlMs, at);
      const result = { value, signature: value === null ? ABSENT : version, validUntil: at + spec.ttlMs };
      const provenance = { epoch: load.epoch, leaves: [], check: { version, at } };
      return andThen(resultCache.put(table, key, result, provenance, isWanted), () => result);
    });
  }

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
