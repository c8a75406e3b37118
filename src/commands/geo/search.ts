/*
 * Finds the members of a sorted set that lie in a shape. The search picks a grid whose cells are about as large as the
 * shape. The centre's cell and its eight neighbours then cover the shape, and each is one range of scores. Only those
 * ranges are read, so a large set may stay on disk for the most part.
 *
 * The grid and the order of the cells are Redis's, because they decide the order of unsorted results.
 */
import { EMPTY_SPAN, type Span } from '../../base/index.js';
import { NOT_RESIDENT, type RankRange, scoreOf, type SortedSet } from '../../storage/index.js';
import { WorkingSet } from '../collections/working-set.js';
import { boundsOf, type Cell, cellOf, FINEST_LEVEL, neighbourOf, positionOf, scoresOf } from './geohash.js';
import type { Shape } from './shapes.js';

/** Half the width of a Mercator map, in metres. */
const HALF_MAP_WIDTH = 20037726.37;
/** Cells narrow toward the poles. Beyond each of these latitudes, the grid is one level coarser. */
const POLAR_LATITUDES = [66, 80];
/** The centre's cell and its neighbours, as steps east and north. */
const NEIGHBOURHOOD = [
  [0, 0],
  [0, 1],
  [0, -1],
  [1, 0],
  [-1, 0],
  [1, 1],
  [-1, 1],
  [1, -1],
  [-1, -1],
];
/** A search that may stop early first reads this many members of a cell, and then twice as many each time. */
const FIRST_BATCH = 256;

export interface Found {
  readonly member: Span;
  readonly score: number;
  /** In metres. */
  readonly distance: number;
}

/** Stops at `limit` members. Throws `NOT_RESIDENT` if it needs parts of the set that are on disk. */
export function membersWithin(set: SortedSet, shape: Shape, limit: number): Found[] {
  const found: Found[] = [];
  const workingSet = new WorkingSet();
  const visit = (member: Span, value: Span): void => {
    const score = scoreOf(value);
    const distance = found.length < limit ? shape.distanceIfInside(positionOf(score)) : null;
    if (distance === null) return;
    workingSet.count(member);
    found.push({ member: member.copy(), score, distance });
  };
  const ranges = ranksOf(set, cellsCovering(shape));
  if (limit === Infinity) demandAll(ranges.map((range) => set.requireRange(range)));
  for (const { from: first, to: end } of ranges) {
    let batch = Math.max(limit, FIRST_BATCH);
    for (let from = first; from < end && found.length < limit; from += batch, batch *= 2)
      set.forEach({ from, to: Math.min(from + batch, end) }, false, visit);
  }
  return found;
}

function ranksOf(set: SortedSet, cells: readonly Cell[]): RankRange[] {
  const scores = cells.map(scoresOf);
  // No member sorts before the empty one, so its place is where a score begins.
  demandAll(scores.flatMap(({ min, max }) => [min, max]).map((score) => set.requirePlace(score, EMPTY_SPAN)));
  return scores.map(({ min, max }) => ({ from: set.rank(min, EMPTY_SPAN), to: set.rank(max, EMPTY_SPAN) }));
}

/** Takes the results of several requests for parts, so that the missing ones are fetched in one batch. */
function demandAll(areResident: readonly boolean[]): void {
  if (areResident.includes(false)) throw NOT_RESIDENT;
}

function cellsCovering(shape: Shape): Cell[] {
  const { centre, bounds } = shape;
  let middle = cellOf(centre, levelFor(shape));
  if (middle.level > 1 && overflowsNeighbours(shape, middle)) middle = cellOf(centre, middle.level - 1);
  const own = boundsOf(middle);
  // A neighbour is not needed if the shape ends within the middle cell on that side.
  const isNeedless = ([east, north]: number[]): boolean =>
    middle.level > 1 &&
    ((north < 0 && own.south < bounds.south) ||
      (north > 0 && own.north > bounds.north) ||
      (east < 0 && own.west < bounds.west) ||
      (east > 0 && own.east > bounds.east));
  const cells = NEIGHBOURHOOD.filter((step) => !isNeedless(step)).map(([east, north]) =>
    neighbourOf(middle, east, north),
  );
  // In the coarsest grid, opposite neighbours are the same cell.
  return cells.filter(
    ({ column, row }, index) =>
      cells.findIndex((cell) => cell.column === column && cell.row === row) === index,
  );
}

function levelFor({ centre, radius }: Shape): number {
  if (radius === 0) return FINEST_LEVEL;
  let level = -1;
  for (let reach = radius; reach < HALF_MAP_WIDTH; reach *= 2) level++;
  level -= POLAR_LATITUDES.filter((latitude) => Math.abs(centre.latitude) > latitude).length;
  return Math.min(Math.max(level, 1), FINEST_LEVEL);
}

function overflowsNeighbours({ bounds }: Shape, middle: Cell): boolean {
  const northEast = boundsOf(neighbourOf(middle, 1, 1));
  const southWest = boundsOf(neighbourOf(middle, -1, -1));
  return (
    northEast.north < bounds.north ||
    northEast.east < bounds.east ||
    southWest.south > bounds.south ||
    southWest.west > bounds.west
  );
}
