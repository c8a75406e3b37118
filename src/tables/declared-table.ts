import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import { fromByteText } from '../base/index.js';
import { NO_EXPIRY, type Table, type TableRules } from '../storage/index.js';
import { type MarkedCaller, markedCaller } from './active-calls.js';
import { FunctionRunner, type RunnerServices } from './function-runner.js';
import { LearnedCost } from './learned-cost.js';
import { EntityFilter } from './origins/entity-filter.js';
import { tableError } from './result.js';
import type { TableSpec } from './spec.js';
import { cacheRulesOf } from './windows/merged-cache.js';
import { WindowTable } from './windows/window-table.js';

const NON_ASCII = /[\x80-\xff]/;

/** Counters for a table's functions. The server has one set for each table, and one for the totals. */
export class TableStats {
  computes = 0;
  loads = 0;
  saves = 0;
  /** Clients' reads that were answered by calling a function. */
  functionReads = 0;
  /** Reads answered with an out-of-date result. */
  staleHits = 0;
  fallbacks = 0;
  refreshes = 0;
  /** Reads of an entity that was known to be absent, so that the origin was not asked. */
  absentHits = 0;
  prefetched = 0;
  prefetchHits = 0;
  scheduleRuns = 0;
  /** The entities that scheduled runs have renewed. */
  scheduled = 0;
  scheduleErrors = 0;
  /** The estimated time of the calls that cached results made unnecessary. */
  savedMs = 0;
  embeds = 0;
  /** `FEATURE.NEAR` look-ups that found a stored entry, and those that did not. */
  nearHits = 0;
  nearMisses = 0;
}

/** The rules that the store needs for these tables, including each window table's cache of merged tiles. */
export function rulesOf(specs: readonly TableSpec[]): TableRules[] {
  return specs.flatMap((spec) => [
    {
      ...spec,
      hasFunction: spec.compute !== null || spec.load !== null || spec.loadMany !== null,
      sourceRefusal: sourceRefusalOf(spec),
    },
    ...(spec.windows === undefined ? [] : [cacheRulesOf(spec.name, spec.windows.cacheBytes || Infinity)]),
  ]);
}

/** A copy of a Redis must read as the original does. */
function sourceRefusalOf({ name, compute, windows, vector }: TableSpec): string | null {
  if (compute !== null || windows !== undefined) return `the table '${name}' computes its own values`;
  return vector?.isLossy ? `the table '${name}' changes the vectors that it stores` : null;
}

/**
 * The runtime state of one table of the tables module. A reload creates new instances, and work that is already in
 * progress finishes on the old ones.
 */
export class DeclaredTable {
  /** Whether the values are computed from other tables, by `compute`. */
  readonly isDerived: boolean;
  /** Whether the values are loaded from a database or service, by `load` or `loadMany`. */
  readonly isOrigin: boolean;
  /** Every table that this one derives from, at any depth. */
  readonly upstream: readonly DeclaredTable[];
  /**
   * Whether results expire and must be computed or loaded again: this table, or one upstream, has both a function and a
   * `ttl`.
   */
  readonly isRenewed: boolean;
  /**
   * Whether the value read depends only on the current inputs. False if this table or one upstream renews its results,
   * or may serve a stale value or a fallback. If false, clients that track or watch a key are also told when it is
   * computed again.
   */
  readonly isSteady: boolean;
  /**
   * The longest time before expiry at which an early refresh may start. Without this limit, a result with a short
   * lifetime would be refreshed continuously.
   */
  readonly maxLeadMs: number;
  /** False if reading one of its keys is no different from reading an undeclared table's. */
  readonly affectsReads: boolean;
  /** Calls the function that gives the table's values: `compute`, `load` or `loadMany`. */
  readonly source: FunctionRunner;
  readonly saver: FunctionRunner;
  readonly embedder: FunctionRunner;
  /** Wraps calls of the table's `keys` function, so that the watchdog can name it if it hangs. */
  readonly callKeys: MarkedCaller;
  readonly cost: LearnedCost;
  readonly windows: WindowTable | null;
  readonly entityFilter: EntityFilter | null;
  stats = new TableStats();
  /**
   * A checksum of the definitions and the latest invalidations of this table and the tables upstream. A result that was
   * cached under another epoch is out of date.
   */
  epoch = 0;
  /** When a read of this table last promoted its upstream tables in the eviction order. */
  promotedAt = 0;
  /** Set if the table has the `prefetch` option, and this server can prefetch. */
  prefetcher: { noteRead(hash: number, isMiss: boolean): void; tick(now: number): void } | null = null;

