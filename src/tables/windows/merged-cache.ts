/*
 * The cache that makes reads of windows quick. A "tile" holds the aggregates of an entity's events in one period, such
 * as an hour. A read merges many tiles, so each entity has a cache record with two things:
 *
 * - The "answer": the JSON of the last read. It is used as it is until the entity, the batch or the clock's tile changes.
 * - The complete tiles, merged (see merged.ts). They outlast those changes, and make the next answer cheap.
 *
 * The answer comes first, after everything that it depends on. `Query` explains `present` and `completeTo`.
 *
 *     table's checksum:u32 | entity's version:f64 | present:f64 | completeTo:f64 | generation:f64 | endMs:f64 |
 *     has cores:u8 | where the merged tiles start:u32 | where the sums start:u32 | where the JSON ends:u32 |
 *     JSON | padding | merged tiles | sums
 *
 * The sums are optional (see tile-sums.ts). They may be many times larger than the rest, and are edited in place. The
 * padding lets the JSON and the merged tiles be overwritten in place too, although their lengths vary a little.
 */
import { EMPTY_SPAN, Region, Span } from '../../base/index.js';
import {
  type Engine,
  Key,
  Kind,
  MAX_KEY_BYTES,
  NO_RECORD,
  RecordHeader,
  type Table,
  type TableRules,
  TRANSIENT,
} from '../../storage/index.js';
import { NO_BATCHES } from './batches.js';
import { type Merged, packMerged, unpackMerged } from './merged.js';
import { Packer, Unpacker } from './packing.js';
import { TileSums } from './tile-sums.js';
import type { Query, WindowTable } from './window-table.js';

/*
 * The first byte of a cache record's key. Reads of a past time use a separate record, so that they do not overwrite the
 * one used by reads of the present.
 */
const PRESENT = 0x6d;
const PAST = 0x6e;

/** Where the fields of a cache record start. */
const [VERSION, PRESENT_TILE, COMPLETE_TO, GENERATION, END_MS] = [4, 12, 20, 28, 36];
const [HAS_CORES, MERGED_START, SUMS_START, JSON_END, JSON_START] = [44, 45, 49, 53, 57];
const PADDING_BYTES = 24;

/** The result of a read, with the version that the entity's record had. */
export interface Answer {
  readonly version: number;
  readonly query: Query;
  readonly json: Span;
}

/** NaN equals nothing, so this answers no query. */
const NO_ANSWER: Answer = {
  version: NaN,
  query: { present: NaN, isPast: false, completeTo: NaN, batch: NO_BATCHES },
  json: EMPTY_SPAN,
};

/** A table's merged tiles form a separate store table, so that they have their own memory limit and byte count. */
export function cacheRulesOf(table: string, maxmemoryBytes: number): TableRules {
  return {
    name: cacheNameOf(table),
    prefix: null,
    ttlMs: Infinity,
    maxmemoryBytes,
    priority: null,
    spill: 'never',
    hasFunction: false,
    vector: null,
    compresses: false,
  };
}

function cacheNameOf(table: string): string {
  return `${table}:\0merged`;
}

/**
 * Keeps the cache in internal records, which are evicted like any other but never written to disk. A record notes the
 * state of the entity that it was made from, so writes do not need to invalidate it.
 */
export class MergedCache {
  private readonly header = new RecordHeader();
  private readonly key = new Key().point(Region.allocate(MAX_KEY_BYTES), 0, 0);
  private readonly packer = new Packer();
  private readonly unpacker = new Unpacker();
  private readonly record = new Span();
  private readonly json = new Span();

  constructor(private readonly engine: Engine) {}

  tableOf(table: string): Table | undefined {
    return this.engine.keyspace.tables.named(cacheNameOf(table));
  }

  /** The entity's cache record, or null. The span is reused, and its bytes are valid until the store next changes. */
  find(table: WindowTable, entity: Span, isPast: boolean): Span | null {
    const { keyspace } = this.engine;
    const key = this.locate(table, entity, isPast);
    if (key === null || key.record === NO_RECORD) return null;
    keyspace.touch(key);
    const { region, start, end } = keyspace.value(key);
    return region.view.getUint32(start, true) === table.checksum
      ? this.record.point(region, start, end)
      : null;
  }

  /** The JSON in a cache record, if it answers this query for this version of the entity. The span is reused. */
  answerIn(record: Span, version: number, { present, completeTo, batch }: Query): Span | null {
    const { region, start } = record;
    const { view } = region;
    const isCurrent =
      view.getFloat64(start + VERSION, true) === version &&
      view.getFloat64(start + PRESENT_TILE, true) === present &&
      view.getFloat64(start + COMPLETE_TO, true) === completeTo &&
      view.getFloat64(start + GENERATION, true) === batch.generation &&
      view.getFloat64(start + END_MS, true) === batch.endMs;
    return isCurrent ? this.json.point(region, start + JSON_START, start + offsetIn(record, JSON_END)) : null;
  }

