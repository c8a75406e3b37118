import { ReplyError } from '../../base/resp/reply-error.js';
import type { Engine } from '../../storage/engine.js';
import { Key } from '../../storage/key.js';
import { encodeResult } from '../codec.js';
import type { DeclaredTable, TableStats } from '../declared-table.js';
import type { ReadContext } from '../read-context.js';
import { ABSENT, andThen, type Eventual, NEVER, type ResultOrError, WAITING } from '../result.js';
import type { ResultCache } from '../result-cache/result-cache.js';
import type { Return } from '../function-runner.js';

const MAX_BATCH_ENTITIES = 10_000;

interface Load {
  readonly epoch: number;
  work: Eventual<ResultOrError> | null;
}

interface Batch {
  readonly entities: string[];
  readonly returned: Promise<Return>;
}

/**
 * Reads through to origins. Readers that miss the same key share one load. With `loadMany`, the misses of one turn of
 * the event loop share one batch.
 */
export class Origins {
  /** The loads in progress, by key. A write to the key removes its entry, and the load's result is then not cached. */
  private readonly loads = new Map<string, Load>();
  private readonly batches = new Map<DeclaredTable, Batch>();

  constructor(
    private readonly engine: Engine,
    private readonly resultCache: ResultCache,
    private readonly totals: () => TableStats,
  ) {}

  /** The value of a located key that has no usable record. */
  find(readContext: ReadContext, key: Key, table: DeclaredTable): ResultOrError | typeof WAITING {
    const { keyspace } = this.engine;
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
    const earlier = readContext.recall(
      `load ${name}`,
      readContext.options.cannotWait ? table.epoch : undefined,
    );
    const outcome =
      earlier ??
      readContext.await(`load ${name}`, table.epoch, this.share(table, name), {
        isOvertaken: this.resultCache.writes.watch(key.hash),
      });
    // Results derived from this value must not be cached, because nothing would tell them of a later change to it.
    return outcome === WAITING || outcome instanceof ReplyError ? outcome : { ...outcome, validUntil: NEVER };
  }

  /** A client has written or deleted the key, so what the origin said before may be out of date. */
  forget(key: Key, table: DeclaredTable): void {
    if (this.loads.size > 0) this.loads.delete(key.latin1());
    if (table.spec.negativeTtlMs > 0)
      this.resultCache.absences.remove(key.hash, this.resultCache.markOf(key, table.epoch));
  }

  clear(): void {
    this.loads.clear();
  }

  private share(table: DeclaredTable, name: string): Eventual<ResultOrError> {
    const shared = this.loads.get(name);
    if (shared?.work && shared.epoch === table.epoch) return shared.work;
    const load: Load = { epoch: table.epoch, work: null };
    this.loads.set(name, load);
    return (load.work = andThen(this.load(table, name, load), (outcome) => {
      if (this.loads.get(name) === load) this.loads.delete(name);
      return outcome;
    }));
  }

  private load(table: DeclaredTable, name: string, load: Load): Eventual<ResultOrError> {
    const { resultCache } = this;
    const { keyspace } = this.engine;
    const { spec } = table;
    const entity = table.entityOf(name);
    const { version } = resultCache.check([]);
    table.stats.loads++;
    this.totals().loads++;
    const call =
      spec.loadMany === null
        ? table.source.call(entity, () => spec.load?.(entity))
        : this.join(table, entity);

    return andThen(call, (returned): Eventual<ResultOrError> => {
      if (returned.failure !== undefined) return table.source.errorOf(name, returned.failure);
      let value;
      try {
        value = encodeResult(spec, returned.value);
      } catch (error) {
        return table.source.refuseValue(name, error);
      }
      table.noteRun(returned.elapsedMs, 0);
      const at = Math.max(keyspace.now, Date.now());
      const key = keyspace.locate(Key.named(name));
      const isWanted = (): boolean => this.loads.get(name) === load && load.epoch === table.epoch;
      if (value === null && spec.negativeTtlMs > 0 && isWanted())
        resultCache.absences.add(key.hash, resultCache.markOf(key, load.epoch), at + spec.negativeTtlMs, at);
      const result = { value, signature: value === null ? ABSENT : version, validUntil: at + spec.ttlMs };
      const provenance = { epoch: load.epoch, leaves: [], check: { version, at } };
      return andThen(resultCache.keep(table, key, result, provenance, isWanted), () => result);
    });
  }

  private async join(table: DeclaredTable, entity: string): Promise<Return> {
    let batch = this.batches.get(table);
    if (batch === undefined || batch.entities.length === MAX_BATCH_ENTITIES)
      this.batches.set(table, (batch = this.open(table)));
    const { entities } = batch;
    const index = entities.push(entity) - 1;
    const returned = await batch.returned;
    if (returned.failure !== undefined) return returned;
    const { value: values, elapsedMs } = returned;
    const share = elapsedMs / entities.length;
    if (values instanceof Map) return { value: values.get(entity), elapsedMs: share };
    if (Array.isArray(values) && values.length === entities.length)
      return { value: values[index], elapsedMs: share };
    return { failure: 'returned neither a Map nor an array with one value for each entity' };
  }

  private open(table: DeclaredTable): Batch {
    const entities: string[] = [];
    const returned = new Promise<Return>((resolve) => {
      setImmediate(() => {
        if (this.batches.get(table)?.entities === entities) this.batches.delete(table);
        resolve(table.source.call(entities, () => table.spec.loadMany?.([...entities])));
      });
    });
    return { entities, returned };
  }
}
