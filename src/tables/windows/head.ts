/*
 * An entity's events are stored in one ordinary hash, as tiles. A tile holds the aggregates of the events in one
 * period, such as an hour. It has a "column" for each aggregated field of the events.
 *
 * Each tile, except an open one (see below), is a field of the hash. It is named by its series and its number counted
 * from the Unix epoch, such as `0/480112`.
 * Series 0 is the stream of live events. Every other series is an imported batch (see batches.ts), and is numbered by
 * the batch's generation.
 *
 * The field `head` describes the other fields. Its layout follows, where `var` is a varint. `Head` and `Series` explain
 * the values. A head with no open tile is the byte 1 and then this "body". Otherwise the open tile comes first (see
 * open-tile.ts).
 *
 *     id:f64 | writeCount:var | tileMs:var | purgedBelow:var
 *     number of columns:var, then for each   kind:u8 | id:u32
 *     number of series:var, then for each    generation:var | retainMs:var | newestMs:f64 | first:f64 |
 *                                            retainedFrom:f64 | sweptTo:f64
 *     number of writes:var, then for each    writeCount:var | tile:f64
 */
import { Span } from '../../base/index.js';
import { NO_CONDITIONS, OpenTile, packOpenTile, WITHOUT_OPEN_TILE } from './open-tile.js';
import { DamagedTiles, Packer, Unpacker } from './packing.js';
import { COLUMN_KINDS, type ColumnKind, type WindowsSpec } from './spec.js';
import { type StoredTile, storedTile } from './tile.js';

export const HEAD: Span = Span.of('head');
export const STREAM = 0;
/** The id given to a column that has missed events, because the table's definition left it out for a while. */
export const RETIRED = 0;
const MAX_WRITES = 6;

const packer = new Packer();
const unpacker = new Unpacker();
const open = new OpenTile();

/** The tiles of the stream, or of one batch. `first`, `retainedFrom` and `sweptTo` are tile numbers. */
export interface Series {
  generation: number;
  /** The time of the newest event. */
  newestMs: number;
  /** The oldest tile that the series ever had. */
  first: number;
  /** Tiles before this one are past `retain`. Some may still be stored, but none before `sweptTo`. */
  retainedFrom: number;
  sweptTo: number;
  /** What `retain` was when `retainedFrom` last moved. */
  retainMs: number;
}

export interface StoredColumn {
  kind: ColumnKind;
  id: number;
}

export class Head {
  /** It is random, and distinguishes this head from an earlier one of the same key that was deleted. */
  id = NaN;
  tileMs = NaN;
  /** How many events have been written to the entity. */
  writeCount = 0;
  /** Batches before this generation are gone. */
  purgedBelow = 0;
  readonly columns: StoredColumn[] = [];
  series: Series[] = [];
  /** The stream's newest tile, if the head holds it. That tile then has no field of its own. */
  openTile: StoredTile | null = null;
  /**
   * A short summary of past writes, for `unchangedBefore`. It has `writeEntries` entries, each a count of writes and
   * the earliest tile written after the previous entry's count, up to its own. Both increase along the list.
   */
  private writeEntries = 0;
  private readonly writeCounts = new Array<number>(MAX_WRITES).fill(NaN);
  private readonly writtenTiles = new Array<number>(MAX_WRITES).fill(NaN);

  /** A head with an open tile always has this series. */
  private get stream(): Series {
    for (const series of this.series) if (series.generation === STREAM) return series;
    throw new DamagedTiles();
  }

  static create({ tileMs, columns }: Pick<WindowsSpec, 'tileMs' | 'columns'>, randomId: number): Head {
    const head = new Head();
    head.id = randomId;
    head.tileMs = tileMs;
    for (const { kind, id } of columns) head.columns.push({ kind, id });
    return head;
  }

  /**
   * Replaces this head's content, and reuses its objects, because every event and most reads need a head. The open
   * tile points into `bytes`.
   */
  unpack(bytes: Span): this {
    const isOpen = open.open(bytes);
    const packed = unpacker.open(isOpen ? open.body : bytes);
    if (!isOpen && packed.byte() !== WITHOUT_OPEN_TILE) throw new DamagedTiles();
    this.id = packed.double();
    this.writeCount = packed.count();
    this.tileMs = packed.count();
    this.purgedBelow = packed.count();
    this.unpackColumns(packed);
    this.unpackSeries(packed);
    this.unpackWrites(packed);
    this.openTile = isOpen ? storedTile(open.number, open.bytes) : null;
    if (isOpen && open.eventsSinceFold > 0) {
      this.stream.newestMs = open.newestMs;
      this.noteWrite(open.number, open.eventsSinceFold);
    }
    return this;
  }

