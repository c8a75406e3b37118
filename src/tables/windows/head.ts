/*
 * An entity's events are stored in one ordinary hash. The field `head` describes the other fields, which are tiles. A
 * tile is named by its series and its number counted from the Unix epoch, such as `0/480112`. Series 0 is the stream of
 * live events, and every other series is a batch. The head's layout, where `count` is a varint:
 *
 *     format:u8  id:f64  revision:count  tileMs:count  purgedBelow:count
 *     columns:count  then for each  kind:u8 id:u32
 *     series:count   then for each  generation:count  retainMs:count  newestMs first keptFrom sweptTo:f64
 *     writes:count   then for each  revision:count  tile:f64
 */
import type { Span } from '../../base/bytes/span.js';
import { DamagedTiles, Packer, Unpacker } from './packing.js';
import { COLUMN_KINDS, type ColumnKind, type WindowsSpec } from './spec.js';

export const HEAD = 'head';
export const STREAM = 0;
/** The id given to a column that has missed events, because the table's definition left it out for a while. */
export const RETIRED = 0;
const FORMAT = 1;
const MAX_WRITES = 6;

/** The tiles of the stream, or of one batch. `first`, `keptFrom` and `sweptTo` are tile numbers. */
export interface Series {
  readonly generation: number;
  newestMs: number;
  /** The oldest tile that it ever had. */
  first: number;
  /** Tiles before this one are past `retain`. Some may still be stored, but none before `sweptTo`. */
  keptFrom: number;
  sweptTo: number;
  /** What `retain` was when `keptFrom` last moved. */
  retainMs: number;
}

export function tileName(generation: number, tile: number): string {
  return `${generation}/${tile}`;
}

export function parseTileName(name: string): { generation: number; tile: number } {
  const slash = name.indexOf('/');
  return { generation: Number(name.slice(0, slash)), tile: Number(name.slice(slash + 1)) };
}

export class Head {
  /** Counts the writes. */
  revision = 0;
  /** Batches before this generation are gone. */
  purgedBelow = 0;
  series: Series[] = [];
  /**
   * A short summary of past writes, for `unchangedBefore`. Each entry holds the earliest tile written after the
   * previous entry's revision, up to its own. Both revisions and tiles increase along the list.
   */
  private readonly writes: { revision: number; tile: number }[] = [];

  /** `id` is random. It distinguishes this head from an earlier one of the same key that was deleted. */
  constructor(
    readonly id: number,
    readonly tileMs: number,
    readonly columns: { readonly kind: ColumnKind; id: number }[],
  ) {}

  static create({ tileMs, columns }: WindowsSpec): Head {
    return new Head(
      Math.random(),
      tileMs,
      columns.map(({ kind, id }) => ({ kind, id })),
    );
  }

  static unpack(bytes: Span): Head {
    const packed = new Unpacker().open(bytes);
    if (packed.byte() !== FORMAT) throw new DamagedTiles();
    const [id, revision, tileMs, purgedBelow] = [
      packed.double(),
      packed.count(),
      packed.count(),
      packed.count(),
    ];
    const head = new Head(id, tileMs, []);
    head.revision = revision;
    head.purgedBelow = purgedBelow;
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
        keptFrom: packed.double(),
        sweptTo: packed.double(),
      });
    }
    for (let left = packed.count(); left > 0; left--)
      head.writes.push({ revision: packed.count(), tile: packed.double() });
    return head;
  }

  pack(): Span {
    const packer = new Packer().byte(FORMAT).double(this.id).count(this.revision);
    packer.count(this.tileMs).count(this.purgedBelow).count(this.columns.length);
    for (const { kind, id } of this.columns) packer.byte(COLUMN_KINDS.indexOf(kind)).word(id);
    packer.count(this.series.length);
    for (const { generation, retainMs, newestMs, first, keptFrom, sweptTo } of this.series)
      packer
        .count(generation)
        .count(retainMs)
        .double(newestMs)
        .double(first)
        .double(keptFrom)
        .double(sweptTo);
    packer.count(this.writes.length);
    for (const { revision, tile } of this.writes) packer.count(revision).double(tile);
    return packer.finish();
  }

  noteWrite(tile: number): void {
    const { writes } = this;
    while (writes.length > 0 && writes[writes.length - 1].tile >= tile) writes.pop();
    writes.push({ revision: ++this.revision, tile });
    if (writes.length > MAX_WRITES)
      writes.splice(0, 2, { revision: writes[1].revision, tile: writes[0].tile });
  }

  /**
   * Returns a tile number such that no earlier tile has been written since `sinceRevision`. It uses no clock, so it is
   * valid across proxies.
   */
  unchangedBefore(sinceRevision: number): number {
    return this.writes.find(({ revision }) => revision > sinceRevision)?.tile ?? Infinity;
  }
}
