import type { Logger } from 'pino';
import type { Span } from '../base/bytes/span.js';
import { hasKeysWithPrefix } from '../proxy/census.js';
import type { Pool } from '../proxy/pool.js';
import { ReplyError } from '../base/resp/reply-error.js';
import type { Claim } from '../storage/claim.js';
import type { Engine } from '../storage/engine.js';
import { type Key, NO_RECORD } from '../storage/key.js';
import { Kind } from '../storage/record-header.js';
import { Prefetcher } from './background/prefetcher.js';
import { Refresher } from './background/refresher.js';
import { type Manner, Renewer } from './background/renewer.js';
import { Schedules } from './background/schedules.js';
import { Catalog } from './catalog.js';
import { ChangeRelay } from './change-relay.js';
import { type DeclaredTable, TableStats, rulesOf } from './declared-table.js';
import { Computer } from './derivation/computer.js';
import { Followers } from './derivation/followers.js';
import { type Inputs, PoolInputs, StoreInputs } from './derivation/inputs.js';
import { Resolver } from './derivation/resolver.js';
import type { Invalidations } from './invalidations.js';
import { Leases } from './leases.js';
import { Origins } from './origins/origins.js';
import { Saves } from './origins/saves.js';
import { type ReadContext, takeWork } from './read-context.js';
import { type Found, STORED, WAITING } from './result.js';
import { isSemantic } from './semantic/entries.js';
import { INDEX_SHARE } from './semantic/indexes.js';
import { Semantics } from './semantic/semantics.js';
import { ResultCache } from './result-cache/result-cache.js';
import { WatchWarmer } from './result-cache/watch-warmer.js';
import type { TableSpec } from './spec.js';
import { WindowCounts } from './windows/window-table.js';
import { Windows } from './windows/windows.js';

const TICK_MS = 100;
/** The share of `maxmemory` that the `InputWatch` may use. */
const WATCH_SHARE = 1 / 8;

/** The entry point to declared tables for commands. It creates the components of this folder and connects them. */
export class Features {
  /** False while no table is declared. Commands can then skip this class. */
  isActive = false;
  catalog: Catalog;
  totals = new TableStats();
  readonly leases = new Leases();
  readonly saves: Saves;
  readonly followers: Followers;
  readonly windows: Windows;
  readonly semantics: Semantics;
  private readonly resultCache: ResultCache;
  private readonly inputs: Inputs;
  private readonly resolver: Resolver;
  private readonly renewer: Renewer;
  private readonly schedules: Schedules;
  private readonly changes: ChangeRelay;
  private readonly clock: NodeJS.Timeout;

  constructor(
    private readonly engine: Engine,
    private readonly pool: Pool | null,
    private readonly invalidations: Invalidations,
    private readonly log: Logger,
  ) {
    const { keyspace, tiers } = engine;
    const totals = (): TableStats => this.totals;
    const catalog = (): Catalog => this.catalog;
    const resultCache = (this.resultCache = new ResultCache(engine, pool === null));
    const inputs = (this.inputs =
      pool === null ? new StoreInputs(keyspace, resultCache) : new PoolInputs(keyspace, resultCache, pool));
    const origins = new Origins(engine, resultCache, totals);
    const computer = new Computer(keyspace, resultCache, totals);
    const refresher = new Refresher(
      (name, leadMs) => this.renewer.refresh(name, leadMs),
      () => keyspace.now,
    );
    const windows = (this.windows = new Windows(engine, pool));
    this.resolver = new Resolver({
      engine,
      resultCache,
      inputs,
      origins,
      windows,
      computer,
      refresher,
      catalog,
    });
    this.renewer = new Renewer(engine, resultCache, this.resolver, catalog);
    this.saves = new Saves(engine, resultCache, inputs, catalog, totals, (key) => {
      this.written(key);
    });
    this.semantics = new Semantics(engine, pool, totals, log);
    this.schedules = new Schedules(async (table, name, leadMs) => {
      // While the disk is behind, a result would not be stored.
      await engine.room();
      await this.renewer.renewOrThrow(name, { leadMs, reloads: table });
    }, log);
    this.followers = new Followers(keyspace, engine.changes, catalog);
    const { semantics, leases, followers } = this;
    this.changes = new ChangeRelay(
      engine,
      pool !== null,
      resultCache,
      origins,
      windows,
      semantics,
      leases,
      followers,
    );
    tiers.tables.invalidate(invalidations.versions);
    // Versions must never repeat, but a crash may have lost the latest one from the journal.
    for (const version of invalidations.versions.values())
      keyspace.version = Math.max(keyspace.version, version);
    this.catalog = new Catalog([], tiers, null, log);
    resultCache.clear();
    keyspace.observe(this.changes);
    this.clock = setInterval(() => {
      this.tick();
    }, TICK_MS);
  }

