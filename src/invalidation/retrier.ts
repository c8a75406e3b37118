import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_WAIT_MS = 50;
const LONGEST_WAIT_MS = 2000;

/** A server or the database cannot do its part now, and may later. */
export class TransientError extends Error {}

/** Waits out transient errors, and tells when they begin and end. */
export class Retrier {
  constructor(
    private readonly limitMs: number,
    private readonly stop: AbortSignal,
    private readonly tell: (line: string) => void,
  ) {}

  /** Repeats work until it meets no transient error. Throws the last one once the time is up, or if told to stop. */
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

/** Ends early, and quietly, if told to stop. */
export async function pause(durationMs: number, stop: AbortSignal): Promise<void> {
  await sleep(durationMs, undefined, { signal: stop }).catch(() => undefined);
}
