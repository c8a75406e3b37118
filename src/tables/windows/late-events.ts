/*
 * Patches late events into an entity's cached cores.
 *
 * A "tile" holds the aggregates of an entity's events in one period, and a "core" is a run of complete tiles that are
 * merged and cached. An event is "late" if a core has already merged its tile. The next read would notice that, and
 * merge all the core's tiles again, which for 720 tiles takes as long as some thirty reads.
 *
 * Counts, extremes and sketches do not depend on the order of events, so the event is simply added to the core. Sums
 * do: their last bits are rounded differently in another order. So the cache keeps the sum of each tile (see
 * tile-sums.ts). A patch replaces one of them, and adds them all up again.
 *
 * The invariant: a patched core answers the table's windows bit for bit as a fresh merge of its tiles would. A patch is
 * never required. Without one, as when another proxy added the event, the next read merges the tiles again.
 */
import { addEvent } from './event.js';
import type { Fold } from './fold.js';
import { generationOf } from './gather.js';
import { Head, STREAM } from './head.js';
import { isMergeOf, type Merged, mergedTo } from './merged.js';
import { Tile } from './tile.js';
import type { WindowTable } from './window-table.js';

/** With more late events than this between two reads, as in an import, one fresh merge is cheaper than the patches. */
const MAX_PATCHES = 16;

/**
 * Returns the merged tiles as they are after a fold of live events, or null if they cannot or need not be patched.
 * Overwrites the sums of `merged`.
 */
export function patched(table: WindowTable, merged: Merged, fold: Fold): Merged | null {
  if (!canPatch(table, merged, fold)) return null;
  const { head } = fold;
  const { sums, batch } = merged;
  // The stream's tiles are hidden where the batch covers their time.
  const visible = fold.tiles.filter(({ number }) => generationOf(table, batch, number) === STREAM);
  const cores = merged.cores.map((core) => {
    if (core === null) return null;
    const { from, to } = core;
    const late = visible.filter(({ number }) => number >= from && number < to);
    if (late.length === 0) return core;
    const tile = new Tile(head.columns).merge(core.tile);
    for (const { number, events, bytes } of late) {
      for (const event of events) addEvent(table, head, tile, event);
      sums?.set(table, head, number, bytes);
    }
    sums?.addUp(table, head, core, tile);
    return { from, to, tile: tile.pack() };
  });
  return { id: head.id, writeCount: head.writeCount, batch, patches: merged.patches + 1, cores, sums };
}

function canPatch(table: WindowTable, merged: Merged, { expected, remove, head }: Fold): boolean {
  if (expected === null || remove.length > 0 || merged.patches >= MAX_PATCHES) return false;
  if (merged.sums === null && table.summedColumns.length > 0) return false;
  const before = Head.unpack(expected);
  const to = mergedTo(merged);
  const wasValid = isMergeOf(merged, before) && before.unchangedBefore(merged.writeCount) >= to;
  return wasValid && head.unchangedBefore(before.writeCount) < to;
}
