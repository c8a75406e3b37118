/*
 * The entry point to declared tables. The user's tables module declares them (see define.ts). A table's values may be
 * computed from other tables (derivation), loaded from a database (origins), aggregated from events (windows), or found
 * by similarity (semantic).
 *
 * Some terms are used throughout this folder:
 *
 * - A "result" is a value that a table's function computed or loaded. A "raw" record is one that a client wrote.
 * - A key is "located" once `Keyspace.locate` has found its hash and its record. It is "resident" if using it needs no
 *   disk read.
 * - "Byte text" is a string with one character for each byte. A key in that form is called its `name`.
 */
import type { Logger } from 'pino';
import { type Platform, ReplyError, type Timer } from '../base/index.js';
import type { Engine } from '../storage/index.js';
import { Housekeeping } from './background/housekeeping.js';
import { Refresher } from './background/refresher.js';
import { Renewer } from './background/renewer.js';
import { Schedules } from './background/schedules.js';
import { Catalog } from './catalog.js';
import { ChangeRelay } from './change-relay.js';
import type { SharedContext } from './context.js';
import type { DataLocation, LocationFactory } from './data-location.js';
import { Declarations } from './declarations.js';
import { TableStats } from './declared-table.js';
import { Followers } from './derivation/followers.js';
import { Resolver } from './derivation/resolver.js';
import type { TableHooks } from './hooks.js';
import type { Invalidations } from './invalidations.js';
import { Invalidator } from './invalidator.js';
import { KINDS } from './kinds.js';
import { Leases } from './leases.js';
import { Origins } from './origins/origins.js';
import { Saves } from './origins/saves.js';
import { Reads } from './reads.js';
import type { ResultCache } from './result-cache/result-cache.js';
import { SEMANTIC_KIND } from './semantic/kind.js';
import type { Semantics } from './semantic/semantics.js';
import { Statistics } from './statistics.js';
import type { TableKind } from './table-kind.js';
import { WINDOW_KIND } from './windows/kind.js';
import type { PoolWrites } from './windows/pool-windows.js';
import type { Windows } from './windows/windows.js';

const TICK_MS = 100;

/** Creates the parts of this folder, exposes them, and closes them. */
export class Features {
  /** Brings a key up to date before a command reads it. */
  readonly reads: Reads;
  readonly resultCache: ResultCache;
  /** Passes clients' writes to the tables' `save` functions. */
  readonly saves: Saves;
  /** Lets one client at a time compute a key's value outside the server. */
  readonly leases: Leases;
  /** Notifies the clients that use `WATCH` or `CLIENT TRACKING` on a computed key when one of its inputs changes. */
  readonly followers: Followers;
  /** Only a proxy has the members of `PoolWrites`, and only a proxy's routes call them. */
  readonly windows: Windows & PoolWrites;
  readonly semantics: Semantics;
  /** Computes or loads keys in the background. */
  readonly renewer: Renewer;
  /** Tells the other parts of each change to a key. */
  readonly changes: ChangeRelay;
  readonly declarations: Declarations;
  readonly invalidator: Invalidator;
  readonly statistics: Statistics;
  readonly totals = new TableStats();
  /** See `DataLocation` for these three. */
  readonly follow: DataLocation['follow'];
  readonly hasKeys: DataLocation['hasKeys'];
  readonly loadsBeforeWrites: boolean;
  /** What differs between a server that stores its own records and a proxy. */
  private readonly location: DataLocation;
  private readonly context: SharedContext;
  /** The parts that are told of reloads, writes and flushes, and that do periodic work. */
  private readonly hooks: readonly TableHooks[];
  /** The object that does the work of each kind of table. */
  private readonly services: ReadonlyMap<TableKind, unknown>;
  private readonly ticker: Timer;

  constructor(
    engine: Engine,
    createLocation: LocationFactory,
    invalidations: Invalidations,
    log: Logger,
    { clock, random }: Platform,
  ) {
    const context = (this.context = {
      engine,
      keyspace: engine.keyspace,
      clock,
      random,
      log,
      totals: this.totals,
      catalog: new Catalog([], engine.tiers, null, log, clock),
      isActive: false,
      reportFailure(error: unknown): void {
        // The next client to read the key gets a `ReplyError` itself, and storage reports a failing disk.
        if (error instanceof ReplyError || engine.health.refusal !== null) return;
        log.error({ err: error }, 'Background work on a table failed');
      },
    });
    const followers = (this.followers = new Followers(context));
    const location = (this.location = createLocation(context, followers));
    const { resultCache, inputs } = location;
    this.resultCache = resultCache;
    this.follow = location.follow;
    this.hasKeys = location.hasKeys;
    this.loadsBeforeWrites = location.loadsBeforeWrites;

    const origins = new Origins(context, resultCache);
    const hooks: TableHooks[] = (this.hooks = [origins]);
    this.services = new Map(KINDS.map((kind) => [kind, location.start(kind, hooks)]));
    const windows = (this.windows = this.serviceOf(WINDOW_KIND) as Windows & PoolWrites);
    const { indexes } = (this.semantics = this.serviceOf(SEMANTIC_KIND));

    // The resolver finds a key's value, and asks the refresher to renew a result that is stale or about to expire. The
    // renewer does that through the resolver, so the callback breaks a cycle.
    const refresher = new Refresher(context, (name, leadMs) => this.renewer.refresh(name, leadMs));
    const resolver = new Resolver(context, { resultCache, inputs, windows, origins, refresher });
    this.renewer = new Renewer(context, resultCache, resolver);
    this.reads = new Reads(context, resultCache, inputs, resolver);
    this.leases = new Leases(context);

    hooks.push(new Housekeeping(context, resultCache.watch, indexes));
    hooks.push(...location.createHooks(this.renewer), new Schedules(context, this.renewer));
    this.changes = new ChangeRelay(context, resultCache, indexes, this.leases, followers, hooks);
    this.saves = new Saves(context, resultCache, inputs, this.changes);
    this.declarations = new Declarations(context, resultCache, followers, hooks);
    this.invalidator = new Invalidator(context, invalidations, resultCache.writes, followers, hooks);
    this.statistics = new Statistics(context, [resultCache.watch, indexes], windows);

    // Nothing is known of changes before this start, so a result from disk must be checked against its inputs.
    resultCache.clear();
    engine.keyspace.observe(location.createObserver(this.changes));
    engine.loadEnded.always(() => {
      for (const hook of hooks) hook.copied?.(context.catalog);
    });
    this.ticker = clock.every(TICK_MS, () => {
      for (const hook of hooks) hook.tick?.();
    });
  }

  /** False while no table is declared. Commands can then skip this folder. */
  get isActive(): boolean {
    return this.context.isActive;
  }

  get isReplica(): boolean {
    return this.context.keyspace.isReplica;
  }

  get catalog(): Catalog {
    return this.context.catalog;
  }

  /** Whether reads must go through the tables at all. */
  get interceptsReads(): boolean {
    return this.location.interceptsReads();
  }

  /** The object that the kind's `start` or `startInProxy` returned. */
  serviceOf<Service>(kind: TableKind<Service>): Service {
    return this.services.get(kind) as Service;
  }

  async close(): Promise<void> {
    this.resultCache.isClosed = true;
    this.ticker.cancel();
    this.leases.clear();
    this.catalog.close();
    await Promise.all(this.hooks.map(async (hook) => hook.close?.()));
  }
}
