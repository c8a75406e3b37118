/* Adds an event to an entity's open tile, without the full fold of fold.ts. open-tile.ts explains when that is safe. */
import { addEvent, type WindowEvent } from './event.js';
import { HEAD } from './head.js';
import { EVENTS_OFFSET, MAX_OPEN_BYTES, OpenTile } from './open-tile.js';
import { Packer } from './packing.js';
import type { StoredHash } from './stored-hash.js';
import type { WindowTable } from './window-table.js';

const open = new OpenTile();
const changePacker = new Packer();
const headPacker = new Packer();

/** Returns false, with nothing changed, if the live event needs a fold. `generation` is that of the current batch. */
export function addToOpenTile(
  table: WindowTable,
  hash: StoredHash,
  event: WindowEvent,
  generation: number,
  now: number,
): boolean {
  const head = hash.get(HEAD);
  if (head === null || !open.open(head) || open.number !== table.tileOf(event.timeMs)) return false;
  const newestMs = Math.max(open.newestMs, event.timeMs);
  if (open.checksum !== table.checksum || open.generation !== generation) return false;
  if (open.horizon !== table.horizonOf(newestMs, now)) return false;

  // The order is that of a fold, because it decides how sums are rounded.
  const tile = table.scratchTile();
  addEvent(table, table.spec.columns, tile, event);
  const changed = tile.packMerged(open.bytes, open.packEvent(changePacker.start(), newestMs));
  const tileBytes = OpenTile.tileBytesOf(changed);
  if (tileBytes > MAX_OPEN_BYTES) return false;

  // Renewing a TTL is a second edit, and `apply` makes the two atomic.
  const { ttlMs } = table;
  if (tileBytes !== open.bytes.length || ttlMs !== Infinity || !hash.overwrite(head, EVENTS_OFFSET, changed))
    hash.apply({ set: [[HEAD, open.withChange(headPacker, changed)]], remove: [], ttlMs });
  return true;
}
