/*
 * A "tile" holds the aggregates of an entity's events in one period, such as an hour. An entity is stored as one hash,
 * with a field for each tile, and a "head" field that describes the tiles and may hold the newest one.
 */
import { crc32 } from 'node:zlib';
import type { Span } from '../../base/index.js';
import { Key } from '../../storage/index.js';
import { tableError } from '../result.js';
import type { Batch } from './batches.js';
import type { HashReader } from './hash-reader.js';
import { Head, type StoredColumn } from './head.js';
import { DamagedTiles } from './packing.js';
import { mismatchOf, MISMATCH_ADVICE, type WindowsSpec } from './spec.js';
import { Tile } from './tile.js';
import { JsonWriter } from './view.js';

/** Everything that a read's result depends on, apart from the entity and the table's definition. */
export interface Query {
  /** The tile that contains the time of the read: the time in `AT`, or else now. */
  readonly present: number;
  /** Whether the read has `AT`. Its windows then end before `present`, and otherwise with the newest event. */
  readonly isPast: boolean;
  /** Tiles before this one are taken to be complete, and so may be cached in merged form. */
  readonly completeTo: number;
  /** The table's current import of past events. */
  readonly batch: Batch;
}

/** A field of the events that the windows use. */
export interface EventField {
  /** Byte text (one character per byte). */
  readonly name: string;
  readonly nameBytes: Span;
  /** Whether its values must be numbers. */
  readonly isNumeric: boolean;
}

/** A column whose sum some window uses. */
export interface SummedColumn {
  readonly id: number;
  /** Whether a window also needs its variance. */
  readonly hasVariance: boolean;
}

export class WindowCounts {
  events = 0;
  tilesRead = 0;
  /** Reads that could use the cache of merged tiles, and reads that could not. */
  mergedHits = 0;
  mergedMisses = 0;

  /** `isHit` is null if the read had nothing to merge and cache. */
  noteRead(isHit: boolean | null, tilesRead: number): void {
    this.tilesRead += tilesRead;
    if (isHit === true) this.mergedHits++;
    else if (isHit === false) this.mergedMisses++;
  }
}

/** A window table's definition and its counters. */
export class WindowTable {
  /** The distinct lengths of the table's windows, in tiles. */
  readonly lengths: readonly number[];
  /** For each of those lengths, the indexes of the windows that have it. */
  readonly windowsOfLength: readonly (readonly number[])[];
  readonly fields: readonly EventField[];
  /** For each column's id, the index in `fields` of the field that it aggregates. */
  readonly fieldOfColumn: ReadonlyMap<number, number>;
  readonly summedColumns: readonly SummedColumn[];
  /** A checksum of the definition. What was cached under another definition is not used. */
  readonly checksum: number;
  readonly json: JsonWriter;
  counts = new WindowCounts();
  private readonly scratchTiles: readonly Tile[];
  private readonly head = new Head();

  constructor(
    readonly name: string,
    readonly spec: WindowsSpec,
    readonly ttlMs: number,
  ) {
    this.lengths = [...new Set(spec.windows.map(({ overTiles }) => overTiles))];
    this.windowsOfLength = this.lengths.map((length) =>
      spec.windows.flatMap(({ overTiles }, index) => (overTiles === length ? index : [])),
    );
    const names = [...new Set(spec.columns.map(({ field }) => field))];
    this.fieldOfColumn = new Map(spec.columns.map(({ id, field }) => [id, names.indexOf(field)]));
    this.fields = names.map((field) => ({
      name: field,
      nameBytes: Key.named(field).slice(0),
      isNumeric: spec.numericFields.includes(field),
    }));
    this.summedColumns = spec.columns.flatMap(({ id }, index) => {
      const ops = spec.windows.filter(({ column }) => column === index).map(({ op }) => op);
      const hasVariance = ops.includes('variance');
      return hasVariance || ops.includes('sum') || ops.includes('avg') ? { id, hasVariance } : [];
    });
    this.checksum = crc32(JSON.stringify(spec));
    this.json = new JsonWriter(spec.windows);
    this.scratchTiles = [new Tile(spec.columns), new Tile(spec.columns)];
  }

  /** The number of the tile that covers this time, counted from the Unix epoch. */
  tileOf(timeMs: number): number {
    return Math.floor(timeMs / this.spec.tileMs);
  }

  /** The oldest tile within `retain`. One event with a wrong time in the future must not wipe out the history. */
  horizonOf(newestMs: number, now: number): number {
    return this.tileOf(Math.min(newestMs, now) - this.spec.retainMs);
  }

  /** The first tile that is not yet complete. Without a cache, no tile counts as complete. */
  completeTo(now: number): number {
    return this.spec.cacheBytes > 0 ? this.tileOf(now - this.spec.latenessMs) : -Infinity;
  }

  /** `atMs` is null for the windows as they are now. */
  queryOf(now: number, atMs: number | null, batch: Batch): Query {
    return {
      present: this.tileOf(atMs ?? now),
      isPast: atMs !== null,
      completeTo: this.completeTo(now),
      batch,
    };
  }

  /** Whether these are exactly the table's columns, in its order. An entity may have an older definition's. */
  hasColumns(stored: readonly StoredColumn[]): boolean {
    const { columns } = this.spec;
    if (stored === columns) return true;
    if (stored.length !== columns.length) return false;
    for (let index = 0; index < columns.length; index++)
      if (stored[index].id !== columns[index].id) return false;
    return true;
  }

  /** An empty tile, which the next call with the same `slot` may reuse. A new tile takes a dozen allocations. */
  scratchTile(columns: readonly StoredColumn[] = this.spec.columns, slot: 0 | 1 = 0): Tile {
    return this.hasColumns(columns) ? this.scratchTiles[slot].clear() : new Tile(columns);
  }

  /** The index in `fields` of the field with this name, or -1 if no window uses it. */
  indexOfField(name: Span): number {
    const { fields } = this;
    for (let index = 0; index < fields.length; index++)
      if (fields[index].nameBytes.equals(name)) return index;
    return -1;
  }

  /**
   * Unpacks the hash's head field, which is `stored`. Returns null for an entity with no events. Throws unless the
   * entity's tiles can answer the table's windows. The next call reuses the returned head.
   */
  headOf({ key, exists }: HashReader, stored: Span | null): Head | null {
    if (!exists) return null;
    if (stored === null) throw new DamagedTiles();
    const head = this.head.unpack(stored);
    const mismatch = mismatchOf(head, this.spec);
    if (mismatch === null) return head;
    throw tableError(
      this.name,
      key.latin1(),
      'its tiles',
      `${mismatch}. ${MISMATCH_ADVICE}. On a replica, load its primary's module instead`,
    );
  }

  /** Turns `DamagedTiles` into an error reply for the client. Returns any other error as it is. */
  explain(key: Span, error: unknown): unknown {
    if (!(error instanceof DamagedTiles)) return error;
    const why = 'holds something other than tiles; delete it to add events';
    return tableError(this.name, key.latin1(), 'the key', why);
  }
}
