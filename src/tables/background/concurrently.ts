import type { Clock } from '../../base/index.js';

/**
 * Runs background `work` on each item in order, at most `limit` at a time, until `signal` aborts. Yields to the event
 * loop after each item, so that clients are still served. `work` must not reject.
 */
export async function concurrently<Item>(
  items: Iterable<Item>,
  limit: number,
  signal: AbortSignal,
  work: (item: Item) => Promise<unknown>,
  clock: Clock,
): Promise<void> {
  const running = new Set<Promise<unknown>>();
  let freed = (): void => undefined;
  for (const item of items) {
    if (signal.aborted) break;
    const task = work(item)
      .then(() => clock.nextTurn())
      .finally(() => {
        running.delete(task);
        freed();
      });
    running.add(task);
    if (running.size === limit) await new Promise<void>((resolve) => (freed = resolve));
  }
  await Promise.all(running);
}
