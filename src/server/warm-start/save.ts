import { dirname } from 'node:path';
import { type Platform, Span } from '../../base/index.js';
import type { HotSet } from '../../commands/index.js';
import {
  type Engine,
  Flag,
  freeBytesAt,
  MAIN_QUEUE,
  MAX_USES,
  NO_DATABASE,
  RECORD_HEADER_BYTES,
  sizeHintOf,
  writeFileDurably,
} from '../../storage/index.js';
import { HotSetWriter } from './hot-set-file.js';
import { slicesToSave } from './slices.js';

/** About a millisecond's work. */
const RECORDS_PER_TURN = 2048;
/** Disk space to leave free, so that the file never takes the space the journal needs, even briefly. */
const SPARE_DISK_BYTES = 16 * 1024 * 1024;

/**
 * Writes the hot set (the keys in memory, each with a heat that ranks it by use) while clients are served. Returns how
 * many records the file names.
 */
export async function saveHotSet(
  path: string,
  hotSet: HotSet,
  { tiers }: Engine,
  { clock, files }: Platform,
): Promise<number> {
  const { records, index } = tiers.memory;
  const writer = new HotSetWriter();
  const key = new Span();
  // Keys that are read often but are not in memory just now are listed too, with the policy state of a much used key.
  for (const [absent, heat] of hotSet.hotKeysNotInMemory()) {
    const bytes = RECORD_HEADER_BYTES + absent.length + sizeHintOf(tiers.disk.directory.find(absent));
    writer.add(heat, absent, MAIN_QUEUE | MAX_USES, bytes, null);
  }
  let visited = 0;
  for (const slice of slicesToSave(index, tiers.databases.mapping)) {
    hotSet.forEach(slice, (record, heat) => {
      const { name, namespace } = tiers.tables.get(records.tableId(record));
      const { database } = tiers.databases.namespaces[namespace];
      visited++;
      if (database === NO_DATABASE) return;
      // An internal record is a part of a large collection. Its key does not show its table, so the name is saved.
      const table = records.has(record, Flag.Internal) ? name : null;
      writer.add(
        heat,
        records.key(record, key),
        records.policyState(record),
        records.bytes(record),
        table,
        database,
      );
    });
    if (visited < RECORDS_PER_TURN) continue;
    visited = 0;
    await clock.nextTurn();
  }
  const { pieces, entries, bytes } = writer.finish();
  if ((await freeBytesAt(dirname(path), files)) < bytes + SPARE_DISK_BYTES)
    throw new Error('the disk is nearly full');
  await writeFileDurably(path, pieces, files);
  return entries;
}
