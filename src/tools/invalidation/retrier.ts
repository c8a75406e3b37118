import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_WAIT_MS = 50;
const LONGEST_WAIT_MS = 2000;

/** A failure of a server or of the database that may succeed on a retry. */
export class TransientError extends Error {}

/** Retries after transient errors with exponential backoff, and reports when the errors begin and end. */
export class Retrier {
  constructor(
    private readonly limitMs: number,
    private readonly stop: AbortSignal,
    private readonly tell: (line: string) => void,
  ) {}

  /**
   * Repeats `work` while it throws a `TransientError`. Rethrows the last one at the time limit, or on a stop signal.
   */
  async retry<Result>(work: () => Promise<Result>): Promise<Result> {
    let deadline: number | undefined;
    let lastCause: string | undefined;
    for (let waitMs = FIRST_WAIT_MS; ; waitMs = Math.min(waitMs * 2, LONGEST_WAIT_MS)) {
      try {
        const result = await work();
        if (lastCause !== undefined) this.tell('It works again.');
        return result;
      } catch (error) {
        if (!(error instanceof TransientError)) throw error;
        const leftMs = (deadline ??= performance.now() + this.limitMs) - performance.now();
        if (leftMs <= 0 || this.stop.aborted) throw error;
        if (error.message !== lastCause) this.tell(`${error.message}; trying again`);
        lastCause = error.message;
        await pause(Math.min(waitMs, leftMs), this.stop);
      }
    }
  }
}

/** Sleeps, but returns early and without an error if `stop` is aborted. */
export async function pause(durationMs: number, stop: AbortSignal): Promise<void> {
  // An abort is the only way in which `sleep` can fail.
  await sleep(durationMs, undefined, { signal: stop }).catch(() => undefined);
}
