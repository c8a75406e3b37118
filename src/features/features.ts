import type { Logger } from 'pino';
import type { Span } from '../bytes/span.js';
import { allKeys, prefixPattern } from '../pool/census.js';
import type { Pool } from '../pool/pool.js';
import { ReplyError } from '../resp/reply-error.js';
import type { Claim } from '../store/claim.js';
import type { Engine } from '../store/engine.js';
import { Key, NO_RECORD } from '../store/key.js';
import { Kind } from '../store/record-header.js';
import type { KeyObserver } from '../store/residency.js';
import { Catalog } from './catalog.js';
import { Computer } from './computer.js';
import { type DeclaredTable, Production, rulesOf } from './declared-table.js';
import { Followers } from './followers.js';
import { type Inputs, PoolInputs, StoreInputs } from './inputs.js';
import type { Invalidations } from './invalidations.js';
import { KnownEntities } from './known-entities.js';
import { Leases } from './leases.js';
import { Graph } from './node.js';
import { Origins } from './origins.js';
import { Prefetcher } from './prefetcher.js';
import { Reading } from './reading.js';
import { Refresher } from './refresher.js';
import { Resolver } from './resolver.js';
import { type Found, messageOf, STORED, WAITING } from './result.js';
import { Saves } from './saves.js';
import { Schedules } from './schedules.js';
import { isSemantic } from './semantic/entries.js';
import { INDEX_SHARE } from './semantic/indexes.js';
import { Semantics } from './semantic/semantics.js';
import { Shelf } from './shelf.js';
import type { TableSpec } from './spec.js';
import { WatchWarmer } from './watch-warmer.js';
import { batchKey } from './windows/batches.js';
import { WindowCounts } from './windows/window-table.js';
import { Windows } from './windows/windows.js';

const TICK_MS = 100;
/** The part of `maxmemory` that watching inputs may take. */
const WATCH_SHARE = 1 / 8;

type Manner = Partial<Pick<Reading, 'leadMs' | 'reloads' | 'usesInputs'>>;

/** The declared tables at work: what commands ask of them, and what they must hear of every change. */
export class Features implements KeyObserver {
  /** False while no table is declared, when commands need ask nothing. */
  isActive = false;
  catalog: Catalog;
  totals = new Production();
  readonly leases = new Leases();
  readonly saves: Saves;
  readonly followers: Followers;
  readonly windows: Windows;
  readonly semantics: Semantics;
  private readonly shelf: Shelf;
  private readonly inputs: Inputs;
  private readonly origins: Origins;
  private readonly resolver: Resolver;
  private readonly schedules: Schedules;
  /** Entities that were written while their table's filter was being built. */
  private readonly newEntities = new Map<DeclaredTable, string[]>();
  private readonly clock: NodeJS.Timeout;

  constructor(
    private readonly engine: Engine,
    private readonly pool: Pool | null,
    private readonly invalidations: Invalidations,
    private readonly log: Logger,
  ) {
    const { keyspace, tiers } = engine;
    const totals = (): Production => this.totals;
    const catalog = (): Catalog => this.catalog;
    const shelf = (this.shelf = new Shelf(engine, pool === null));
    const inputs = (this.inputs =
      pool === null ? new StoreInputs(keyspace, shelf) : new PoolInputs(keyspace, shelf, pool));
    const origins = (this.origins = new Origins(engine, shelf, totals));
    const computer = new Computer(keyspace, shelf, totals);
    const refresher = new Refresher(
      (name, leadMs) => this.refresh(name, leadMs),
      () => keyspace.now,
    );
    const windows = (this.windows = new Windows(engine, pool));
    this.resolver = new Resolver({ engine, shelf, inputs, origins, windows, computer, refresher, catalog });
    this.saves = new Saves(engine, shelf, inputs, catalog, totals, (key) => {
      this.written(key);
    });
    this.semantics = new Semantics(engine, pool, totals, log);
    this.schedules = new Schedules(async (table, name, leadMs) => {
      // While the disk is behind, a result would not be stored.
      await engine.room();
      await this.produce(name, { leadMs, reloads: table });
    }, log);
    this.followers = new Followers(keyspace);
    tiers.tables.invalidate(invalidations.versions);
    // A crash may have lost the journal's record of the latest version.
    for (const version of invalidations.versions.values())
      keyspace.version = Math.max(keyspace.version, version);
    this.catalog = new Catalog([], tiers, null, log);
    shelf.clear();
    keyspace.observe(this);
    this.clock = setInterval(() => {
      this.tick();
    }, TICK_MS);
  }

