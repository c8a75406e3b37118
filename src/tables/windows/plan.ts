/*
 * Decides which of an entity's tiles a read must merge one by one, and for which it can use a cached "core": a run of
 * complete tiles that are already merged. read.ts explains the parts of a window.
 *
 * A "batch" is an import of past events that replaces a table's history up to an end time. An entity has one "series"
 * of tiles for each batch, and one for the stream of live events.
 */
import type { Batch } from './batches.js';
import { type Head, type Series, STREAM } from './head.js';
import { type Core, isMergeOf, type Merged } from './merged.js';
import type { Range } from './tile.js';
import type { Query, WindowTable } from './window-table.js';

/** How to assemble the windows of one length from a cached core and single tiles. */
export interface Plan extends Range {
  /** The tiles that its core is to cover. If there are any beyond those of `core`, they are merged into it. */
  readonly coreFrom: number;
  readonly coreTo: number;
  /** The cached core, if it can be used. */
  readonly core: Core | null;
  /** Whether that core's `withEdge` can be used too, so that only the tail is left to merge. */
  readonly hasEdge: boolean;
}

/** The tile numbers that all the plans of one read share. `Query` explains `present` and `completeTo`. */
export interface Bounds {
  readonly present: number;
  readonly completeTo: number;
  /** The entity may have dropped the tiles before this one. */
  readonly retainedFrom: number;
  /** No tile before this one has been written since the cores were cached. */
  readonly unchangedTo: number;
  /** Where the windows end. */
  readonly to: number;
}

/** Plans each window length. With no `head`, the plans are a guess that assumes the cached cores are still valid. */
export function plansFor(
  table: WindowTable,
  { present, isPast, completeTo, batch }: Query,
  cached: Merged | null,
  head: Head | null,
): Plan[] {
  let newest = present;
  let retainedFrom = -Infinity;
  for (const series of head === null ? [] : visibleSeries(table, head, batch)) {
    newest = Math.max(newest, table.tileOf(series.newestMs));
    retainedFrom = Math.max(retainedFrom, series.retainedFrom);
  }
  const to = isPast ? present : newest + 1;
  const isCurrent =
    cached?.batch.generation === batch.generation && (head === null || isMergeOf(cached, head));
  const unchangedTo = isCurrent && head !== null ? Math.min(head.unchangedBefore(cached.writeCount), to) : to;

  const bounds = { present, retainedFrom, completeTo, unchangedTo, to };
  return table.lengths.map((length, index) => planFor(length, bounds, isCurrent ? cached : null, index));
}

/** Plans the window length that has this index. `cached` must be of this entity and of the current batch. */
export function planFor(length: number, bounds: Bounds, cached: Merged | null, index: number): Plan {
  const { present, retainedFrom, completeTo, unchangedTo, to } = bounds;
  const from = Math.max(present - length, retainedFrom);
  // A longer edge makes each read slower. A shorter one means that the core is rebuilt more often.
  const freshFrom = from + Math.floor(Math.sqrt(length) / 2);
  // A patched core stands in for one that is merged afresh, so it must start where that one would.
  const earliestFrom = cached !== null && cached.patches > 0 ? freshFrom : from;
  let core = cached === null ? null : cached.cores[index];
  if (core !== null && (core.from < earliestFrom || core.from > freshFrom || core.to > unchangedTo))
    core = null;
  const coreFrom = core?.from ?? Math.min(freshFrom, to);
  const coreTo = Math.max(Math.min(completeTo, to), core?.to ?? coreFrom);
  const hasEdge = core !== null && core.edgeFrom === from && core.to === coreTo;
  return { from, to, coreFrom, coreTo, core, hasEdge };
}

/** The tiles that must be read one by one, because nothing in the cache covers them. */
export function gapsOf(plans: readonly Plan[]): Range[] {
  const gaps: Range[] = [];
  for (const { from, to, core, hasEdge } of plans) {
    if (core !== null && !hasEdge) gaps.push({ from, to: core.from });
    gaps.push({ from: core?.to ?? from, to });
  }
  return gaps;
}

/** The series that a read uses: the stream, and the current batch. */
export function visibleSeries(table: WindowTable, head: Head, batch: Batch): Series[] {
  const { retainMs } = table.spec;
  const visible: Series[] = [];
  for (const series of head.series) {
    if (series.generation !== STREAM) {
      if (series.generation === batch.generation) visible.push(series);
    } else if (series.retainMs >= retainMs || series.retainedFrom > table.tileOf(batch.endMs)) {
      visible.push(series);
    } else {
      // `retain` was increased, and the batch covers every tile that the stream dropped under the old value.
      const retainedFrom = series.retainedFrom + table.tileOf(series.retainMs - retainMs);
      visible.push({ ...series, retainMs, retainedFrom });
    }
  }
  return visible;
}
