import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import type { Logger } from 'pino';
import { NO_EXPIRY } from '../store/record-header.js';
import type { Table, TableRules } from '../store/tables.js';
import { fromByteText } from '../text/byte-text.js';
import type { Prefetcher } from './background/prefetcher.js';
import { type MarkedCaller, markedCaller } from './call-board.js';
import { LearnedCost } from './learned-cost.js';
import { EntityFilter } from './origins/entity-filter.js';
import { tableError } from './result.js';
import { Source } from './source.js';
import type { TableSpec } from './spec.js';
import { cacheRulesOf } from './windows/merged-cache.js';
import { WindowTable } from './windows/window-table.js';

const NON_ASCII = /[\x80-\xff]/;

/** What has come of a table's functions. The server keeps one of these for each table, and one for them all. */
export class Production {
  computes = 0;
  loads = 0;
  saves = 0;
  /** Clients' reads that waited for a function's value. */
  madeReads = 0;
  staleHits = 0;
  fallbacks = 0;
  refreshes = 0;
  absentHits = 0;
  prefetched = 0;
  prefetchHits = 0;
  scheduleRuns = 0;
  scheduled = 0;
  scheduleErrors = 0;
  savedMs = 0;
  embeds = 0;
  nearHits = 0;
  nearMisses = 0;
}

/** What the store must know of these tables. */
export function rulesOf(specs: readonly TableSpec[]): TableRules[] {
  return specs.flatMap((spec) => [
    { ...spec, isSourced: spec.compute !== null || spec.load !== null || spec.loadMany !== null },
    ...(spec.windows === null ? [] : [cacheRulesOf(spec.name, spec.windows.cacheBytes || Infinity)]),
  ]);
}

/** One table of the running module. A reload makes new ones, while work that is under way ends on the old. */
export class DeclaredTable {
  readonly isDerived: boolean;
  readonly isOrigin: boolean;
  /** Every table that it derives from, at any depth. */
  readonly upstream: readonly DeclaredTable[];
  /** Whether a function of it or upstream of it must be called again when a lifetime ends. */
  readonly isRenewed: boolean;
  /** Whether a read always gives what its inputs of the moment make: nothing stale, renewed or standing in. */
  readonly isSteady: boolean;
  /** An early refresh comes no sooner than this, or a short lifetime would be renewed without pause. */
  readonly maxLeadMs: number;
  /** False if reading one of its keys is no different from reading an undeclared table's. */
  readonly hasSayInReads: boolean;
  readonly source: Source;
  readonly saver: Source;
  readonly embedder: Source;
  readonly callKeys: MarkedCaller;
  readonly cost: LearnedCost;
  readonly windows: WindowTable | null;
  readonly entityFilter: EntityFilter | null;
  production = new Production();
  /** Changes with the table's definition and invalidations, and with those of the tables upstream. */
  epoch = 0;
  /** When the tables upstream were last raised on its behalf. */
  raisedAt = 0;
  prefetcher: Prefetcher | null = null;

  constructor(
    readonly spec: TableSpec,
    readonly stored: Table,
    readonly inputs: readonly DeclaredTable[],
    log: Logger,
  ) {
    this.isDerived = spec.compute !== null;
    this.isOrigin = spec.load !== null || spec.loadMany !== null;
    this.upstream = [...new Set(inputs.flatMap((input) => [...input.upstream, input]))];
    this.isRenewed = (this.isSourced && spec.ttlMs < Infinity) || inputs.some(({ isRenewed }) => isRenewed);
    const hasStandIns = this.graceMs > 0 || spec.fallback !== undefined;
    this.isSteady = !this.isRenewed && !hasStandIns && inputs.every(({ isSteady }) => isSteady);
    const sourced = [...this.upstream, this].filter(({ isSourced }) => isSourced);
    this.maxLeadMs = sourced.reduce((least, table) => Math.min(least, table.spec.ttlMs / 2), Infinity);
    this.hasSayInReads = this.isSourced || spec.windows !== null || spec.prefetch;
    this.source = new Source(spec.name, this.isDerived ? 'compute' : 'load', spec.timeoutMs, log);
    this.saver = new Source(spec.name, 'save', spec.timeoutMs, log);
    this.embedder = new Source(spec.name, 'embed', spec.timeoutMs, log);
    this.callKeys = markedCaller(spec.name, 'keys');
    this.cost = new LearnedCost(spec.costMs);
    this.windows = spec.windows && new WindowTable(spec.name, spec.windows, spec.ttlMs);
    this.entityFilter = spec.entities && new EntityFilter(spec.name, spec.entities, log);
    this.renewEpoch();
  }

  get isSourced(): boolean {
    return this.isDerived || this.isOrigin;
  }

  /** How long a reader waits for a result of which nothing is stored. */
  get latencyMs(): number {
    return this.upstream.reduce((sum, { source }) => sum + source.latencyMs, this.source.latencyMs);
  }

  /** For how long past its lifetime a result may still be served. */
  get graceMs(): number {
    return Math.max(this.spec.maxAgeMs, this.spec.staleIfErrorMs);
  }

  /** When the store may remove a result that is made now. */
  expiryAt(now: number): number {
    const expiresAt = now + this.spec.ttlMs + this.graceMs;
    return expiresAt === Infinity ? NO_EXPIRY : expiresAt;
  }

  /** `name` is a key of this table, with one character for each byte. */
  entityOf(name: string): string {
    const entity = name.slice(this.spec.prefix.length);
    return NON_ASCII.test(entity) ? fromByteText(entity) : entity;
  }

  /** Throws unless the entity is text. As a string, it would otherwise be taken for another. */
  checkEntity(name: string): void {
    const entity = name.slice(this.spec.prefix.length);
    if (NON_ASCII.test(entity) && !isUtf8(Buffer.from(entity, 'latin1')))
      throw tableError(this.spec.name, name, 'the entity', 'is not UTF-8, so no function can be given it');
  }

  /** Its inputs' epochs must be current. */
  renewEpoch(): void {
    const { name, prefix, type, version, ttlMs, vector } = this.spec;
    const own = [
      name,
      prefix,
      type,
      version,
      this.isDerived,
      this.isSourced && String(ttlMs),
      this.stored.invalidatedVersion,
      ...(this.spec.windows === null ? [] : [this.spec.windows]),
      ...(vector === null ? [] : [vector.dimensions, vector.encoding, vector.projectionId]),
    ];
    this.epoch = crc32(JSON.stringify([own, this.inputs.map(({ epoch }) => epoch)])) | 0;
  }

  noteRun(elapsedMs: number, inputs: number): void {
    this.cost.noteRun(elapsedMs, inputs);
    this.stored.costMs = this.cost.worthMs;
  }

  close(): void {
    this.source.breaker.stop();
    this.saver.breaker.stop();
    this.embedder.breaker.stop();
  }
}