  /** The bytes of `maxmemory` used by the input watch and the semantic indexes. */
  get memoryBytes(): number {
    return this.resultCache.watch.bytes + this.semantics.indexes.bytes;
  }

  /** Changes whenever a table's function is called for a read, or windows are folded. */
  get workCount(): number {
    return this.isActive ? this.totals.computes + this.totals.loads + this.windows.reads : 0;
  }

  checkRoomFor(specs: readonly TableSpec[]): void {
    if (!this.engine.tiers.tables.canDeclare(rulesOf(specs).map(({ name }) => name)))
      throw new Error('the keyspace has too many tables to declare more');
  }

  /** Atomically replaces the running tables. Call between commands. */
  declare(specs: readonly TableSpec[]): void {
    const { engine, catalog: previous } = this;
    this.checkRoomFor(specs);
    const catalog = (this.catalog = new Catalog(specs, engine.tiers, previous, this.log));
    this.isActive = specs.length > 0;
    this.changes.catalog = this.isActive ? catalog : null;
    engine.cacheWarmer.stampWarmer = this.isActive ? new WatchWarmer(this.resultCache.watch) : null;
    // With no tables, changes are no longer tracked, so what the result cache knows would go out of date.
    if (!this.isActive) this.resultCache.clear();
    // A near-cache copy of a vector may have been quantized or projected under options that no longer apply.
    if ([...previous.tables, ...catalog.tables].some(({ spec }) => spec.vector?.isLossy))
      this.pool?.nearCache.distrustAll();
    for (const table of previous.tables) table.close();
    for (const table of catalog.tables) {
      void table.entityFilter?.learn(engine.keyspace.seed);
      // A proxy cannot list its pool's keys by itself.
      if (table.spec.prefetch && this.pool === null)
        table.prefetcher = new Prefetcher(table, engine, catalog, (name) => this.renew(name));
    }
    this.semantics.declare(catalog.tables);
    this.schedules.declare(catalog.tables);
    engine.reclaimer.reconfigure();
    this.followers.changeAll();
    this.tick();
  }

  async hasKeys({ name, prefix }: TableSpec): Promise<boolean> {
    if (this.pool === null) return (this.engine.tiers.tables.named(name)?.keys ?? 0) > 0;
    return hasKeysWithPrefix(this.pool.topology, prefix);
  }

  tableOf(key: Span): DeclaredTable | undefined {
    return this.catalog.of(key);
  }

  /**
   * Makes a located, resident key hold its current value until `removeTemporaryValues` is called. Returns false if the reader must
   * wait first. `table` is the key's declared table, if any. Throws a `ReplyError` if the value is unavailable.
   */
  require(readContext: ReadContext, key: Key, table: DeclaredTable | undefined): boolean {
    const found = table?.hasFunction
      ? this.resolver.find(readContext, key, table)
      : this.findPlain(readContext, key);
    if (found === WAITING) return false;
    if (readContext.claim.isLookingAhead) return true;
    if (found instanceof ReplyError) throw found;
    if (found !== STORED) this.resultCache.storeTemporarily(this.engine.keyspace.locate(key), found.value);
    return true;
  }

