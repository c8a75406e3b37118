/*
 * A packed tile is the number of events, as a varint, followed by the packed state of each column. A "column" is one
 * aggregate of one field of the events. The list of columns is stored once for the entity, not in each tile.
 */
import type { Span } from '../../base/index.js';
import { type Bytes, DamagedTiles, Packer, Unpacker } from './packing.js';
import type { ColumnKind } from './spec.js';
import { Distinct } from './states/distinct.js';
import { Percentile } from './states/percentile.js';
import type { State } from './states/state.js';
import { Summary } from './states/summary.js';

const STATES: Record<ColumnKind, new () => State> = {
  summary: Summary,
  distinct: Distinct,
  percentile: Percentile,
};
const packer = new Packer();
const unpacker = new Unpacker();

/** The tiles numbered from `from` up to but not including `to`. */
export interface Range {
  readonly from: number;
  readonly to: number;
}

/** A packed tile and its number. */
export interface StoredTile extends Bytes {
  readonly tile: number;
}

export function storedTile(tile: number, { region, start, end }: Bytes): StoredTile {
  return { tile, region, start, end };
}

/** The aggregated events of one time bucket, or of several buckets merged. */
export class Tile {
  events = 0;
  readonly states: readonly State[];

  constructor(columns: readonly { readonly kind: ColumnKind }[]) {
    this.states = columns.map(({ kind }) => new STATES[kind]());
  }

  clear(): this {
    this.events = 0;
    for (const state of this.states) state.clear();
    return this;
  }

  merge(packed: Bytes): this {
    this.events += unpacker.open(packed).count();
    for (const state of this.states) state.merge(unpacker);
    if (!unpacker.isAtEnd) throw new DamagedTiles();
    return this;
  }

  pack(): Span {
    packer.start().count(this.events);
    for (const state of this.states) state.pack(packer);
    return packer.finish().copy();
  }

  /**
   * Packs this tile merged with a stored one, after what `target` holds, and returns all of those bytes. The tile must
   * be cleared before any further use.
   */
  packMerged(stored: Bytes, target = packer.start()): Span {
    target.count(this.events + unpacker.open(stored).count());
    for (const state of this.states) state.packMerged(unpacker, target);
    if (!unpacker.isAtEnd) throw new DamagedTiles();
    return target.finish();
  }
}
