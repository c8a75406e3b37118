/*
 * The sums of each of an entity's complete tiles, side by side. A "tile" holds the aggregates of an entity's events in
 * one period, and a "core" is a run of tiles that are merged and cached. late-events.ts explains why the sums are kept.
 *
 * All numbers are f64. There is a row for every tile from `from` on, and that of a tile without events is all zeros.
 *
 *     from | then for each tile, and in it for each summed column   sum | and if it has a variance   numbers | squares
 */
import { assert, Span } from '../../base/index.js';
import type { Head } from './head.js';
import type { Bytes } from './packing.js';
import { Summary } from './states/summary.js';
import { type Range, type StoredTile, type Tile } from './tile.js';
import type { SummedColumn, WindowTable } from './window-table.js';

const NUMBER_BYTES = 8;
const [NUMBERS, SQUARES] = [NUMBER_BYTES, 2 * NUMBER_BYTES];

/** Fewer tiles than this are quick enough to merge again. */
const MIN_TILES = 64;
/** At least this share of the rows must be of tiles with events. */
const MIN_DENSITY = 1 / 16;
const MAX_BYTES = 256 * 1024;
/** One entity's sums may take this share of a limited cache, so that they do not push out many entities' cores. */
const MAX_CACHE_SHARE = 1 / 256;

const NO_SUMS = new Summary();

export class TileSums {
  constructor(readonly bytes: Span) {}

  /** The sums of the tiles that these cores and their edges cover, or null if they are not needed or not worth their memory. */
  static of(
    table: WindowTable,
    head: Head,
    cores: readonly ({ readonly edgeFrom: number; readonly to: number } | null)[],
    tiles: readonly StoredTile[],
  ): TileSums | null {
    const from = Math.min(...cores.map((core) => core?.edgeFrom ?? Infinity));
    const to = Math.max(...cores.map((core) => core?.to ?? -Infinity));
    if (table.summedColumns.length === 0 || from >= to) return null;
    const length = NUMBER_BYTES + (to - from) * rowBytesOf(table);
    if (length > Math.min(MAX_BYTES, table.spec.cacheBytes * MAX_CACHE_SHARE)) return null;
    if (tiles.length < Math.max(MIN_TILES, (to - from) * MIN_DENSITY)) return null;

    const sums = new TileSums(Span.of(Buffer.alloc(length)));
    sums.bytes.region.view.setFloat64(0, from, true);
    for (const each of tiles) if (each.tile >= from && each.tile < to) sums.set(table, head, each.tile, each);
    return sums;
  }

  /** Overwrites the row of a tile that the sums cover. */
  set(table: WindowTable, head: Head, number: number, packed: Bytes): void {
    const { view } = this.bytes.region;
    const tile = table.scratchTile(head.columns).merge(packed);
    let at = this.rowStart(table, number);
    for (const column of table.summedColumns) {
      const { sum, numbers, squares } = summaryOf(head, tile, column);
      view.setFloat64(at, sum, true);
      if (column.hasVariance) {
        view.setFloat64(at + NUMBERS, numbers, true);
        view.setFloat64(at + SQUARES, squares, true);
      }
      at += cellBytesOf(column);
    }
  }

  /** Gives `merged` the sums that result from merging `before`, if there is one, and then the tiles in this range. */
  addUp(table: WindowTable, head: Head, before: Tile | null, { from, to }: Range, merged: Tile): void {
    const { view } = this.bytes.region;
    const rowBytes = rowBytesOf(table);
    let offset = 0;
    for (const column of table.summedColumns) {
      const summary = summaryOf(head, merged, column);
      const initial = before === null ? NO_SUMS : summaryOf(head, before, column);
      summary.sum = initial.sum;
      if (column.hasVariance) {
        summary.numbers = initial.numbers;
        summary.squares = initial.squares;
      }
      const addRows = column.hasVariance ? addVariances : addSums;
      addRows(summary, view, this.rowStart(table, from) + offset, this.rowStart(table, to), rowBytes);
      offset += cellBytesOf(column);
    }
  }

  private rowStart(table: WindowTable, tile: number): number {
    const { region, start } = this.bytes;
    const row = (tile - region.view.getFloat64(start, true)) | 0;
    return start + NUMBER_BYTES + row * rowBytesOf(table);
  }
}

/** Adding the zero of an empty tile changes no bit of the sum. */
function addSums(summary: Summary, view: DataView, start: number, end: number, step: number): void {
  let { sum } = summary;
  for (let at = start; at < end; at += step) sum += view.getFloat64(at, true);
  summary.sum = sum;
}

function addVariances(summary: Summary, view: DataView, start: number, end: number, step: number): void {
  for (let at = start; at < end; at += step) {
    const numbers = view.getFloat64(at + NUMBERS, true);
    if (numbers > 0) summary.addSums(numbers, view.getFloat64(at, true), view.getFloat64(at + SQUARES, true));
  }
}

function summaryOf(head: Head, tile: Tile, { id }: SummedColumn): Summary {
  const state = tile.states[head.indexOfColumn(id)];
  assert(state instanceof Summary, 'a summed column is a summary');
  return state;
}

function cellBytesOf({ hasVariance }: SummedColumn): number {
  return hasVariance ? 3 * NUMBER_BYTES : NUMBER_BYTES;
}

function rowBytesOf({ summedColumns }: WindowTable): number {
  let bytes = 0;
  for (const column of summedColumns) bytes += cellBytesOf(column);
  return bytes;
}
