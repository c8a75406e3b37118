/*
 * A "tile" holds the aggregates of an entity's events in one period, such as an hour. A "batch" is an import of past
 * events that replaces a table's history up to an end time. Batches are numbered by "generation", and the table's
 * "batch key" says which one is current. The pool's "gate" is a reader-writer lock that keeps the ring from changing
 * during an operation.
 */
import type { Pool } from '../../proxy/index.js';
import type { Key } from '../../storage/index.js';
import type { TableHooks } from '../hooks.js';
import { NO_SIGNATURE, type ReadContext } from '../read-context.js';
import { failureOf, type ResultOrError, type WAITING } from '../result.js';
import { AddQueues } from './add-queues.js';
import { isBatchKey } from './batches.js';
import type { WindowEvent } from './event.js';
import { fold } from './fold.js';
import { PoolRunner } from './pool-runner.js';
import { read } from './read.js';
import type { Change, Steps } from './steps.js';
import type { WindowTable } from './window-table.js';
import { Windows, type WindowsContext } from './windows.js';

/** What a proxy's routes call. `changeInPool` and `addInPool` must be called from inside the pool's gate. */
export type PoolWrites = Pick<PoolWindows, 'changeInPool' | 'addInPool' | 'written'>;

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
    key: string,
    atMs: number | null,
  ): ResultOrError | typeof WAITING {
    const name = `windows ${atMs ?? 'now'} ${key}`;
    const earlier = readContext.recall(name);
    if (earlier !== undefined) return earlier;
    const query = this.startRead(table, key, atMs);
    const work = this.pool.gate.shared(async () => {
      const readout = await this.poolRunner.run(table.withErrorReplies(key, read(table, key, query)));
      this.cacheAndCount(table, key, query, readout);
      this.context.engine.finishCommand();
      return this.resultOf(table, query, readout);
    });
    return readContext.await(name, NO_SIGNATURE, work.catch(failureOf), { isQuick: true });
  }

  changeInPool<Returned extends Change>(makeSteps: () => Steps<Returned>): Promise<Returned> {
    return this.poolRunner.change(makeSteps);
  }

  /** Adds an event to the entity's tiles, together with any others that are queued for the entity. */
  addInPool(table: WindowTable, key: string, event: WindowEvent): Promise<void> {
    const { clock, random } = this.context;
    return this.queues.add(table, key, event, (events) =>
      this.changeInPool(() => table.withErrorReplies(key, fold(table, key, events, clock.epochMs(), random))),
    );
  }

  /** Call for a key that the proxy is about to write, with its `hash` set. Keeps copies of batch keys up to date. */
  written(key: Key): void {
    if (isBatchKey(key)) void this.poolRunner.followWrite(key.latin1(), key.hash);
  }
}
