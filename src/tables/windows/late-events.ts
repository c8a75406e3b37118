/*
 * Patches late events into an entity's cached cores.
 *
 * A "tile" holds the aggregates of an entity's events in one period, and a "core" is a run of complete tiles that are
 * merged and cached. An event is "late" if a core has already merged its tile. The next read would notice that, and
 * merge all the core's tiles again, which takes as long as dozens of reads.
 *
 * Counts, extremes and sketches do not depend on the order of events, so the event is simply added to the core. Sums
 * do: their last bits are rounded differently in another order. So the cache keeps the sum of each tile (see
 * tile-sums.ts). A patch replaces one of them, and adds them all up again.
 *
 * The invariant: a patched core answers the table's windows bit for bit as a fresh merge of its tiles would. A patch is
 * never required. Without one, as when another proxy added the event, the next read merges the tiles again.
 */
import { addEvent } from './event.js';
import type { Fold, FoldedTile } from './fold.js';
import { generationOf } from './gather.js';
import { Head, STREAM } from './head.js';
import { type Core, isMergeOf, type Merged, mergedTo } from './merged.js';
import type { TileSums } from './tile-sums.js';
import type { WindowTable } from './window-table.js';

/** With more late events than this between two reads, as in an import, one fresh merge is cheaper than the patches. */
const MAX_PATCHES = 16;

/** The head as it was before the fold. A fold does not change the layout of the tiles. */
const headBefore = new Head();

/**
 * Returns the merged tiles as they are after a fold of live events, or null if they cannot or need not be patched.
 * Overwrites the sums of `merged`.
 */
export function patched(table: WindowTable, merged: Merged, fold: Fold): Merged | null {
  if (fold.expected === null) return null;
  const head = headBefore.unpack(fold.expected);
  if (!canPatch(table, merged, head, fold)) return null;
  const { sums, batch } = merged;
  // The stream's tiles are hidden where the batch covers their time.
  const late = fold.tiles.filter(({ number }) => generationOf(table, batch, number) === STREAM);
  const cores = merged.cores.map((core) => core && patchedCore(table, head, core, sums, late));
  return { id: head.id, writeCount: fold.writeCount, batch, patches: merged.patches + 1, cores, sums };
}

function patchedCore(
  table: WindowTable,
  head: Head,
  core: Core,
  sums: TileSums | null,
  tiles: readonly FoldedTile[],
): Core {
  const { from, to, edgeFrom } = core;
  const late = tiles.filter(({ number }) => number >= edgeFrom && number < to);
  if (late.length === 0) return core;
  for (const { number, bytes } of late) sums?.set(table, head, number, bytes);
  const body = table.scratchTile(head.columns, 0).merge(core.tile);
  const withEdge = table.scratchTile(head.columns, 1).merge(core.withEdge);
  for (const { number, events } of late) {
    for (const event of events) {
      if (number >= from) addEvent(table, head.columns, body, event);
      addEvent(table, head.columns, withEdge, event);
    }
  }
  sums?.addUp(table, head, null, core, body);
  sums?.addUp(table, head, body, { from: edgeFrom, to: from }, withEdge);
  return { from, to, tile: body.pack(), edgeFrom, withEdge: withEdge.pack() };
}

function canPatch(table: WindowTable, merged: Merged, before: Head, { remove, earliestTile }: Fold): boolean {
  if (remove.length > 0 || merged.patches >= MAX_PATCHES) return false;
  if (merged.sums === null && table.summedColumns.length > 0) return false;
  const to = mergedTo(merged);
  return earliestTile < to && isMergeOf(merged, before) && before.unchangedBefore(merged.writeCount) >= to;
}
