const FIRST_DELAY_MS = 25;
const MAX_DELAY_MS = 500;

/**
 * A circuit breaker. While it is open, callers fail at once and only a probe goes to the source, at first at once
 * and then ever less often. No caller's request is ever the probe, so none waits on a source that is known to be down.
 */
export class Breaker {
  /** Why it is open, or null. */
  reason: string | null = null;
  /** How often it has opened. */
  trips = 0;
  private timer: NodeJS.Timeout | undefined;
  private isStopped = false;

  /** `probe` says whether the source works. */
  constructor(
    private readonly probe: () => Promise<boolean>,
    private readonly onChange: () => void,
  ) {}

  trip(reason: string): void {
    const wasClosed = this.reason === null;
    this.reason = reason;
    if (!wasClosed) return;
    this.trips++;
    this.onChange();
    this.probeAfter(0);
  }

  /** Probes now, if open, and says whether it is closed afterwards. */
  async retry(): Promise<boolean> {
    if (this.reason !== null && (await this.probe())) this.reset();
    return this.reason === null;
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
  }

  private reset(): void {
    if (this.reason === null) return;
    this.reason = null;
    clearTimeout(this.timer);
    this.onChange();
  }

  private probeAfter(delayMs: number): void {
    clearTimeout(this.timer);
    if (this.isStopped) return;
    this.timer = setTimeout(() => {
      void this.retry().then((isClosed) => {
        if (!isClosed) this.probeAfter(Math.min(Math.max(delayMs * 2, FIRST_DELAY_MS), MAX_DELAY_MS));
      });
    }, delayMs);
  }
}
