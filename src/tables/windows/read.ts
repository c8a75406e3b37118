/*
 * Reads an entity's windows.
 *
 * A window aggregates the events of a recent span of time. A "tile" holds the aggregates of an entity's events in one
 * period, such as an hour. Tiles are numbered from the Unix epoch. An entity is stored as one hash, with a field for
 * each tile, and a "head" field that describes the tiles and may hold the newest one.
 *
 * Merging every tile on each read would be slow, so a window is split in three:
 *
 *     edge | core: complete tiles, merged once and cached | tail: tiles that may still get events
 *
 * The edge is the window's oldest few tiles. The core starts after them, so it stays usable until the sliding window's
 * start passes it. The core grows at its newer end as tiles become complete. The merge of the core and the edge is
 * cached too, so between two slides of the window a read merges only the tail. Such a read is "steady", and usually
 * need not even decode the head (see steady-read.ts).
 *
 * Floating-point sums depend on the order of merging. That order is always the core, the edge and then the tail, each
 * from its oldest tile to its newest.
 *
 * If the head is not at hand, a read guesses that the cached cores are still valid, and asks for the edges and tails
 * together with the head. So one fetch is usually enough.
 */
import { checkBoundary } from './batches.js';
import { gatherTiles, indexOfTile } from './gather.js';
import type { HashReader } from './hash-reader.js';
import { HEAD, type Head } from './head.js';
import { type Core, isMergeOf, type Merged, mergedTo } from './merged.js';
import { gapsOf, type Plan, plansFor, visibleSeries } from './plan.js';
import type { Readout } from './readout.js';
import type { Value } from './states/state.js';
import { readSteady } from './steady-read.js';
import { TileSums } from './tile-sums.js';
import { type StoredTile, Tile } from './tile.js';
import type { Query, WindowTable } from './window-table.js';

/** Returns null if `hash` lacks some fields. Throws a `ReplyError` if it holds something other than tiles. */
export function read(
  table: WindowTable,
  hash: HashReader,
  query: Query,
  cached: Merged | null,
): Readout | null {
  try {
    return readTiles(table, hash, query, cached);
  } catch (error) {
    throw table.explain(hash.key, error);
  }
}

function readTiles(
  table: WindowTable,
  hash: HashReader,
  query: Query,
  cached: Merged | null,
): Readout | null {
  checkBoundary(table, hash.key, query.batch);
  const storedHead = hash.get(HEAD);
  const steady = cached && storedHead && readSteady(table, hash, storedHead, query, cached);
  if (steady !== null) return hash.isComplete ? steady : null;
  const head = hash.isComplete ? table.headOf(hash, storedHead) : null;
  if (hash.isComplete && head === null) {
    const values = table.spec.windows.map(({ op }) => (op === 'count' ? 0 : null));
    return { values, merged: null, isHit: null, tilesRead: 0, purgedBelow: 0 };
  }
  const plans = plansFor(table, query, cached, head);
  const tiles = gatherTiles(table, query.batch, hash, head?.openTile ?? null, gapsOf(plans));
  if (head === null || !hash.isComplete) return null;

  const merger = new Merger(head, tiles);
  const wholes = plans.map((plan) => merger.mergeWindow(plan));
  const { cores, tilesRead } = merger;
  const isUnchanged =
    cached?.patches === 0 &&
    !hasOldWriteCount(cached, head) &&
    cores.every((core, index) => core === plans[index].core);
  const hasCores = cores.some((core) => core !== null);
  return {
    values: answersOf(table, query, head, wholes),
    merged: isUnchanged ? cached : renewed(table, query, cached, head, plans, merger),
    isHit: hasCores ? plans.every(({ core }, index) => core !== null || cores[index] === null) : null,
    tilesRead,
    purgedBelow: head.purgedBelow,
  };
}

