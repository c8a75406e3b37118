/*
 * A "tile" holds the aggregates of an entity's events in one period, such as an hour. An entity is stored as one hash,
 * with a field for each tile, and a "head" field that describes the tiles.
 */
import { tableError } from '../result.js';
import { HEAD, Head } from './head.js';
import { DamagedTiles } from './packing.js';
import { mismatchOf, MISMATCH_ADVICE, type WindowsSpec } from './spec.js';
import type { Snapshot, Steps } from './steps.js';

export class WindowCounts {
  events = 0;
  tilesRead = 0;
  /** Reads that could use the cache of merged tiles, and reads that could not. */
  mergedHits = 0;
  mergedMisses = 0;
}

/** A window table's definition and its counters. */
export class WindowTable {
  /** The distinct lengths of the table's windows, in tiles. */
  readonly lengths: readonly number[];
  /** The fields of events that the windows use. */
  readonly fields: readonly string[];
  counts = new WindowCounts();

  constructor(
    readonly name: string,
    readonly spec: WindowsSpec,
    readonly ttlMs: number,
  ) {
    this.lengths = [...new Set(spec.windows.map(({ overTiles }) => overTiles))];
    this.fields = [...new Set(spec.columns.map(({ field }) => field))];
  }

  /** The number of the tile that covers this time, counted from the Unix epoch. */
  tileOf(timeMs: number): number {
    return Math.floor(timeMs / this.spec.tileMs);
  }

  /** Null for an entity with no events. Throws unless the entity's tiles can answer the table's windows. */
  headOf(key: string, { exists, fields }: Snapshot): Head | null {
    if (!exists) return null;
    const bytes = fields.get(HEAD);
    if (bytes === undefined) throw new DamagedTiles();
    const head = Head.unpack(bytes);
    const mismatch = mismatchOf(head, this.spec);
    if (mismatch !== null) throw tableError(this.name, key, 'its tiles', `${mismatch}. ${MISMATCH_ADVICE}`);
    return head;
  }

  /** Wraps `steps` to turn `DamagedTiles` into an error reply for the client. */
  *withErrorReplies<Result>(key: string, steps: Steps<Result>): Steps<Result> {
    try {
      return yield* steps;
    } catch (error) {
      if (!(error instanceof DamagedTiles)) throw error;
      const why = 'holds something other than tiles; delete it to add events';
      throw tableError(this.name, key, 'the key', why);
    }
  }
}
