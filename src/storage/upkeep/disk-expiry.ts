import { Batch } from '../disk/batch.js';
import type { Engine } from '../engine.js';
import type { Key } from '../key.js';
import { Kind, NO_DEADLINE } from '../record-header.js';
import { expireFields } from './expire-fields.js';

const ENTRIES_PER_STEP = 512;
/** A hash whose fields expire constantly is visited at most this often, because each visit costs a sync. */
const MIN_REVISIT_MS = 100;
/** A replica gives its primary at least this long to remove an expired record, before it looks at the key again. */
const MIN_WAIT_FOR_PRIMARY_MS = 1000;

/**
 * Removes expired records and fields from disk. The "expiry index" is a range of RocksDB that lists keys by time. Each
 * record on disk that has a TTL has an entry there, due no later than the record or any of its fields expires.
 * Extending a TTL adds no entry until the old one comes due, so refreshing a TTL leaves no garbage.
 */
export async function expireOnDisk(engine: Engine, stopping: AbortSignal): Promise<void> {
  const { disk, journal, clock } = engine.tiers;
  while (disk.expiryEntriesFrom < clock.epochMs() && !stopping.aborted) {
    const from = disk.expiryEntriesFrom;
    // Batches written during the scan lower this again, so their entries are not missed.
    disk.expiryEntriesFrom = Infinity;
    let nextFrom = from;
    try {
      const expiryEntries = await disk.expiryEntries(from, ENTRIES_PER_STEP);
      const now = clock.epochMs();
      const due = expiryEntries.filter(({ dueAt }) => dueAt < now);
      const batch = new Batch();
      for (const { storedKey } of due) batch.deleteEntry(storedKey);
      const keys = due.map(({ key }) => key);
      await renew(engine, keys, batch, stopping);
      if (due.length > 0) {
        // An expiry index entry may be deleted only once the removal that it triggered is durable.
        await journal.sync();
        await disk.write(batch);
      }
      const mayBeMore = expiryEntries.length === ENTRIES_PER_STEP;
      // Resume at the first entry that is not due. If all were due, resume at the last, unless the index has ended.
      nextFrom = expiryEntries.at(due.length)?.dueAt ?? (mayBeMore ? due[due.length - 1].dueAt : Infinity);
    } finally {
      disk.expiryEntriesFrom = Math.min(disk.expiryEntriesFrom, nextFrom);
    }
  }
}

/** Removes expired keys and fields, and adds a new expiry index entry to `batch` for each key that still has a TTL. */
async function renew(
  engine: Engine,
  keys: readonly Key[],
  batch: Batch,
  stopping: AbortSignal,
): Promise<void> {
  const { keyspace, fieldExpiry } = engine;
  const addExpiryEntry = (key: Key, notBefore: number): void => {
    // `peek` itself removes a key that has expired.
    if (keyspace.peek(key) === Kind.Absent && !keyspace.hidesRecord(key)) return;
    const { now, isReplica } = keyspace;
    const { dueAt } = keyspace.header(key);
    // A replica keeps an entry for what it hides, in case it is promoted. The wait doubles while the link is down.
    if (isReplica && dueAt < now)
      batch.addExpiryEntry(now + Math.max(now - dueAt, MIN_WAIT_FOR_PRIMARY_MS), key);
    else if (dueAt !== NO_DEADLINE) batch.addExpiryEntry(Math.max(dueAt, notBefore), key);
  };
  // The Redis hashes that have expired fields. Their next expiry time is known only once those are removed.
  const hashes: Key[] = [];
  await engine.visit(keys, 'headers', (key) => {
    if (!keyspace.isReplica && fieldExpiry.isDue(key)) hashes.push(key);
    else addExpiryEntry(key, 0);
  });
  await expireFields(engine, hashes, stopping);
  await engine.visit(hashes, 'headers', (key) => {
    addExpiryEntry(key, keyspace.now + MIN_REVISIT_MS);
  });
}
