import { Batch } from '../disk/layout.js';
import type { Engine } from '../engine.js';
import { Kind, NO_EXPIRY } from '../record-header.js';

const REMINDERS_PER_STEP = 512;

/**
 * Removes expired records from disk. Each record there that has a lifetime has a reminder, due no later than it
 * expires. A longer lifetime costs no new reminder until the old one comes due, so refreshing a TTL leaves no litter.
 */
export async function expireOnDisk(engine: Engine, stopping: AbortSignal): Promise<void> {
  const { keyspace } = engine;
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
      await engine.visit(
        due.map(({ key }) => key),
        'headers',
        (key, index) => {
          batch.dismiss(due[index]);
          const expiresAt = keyspace.peek(key) === Kind.Absent ? NO_EXPIRY : keyspace.header(key).expiresAt;
          if (expiresAt !== NO_EXPIRY) batch.remind(expiresAt, key.hash, key);
        },
      );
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
