/*
 * A "tile" holds the aggregates of an entity's events in one period, such as an hour. A read merges many tiles, so the
 * merged form of the complete ones is cached for each entity. A `name` is an entity's key.
 */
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
import { type Merged, packMerged, unpackMerged } from './merged.js';

/*
 * The first byte of a cache record's key. Reads of a past time use a separate record, so that they do not overwrite the
 * one used by reads of the present.
 */
const PRESENT = 'm';
const PAST = 'n';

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
 * Caches merged tiles in internal records, which are evicted like any other but never written to disk. Each record
 * notes the entity's count of writes at the time, so writes do not need to invalidate it.
 */
export class MergedCache {
  private readonly header = new RecordHeader();

  constructor(private readonly engine: Engine) {}

  tableOf(table: string): Table | undefined {
    return this.engine.keyspace.tables.named(cacheNameOf(table));
  }

  get(name: string, isPast: boolean): Merged | null {
    const { keyspace } = this.engine;
    const key = this.locate(name, isPast);
    if (key === null || key.record === NO_RECORD) return null;
    keyspace.touch(key);
    return unpackMerged(keyspace.value(key).copy());
  }

  put(table: string, name: string, isPast: boolean, merged: Merged): void {
    const key = this.locate(name, isPast);
    const owner = this.tableOf(table);
    // Skip caching while disk writes are behind, because memory cannot be freed then.
    if (key === null || owner === undefined || !this.engine.hasRoom) return;
    key.ownerTableId = owner.id;
    this.header.reset(Kind.String).costMs = TRANSIENT;
    this.engine.keyspace.putUnjournalled(key, this.header, packMerged(merged));
  }

  private locate(name: string, isPast: boolean): Key | null {
    if (name.length >= MAX_KEY_BYTES) return null;
    const isInternal = true;
    return this.engine.keyspace.locate(Key.named((isPast ? PAST : PRESENT) + name), isInternal);
  }
}
