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
    if (!this.context.engine.tiers.tables.canDeclare(rulesOf(specs).map(({ name }) => name)))
      throw new Error('the keyspace has too many tables to declare more');
  }

  /** Replaces all the tables at once. Call between commands. */
  declare(specs: readonly TableSpec[]): void {
    const { context, resultCache, hooks } = this;
    const { engine, catalog: previous } = context;
    this.checkRoomFor(specs);
    context.catalog = new Catalog(specs, engine.tiers, previous, context.log, context.clock);
    context.isActive = specs.length > 0;
    engine.cpuPrefetcher.stampPrefetcher = context.isActive ? new WatchPrefetcher(resultCache.watch) : null;
    // With no tables, changes are no longer tracked, so what the result cache knows would go out of date.
    if (!context.isActive) resultCache.clear();
    previous.close();
    for (const hook of hooks) hook.declared?.(context.catalog, previous);
    // The tables' memory limits may have changed, and so may the value of any key that a client tracks.
    engine.reclaimer.reconfigure();
    this.followers.changeAll();
    for (const hook of hooks) hook.tick?.();
  }
}
