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
 *     has cores:u8 | length of the JSON:varint | JSON | merged tiles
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
import type { Query, WindowTable } from './window-table.js';

/*
 * The first byte of a cache record's key. Reads of a past time use a separate record, so that they do not overwrite the
 * one used by reads of the present.
 */
const PRESENT = 0x6d;
const PAST = 0x6e;

/** Where the fields of a cache record start. */
const [VERSION, PRESENT_TILE, COMPLETE_TO, GENERATION, END_MS, HAS_CORES, JSON_LENGTH] = [
  4, 12, 20, 28, 36, 44, 45,
];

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
    return unpackMerged(packed.skip(packed.count()));
  }

  put(table: WindowTable, entity: Span, isPast: boolean, merged: Merged, answer: Answer | null): void {
    const key = this.locate(table, entity, isPast);
    // Skip caching while disk writes are behind, because memory cannot be freed then.
    if (key === null || !this.engine.hasRoom) return;
    if (key.record === NO_RECORD) {
      const owner = this.tableOf(table.name);
      if (owner === undefined) return;
      key.ownerTableId = owner.id;
    } else {
      key.ownerTableId = this.engine.keyspace.tableId(key);
    }
    const { version, query, json } = answer ?? NO_ANSWER;
    const packer = this.packer.start().word(table.checksum).double(version).double(query.present);
    packer.double(query.completeTo).double(query.batch.generation).double(query.batch.endMs);
    packer.byte(merged.cores.some((core) => core !== null) ? 1 : 0).span(json);
    packMerged(packer, merged);
    this.header.reset(Kind.String).costMs = TRANSIENT;
    this.engine.keyspace.putUnjournalled(key, this.header, packer.finish());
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