  /** The part of `maxmemory` that is held here: the watch on inputs, and the semantic indexes. */
  get memoryBytes(): number {
    return this.shelf.watch.bytes + this.semantics.indexes.bytes;
  }

  /** Changes whenever a table's function is called for a read, or windows are folded. */
  get workCount(): number {
    return this.isActive ? this.totals.computes + this.totals.loads + this.windows.reads : 0;
  }

  /** Puts these tables in the place of the running ones, all at once. Call between commands. */
  declare(specs: readonly TableSpec[]): void {
    const { engine, catalog: previous } = this;
    if (!engine.tiers.tables.canDeclare(rulesOf(specs).map(({ name }) => name)))
      throw new Error('the keyspace has too many tables to declare more');
    const catalog = (this.catalog = new Catalog(specs, engine.tiers, previous, this.log));
    this.isActive = specs.length > 0;
    engine.cacheWarmer.stampWarmer = this.isActive ? new WatchWarmer(this.shelf.watch) : null;
    // No change is noted from here on.
    if (!this.isActive) this.shelf.clear();
    // A copy may have been rounded or projected in a way that its table no longer asks for.
    if ([...previous.tables, ...catalog.tables].some(({ spec }) => spec.vector?.isLossy))
      this.pool?.nearCache.distrustAll();
    for (const table of previous.tables) table.close();
    for (const table of catalog.tables) {
      void this.learnEntities(table);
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
    for await (const keys of allKeys(this.pool.topology, ['MATCH', prefixPattern(prefix)]))
      if (keys.length > 0) return true;
    return false;
  }

  tableOf(key: Span): DeclaredTable | undefined {
    return this.catalog.of(key);
  }

  /**
   * Makes a located, resident key hold its current value until `settle`, and says whether it does yet. `table` is
   * the key's, if it is declared. Throws a `ReplyError` if the value cannot be had.
   */
  require(reading: Reading, key: Key, table: DeclaredTable | undefined): boolean {
    const found = table?.isSourced ? this.resolver.find(reading, key, table) : this.findPlain(reading, key);
    if (found === WAITING) return false;
    if (reading.claim.isLookingAhead) return true;
    if (found instanceof ReplyError) throw found;
    if (found !== STORED) this.shelf.lend(this.engine.keyspace.locate(key), found.value);
    return true;
  }

  /** Call for each key of a declared table that a command is about to read. */
  noteRead(reading: Reading, key: Key, table: DeclaredTable): void {
    const { evictor, holds } = this.engine.tiers.memory;
    // Once a millisecond is often enough to order tables.
    if (table.raisedAt !== this.engine.keyspace.now)
      for (const { stored } of table.upstream) evictor.raiseTable(stored.id);
    table.raisedAt = this.engine.keyspace.now;
    const isStored = key.record !== NO_RECORD;
    const wasMade =
      table.isSourced &&
      !reading.claim.isEmpty &&
      reading.takeWork(`${table.isDerived ? 'compute' : 'load'} ${key.latin1()}`);
    if (wasMade) evictor.noteMiss();
    if (wasMade && this.engine.keyspace.peek(key) !== Kind.Absent) this.totals.madeReads++;
    const isFromDisk = isStored && holds.find(key.record)?.fromDisk === true;
    table.prefetcher?.noteRead(key.hash, wasMade || isFromDisk);
    if (wasMade || !isStored || !table.isSourced) return;
    table.cost.noteRead(false);
    if (isFromDisk && table.isDerived) table.cost.noteMiss(true);
    table.production.savedMs += table.cost.fullMs;
  }

  /** From now on, a change to an input of this located, derived key is told as a change to the key. */
  follow(reading: Reading, key: Key, table: DeclaredTable): void {
    const name = key.latin1();
    this.followers.follow(
      name,
      this.keysBelow(name, table).map(({ hash }) => hash),
    );
    if (!table.isSteady || reading.maxAgeMs) this.followers.followCompute(name, key.hash);
  }

  /** Removes the expired inputs of a key, so that its followers hear of them. Says whether all were at hand. */
  noticeExpiries(claim: Claim, name: string): boolean {
    const { keyspace } = this.engine;
    const table = this.tableOf(Key.named(name));
    let isDone = true;
    for (const key of table?.isDerived ? this.keysBelow(name, table) : []) {
      if (claim.require(keyspace.locate(key), false)) keyspace.peek(key);
      else isDone = false;
    }
    return isDone;
  }

  /** For background work: brings a key's current record into memory, and says whether that took any work. */
  renew(name: string, manner: Manner = {}): Promise<boolean> {
    // The next read meets the same fault, and has someone to tell.
    return this.produce(name, manner).catch(() => false);
  }

  /** Call after each attempt to run a command. */
  settle(): void {
    this.shelf.takeBack();
  }

  /** Drops what a function made for a resident key, if anything. */
  dropResult(key: Key): void {
    if (this.holdsResult(key)) this.shelf.lend(key, null);
  }

  /** Whether a resident key holds a record that a function made. */
  holdsResult(key: Key): boolean {
    return Boolean(this.shelf.stampOf(key));
  }

  /** When a resident key's result runs out, which may be before its record does. */
  validUntil(key: Key): number {
    const table = this.tableOf(key);
    return table?.isOrigin || table?.graceMs ? (this.shelf.stampOf(key)?.validUntil ?? Infinity) : Infinity;
  }

  /** Voids a table's recomputable records at once. Resolves when that would survive a crash. */
  invalidate(name: string): Promise<void> {
    const { keyspace, tiers } = this.engine;
    this.invalidations.versions.set(name, ++keyspace.version);
    tiers.tables.invalidate(this.invalidations.versions);
    this.catalog.renewEpochs();
    this.shelf.writes.noteAll();
    this.followers.changeAll();
    const table = this.catalog.named(name);
    if (table !== undefined) void this.learnEntities(table);
    if (isSemantic(table)) this.semantics.invalidate(table);
    return this.invalidations.save();
  }

  changed(key: Key, isRemoved = false): void {
    const { shelf, followers } = this;
    if (this.isActive) this.semantics.indexes.changed(key, isRemoved);
    // To store or drop a derived result changes nothing that a client can see.
    const isResult = this.isActive && (shelf.isStoring || this.engine.keyspace.stamp(key) !== null);
    if (isResult && this.tableOf(key)?.isDerived) {
      followers.computed(key.hash);
      return;
    }
    if (this.isActive) {
      shelf.watch.changed(key.hash, this.engine.keyspace.now);
      followers.changed(key.hash);
    }
    // In a proxy the keyspace has only copies, and the router says what is written.
    if (this.pool !== null) return;
    if (!shelf.isStoring && !this.engine.residency.isLapsing) this.written(key);
    for (const observer of followers.observers) observer.changed(key);
  }

  /** A client has written or deleted the key, even one that did not exist. */
  written(key: Key): void {
    if (this.leases.size > 0) this.leases.end(key.latin1());
    if (!this.isActive) return;
    this.shelf.writes.note(key.hash);
    const table = this.tableOf(key);
    if (isSemantic(table)) this.semantics.questions.forget(key);
    if (!table?.isOrigin) return;
    this.origins.forget(key, table);
    this.shelf.watch.changed(key.hash, this.engine.keyspace.now);
    if (table.spec.entities === null) return;
    const entity = table.entityOf(key.latin1());
    table.known?.add(entity);
    this.newEntities.get(table)?.push(entity);
  }

  flushed(): void {
    this.shelf.clear();
    this.origins.clear();
    this.windows.flushed();
    this.semantics.flushed();
    this.leases.clear();
    this.followers.clear();
    if (this.pool === null) for (const observer of this.followers.observers) observer.flushed();
  }

  resetStatistics(): void {
    this.totals = new Production();
    for (const table of this.catalog.tables) {
      table.production = new Production();
      if (table.windows !== null) table.windows.counts = new WindowCounts();
    }
  }

  async close(): Promise<void> {
    this.shelf.isClosed = true;
    clearInterval(this.clock);
    this.schedules.close();
    this.leases.clear();
    for (const table of this.catalog.tables) table.close();
    await this.semantics.close();
  }

  /** Located. Derived keys are among them, since one may hold a record from before its table had a function. */
  private keysBelow(name: string, table: DeclaredTable): Key[] {
    const graph = new Graph(this.catalog, name, table);
    return [graph.root, ...graph.expand()]
      .flatMap((node) => [
        ...(node === graph.root ? [] : [node.key]),
        ...(node.table.windows === null ? [] : [Key.named(batchKey(node.table.spec.name))]),
      ])
      .map((key) => this.engine.keyspace.locate(key));
  }

  private findPlain(reading: Reading, key: Key): Found {
    if (this.pool !== null) return this.inputs.find(reading, key);
    // Its table has lost its function, or its prefix.
    this.dropResult(key);
    return STORED;
  }

  private async refresh(name: string, leadMs: number): Promise<void> {
    const table = this.tableOf(Key.named(name));
    if (table !== undefined) table.production.refreshes++;
    await this.renew(name, { leadMs });
  }

  /** `renew`, but it rejects with what a reader would be told. */
  private async produce(name: string, manner: Manner): Promise<boolean> {
    const { engine } = this;
    const { keyspace } = engine;
    const key = Key.named(name);
    let reading: Reading | undefined;
    let found: Found = STORED;
    if (this.shelf.isClosed) return false;
    return engine.withClaim(
      (claim) => {
        reading ??= Object.assign(new Reading(claim), manner, { takesStandIns: false });
        const table = this.tableOf(key);
        if (claim.require(keyspace.locate(key)) && table?.isSourced)
          found = this.resolver.find(reading, key, table);
      },
      () => {
        if (keyspace.isResident(keyspace.locate(key)) && keyspace.peek(key) !== Kind.Absent)
          keyspace.touch(key);
        if (found instanceof ReplyError) throw found;
        return reading?.claim.fetches !== 0;
      },
    );
  }

  /** Until the filter is built, and if it cannot be, every entity is loaded. */
  private async learnEntities(table: DeclaredTable): Promise<void> {
    const { entities, name } = table.spec;
    if (entities === null) return;
    const written: string[] = [];
    table.known = null;
    this.newEntities.set(table, written);
    try {
      const known = await KnownEntities.read(this.engine.keyspace.seed, await entities());
      for (const entity of written) known.add(entity);
      if (this.newEntities.get(table) === written) table.known = known;
    } catch (error) {
      this.log.warn({ table: name, cause: messageOf(error) }, "A table's entities cannot be listed");
    }
    if (this.newEntities.get(table) === written) this.newEntities.delete(table);
  }

  private tick(): void {
    const { reclaimer, tiers } = this.engine;
    this.shelf.watch.maxBytes = tiers.settings.maxmemory * WATCH_SHARE;
    const { indexes } = this.semantics;
    indexes.tick();
    reclaimer.reservedBytes =
      Math.min(this.shelf.watch.bytes, tiers.settings.maxmemory * WATCH_SHARE * 2) +
      Math.min(indexes.bytes, tiers.settings.maxmemory * INDEX_SHARE);
    this.catalog.relearn();
    const now = Date.now();
    for (const { prefetcher } of this.catalog.tables) prefetcher?.tick(now);
  }
}
