import { performance } from 'node:perf_hooks';

/** A Node timer cannot wait longer; a longer pause takes several. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** The state of `CLIENT PAUSE`. */
export class ClientPause {
  /** How to retry the paused command of each client, by the client's id. */
  private readonly paused = new Map<number, () => void>();
  private scope: 'none' | 'write' | 'all' = 'none';
  private endsAt = 0;
  private timer: NodeJS.Timeout | undefined;

  holds(isWrite: boolean): boolean {
    return this.scope !== 'none' && (isWrite || this.scope === 'all');
  }

  /** Calls `retry` when the pause ends, unless the client is forgotten first. */
  add(clientId: number, retry: () => void): void {
    this.paused.set(clientId, retry);
  }

  has(clientId: number): boolean {
    return this.scope !== 'none' && this.paused.has(clientId);
  }

  forget(clientId: number): void {
    this.paused.delete(clientId);
  }

  /** As in Redis, a new pause never shortens the current one, or narrows it from `all` to `write`. */
  begin(scope: 'write' | 'all', durationMs: number): void {
    if (this.scope !== 'all') this.scope = scope;
    this.endsAt = Math.max(this.endsAt, performance.now() + durationMs);
    this.awaitEnd();
  }

  end(): void {
    clearTimeout(this.timer);
    this.scope = 'none';
    this.endsAt = 0;
    // Retry later: a command may be running now, and a command must never resume another connection.
    setImmediate(() => {
      for (const [clientId, retry] of [...this.paused]) if (this.paused.delete(clientId)) retry();
    });
  }

  private awaitEnd(): void {
    clearTimeout(this.timer);
    const leftMs = this.endsAt - performance.now();
    if (leftMs <= 0) {
      this.end();
      return;
    }
    this.timer = setTimeout(
      () => {
        this.awaitEnd();
      },
      Math.min(leftMs, MAX_TIMER_MS),
    );
  }
}
