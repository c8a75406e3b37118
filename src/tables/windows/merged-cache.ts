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
 *     has cores:u8 | where the sums start:u32 | length of the JSON:varint | JSON | merged tiles | padding | sums
 *
 * The sums are optional (see tile-sums.ts). They may be many times larger than the rest, and are edited in place. The
 * padding lets the rest be overwritten in place too, although its length varies a little.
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
const [HAS_CORES, SUMS_START, JSON_LENGTH] = [44, 45, 49];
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
    const record = keyspace.value(key);
    return record.region.view.getUint32(record.start, true) === table.checksum ? record : null;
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
    return isCurrent ? this.unpacker.open(record).skip(JSON_LENGTH).span(this.json) : null;
  }

  /** Whether the record has any merged tiles. Windows of only a few tiles need none. */
  hasCores({ region, start }: Span): boolean {
    return region.bytes[start + HAS_CORES] === 1;
  }

  /** The merged tiles in a cache record. They point into the record's bytes. */
  mergedIn(record: Span): Merged {
    const packed = this.unpacker.open(record).skip(JSON_LENGTH);
    const sumsStart = sumsStartOf(record);
    const sums = sumsStart < record.length ? new TileSums(record.slice(sumsStart)) : null;
    return unpackMerged(packed.skip(packed.count()), sums);
  }

  put(table: WindowTable, entity: Span, isPast: boolean, merged: Merged, answer: Answer | null): void {
    const key = this.locate(table, entity, isPast);
    if (key === null) return;
    const { keyspace } = this.engine;
    const packer = this.packFront(table, merged, answer ?? NO_ANSWER);
    const sums = merged.sums?.bytes ?? EMPTY_SPAN;
    if (key.record !== NO_RECORD && overwrite(keyspace.value(key), packer.finish(), sums)) return;

    const owner = this.tableOf(table.name);
    // Skip caching while disk writes are behind, because memory cannot be freed then.
    if (owner === undefined || !this.engine.hasRoom) return;
    const record = packer.zeros(PADDING_BYTES).bytes(sums).finish();
    setSumsStart(record, record.length - sums.length);
    key.ownerTableId = owner.id;
    this.header.reset(Kind.String).costMs = TRANSIENT;
    keyspace.putUnjournalled(key, this.header, record);
  }

  /** Packs everything before the padding, except for where the sums start. */
  private packFront(table: WindowTable, merged: Merged, { version, query, json }: Answer): Packer {
    const packer = this.packer.start().word(table.checksum).double(version).double(query.present);
    packer.double(query.completeTo).double(query.batch.generation).double(query.batch.endMs);
    packer.byte(merged.cores.some((core) => core !== null) ? 1 : 0).word(0);
    packMerged(packer.span(json), merged);
    return packer;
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

/**
 * Writes `front` over the start of a record, if it fits and the record already ends with these very sums. The store need
 * not know, because it never journals the record or writes it to disk.
 */
function overwrite(record: Span, front: Span, sums: Span): boolean {
  const sumsStart = sumsStartOf(record);
  const hasSums = sums.length === 0 || (sums.region === record.region && sums.end === record.end);
  if (front.length > sumsStart || sumsStart + sums.length !== record.length || !hasSums) return false;
  front.copyTo(record.region, record.start);
  setSumsStart(record, sumsStart);
  return true;
}

function sumsStartOf({ region, start }: Span): number {
  return region.view.getInt32(start + SUMS_START, true);
}

function setSumsStart({ region, start }: Span, offset: number): void {
  region.view.setInt32(start + SUMS_START, offset, true);
}
