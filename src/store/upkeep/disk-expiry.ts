import { Batch } from '../disk/layout.js';
import type { Engine } from '../engine.js';
import type { Key } from '../key.js';
import { Kind, NO_DEADLINE } from '../record-header.js';
import { expireFields } from './expire-fields.js';

const REMINDERS_PER_STEP = 512;
/** A hash that loses fields all the time is looked at no more often than this, since each look costs a sync. */
const FIELDS_REST_MS = 100;

/**
 * Removes expired records and fields from disk. Each record there that has a lifetime has a reminder, due no later
 * than the first. A longer lifetime costs no new reminder until the old one comes due, so refreshing a TTL leaves no litter.
 */
export async function expireOnDisk(engine: Engine, stopping: AbortSignal): Promise<void> {
  const { disk, journal } = engine.tiers;
  while (disk.remindersFrom < Date.now() && !stopping.aborted) {
    const from = disk.remindersFrom;
    // Batches that are written meanwhile lower this again.
    disk.remindersFrom = Infinity;
    let nextFrom = from;
    try {
      const reminders = await disk.reminders(from, REMINDERS_PER_STEP);
      const now = Date.now();
      const due = reminders.filter(({ dueAt }) => dueAt < now);
      const batch = new Batch();
      for (const reminder of due) batch.dismiss(reminder);
      const keys = due.map(({ key }) => key);
      await renew(engine, keys, batch, stopping);
      if (due.length > 0) {
        // A reminder may go only once the removal that it caused cannot be lost.
        await journal.sync();
        await disk.write(batch);
      }
      const mayBeMore = reminders.length === REMINDERS_PER_STEP;
      nextFrom = reminders.at(due.length)?.dueAt ?? (mayBeMore ? due[due.length - 1].dueAt : Infinity);
    } finally {
      disk.remindersFrom = Math.min(disk.remindersFrom, nextFrom);
    }
  }
}

/** Removes what has expired of these keys, and files the next reminder of each that needs one. */
async function renew(
  engine: Engine,
  keys: readonly Key[],
  batch: Batch,
  stopping: AbortSignal,
): Promise<void> {
  const { keyspace, fieldExpiry } = engine;
  const remind = (key: Key, notBefore: number): void => {
    const dueAt = keyspace.peek(key) === Kind.Absent ? NO_DEADLINE : keyspace.header(key).dueAt;
    if (dueAt !== NO_DEADLINE) batch.remind(Math.max(dueAt, notBefore), key.hash, key);
  };
  const hashes: Key[] = [];
  await engine.visit(keys, 'headers', (key) => {
    if (fieldExpiry.isDue(key)) hashes.push(key);
    else remind(key, 0);
  });
  await expireFields(engine, hashes, stopping);
  await engine.visit(hashes, 'headers', (key) => {
    remind(key, keyspace.now + FIELDS_REST_MS);
  });
}
