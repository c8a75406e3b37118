/*
 * A server either stores the records that clients write, or is a proxy for a pool of backends that store them. This
 * file holds what tables do differently in the two cases. The rest of this folder never asks which case it is in.
 */
import { hasKeysWithPrefix, type Pool } from '../proxy/index.js';
import { ChangeCause, type KeyObserver } from '../storage/index.js';
import { prefetchHooks } from './background/prefetcher.js';
import type { Renewer } from './background/renewer.js';
import type { ChangeRelay } from './change-relay.js';
import type { SharedContext } from './context.js';
import type { Followers } from './derivation/followers.js';
import { type Inputs, PoolInputs, StoreInputs } from './derivation/inputs.js';
import type { TableHooks } from './hooks.js';
import { ResultCache } from './result-cache/result-cache.js';
import type { HasKeys } from './spec.js';
import type { TableKind } from './table-kind.js';

/** What tables need from the place where clients' records are stored. */
export interface DataLocation {
  readonly resultCache: ResultCache;
  /** Reads the records that clients wrote. */
  readonly inputs: Inputs;
  readonly hasKeys: HasKeys;
  /** Makes a change to a computed key's inputs count as a change to the key, for `WATCH` and `CLIENT TRACKING`. */
  readonly follow: Followers['follow'];
  /** Whether a write may first load the key's old value with its table's `load` function. */
  readonly loadsBeforeWrites: boolean;
  /** Whether reads must go through the tables at all. */
  interceptsReads(): boolean;
  /** Creates a kind's service, in its form for this location. */
  start(kind: TableKind, hooks: TableHooks[]): unknown;
  /** The listeners for table events that only this location needs. `renewer` reads keys in the background. */
  createHooks(renewer: Renewer): TableHooks[];
  /** Returns the observer of this server's keyspace. It passes changes to `relay`, which tells the tables' parts. */
  createObserver(relay: ChangeRelay): KeyObserver;
}

/** `followers` implements `follow`. A proxy does not use it. */
export type LocationFactory = (context: SharedContext, followers: Followers) => DataLocation;

/** For a server that stores the records itself. */
export const IN_STORE: LocationFactory = (context, followers) => {
  const { engine, keyspace } = context;
  const resultCache = new ResultCache(context, { seesWrites: true });
  return {
    resultCache,
    inputs: new StoreInputs(keyspace, resultCache),
    hasKeys: ({ name }) => Promise.resolve((keyspace.tables.named(name)?.keys ?? 0) > 0),
    follow: followers.follow.bind(followers),
    loadsBeforeWrites: true,
    interceptsReads: () => context.catalog.affectsReads,
    start: (kind, hooks) => kind.start?.(context, hooks),
    createHooks: (renewer) => [prefetchHooks(context, (name) => renewer.renew(name))],
    createObserver: (relay) => ({
      changed(key, cause, isRemoved): void {
        // False means that only a cached result changed, which no client can see.
        if (!relay.changed(key, cause, isRemoved)) return;
        if (cause === ChangeCause.Client) relay.written(key);
        // Notifies the clients that use `WATCH` or `CLIENT TRACKING` on the key.
        engine.changes.publish(key);
      },
      flushed(databases): void {
        relay.flushed(databases);
        engine.changes.publishAll(databases);
      },
    }),
  };
};

/** For a proxy. Its own keyspace holds only cached results and the near cache: copies of the backends' records. */
export function inPool(pool: Pool): LocationFactory {
  const nearCacheHooks: TableHooks = {
    // A near-cache copy of a vector may have been quantized or projected under options that no longer apply.
    declared(catalog, previous): void {
      if ([...previous.tables, ...catalog.tables].some(({ spec }) => spec.vector?.isLossy))
        pool.nearCache.distrustAll();
    },
  };
  return (context) => {
    const resultCache = new ResultCache(context, { seesWrites: false });
    return {
      resultCache,
      inputs: new PoolInputs(context, resultCache, pool),
      hasKeys: ({ prefix }) => hasKeysWithPrefix(pool.topology, prefix),
      // Inputs change on the backends, out of this server's sight.
      follow: () => undefined,
      loadsBeforeWrites: false,
      interceptsReads: () => true,
      start: (kind, hooks) => kind.startInProxy?.(context, hooks, pool) ?? kind.start?.(context, hooks),
      // Nothing is prefetched, because a proxy has no list of the pool's keys.
      createHooks: () => [nearCacheHooks],
      // A proxy's keyspace holds only copies, so its changes are not published. The router reports clients' writes.
      createObserver: (relay) => relay,
    };
  };
}
