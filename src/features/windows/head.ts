/*
 * An entity's events are one ordinary hash. Its field `head` describes the rest, which are tiles, each named by its
 * series and its number from the Unix epoch: `0/480112`. Series 0 is the stream, and any other a batch. The head is
 *
 *     format:u8  id:f64  revision:count  tileMs:count  purgedBelow:count
 *     columns:count  then for each  kind:u8 id:u32
 *     series:count   then for each  generation:count  retainMs:count  newestMs first keptFrom sweptTo:f64
 *     writes:count   then for each  revision:count  tile:f64
 */
import type { Span } from '../../bytes/span.js';
import { DamagedTiles, Packer, Unpacker } from './packing.js';
import { COLUMN_KINDS, type ColumnKind, type WindowsSpec } from './spec.js';

export const HEAD = 'head';
export const STREAM = 0;
/** The id of a column that has missed events, since the table did without it for a while. */
export const RETIRED = 0;
const FORMAT = 1;
const MAX_WRITES = 6;

/** The tiles of the stream, or of one batch. All but the time are tile numbers. */
export interface Series {
  readonly generation: number;
  newestMs: number;
  /** The oldest tile that it ever had. */
  first: number;
  /** Older tiles are past `retain`. Some may linger, but none before `sweptTo`. */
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
  /** The earliest tile written up to each revision since the one before, so both rise from one to the next. */
  private readonly writes: { revision: number; tile: number }[] = [];

  /** `id` tells this history from that of the same key before a deletion. */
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

  /** No tile before this one has been written since that revision. It needs no clock, so it holds across proxies. */
  unchangedBefore(sinceRevision: number): number {
    return this.writes.find(({ revision }) => revision > sinceRevision)?.tile ?? Infinity;
  }
}
