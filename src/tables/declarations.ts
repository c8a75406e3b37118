/*
 * The user's tables module declares "tables": groups of keys whose values may be computed or loaded by the user's
 * functions. A new set of tables affects several other parts of the server:
 *
 * - The `catalog` lists the declared tables, and finds the table of a key.
 * - The `resultCache` stores the functions' results. Each result has a "stamp", which lists the keys that it was
 *   computed from. The cache's `watch` records which of those input keys are unchanged. It is unrelated to `WATCH`.
 * - `followers` notifies the clients that use `WATCH` or `CLIENT TRACKING` on a computed key.
 * - The `hooks` are the parts with their own state or background work for tables, such as schedules and indexes.
 */
import { Catalog } from './catalog.js';
import type { Context, SharedContext } from './context.js';
import { rulesOf } from './declared-table.js';
import type { Followers } from './derivation/followers.js';
import type { TableHooks } from './hooks.js';
import type { ResultCache } from './result-cache/result-cache.js';
import { WatchPrefetcher } from './result-cache/watch-prefetcher.js';
import type { TableSpec } from './spec.js';

/** Replaces the declared tables when the tables module is loaded or reloaded. */
export class Declarations {
  constructor(
    private readonly context: Context<'engine' | 'log' | 'clock'> &
      Pick<SharedContext, 'catalog' | 'isActive'>,
    private readonly resultCache: Pick<ResultCache, 'watch' | 'clear'>,
    private readonly followers: Pick<Followers, 'changeAll'>,
    private readonly hooks: readonly TableHooks[],
  ) {}

  /** Throws if the store cannot hold this many tables. */
  checkRoomFor(specs: readonly TableSpec[]): void {
    if (!this.context.engine.tiers.tables.canDeclare(rulesOf(specs)))
      throw new Error('the keyspace has too many tables to declare more');
  }

  /** Replaces all the tables at once. Call between commands, so that no command sees both sets. */
  declare(specs: readonly TableSpec[]): void {
    const { context, resultCache, hooks } = this;
    const { engine, catalog: previous } = context;
    this.checkRoomFor(specs);
    context.catalog = new Catalog(specs, engine.tiers, previous, context.log, context.clock);
    context.isActive = specs.length > 0;
    // Only for speed: brings the `watch` entries for a stamp's inputs into the CPU cache before a read checks them.
    engine.cpuPrefetcher.stampPrefetcher = context.isActive ? new WatchPrefetcher(resultCache.watch) : null;
    // With no tables, writes are no longer reported to `watch`, so it would take changed inputs for unchanged ones.
    if (!context.isActive) resultCache.clear();
    previous.close();
    for (const hook of hooks) hook.declared?.(context.catalog, previous);
    // Eviction must apply the new tables' memory limits and priorities.
    engine.reclaimer.reconfigure();
    // Any key may now have another value, so clients must drop what they have cached.
    this.followers.changeAll();
    // `tick` is the hooks' periodic work, which includes telling eviction how much memory to reserve and what each
    // table's records cost. Run it now, so that the new tables need not wait for the timer.
    for (const hook of hooks) hook.tick?.();
  }
}
