import type { Settings } from '../../base/index.js';
import type { Engine } from '../engine.js';
import { ALL_HASHES, positionOf, type RecordId } from '../key.js';
import type { Backlog } from '../replication/backlog.js';
import { Flag } from '../memory/records.js';

const RECORDS_PER_STEP = 4096;
const MIB = 1024 * 1024;

/** The size of journal at which a checkpoint starts. */
export function checkpointBytes(settings: Readonly<Settings>): number {
  // A checkpoint may write all of memory. At twice `maxmemory`, it writes at most half as much as the journal did.
  const automatic = Math.min(Math.max(settings.maxmemory * 2, 16 * MIB), 1024 * MIB);
  return settings['checkpoint-size'] || automatic;
}

/**
 * Lets the journal so far be deleted: starts a new segment, writes every record that is dirty at that point, flushes
 * RocksDB and removes the older segments, unless replicas may need them. Clients are served throughout.
 *
 * A segment is one file of the journal. A "dirty" record has changes that RocksDB lacks, and the write-back is the
 * queue that writes such records.
 */
export async function checkpoint(engine: Engine, backlog: Backlog): Promise<void> {
  const { journal, disk, databases, clock } = engine.tiers;
  const { writeBack } = engine;
  const segment = await journal.rotate();
  const { mapping } = databases;

  // Records move and are evicted between steps, but none is missed. An evicted record is written as it leaves, and a
  // record that moves keeps its place in hash order.
  for (let position = 0; position < ALL_HASHES.to;) {
    position = enqueueDirty(engine, position);
    await clock.nextTurn();
    // The wait ends before the queue is empty, so that RocksDB has work while the next records are queued.
    while (writeBack.backlogBytes * 2 >= writeBack.headroomBytes) await writeBack.nextProgress();
  }
  await writeBack.drain();
  // A record that was deleted before its turn came has not been written, so its old segment may go only once the
  // deletion is safe in the journal. A suspended script may never get there. This also covers the mapping of the
  // databases, which like a record must not reach RocksDB before the journal.
  await journal.sync();
  await disk.checkpoint(segment, mapping);
  journal.segments.replayStart = segment;
  await backlog.trim();
}

/**
 * Queues the next dirty records in hash order, and returns the position to continue from. Stops once the queue
 * (`backlogBytes`) fills half of the memory set aside for it (`headroomBytes`), so that clients' writes need not wait.
 */
function enqueueDirty({ tiers, writeBack }: Engine, from: number): number {
  const { index, records } = tiers.memory;
  let end = ALL_HASHES.to;
  let seen = 0;
  index.forEach(from, ALL_HASHES.to, (hash, _tag, value, _unused, namespace) => {
    const position = positionOf(namespace, hash);
    // Records that share a hash go in one step, since the position cannot tell them apart.
    if (position >= end) return false;
    const record = value as RecordId;
    // `keeps` is false for a record that is cheaper to recompute than to write. It is queued only to delete its older
    // state on disk.
    const needsWrite =
      records.has(record, Flag.Dirty) && (records.has(record, Flag.OnDisk) || tiers.spillRule.keeps(record));
    if (needsWrite) writeBack.enqueue(record);
    if (++seen >= RECORDS_PER_STEP || writeBack.backlogBytes * 2 >= writeBack.headroomBytes)
      end = position + 1;
    return true;
  });
  return end;
}
