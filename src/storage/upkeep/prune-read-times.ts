import { NO_SLOT } from '../hash-table.js';
import { ALL_HASHES } from '../key.js';
import type { Tiers } from '../tiers.js';

/** A step takes about this many entries, and so a millisecond or two. */
const ENTRIES_PER_STEP = 8192;

/**
 * Shrinks the table of the keys' last reads to `idle-time-keys` entries (see idle/idle-times.ts). The entries of deleted
 * keys go first, which loses nothing. If that is not enough, the oldest reads are forgotten.
 */
export async function pruneReadTimes(tiers: Tiers, stopping: AbortSignal): Promise<void> {
  const { memory, disk, settings } = tiers;
  const { reads } = tiers.idleTimes;
  const indexes = [memory.index, disk.directory.hashes];
  const countBySecond = new Map<number, number>();
  await removeEntries(tiers, stopping, (namespace, hash, second) => {
    if (indexes.every((index) => index.of(namespace).find(hash) === NO_SLOT)) return true;
    countBySecond.set(second, (countBySecond.get(second) ?? 0) + 1);
    return false;
  });
  let kept = 0;
  const newestFirst = [...countBySecond].sort(([a], [b]) => b - a);
  const [cutoff] = newestFirst.find(([, count]) => (kept += count) > settings['idle-time-keys']) ?? [];
  if (cutoff === undefined || stopping.aborted) return;
  reads.forgottenThrough = Math.max(reads.forgottenThrough, cutoff);
  await removeEntries(tiers, stopping, (_namespace, _hash, second) => second <= cutoff);
}

async function removeEntries(
  { idleTimes: { reads }, clock }: Tiers,
  stopping: AbortSignal,
  isUnwanted: (namespace: number, hash: number, second: number) => boolean,
): Promise<void> {
  for (let from = 0; from < ALL_HASHES.to && !stopping.aborted;) {
    const range = reads.rangeFrom(from, ENTRIES_PER_STEP);
    const unwanted: [namespace: number, hash: number][] = [];
    reads.forEach(range, (namespace, hash, second) => {
      if (isUnwanted(namespace, hash, second)) unwanted.push([namespace, hash]);
    });
    for (const [namespace, hash] of unwanted) reads.remove(namespace, hash);
    from = range.to;
    await clock.nextTurn();
  }
}
