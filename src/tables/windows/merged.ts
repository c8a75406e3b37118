/*
 * What the cache of merged tiles holds for one entity. A "tile" holds the aggregates of an entity's events in one
 * period, such as an hour. A "core" is a run of complete tiles, merged so that each read need not merge them again.
 * There is one core for each window length.
 *
 * In the layout, `var` is a varint, and `tile` is a varint length followed by that many bytes:
 *
 *     id:f64 | writeCount:var | generation:var
 *     then for each core   window length:var | from:f64 | to:f64 | tile
 */
import { Span } from '../../base/index.js';
import { Packer, Unpacker } from './packing.js';

/** The tiles from `from` up to but not including `to`. */
export interface Range {
  readonly from: number;
  readonly to: number;
}

/** The complete tiles in the middle of a window, merged. */
export interface Core extends Range {
  readonly tile: Span;
}

export interface Merged {
  /**
   * The entity's state when the cores were last known to be correct: the random id of its hash, its count of events,
   * and the number of the table's current batch (import of past events).
   */
  readonly id: number;
  readonly writeCount: number;
  readonly generation: number;
  /** Keyed by window length, in tiles. */
  readonly cores: ReadonlyMap<number, Core>;
}

export function packMerged({ id, writeCount, generation, cores }: Merged): Span {
  const packer = new Packer().double(id).count(writeCount).count(generation);
  for (const [length, { from, to, tile }] of cores) packer.count(length).double(from).double(to).span(tile);
  return packer.finish();
}

export function unpackMerged(bytes: Span): Merged {
  const packed = new Unpacker().open(bytes);
  const cores = new Map<number, Core>();
  const merged = { id: packed.double(), writeCount: packed.count(), generation: packed.count(), cores };
  while (!packed.isAtEnd)
    cores.set(packed.count(), { from: packed.double(), to: packed.double(), tile: packed.span(new Span()) });
  return merged;
}
