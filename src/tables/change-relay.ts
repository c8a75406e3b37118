/*
 * A table's function computes or loads a "result". A "derived" key is one whose result is computed from other keys, its
 * inputs. These parts must hear when a key changes:
 *
 * - `resultCache.watch` records which inputs are unchanged, so that cached results can be trusted.
 * - `resultCache.writes` records clients' writes, so that a value that was being fetched meanwhile is not reused.
 * - `indexes` are the similarity indexes over the records' embeddings.
 * - `leases` give one client at a time the right to compute a key's value. A write of the key ends its lease.
 * - `followers` notifies the clients that use `WATCH` or `CLIENT TRACKING` on a derived key.
 * - The `hooks` are the other parts with work in progress for a table, such as loads from a database.
 */
import { ChangeCause, type Key, type KeyObserver } from '../storage/index.js';
import type { Context } from './context.js';
import type { Followers } from './derivation/followers.js';
import type { TableHooks } from './hooks.js';
import { leaseName, type Leases } from './leases.js';
import type { ResultCache } from './result-cache/result-cache.js';
import type { Indexes } from './semantic/indexes.js';

/** Forwards each keyspace change to everything that depends on the changed key. Every write comes through here. */
export class ChangeRelay implements KeyObserver {
  constructor(
    private readonly context: Context<'keyspace' | 'catalog' | 'isActive'>,
    private readonly resultCache: Pick<ResultCache, 'watch' | 'writes' | 'clear'>,
    private readonly indexes: Pick<Indexes, 'changed'>,
    private readonly leases: Pick<Leases, 'isIdle' | 'end' | 'endAll'>,
    private readonly followers: Pick<Followers, 'computed' | 'changed' | 'changeFollowed'>,
    private readonly hooks: readonly TableHooks[],
  ) {}

  /** Returns whether a client can see the change. Storing or dropping a derived result changes nothing for a client. */
  changed(key: Key, cause: ChangeCause, isRemoved: boolean): boolean {
    if (!this.context.isActive || key.database !== 0) return true;
    const { keyspace, catalog } = this.context;
    this.indexes.changed(key, isRemoved);
    // Only a record that a table's function produced has a stamp (the list of what it was made from).
    const isResult = cause === ChangeCause.CachedResult || keyspace.stamp(key) !== null;
    if (isResult && catalog.of(key)?.isDerived) {
      this.followers.computed(key.hash);
      return false;
    }
    // Results computed from this key are now stale, and clients that track those results must be told.
    this.resultCache.watch.changed(key.hash, keyspace.now);
    this.followers.changed(key.hash);
    return true;
  }

  /** Call when a client has written or deleted the key, even if the key did not exist. */
  written(key: Key): void {
    const { context, leases } = this;
    if (!leases.isIdle) leases.end(leaseName(key.database, key.latin1()));
    if (!context.isActive || key.database !== 0) return;
    this.resultCache.writes.note(key.hash);
    const table = context.catalog.of(key);
    // A raw table only holds what clients write. It has no work in progress for a write to outdate, so skip the hooks.
    if (table === undefined || table.spec.kind === 'raw') return;
    for (const hook of this.hooks) hook.written?.(key, table);
  }

  flushed(databases: readonly number[] | null): void {
    const isFlushed = (database: number): boolean => databases?.includes(database) ?? true;
    this.leases.endAll((_, database) => isFlushed(database));
    if (!isFlushed(0)) return;
    this.resultCache.clear();
    for (const hook of this.hooks) hook.flushed?.();
    this.followers.changeFollowed();
  }
}