  /** `stored` is the storage layer's object for the same table. */
  constructor(
    readonly spec: TableSpec,
    readonly stored: Table,
    readonly inputs: readonly DeclaredTable[],
    services: RunnerServices,
  ) {
    this.isDerived = spec.kind === 'derived';
    this.isOrigin = spec.kind === 'origin';
    this.upstream = [...new Set(inputs.flatMap((input) => [...input.upstream, input]))];
    this.isRenewed = (this.hasFunction && spec.ttlMs < Infinity) || inputs.some(({ isRenewed }) => isRenewed);
    const mayServeStaleOrFallback = this.graceMs > 0 || spec.fallback !== undefined;
    this.isSteady = !this.isRenewed && !mayServeStaleOrFallback && inputs.every(({ isSteady }) => isSteady);
    const withFunctions = [...this.upstream, this].filter(({ hasFunction }) => hasFunction);
    this.maxLeadMs = withFunctions.reduce((least, table) => Math.min(least, table.spec.ttlMs / 2), Infinity);
    this.affectsReads = this.hasFunction || spec.windows !== undefined || spec.prefetch;
    const runnerOf = (name: FunctionRunner['name']): FunctionRunner =>
      new FunctionRunner(spec.name, name, spec.timeoutMs, services);
    this.source = runnerOf(this.isDerived ? 'compute' : 'load');
    this.saver = runnerOf('save');
    this.embedder = runnerOf('embed');
    this.callKeys = markedCaller(spec.name, 'keys');
    this.cost = new LearnedCost(spec.costMs);
    this.windows = spec.windows ? new WindowTable(spec.name, spec.windows, spec.ttlMs) : null;
    this.entityFilter = spec.entities && new EntityFilter(spec.name, spec.entities, services);
    this.renewEpoch();
  }

  /** Whether the table's records come from a function: `compute`, `load` or `loadMany`. */
  get hasFunction(): boolean {
    return this.isDerived || this.isOrigin;
  }

  /** Estimated wait for a result when neither it nor any upstream result is cached. */
  get latencyMs(): number {
    return this.upstream.reduce((sum, { source }) => sum + source.latencyMs, this.source.latencyMs);
  }

  /** For how long past its lifetime a result may still be served. */
  get graceMs(): number {
    return Math.max(this.spec.maxAgeMs, this.spec.staleIfErrorMs);
  }

  /** When the store may remove a result that is computed or loaded now. */
  expiryAt(now: number): number {
    const expiresAt = now + this.spec.ttlMs + this.graceMs;
    return expiresAt === Infinity ? NO_EXPIRY : expiresAt;
  }

  /** The entity id: the key without the table's prefix. `name` is the key as byte text (one character per byte). */
  entityOf(name: string): string {
    const entity = name.slice(this.spec.prefix.length);
    return NON_ASCII.test(entity) ? fromByteText(entity) : entity;
  }

  /** Throws unless the entity is valid UTF-8. Invalid bytes could decode to the same string as another entity. */
  checkEntity(name: string): void {
    const entity = name.slice(this.spec.prefix.length);
    if (NON_ASCII.test(entity) && !isUtf8(Buffer.from(entity, 'latin1')))
      throw tableError(this.spec.name, name, 'the entity', 'is not UTF-8, so no function can be given it');
  }

  /** Recomputes `epoch`. The epochs of the input tables must already be up to date. */
  renewEpoch(): void {
    const { name, prefix, type, version, ttlMs, vector } = this.spec;
    const own = [
      name,
      prefix,
      type,
      version,
      this.isDerived,
      this.hasFunction && String(ttlMs),
      this.stored.invalidatedVersion,
      ...(this.spec.windows === undefined ? [] : [this.spec.windows]),
      ...(vector === null ? [] : [vector.dimensions, vector.encoding, vector.projectionId]),
    ];
    this.epoch = crc32(JSON.stringify([own, this.inputs.map(({ epoch }) => epoch)])) | 0;
  }

  /** Records one call of the table's function, and gives eviction the new estimate of what a cached result saves. */
  noteRun(elapsedMs: number, inputs: number): void {
    this.cost.noteRun(elapsedMs, inputs);
    this.stored.costMs = this.cost.worthMs;
  }
}
