import { collectGarbage } from '../../base/index.js';
import type { Tiers } from '../tiers.js';

/**
 * Gives free memory back to the system, for `MEMORY PURGE`. It moves the records out of one sparse page after another,
 * for as long as that frees pages. A freed page leaves the process only at a garbage collection, so it ends with one.
 */
export async function purgeMemory(
  { memory, statistics, clock }: Tiers,
  stopping: AbortSignal,
): Promise<void> {
  const { arena } = memory;
  for (;;) {
    // Records may move only between commands.
    await clock.nextTurn();
    if (stopping.aborted) return;
    const allocatedBytes = arena.pages.bytes;
    if (allocatedBytes - arena.usedBytes < arena.sharedPageBytes) break;
    memory.evacuate(arena.sparsestPage());
    statistics.compactedPages++;
    if (arena.pages.bytes >= allocatedBytes) break;
  }
  collectGarbage();
}
