import type { Engine } from '../storage/engine.js';
import type { Key } from '../storage/key.js';
import { ChangeCause, type KeyObserver } from '../storage/key-observer.js';
import type { Catalog } from './catalog.js';
import type { Followers } from './derivation/followers.js';
import type { Leases } from './leases.js';
import type { Origins } from './origins/origins.js';
import { isSemantic } from './semantic/entries.js';
import type { Semantics } from './semantic/semantics.js';
import type { ResultCache } from './result-cache/result-cache.js';
import type { Windows } from './windows/windows.js';

/** Forwards each keyspace change to everything that depends on the changed key. Every write comes through here. */
export class ChangeRelay implements KeyObserver {
  /** Null while no table is declared. */
  catalog: Catalog | null = null;

  constructor(
    private readonly engine: Engine,
    private readonly isProxy: boolean,
    private readonly resultCache: ResultCache,
    private readonly origins: Origins,
    private readonly windows: Windows,
    private readonly semantics: Semantics,
    private readonly leases: Leases,
    private readonly followers: Followers,
  ) {}

  changed(key: Key, cause: ChangeCause, isRemoved: boolean): void {
    const { catalog, resultCache, followers, engine } = this;
    if (catalog !== null) {
      this.semantics.indexes.changed(key, isRemoved);
      // Storing or dropping a derived result changes nothing that a client can see.
      const isResult = cause === ChangeCause.CachedResult || engine.keyspace.stamp(key) !== null;
      if (isResult && catalog.of(key)?.isDerived) {
        followers.computed(key.hash);
        return;
      }
      resultCache.watch.changed(key.hash, engine.keyspace.now);
      followers.changed(key.hash);
    }
    // A proxy's keyspace holds only copies, so the router reports clients' writes instead.
    if (this.isProxy) return;
    if (cause === ChangeCause.Client) this.written(key);
    engine.changes.publish(key);
  }

  /** Call when a client has written or deleted the key, even if the key did not exist. */
  written(key: Key): void {
    const { catalog, resultCache, leases } = this;
    if (!leases.isIdle) leases.end(key.latin1());
    if (catalog === null) return;
    resultCache.writes.note(key.hash);
    const table = catalog.of(key);
    if (isSemantic(table)) this.semantics.questions.forget(key);
    if (!table?.isOrigin) return;
    this.origins.forget(key, table);
    resultCache.watch.changed(key.hash, this.engine.keyspace.now);
    table.entityFilter?.add(table.entityOf(key.latin1()));
  }

  flushed(): void {
    this.resultCache.clear();
    this.origins.clear();
    this.windows.flushed();
    this.semantics.flushed();
    this.leases.clear();
    this.followers.changeFollowed();
    if (!this.isProxy) this.engine.changes.publishAll();
  }
}
