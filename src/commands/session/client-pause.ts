import type { Clock } from '../../base/index.js';
import { Deadline } from '../blocking/deadline.js';

/** The state of `CLIENT PAUSE`, and of the pause of writes during `FAILOVER`. Neither can end the other. */
export class ClientPause {
  isOn = false;
  private isFailingOver = false;
  /** How to retry the paused command of each client, by the client's id. */
  private readonly paused = new Map<number, () => void>();
  private scope: 'none' | 'write' | 'all' = 'none';
  private endsAt = 0;
  private deadline: Deadline | undefined;

  /** As in Redis, the data stays as it is during a pause. So the background jobs of `upkeep` remove no expired key. */
  constructor(
    private readonly clock: Clock,
    private readonly upkeep: { areDeletionsPaused: boolean },
  ) {}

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
    const now = this.clock.monotonicMs();
    this.endsAt = Math.max(this.endsAt, now + durationMs);
    this.isOn = this.upkeep.areDeletionsPaused = true;
    this.deadline?.cancel();
    if (this.endsAt > now) this.deadline = new Deadline(this.clock, this.endsAt - now, this.end.bind(this));
    else this.end();
  }

  end(): void {
    this.deadline?.cancel();
    this.scope = 'none';
    this.endsAt = 0;
    this.release();
  }

  beginFailover(): void {
    this.isFailingOver = this.isOn = this.upkeep.areDeletionsPaused = true;
  }

  endFailover(): void {
    this.isFailingOver = false;
    this.release();
  }

  private release(): void {
    this.isOn = this.upkeep.areDeletionsPaused = this.scope !== 'none' || this.isFailingOver;
    // Retry later: a command may be running now, and a command must never resume another connection.
    this.clock.onNextTurn(() => {
      for (const [clientId, retry] of [...this.paused]) if (this.paused.delete(clientId)) retry();
    });
  }
}