  /** Call for each key of a declared table that a command is about to read. */
  noteRead(claim: Claim, key: Key, table: DeclaredTable): void {
    const { evictor, pins } = this.engine.tiers.memory;
    // Promote the upstream tables in the eviction order. Once a millisecond is often enough.
    if (table.promotedAt !== this.engine.keyspace.now)
      for (const { stored } of table.upstream) evictor.promoteTable(stored.id);
    table.promotedAt = this.engine.keyspace.now;
    const isStored = key.record !== NO_RECORD;
    const wasMade =
      table.hasFunction &&
      !claim.isEmpty &&
      takeWork(claim, `${table.isDerived ? 'compute' : 'load'} ${key.latin1()}`);
    if (wasMade) evictor.noteMiss();
    if (wasMade && this.engine.keyspace.peek(key) !== Kind.Absent) this.totals.madeReads++;
    const isFromDisk = isStored && pins.find(key.record)?.fromDisk === true;
    table.prefetcher?.noteRead(key.hash, wasMade || isFromDisk);
    if (wasMade || !isStored || !table.hasFunction) return;
    table.cost.noteRead(false);
    if (isFromDisk && table.isDerived) table.cost.noteMiss(true);
    table.stats.savedMs += table.cost.fullMs;
  }

  follow(readContext: ReadContext, key: Key, table: DeclaredTable): void {
    this.followers.follow(readContext, key, table);
  }

  noticeExpiries(claim: Claim, name: string): boolean {
    return this.followers.noticeExpiries(claim, name);
  }

  renew(name: string, manner?: Manner): Promise<boolean> {
    return this.renewer.renew(name, manner);
  }

  /** Removes the values that were stored temporarily for a command. Call after each attempt to run one. */
  removeTemporaryValues(): void {
    this.resultCache.removeTemporaryValues();
  }

  /** Drops a resident key's record if it is a computed or loaded result. */
  dropResult(key: Key): void {
    if (this.holdsResult(key)) this.resultCache.storeTemporarily(key, null);
  }

  /** Whether a resident key holds a record that a function made. */
  holdsResult(key: Key): boolean {
    return Boolean(this.resultCache.stampOf(key));
  }

  /** When a resident key's result goes out of date. The record may expire later, so that it can be served stale. */
  validUntil(key: Key): number {
    const table = this.tableOf(key);
    return table?.isOrigin || table?.graceMs
      ? (this.resultCache.stampOf(key)?.validUntil ?? Infinity)
      : Infinity;
  }

  /** Invalidates a table's recomputable records immediately. Resolves once the invalidation is durable. */
  invalidate(name: string): Promise<void> {
    const { keyspace, tiers } = this.engine;
    this.invalidations.versions.set(name, keyspace.takeVersion());
    tiers.tables.invalidate(this.invalidations.versions);
    this.catalog.renewEpochs();
    this.resultCache.writes.noteAll();
    this.followers.changeAll();
    const table = this.catalog.named(name);
    void table?.entityFilter?.learn(keyspace.seed);
    if (isSemantic(table)) this.semantics.invalidate(table);
    return this.invalidations.save();
  }

  written(key: Key): void {
    this.changes.written(key);
  }

  resetStatistics(): void {
    this.totals = new TableStats();
    for (const table of this.catalog.tables) {
      table.stats = new TableStats();
      if (table.windows !== null) table.windows.counts = new WindowCounts();
    }
  }

  async close(): Promise<void> {
    this.resultCache.isClosed = true;
    clearInterval(this.clock);
    this.schedules.close();
    this.leases.clear();
    for (const table of this.catalog.tables) table.close();
    await this.semantics.close();
  }

  private findPlain(readContext: ReadContext, key: Key): Found {
    if (this.pool !== null) return this.inputs.find(readContext, key);
    // The key may hold an old result, if a reload removed its table's function or changed the table's prefix.
    this.dropResult(key);
    return STORED;
  }

  private tick(): void {
    const { reclaimer, tiers } = this.engine;
    this.resultCache.watch.maxBytes = tiers.settings.maxmemory * WATCH_SHARE;
    const { indexes } = this.semantics;
    indexes.tick();
    reclaimer.reservedBytes =
      Math.min(this.resultCache.watch.bytes, tiers.settings.maxmemory * WATCH_SHARE * 2) +
      Math.min(indexes.bytes, tiers.settings.maxmemory * INDEX_SHARE);
    this.catalog.relearn();
    const now = Date.now();
    for (const { prefetcher } of this.catalog.tables) prefetcher?.tick(now);
  }
}
