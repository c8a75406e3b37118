/*
 * Answers the usual read after an event. read.ts explains a window's core, edge and tail.
 *
 * A read is "steady" if the cached cores and edges need no change, and if all events since they were cached went to the
 * open tile, which the entity's head starts with (see open-tile.ts). The start of the head shows both. So the read
 * skips the head's body, and merges just two packed tiles for most windows. The result is that of a full read, bit for
 * bit, because both use the same plans.
 */
import type { Span } from '../../base/index.js';
import { gatherTiles, generationOf } from './gather.js';
import type { HashReader } from './hash-reader.js';
import { STREAM, writeCountIn } from './head.js';
import type { Merged } from './merged.js';
import { OpenTile } from './open-tile.js';
import { type Bounds, planFor } from './plan.js';
import type { Readout } from './readout.js';
import type { Value } from './states/state.js';
import type { StoredTile } from './tile.js';
import type { Query, WindowTable } from './window-table.js';

const NO_TILES: readonly StoredTile[] = [];

const open = new OpenTile();

/** Returns null if the read is not steady. The result must be ignored if `hash` turns out to lack some fields. */
export function readSteady(
  table: WindowTable,
  hash: HashReader,
  head: Span,
  query: Query,
  cached: Merged,
): Readout | null {
  const tailFrom = open.open(head) ? startOfTails(table, query, cached) : null;
  if (tailFrom === null) return null;
  const { number } = open;
  const closed =
    tailFrom < number
      ? gatherTiles(table, query.batch, hash, null, [{ from: tailFrom, to: number }])
      : NO_TILES;

  const { lengths, spec } = table;
  const values = new Array<Value | null>(spec.windows.length);
  let tilesRead = 0;
  let isHit: true | null = null;
  for (let index = 0; index < lengths.length; index++) {
    const core = cached.cores[index];
    const whole = table.scratchTile();
    if (core !== null) {
      whole.merge(core.withEdge);
      isHit = true;
    }
    const from = core === null ? query.present - lengths[index] : core.to;
    for (const tile of closed) {
      if (tile.tile < from) continue;
      whole.merge(tile);
      tilesRead++;
    }
    if (number >= from) {
      whole.merge(open.bytes);
      tilesRead++;
    }
    for (const place of table.windowsOfLength[index]) {
      const window = spec.windows[place];
      values[place] = window.column === null ? whole.events : whole.states[window.column].answer(window);
    }
  }
  const merged = cached.patches === 0 ? cached : { ...cached, patches: 0 };
  return { values, merged, isHit, tilesRead, purgedBelow: 0 };
}

/** The first tile that some window must merge by itself, or null if the read is not steady. */
function startOfTails(table: WindowTable, query: Query, cached: Merged): number | null {
  const bounds = boundsOf(table, query, cached);
  if (bounds === null) return null;
  const { lengths } = table;
  let start = Infinity;
  for (let index = 0; index < lengths.length; index++) {
    const { from, coreFrom, coreTo, hasEdge } = planFor(lengths[index], bounds, cached, index);
    const needsNoCore = coreTo === coreFrom && cached.cores[index] === null;
    // A window that reaches back to dropped tiles may have no value, which only the head's body can tell.
    if (from !== query.present - lengths[index] || !(hasEdge || needsNoCore)) return null;
    start = Math.min(start, hasEdge ? coreTo : from);
  }
  return start;
}

/** Returns null if the start of the head is not enough to plan the read. */
function boundsOf(
  table: WindowTable,
  { present, isPast, completeTo, batch }: Query,
  cached: Merged,
): Bounds | null {
  const { number, horizon, eventsSinceFold } = open;
  const hasTerms = open.checksum === table.checksum && open.generation === batch.generation;
  if (isPast || !hasTerms || cached.batch.generation !== batch.generation) return null;
  if (generationOf(table, batch, number) !== STREAM) return null;
  const cachedEvents = cached.writeCount - writeCountIn(open.body, cached.id);
  if (!(cachedEvents >= 0 && cachedEvents <= eventsSinceFold)) return null;
  const to = Math.max(present, number) + 1;
  return {
    present,
    retainedFrom: horizon,
    completeTo,
    unchangedTo: cachedEvents < eventsSinceFold ? number : to,
    to,
  };
}
