/*
 * A "tile" holds the aggregates of an entity's events in one period, such as an hour, and the entity's "head" describes
 * its tiles (see head.ts). Most events are for the newest tile. So the head starts with that tile, the "open" one, and
 * with everything else that such an event changes. Adding the event then overwrites one short range of bytes, and the
 * rest of the head, its "body", is not even decoded.
 *
 *     layout:u8 | checksum:u32 | generation:f64 | horizon:f64 | tile's number:f64 | size of the packed tile:u16 |
 *     newestMs:f64 | eventsSinceFold:f64 | packed tile | body
 *
 * `newestMs` is the time of the stream's newest event. `eventsSinceFold` counts the events since the body was written.
 *
 * A full "fold" of an event (see fold.ts) also keeps the body up to date: it removes old batches, moves the horizon
 * before which tiles are dropped, and retires columns. `checksum`, `generation` and `horizon` record the conditions of
 * the last full fold. While they still hold, another fold would find nothing to do in the body, so it can be skipped.
 */
import { Span } from '../../base/index.js';
import { DamagedTiles, type Packer } from './packing.js';
import type { StoredTile } from './tile.js';

/** A head's first byte. */
export const [WITHOUT_OPEN_TILE, WITH_OPEN_TILE] = [1, 2];
/** A larger tile gets a field of its own, because events for other tiles rewrite the whole head. */
export const MAX_OPEN_BYTES = 512;

const [CHECKSUM, GENERATION, HORIZON, NUMBER, TILE_BYTES] = [1, 5, 13, 21, 29];
/** Where the bytes start that an event changes. */
export const EVENTS_OFFSET = 31;
const [NEWEST_MS, EVENTS_SINCE_FOLD, TILE] = [EVENTS_OFFSET, 39, 47];

export interface FoldConditions {
  /** The checksum of the table's definition. The tiles have exactly that definition's columns, in its order. */
  readonly checksum: number;
  /** The generation of the table's current batch. The entity has not removed that batch for a newer one. */
  readonly generation: number;
  /** The stream's oldest tile within `retain`. No series of the entity has dropped this tile or a later one. */
  readonly horizon: number;
}

/** NaN equals nothing, so these conditions never hold. */
export const NO_CONDITIONS: FoldConditions = { checksum: 0, generation: NaN, horizon: NaN };

/** Packs everything before the body. */
export function packOpenTile(
  packer: Packer,
  conditions: FoldConditions,
  open: StoredTile,
  newestMs: number,
): void {
  packer
    .byte(WITH_OPEN_TILE)
    .word(conditions.checksum)
    .double(conditions.generation)
    .double(conditions.horizon);
  packer.double(open.tile).short(open.end - open.start);
  packer.double(newestMs).double(0).bytes(open);
}

/** Reads the start of a packed head in place. */
export class OpenTile implements FoldConditions {
  /** The packed tile. */
  readonly bytes = new Span();
  readonly body = new Span();
  private view = this.bytes.region.view;
  private start = 0;

  get checksum(): number {
    return this.view.getUint32(this.start + CHECKSUM, true);
  }

  get generation(): number {
    return this.view.getFloat64(this.start + GENERATION, true);
  }

  get horizon(): number {
    return this.view.getFloat64(this.start + HORIZON, true);
  }

  get number(): number {
    return this.view.getFloat64(this.start + NUMBER, true);
  }

  get newestMs(): number {
    return this.view.getFloat64(this.start + NEWEST_MS, true);
  }

  get eventsSinceFold(): number {
    return this.view.getFloat64(this.start + EVENTS_SINCE_FOLD, true);
  }

  /** Returns whether the head has an open tile. Throws `DamagedTiles` if it is cut short. */
  open({ region, start, end }: Span): boolean {
    if (start === end || region.bytes[start] !== WITH_OPEN_TILE) return false;
    if (end - start < TILE) throw new DamagedTiles();
    const tileEnd = start + TILE + region.view.getUint16(start + TILE_BYTES, true);
    if (tileEnd > end) throw new DamagedTiles();
    this.view = region.view;
    this.start = start;
    this.bytes.point(region, start + TILE, tileEnd);
    this.body.point(region, tileEnd, end);
    return true;
  }

  /** Packs the bytes from `EVENTS_OFFSET` up to the tile, as they are after one more event. */
  packEvent(packer: Packer, newestMs: number): Packer {
    return packer.double(newestMs).double(this.eventsSinceFold + 1);
  }

  /** The size of the packed tile. `changed` is the output of `packEvent`, followed by the tile. */
  static tileBytesOf(changed: Span): number {
    return changed.length - (TILE - EVENTS_OFFSET);
  }

  /** A copy of the head, with `changed` from `EVENTS_OFFSET` up to the body. */
  withChange(packer: Packer, changed: Span): Span {
    const { region } = this.body;
    packer.start().bytes({ region, start: this.start, end: this.start + TILE_BYTES });
    return packer.short(OpenTile.tileBytesOf(changed)).bytes(changed).bytes(this.body).finish();
  }
}