  /** The result is valid until any head is packed again. */
  pack(conditions = NO_CONDITIONS): Span {
    const { openTile } = this;
    if (openTile === null) packer.start().byte(WITHOUT_OPEN_TILE);
    else packOpenTile(packer.start(), conditions, openTile, this.stream.newestMs);
    packer.double(this.id).count(this.writeCount).count(this.tileMs).count(this.purgedBelow);
    packer.count(this.columns.length);
    for (const { kind, id } of this.columns) packer.byte(COLUMN_KINDS.indexOf(kind)).word(id);
    packer.count(this.series.length);
    for (const { generation, retainMs, newestMs, first, retainedFrom, sweptTo } of this.series) {
      packer.count(generation).count(retainMs);
      packer.double(newestMs).double(first).double(retainedFrom).double(sweptTo);
    }
    packer.count(this.writeEntries);
    for (let index = 0; index < this.writeEntries; index++)
      packer.count(this.writeCounts[index]).double(this.writtenTiles[index]);
    return packer.finish();
  }

  /** The position in each tile of the column with this id, or -1. */
  indexOfColumn(id: number): number {
    return this.columns.findIndex((column) => column.id === id);
  }

  /** Counts events for this tile. When the summary of writes is full, its two oldest entries are merged. */
  noteWrite(tile: number, events = 1): void {
    const { writeCounts, writtenTiles } = this;
    let entries = this.writeEntries;
    while (entries > 0 && writtenTiles[entries - 1] >= tile) entries--;
    if (entries === MAX_WRITES) {
      entries--;
      for (let index = 0; index < entries; index++) writeCounts[index] = writeCounts[index + 1];
      for (let index = 1; index < entries; index++) writtenTiles[index] = writtenTiles[index + 1];
    }
    writeCounts[entries] = this.writeCount += events;
    writtenTiles[entries] = tile;
    this.writeEntries = entries + 1;
  }

  /**
   * Returns a tile number such that no earlier tile has been written since `writeCount` was `sinceWriteCount`. It uses
   * no clock, so it is valid across proxies.
   */
  unchangedBefore(sinceWriteCount: number): number {
    for (let index = 0; index < this.writeEntries; index++)
      if (this.writeCounts[index] > sinceWriteCount) return this.writtenTiles[index];
    return Infinity;
  }

  private unpackColumns(packed: Unpacker): void {
    const { columns } = this;
    const count = packed.count();
    for (let index = 0; index < count; index++) {
      const kindIndex = packed.byte();
      if (kindIndex >= COLUMN_KINDS.length) throw new DamagedTiles();
      if (index === columns.length) columns.push({ kind: 'summary', id: RETIRED });
      columns[index].kind = COLUMN_KINDS[kindIndex];
      columns[index].id = packed.word();
    }
    if (columns.length > count) columns.length = count;
  }

  private unpackSeries(packed: Unpacker): void {
    const count = packed.count();
    for (let index = 0; index < count; index++) {
      if (index === this.series.length) this.series.push(newSeries(STREAM, 0));
      const series = this.series[index];
      series.generation = packed.count();
      series.retainMs = packed.count();
      series.newestMs = packed.double();
      series.first = packed.double();
      series.retainedFrom = packed.double();
      series.sweptTo = packed.double();
    }
    if (this.series.length > count) this.series.length = count;
  }

  private unpackWrites(packed: Unpacker): void {
    const count = packed.count();
    if (count > MAX_WRITES) throw new DamagedTiles();
    this.writeEntries = count;
    for (let index = 0; index < count; index++) {
      this.writeCounts[index] = packed.count();
      this.writtenTiles[index] = packed.double();
    }
  }
}

/** The count of writes in a head's packed body, or NaN if the head has another id. */
export function writeCountIn(body: Span, id: number): number {
  return unpacker.open(body).double() === id ? unpacker.count() : NaN;
}

/** A series with no events yet. */
export function newSeries(generation: number, retainMs: number): Series {
  return {
    generation,
    retainMs,
    newestMs: -Infinity,
    first: Infinity,
    retainedFrom: -Infinity,
    sweptTo: Infinity,
  };
}
