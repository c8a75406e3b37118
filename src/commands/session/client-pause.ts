import type { Clock, Timer } from '../../base/index.js';

/** A Node timer cannot wait longer; a longer pause takes several. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** The state of `CLIENT PAUSE`. */
export class ClientPause {
  /** How to retry the paused command of each client, by the client's id. */
  private readonly paused = new Map<number, () => void>();
  private scope: 'none' | 'write' | 'all' = 'none';
  private endsAt = 0;
  private timer: Timer | undefined;

  constructor(private readonly clock: Clock) {}

  get isOn(): boolean {
    return this.scope !== 'none';
  }

  /** Whether a command of this kind must wait for the pause to end. */
  holds(isWrite: boolean): boolean {
    return this.isOn && (isWrite || this.scope === 'all');
  }

  /** Calls `retry` when the pause ends, unless the client is forgotten first. */
  add(clientId: number, retry: () => void): void {
    this.paused.set(clientId, retry);
  }

  has(clientId: number): boolean {
    return this.isOn && this.paused.has(clientId);
  }

  forget(clientId: number): void {
    this.paused.delete(clientId);
  }

  /** As in Redis, a new pause never shortens the current one, or narrows it from `all` to `write`. */
  begin(scope: 'write' | 'all', durationMs: number): void {
    if (this.scope !== 'all') this.scope = scope;
    this.endsAt = Math.max(this.endsAt, this.clock.monotonicMs() + durationMs);
    this.awaitEnd();
  }

  end(): void {
    this.timer?.cancel();
    this.scope = 'none';
    this.endsAt = 0;
    // Retry later: a command may be running now, and a command must never resume another connection.
    this.clock.onNextTurn(() => {
      for (const [clientId, retry] of [...this.paused]) if (this.paused.delete(clientId)) retry();
    });
  }

  private awaitEnd(): void {
    this.timer?.cancel();
    const leftMs = this.endsAt - this.clock.monotonicMs();
    if (leftMs <= 0) {
      this.end();
      return;
    }
    this.timer = this.clock.after(Math.min(leftMs, MAX_TIMER_MS), () => {
      this.awaitEnd();
    });
  }
}