/** Merges the gathered tiles of one entity into windows. */
class Merger {
  /** For each window merged so far, its core, or null if it has no complete tiles for one. */
  readonly cores: (Core | null)[] = [];
  tilesRead = 0;

  constructor(
    private readonly head: Head,
    readonly tiles: readonly StoredTile[],
  ) {}

  /** Returns all of the window's tiles merged into one. Builds or extends its core on the way. */
  mergeWindow({ from, to, coreFrom, coreTo, core, hasEdge }: Plan): Tile {
    const whole = new Tile(this.head.columns);
    if (core !== null && hasEdge) {
      whole.merge(core.withEdge);
      this.cores.push(core);
    } else {
      if (core !== null) whole.merge(core.tile);
      this.mergeRange(whole, core?.to ?? coreFrom, coreTo);
      const tile = coreTo > coreFrom ? whole.pack() : null;
      this.mergeRange(whole, from, coreFrom);
      this.cores.push(tile && { from: coreFrom, to: coreTo, tile, edgeFrom: from, withEdge: whole.pack() });
    }
    this.mergeRange(whole, coreTo, to);
    return whole;
  }

  private mergeRange(whole: Tile, from: number, to: number): void {
    const { tiles } = this;
    for (let index = indexOfTile(tiles, from); index < tiles.length && tiles[index].tile < to; index++) {
      whole.merge(tiles[index]);
      this.tilesRead++;
    }
  }
}

/** The cache entry for cores that have changed, or that were patched and have now been read. */
function renewed(
  table: WindowTable,
  query: Query,
  cached: Merged | null,
  head: Head,
  plans: readonly Plan[],
  { cores, tiles }: Merger,
): Merged {
  const { id, writeCount } = head;
  const merged = { id, writeCount, batch: query.batch, patches: 0, cores, sums: null };
  if (cached === null) return merged;
  if (plans.every(({ core }) => core === null)) {
    // Where one event came late, more are likely. These sums let them be patched in (see late-events.ts).
    const keepsSums = !query.isPast && hadLateEvent(cached, head);
    return keepsSums ? { ...merged, sums: TileSums.of(table, head, cores, tiles) } : merged;
  }
  if (plans.some(({ core }, index) => core?.to !== cores[index]?.to)) return merged;
  // Only the edges or the count of writes are new, or the patches have been read. An edge grows only if the clock
  // has stepped back, and the sums of the tiles that it takes in were not kept up to date.
  const hasGrown = cores.some(
    (core, index) => core !== null && core.edgeFrom < (cached.cores[index]?.edgeFrom ?? 0),
  );
  const sums = hasGrown ? null : cached.sums;
  return { ...merged, sums };
}

/** Whether events were added since the cores were cached. A steady read needs the cached write count to be recent. */
function hasOldWriteCount(cached: Merged, { openTile, writeCount }: Head): boolean {
  return openTile !== null && cached.writeCount < writeCount;
}

function hadLateEvent(cached: Merged, head: Head): boolean {
  return (
    isMergeOf(cached, head) &&
    (cached.patches > 0 || head.unchangedBefore(cached.writeCount) < mergedTo(cached))
  );
}

/** `wholes` has the merged tiles for each of the table's window lengths. */
function answersOf(
  table: WindowTable,
  { present, batch }: Query,
  head: Head,
  wholes: Tile[],
): (Value | null)[] {
  const { spec, lengths } = table;
  const series = visibleSeries(table, head, batch);
  return spec.windows.map((window) => {
    const length = window.overTiles;
    // A window that was lengthened may reach back to tiles dropped under the old `retain`. Its value is then unknown.
    for (const { first, retainedFrom, retainMs } of series)
      if (Math.max(first, present - length) < retainedFrom && length * spec.tileMs > retainMs) return null;
    const whole = wholes[lengths.indexOf(length)];
    if (window.column === null) return whole.events;
    return whole.states[head.indexOfColumn(spec.columns[window.column].id)].answer(window);
  });
}
