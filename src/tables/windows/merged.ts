/*
 * What the cache of merged tiles holds for one entity. read.ts explains cores, and packing.ts the encoding.
 *
 *     id:f64  writeCount:count  generation:count  then for each core  length:count  from:f64  to:f64  tile:span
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
  /** The head's id and count of writes, and the batch's generation, when the cores were last known to be correct. */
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
