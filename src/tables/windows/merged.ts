/*
 * An entity's merged tiles, as they are cached. A "tile" holds the aggregates of an entity's events in one period, such
 * as an hour. A "core" is a run of complete tiles, merged so that each read need not merge them again. There is one
 * core for each window length.
 *
 * In the layout, `var` is a varint, and `bytes` is a varint length followed by that many bytes. An empty `tile` means
 * that the window has no core. The sums are stored separately.
 *
 *     id:f64 | writeCount:var | generation:var | endMs:f64 | patches:var | number of window lengths:var
 *     then for each   tile:bytes | and if there is a core   from:f64 | to:f64 | edgeFrom:f64 | withEdge:bytes
 */
import { EMPTY_SPAN, Span } from '../../base/index.js';
import type { Batch } from './batches.js';
import type { Head } from './head.js';
import type { Packer, Unpacker } from './packing.js';
import type { TileSums } from './tile-sums.js';
import type { Range } from './tile.js';

/** The complete tiles in the middle of a window, merged. */
export interface Core extends Range {
  readonly tile: Span;
  /** Where the window started when it was last read. The tiles from there to `from` are its "edge". */
  readonly edgeFrom: number;
  /** The core with the edge merged into it. It serves until the window slides. */
  readonly withEdge: Span;
}

export interface Merged {
  /**
   * The entity's state when the cores were last known to be correct: the random id of its hash, its count of events,
   * and the table's current batch (import of past events).
   */
  readonly id: number;
  readonly writeCount: number;
  readonly batch: Batch;
  /** How many times late events were patched into the cores since they were last read (see late-events.ts). */
  readonly patches: number;
  /** One for each of the table's window lengths. Null if the window has no complete tiles to merge. */
  readonly cores: readonly (Core | null)[];
  readonly sums: TileSums | null;
}

/** Whether the cores were merged from this entity. Its count of writes goes back if a copy or a backup replaces it. */
export function isMergeOf({ id, writeCount }: Merged, head: Head): boolean {
  return head.id === id && head.writeCount >= writeCount;
}

/** The end of the newest core, or -Infinity if there is none. */
export function mergedTo({ cores }: Merged): number {
  return cores.reduce((to, core) => Math.max(to, core?.to ?? -Infinity), -Infinity);
}

export function packMerged(packer: Packer, { id, writeCount, batch, patches, cores }: Merged): Packer {
  packer.double(id).count(writeCount).count(batch.generation).double(batch.endMs).count(patches);
  packer.count(cores.length);
  for (const core of cores) {
    if (core === null) packer.span(EMPTY_SPAN);
    else packer.span(core.tile).double(core.from).double(core.to).double(core.edgeFrom).span(core.withEdge);
  }
  return packer;
}

/** The result points into the packed bytes. */
export function unpackMerged(packed: Unpacker, sums: TileSums | null): Merged {
  const id = packed.double();
  const writeCount = packed.count();
  const batch = { generation: packed.count(), endMs: packed.double() };
  const patches = packed.count();
  const cores = new Array<Core | null>(packed.count());
  for (let index = 0; index < cores.length; index++) cores[index] = unpackCore(packed);
  return { id, writeCount, batch, patches, cores, sums };
}

function unpackCore(packed: Unpacker): Core | null {
  const tile = packed.span(new Span());
  if (tile.length === 0) return null;
  const from = packed.double();
  const to = packed.double();
  return { from, to, tile, edgeFrom: packed.double(), withEdge: packed.span(new Span()) };
}
