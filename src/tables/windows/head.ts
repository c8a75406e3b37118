/*
 * An entity's events are stored in one ordinary hash, as tiles. A tile holds the aggregates of the events in one
 * period, such as an hour. It has a "column" for each aggregated field of the events.
 *
 * Each tile is a field of the hash, named by its series and its number counted from the Unix epoch, such as `0/480112`.
 * Series 0 is the stream of live events. Every other series is an imported batch (see batches.ts), and is numbered by
 * the batch's generation.
 *
 * The field `head` describes the other fields. Its layout follows, where `var` is a varint. `Head` and `Series` explain
 * the values.
 *
 *     format:u8 | id:f64 | writeCount:var | tileMs:var | purgedBelow:var
 *     number of columns:var, then for each   kind:u8 | id:u32
 *     number of series:var, then for each    generation:var | retainMs:var | newestMs:f64 | first:f64 |
 *                                            retainedFrom:f64 | sweptTo:f64
 *     number of writes:var, then for each    writeCount:var | tile:f64
 */
import { Span } from '../../base/index.js';
import { DamagedTiles, Packer, Unpacker } from './packing.js';
import { COLUMN_KINDS, type ColumnKind, type WindowsSpec } from './spec.js';

export const HEAD: Span = Span.of('head');
export const STREAM = 0;
/** The id given to a column that has missed events, because the table's definition left it out for a while. */
export const RETIRED = 0;
const FORMAT = 1;
const MAX_WRITES = 6;

/** The tiles of the stream, or of one batch. `first`, `retainedFrom` and `sweptTo` are tile numbers. */
export interface Series {
  readonly generation: number;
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

export class Head {
  /** How many events have been written to the entity. */
  writeCount = 0;
  /** Batches before this generation are gone. */
  purgedBelow = 0;
  series: Series[] = [];
  /**
   * A short summary of past writes, for `unchangedBefore`. Each entry holds the earliest tile written after the
   * previous entry's `writeCount`, up to its own. Both counts and tiles increase along the list.
   */
  private readonly writes: { writeCount: number; tile: number }[] = [];

  /** `id` is random. It distinguishes this head from an earlier one of the same key that was deleted. */
  constructor(
    readonly id: number,
    readonly tileMs: number,
    readonly columns: { readonly kind: ColumnKind; id: number }[],
  ) {}

  static create({ tileMs, columns }: WindowsSpec, randomId: number): Head {
    const ownColumns = columns.map(({ kind, id }) => ({ kind, id }));
    return new Head(randomId, tileMs, ownColumns);
  }

  static unpack(bytes: Span): Head {
    const packed = new Unpacker().open(bytes);
    if (packed.byte() !== FORMAT) throw new DamagedTiles();
    const id = packed.double();
    const writeCount = packed.count();
    const head = new Head(id, packed.count(), []);
    head.writeCount = writeCount;
    head.purgedBelow = packed.count();
    for (let left = packed.count(); left > 0; left--) {
      const kind = COLUMN_KINDS.at(packed.byte());
      if (kind === undefined) throw new DamagedTiles();
      head.columns.push({ kind, id: packed.word() });
    }
    for (let left = packed.count(); left > 0; left--) {
      head.series.push({
        generation: packed.count(),
        retainMs: packed.count(),
        newestMs: packed.double(),
        first: packed.double(),
        retainedFrom: packed.double(),
        sweptTo: packed.double(),
      });
    }
    for (let left = packed.count(); left > 0; left--)
      head.writes.push({ writeCount: packed.count(), tile: packed.double() });
    return head;
  }

  pack(): Span {
    const packer = new Packer().byte(FORMAT).double(this.id).count(this.writeCount);
    packer.count(this.tileMs).count(this.purgedBelow).count(this.columns.length);
    for (const { kind, id } of this.columns) packer.byte(COLUMN_KINDS.indexOf(kind)).word(id);
    packer.count(this.series.length);
    for (const { generation, retainMs, newestMs, first, retainedFrom, sweptTo } of this.series) {
      packer.count(generation).count(retainMs);
      packer.double(newestMs).double(first).double(retainedFrom).double(sweptTo);
    }
    packer.count(this.writes.length);
    for (const { writeCount, tile } of this.writes) packer.count(writeCount).double(tile);
    return packer.finish();
  }

  /** The position in each tile of the column with this id, or -1. */
  indexOfColumn(id: number): number {
    return this.columns.findIndex((column) => column.id === id);
  }

  /** Counts an event for this tile. When `writes` is full, its two oldest entries are merged. */
  noteWrite(tile: number): void {
    const { writes } = this;
    while (writes.length > 0 && writes[writes.length - 1].tile >= tile) writes.pop();
    writes.push({ writeCount: ++this.writeCount, tile });
    if (writes.length > MAX_WRITES)
      writes.splice(0, 2, { writeCount: writes[1].writeCount, tile: writes[0].tile });
  }

  /**
   * Returns a tile number such that no earlier tile has been written since `writeCount` was `sinceWriteCount`. It uses
   * no clock, so it is valid across proxies.
   */
  unchangedBefore(sinceWriteCount: number): number {
    return this.writes.find(({ writeCount }) => writeCount > sinceWriteCount)?.tile ?? Infinity;
  }
}
