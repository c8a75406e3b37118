import type { Pool } from '../../proxy/pool.js';
import type { Claim } from '../../storage/claim.js';
import type { Engine } from '../../storage/engine.js';
import type { Key } from '../../storage/key.js';
import { Kind } from '../../storage/record-header.js';
import type { ReadContext } from '../read-context.js';
import { digestOf, failureOf, type ResultOrError, type Result, WAITING } from '../result.js';
import { AddQueues } from './add-queues.js';
import { isBatchKey } from './batches.js';
import type { WindowEvent } from './event.js';
import { fold } from './fold.js';
import { MergedCache } from './merged-cache.js';
import { PoolRunner } from './pool-runner.js';
import { type Query, read, type Readout } from './read.js';
import type { Change, Steps } from './steps.js';
import { StoreRunner } from './store-runner.js';
import { jsonOf } from './view.js';
import type { WindowTable } from './window-table.js';

/** The entry point to window tables, for local records or the pool. Keys are byte text (one character per byte). */
export class Windows {
  reads = 0;
  readonly cache: MergedCache;
  private readonly here: StoreRunner;
  private readonly inPool: PoolRunner | null;
  private readonly queues = new AddQueues();

  constructor(
    private readonly engine: Engine,
    private readonly pool: Pool | null,
  ) {
    this.cache = new MergedCache(engine);
    this.here = new StoreRunner(engine.keyspace);
    this.inPool = pool && new PoolRunner(pool, engine.tiers.settings);
  }

  /** An entity's windows as a JSON object, as of `atMs`, or of now if that is null. A transaction sets `needsAll`. */
  find(
    readContext: ReadContext,
    table: WindowTable,
    key: string,
    atMs: number | null,
    needsAll: boolean,
  ): ResultOrError | typeof WAITING {
    const { pool, inPool, engine } = this;
    const name = `windows ${atMs ?? 'now'} ${key}`;
    const earlier = pool === null ? undefined : readContext.recall(name);
    if (earlier !== undefined) return earlier;
    this.reads++;
    const cached = table.spec.cacheBytes === 0 ? null : this.cache.get(key, atMs !== null);
    const query = { now: engine.keyspace.now, atMs, cached };
    const steps = table.explaining(key, read(table, key, query));
    if (pool === null || inPool === null) {
      const readout = this.here.run(readContext.claim, steps, needsAll);
      // The lookahead only fetches records. The read runs again in its turn, so it is not counted or cached now.
      return readout === WAITING
        ? readout
        : this.resultOf(table, key, query, readout, !readContext.claim.isLookingAhead);
    }
    const work = pool.gate.during(async () => {
      const result = this.resultOf(table, key, query, await inPool.run(steps), true);
      engine.finishCommand();
      return result;
    });
    return readContext.await(name, NaN, work.catch(failureOf), { isQuick: true });
  }

  /** The steps that add one event. */
  adding(table: WindowTable, key: string, event: WindowEvent): Steps<Change> {
    return table.explaining(key, fold(table, key, [event], this.engine.keyspace.now));
  }

  /** Claims the local records that the steps read. Returns whether they are all resident. */
  require(claim: Claim, steps: Steps<Change>, needsAll: boolean): boolean {
    return this.here.run(claim, steps, needsAll) !== WAITING;
  }

  /** Runs the steps and applies their change. `require` must have returned true for them first. */
  change<Made extends Change>(claim: Claim, steps: Steps<Made>): Made {
    const change = this.here.run(claim, steps, false);
    if (change === WAITING) throw new Error('Tiles were used before they were resident');
    this.here.apply(change);
    return change;
  }

  /** This and `addInPool` are only for a proxy. Call them from inside the pool's gate. */
  changeInPool<Made extends Change>(makeSteps: () => Steps<Made>): Promise<Made> {
    return (this.inPool as PoolRunner).change(makeSteps);
  }

  addInPool(table: WindowTable, key: string, event: WindowEvent): Promise<void> {
    return this.queues.add(table, key, event, (events) =>
      this.changeInPool(() => table.explaining(key, fold(table, key, events, Date.now()))),
    );
  }

  /** Call for a located key that a proxy is about to write. */
  written(key: Key): void {
    if (isBatchKey(key)) void this.inPool?.followWrite(key.latin1(), key.hash);
  }

  flushed(): void {
    this.inPool?.forget();
  }

  private resultOf(table: WindowTable, key: string, query: Query, readout: Readout, counts: boolean): Result {
    const { values, merged, isHit, tilesRead } = readout;
    if (counts) {
      if (merged !== null) this.cache.put(table.name, key, query.atMs !== null, merged);
      table.counts.tilesRead += tilesRead;
      if (isHit !== null) table.counts[isHit ? 'mergedHits' : 'mergedMisses']++;
    }
    const bytes = jsonOf(table.spec.windows, values);
    // Windows slide at each tile boundary without any write, so the result is valid only until the next boundary.
    const validUntil = (table.tileOf(query.now) + 1) * table.spec.tileMs - 1;
    return {
      value: { kind: Kind.String, bytes },
      signature: digestOf(this.engine.keyspace.seed, bytes) + 1,
      validUntil,
    };
  }
}
