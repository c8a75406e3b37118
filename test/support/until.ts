import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until the condition holds. The error at the deadline quotes the condition's source. */
export async function until(condition: () => unknown, timeoutMs = 10_000, intervalMs = 10): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  while (!(await condition())) {
    if (performance.now() > deadline)
      throw new Error(`Still false after ${timeoutMs} ms: ${String(condition)}`);
    await sleep(intervalMs);
  }
}
