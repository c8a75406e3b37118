import type { Clock, Timer } from '../base/index.js';

const FIRST_DELAY_MS = 25;
const MAX_DELAY_MS = 500;

/**
 * A circuit breaker for a source of data, such as a backend or a table's function. While it is open, callers fail
 * immediately and only probes go to the source. The first probe is immediate, and later ones back off exponentially.
 * The breaker closes when a probe succeeds.
 */
export class Breaker {
  /** Why the breaker is open, or null while it is closed. */
  reason: string | null = null;
  /** How many times the breaker has opened. */
  trips = 0;
  private timer: Timer | undefined;
  private isStopped = false;

  /** `probe` says whether the source works. */
  constructor(
    private readonly probe: () => Promise<boolean>,
    private readonly onChange: () => void,
    private readonly clock: Clock,
  ) {}

  trip(reason: string): void {
    const wasClosed = this.reason === null;
    this.reason = reason;
    if (!wasClosed) return;
    this.trips++;
    this.onChange();
    this.probeAfter(0);
  }

  /** Probes now if the breaker is open. Returns whether the breaker is closed afterwards. */
  async retry(): Promise<boolean> {
    if (this.reason !== null && (await this.probe())) this.reset();
    return this.reason === null;
  }

  stop(): void {
    this.isStopped = true;
    this.timer?.cancel();
  }

  private reset(): void {
    if (this.reason === null) return;
    this.reason = null;
    this.timer?.cancel();
    this.onChange();
  }

  private probeAfter(delayMs: number): void {
    this.timer?.cancel();
    if (this.isStopped) return;
    this.timer = this.clock.after(delayMs, () => {
      void this.retry().then((isClosed) => {
        if (!isClosed) this.probeAfter(Math.min(Math.max(delayMs * 2, FIRST_DELAY_MS), MAX_DELAY_MS));
      });
    });
  }
}
