import type { Engine } from '../../store/engine.js';
import { Key, MAX_KEY_BYTES, NO_RECORD } from '../../store/key.js';
import { Kind, RecordHeader, TRANSIENT } from '../../store/record-header.js';
import type { Table, TableRules } from '../../store/tables.js';
import { type Merged, packMerged, unpackMerged } from './merged.js';

/* The first byte of a record's key. Reads of the past have their own, so that they leave those of the present be. */
const PRESENT = 'm';
const PAST = 'n';

/** A table's merged tiles count as a table of their own, which gives them a limit and a count of bytes. */
export function cacheRulesOf(table: string, maxmemoryBytes: number): TableRules {
  const name = cacheNameOf(table);
  return {
    name,
    prefix: null,
    ttlMs: Infinity,
    maxmemoryBytes,
    priority: null,
    spill: 'never',
    isSourced: false,
    vector: null,
    compresses: false,
  };
}

function cacheNameOf(table: string): string {
  return `${table}:\0merged`;
}

/**
 * Merged tiles, as records of the store's own that are evicted like any other and never written. Each says what it
 * was made from, so none needs to hear of a change.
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
    // While the disk is behind, memory has no room to give.
    if (key === null || owner === undefined || !this.engine.hasRoom) return;
    key.ownerTableId = owner.id;
    this.header.reset(Kind.String).costMs = TRANSIENT;
    this.engine.keyspace.putUnjournalled(key, this.header, packMerged(merged));
  }

  private locate(name: string, isPast: boolean): Key | null {
    if (name.length >= MAX_KEY_BYTES) return null;
    return this.engine.keyspace.locate(Key.named((isPast ? PAST : PRESENT) + name), true);
  }
}
