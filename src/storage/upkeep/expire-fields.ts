import type { Engine } from '../engine.js';
import type { Key } from '../key.js';

const KEYS_PER_STEP = 32;

/**
 * Removes the expired hash fields of these keys, in memory or on disk. The keys must already have their `hash`. A large
 * hash lies in many records, and each step releases those that it fetched, so a hash may be larger than memory.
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
  const isDue = (key: Key): boolean => fieldExpiry.isDue(key) && keyspace.fieldsDueAt(key) < startedAt;
  while (queue.length > 0 && !stopping.aborted) {
    const batch = queue.splice(0, KEYS_PER_STEP);
    await engine.room();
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
