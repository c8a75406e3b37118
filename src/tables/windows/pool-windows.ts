/*
 * A "tile" holds the aggregates of an entity's events in one period, such as an hour. A "batch" is an import of past
 * events that replaces a table's history up to an end time. Batches are numbered by "generation", and the table's
 * "batch key" says which one is current. The pool's "gate" is a reader-writer lock that keeps the ring from changing
 * during an operation.
 */
import { EMPTY_SPAN, ReplyError, type Span } from '../../base/index.js';
import type { Pool } from '../../proxy/index.js';
import { Key } from '../../storage/index.js';
import type { TableHooks } from '../hooks.js';
import { NO_SIGNATURE, type ReadContext } from '../read-context.js';
import { failureOf, type Result, type ResultOrError, WAITING } from '../result.js';
import { AddQueues } from './add-queues.js';
import { type BatchChange, type Batches, batchKey, isBatchKey } from './batches.js';
import type { WindowEvent } from './event.js';
import { type Fold, fold } from './fold.js';
import { PoolRunner } from './pool-runner.js';
import { read } from './read.js';
import type { WindowTable } from './window-table.js';
import { Windows, type WindowsContext } from './windows.js';

/** How often one read starts again because its batch was replaced meanwhile. */
const MAX_RESTARTS = 2;

/** What a proxy's routes call. `changeBatchesInPool` and `addInPool` must be called from inside the pool's gate. */
export type PoolWrites = Pick<PoolWindows, 'changeBatchesInPool' | 'addInPool' | 'written'>;

/** Window tables in a proxy. The tiles are on the backends, and only the cache of merged tiles is here. */
export class PoolWindows extends Windows {
  private readonly poolRunner: PoolRunner;
  private readonly queues = new AddQueues();

  constructor(
    context: WindowsContext,
    private readonly pool: Pool,
    hooks: TableHooks[],
  ) {
    super(context);
    this.poolRunner = new PoolRunner(context, pool);
    hooks.push({ flushed: this.poolRunner.forget.bind(this.poolRunner) });
  }

  override find(
    readContext: ReadContext,
    table: WindowTable,
    key: Key,
    atMs: number | null,
  ): ResultOrError | typeof WAITING {
    const entity = key.latin1();
    const name = `windows ${atMs ?? 'now'} ${entity}`;
    const earlier = readContext.recall(name);
    if (earlier !== undefined) return earlier;
    this.reads++;
    const { now } = this.context.keyspace;
    const work = this.pool.gate.shared(() => this.readInPool(table, Key.named(entity), now, atMs));
    return readContext.await(name, NO_SIGNATURE, work.catch(failureOf), { isQuick: true });
  }

  override findJson(
    readContext: ReadContext,
    table: WindowTable,
    key: Key,
    atMs: number | null,
  ): Span | null {
    const found = this.find(readContext, table, key, atMs);
    if (found instanceof ReplyError) throw found;
    return found === WAITING ? null : (found.value?.bytes ?? EMPTY_SPAN);
  }

  changeBatchesInPool(table: WindowTable, changeOf: (batches: Batches) => BatchChange): Promise<BatchChange> {
    const { poolRunner } = this;
    return poolRunner.change(batchKey(table.name), async () =>
      changeOf(await poolRunner.readBatches(table.name, { mayLag: false })),
    );
  }

  /** Adds an event to the entity's tiles, together with any others that are queued for the entity. */
  addInPool(table: WindowTable, name: string, event: WindowEvent): Promise<void> {
    return this.queues.add(table, name, event, async (events) => {
      const key = Key.named(name);
      const folded = await this.poolRunner.change(name, () => this.foldInPool(table, key, events));
      const { clock, engine } = this.context;
      if (event.staged === null && this.patchCache(table, key, folded, clock.epochMs()))
        engine.finishCommand();
    });
  }

  /** Call for a key that the proxy is about to write, with its `hash` set. Keeps copies of batch keys up to date. */
  written(key: Key): void {
    if (isBatchKey(key)) void this.poolRunner.followWrite(key.latin1(), key.hash);
  }

  private async foldInPool(table: WindowTable, key: Key, events: readonly WindowEvent[]): Promise<Fold> {
    const { poolRunner } = this;
    const { clock, random } = this.context;
    const now = clock.epochMs();
    const current =
      events[0].staged?.replaces ?? (await poolRunner.readBatches(table.name, { mayLag: true })).generation;
    // A tile in the head would save no round trip, and proxies of release 0.1.0 could not read such a head.
    const addition = { events, current, now, random, maxOpenBytes: 0 };
    return poolRunner.run(key, (hash) => {
      const folded = fold(table, hash, addition);
      // Other folds may run before this one is sent.
      return folded && { ...folded, set: folded.set.map(([field, value]) => [field, value.copy()] as const) };
    });
  }

  private async readInPool(table: WindowTable, key: Key, now: number, atMs: number | null): Promise<Result> {
    const { poolRunner, cache } = this;
    const isPast = atMs !== null;
    const record = cache.find(table, key, isPast);
    // The store may change while the backend answers.
    const cached = record && cache.mergedIn(record.copy());
    for (let restarts = 0; ; restarts++) {
      const batch = await poolRunner.readBatches(table.name, { mayLag: restarts === 0 });
      const query = table.queryOf(now, atMs, batch);
      const readout = await poolRunner.run(key, (hash) => read(table, hash, query, cached));
      // Another proxy has committed a newer batch, and has already begun to remove this batch's tiles.
      if (readout.purgedBelow > batch.generation && restarts < MAX_RESTARTS) continue;
      // A proxy does not see every write of the entity, so it caches no answer.
      const isUseful = cached !== null || readout.isHit !== null;
      if (readout.merged !== null && readout.merged !== cached && isUseful)
        cache.put(table, key, isPast, readout.merged, null);
      table.counts.noteRead(readout.isHit, readout.tilesRead);
      this.context.engine.finishCommand();
      return this.resultOf(table, now, table.json.write(readout.values));
    }
  }
}
