import type { Engine } from '../engine.js';
import type { Key } from '../key.js';

const KEYS_PER_STEP = 32;

/**
 * Removes the expired fields of these Redis hashes, in memory or on disk. Each key's `hash` (its hash code) must be
 * set. A large hash lies in many records, and each step releases those that it fetched, so it may be larger than
 * memory. A replica removes none.
 */
export async function expireFields(
  engine: Engine,
  keys: readonly Key[],
  stopping: AbortSignal,
): Promise<void> {
  const { keyspace, fieldExpiry, tiers } = engine;
  const startedAt = tiers.clock.epochMs();
  const queue = [...keys];
  // Fields that expire after the start are left for the next run, so that this one ends.
  const isDue = (key: Key): boolean =>
    !keyspace.isReplica && fieldExpiry.isDue(key) && keyspace.fieldsDueAt(key) < startedAt;
  while (queue.length > 0 && !stopping.aborted) {
    const batch = queue.splice(0, KEYS_PER_STEP);
    await engine.room();
    // The first callback requests records from disk. The second runs once all of them are in memory.
    await engine.withClaim(
      (claim) => {
        for (const key of batch) {
          tiers.memory.find(key);
          if (claim.requireRecord(key, false) && isDue(key)) fieldExpiry.require(claim, key);
        }
      },
      () => {
        // One large hash is enough work for a turn of the event loop, so the keys after it go back in the queue.
        for (const [index, key] of batch.entries()) {
          tiers.memory.find(key);
          if (isDue(key)) fieldExpiry.step(key);
          if (!isDue(key)) continue;
          queue.push(...batch.slice(index + 1), key);
          return;
        }
      },
    );
    await tiers.clock.nextTurn();
  }
}