  /** Whether the record has any merged tiles. Windows of only a few tiles need none. */
  hasCores({ region, start }: Span): boolean {
    return region.bytes[start + HAS_CORES] === 1;
  }

  /** The merged tiles in a cache record. They point into the record's bytes. */
  mergedIn(record: Span): Merged {
    const sumsStart = offsetIn(record, SUMS_START);
    const sums = sumsStart < record.length ? new TileSums(record.slice(sumsStart)) : null;
    return unpackMerged(this.unpacker.open(record).skip(offsetIn(record, MERGED_START)), sums);
  }

  /**
   * Changes a record in place, if the new content fits. The store need not know, because it never journals the record
   * or writes it to disk. `merged` is null to keep the merged tiles. Returns false, with nothing changed, if it fails.
   */
  update(record: Span, merged: Merged | null, answer: Answer | null): boolean {
    const packed = merged && packMerged(this.packer.start(), merged).finish();
    const sumsStart = offsetIn(record, SUMS_START);
    const mergedStart = packed === null ? offsetIn(record, MERGED_START) : sumsStart - packed.length;
    if (JSON_START + (answer?.json.length ?? 0) > mergedStart) return false;
    if (merged !== null && packed !== null) {
      if (!endsWith(record, sumsStart, merged.sums?.bytes ?? EMPTY_SPAN)) return false;
      packed.copyTo(record.region, record.start + mergedStart);
      describeMerged(record, merged, mergedStart);
    }
    writeAnswer(record, answer ?? NO_ANSWER);
    return true;
  }

  /** Replaces the entity's record with a new one. */
  put(table: WindowTable, entity: Span, isPast: boolean, merged: Merged, answer: Answer | null): void {
    const key = this.locate(table, entity, isPast);
    if (key === null) return;
    const owner = this.tableOf(table.name);
    // Skip caching while disk writes are behind, because memory cannot be freed then.
    if (owner === undefined || !this.engine.hasRoom) return;
    const mergedStart = JSON_START + (answer?.json.length ?? 0) + PADDING_BYTES;
    const sums = merged.sums?.bytes ?? EMPTY_SPAN;
    const record = packMerged(this.packer.start().zeros(mergedStart), merged).bytes(sums).finish();
    const { view } = record.region;
    view.setUint32(record.start, table.checksum, true);
    view.setInt32(record.start + SUMS_START, record.length - sums.length, true);
    describeMerged(record, merged, mergedStart);
    writeAnswer(record, answer ?? NO_ANSWER);
    key.ownerTableId = owner.id;
    this.header.reset(Kind.String).costMs = TRANSIENT;
    this.engine.keyspace.putUnjournalled(key, this.header, record);
  }

  private locate(table: WindowTable, entity: Span, isPast: boolean): Key | null {
    if (table.spec.cacheBytes === 0 || entity.length >= MAX_KEY_BYTES) return null;
    const { key } = this;
    key.region.bytes[0] = isPast ? PAST : PRESENT;
    key.end = entity.copyTo(key.region, 1);
    const isInternal = true;
    return this.engine.keyspace.locate(key, isInternal);
  }
}

function writeAnswer({ region, start }: Span, { version, query, json }: Answer): void {
  const { view } = region;
  view.setFloat64(start + VERSION, version, true);
  view.setFloat64(start + PRESENT_TILE, query.present, true);
  view.setFloat64(start + COMPLETE_TO, query.completeTo, true);
  view.setFloat64(start + GENERATION, query.batch.generation, true);
  view.setFloat64(start + END_MS, query.batch.endMs, true);
  view.setInt32(start + JSON_END, json.copyTo(region, start + JSON_START) - start, true);
}

function describeMerged({ region: { view }, start }: Span, { cores }: Merged, mergedStart: number): void {
  view.setUint8(start + HAS_CORES, cores.some((core) => core !== null) ? 1 : 0);
  view.setInt32(start + MERGED_START, mergedStart, true);
}

/** Whether `sums` points at the very bytes that the record has from `sumsStart` on. */
function endsWith(record: Span, sumsStart: number, sums: Span): boolean {
  if (sumsStart + sums.length !== record.length) return false;
  return sums.length === 0 || (sums.region === record.region && sums.end === record.end);
}

function offsetIn({ region, start }: Span, field: number): number {
  return region.view.getInt32(start + field, true);
}
