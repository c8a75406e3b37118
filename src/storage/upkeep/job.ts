import type { Logger } from 'pino';
import { causeOf, type Clock } from '../../base/index.js';

/** After a failure, `start` does nothing for this long. */
const REST_AFTER_FAILURE_MS = 1000;

/** A background task that runs at most once at a time. */
export class Job {
  private running: Promise<void> | null = null;
  private restsUntil = 0;
  private lastFailure = '';

  constructor(
    private readonly name: string,
    private readonly log: Logger,
    private readonly work: () => Promise<void>,
    private readonly clock: Clock,
  ) {}

  get isRunning(): boolean {
    return this.running !== null;
  }

  /** Starts a run unless one is under way. A failure is logged, unless it repeats the previous one. */
  start(): void {
    if (this.running !== null || this.clock.monotonicMs() < this.restsUntil) return;
    this.run().catch((error: unknown) => {
      const cause = causeOf(error);
      if (cause !== this.lastFailure)
        this.log.warn({ job: this.name, cause }, 'Background work failed, and will be tried again');
      this.lastFailure = cause;
      this.restsUntil = this.clock.monotonicMs() + REST_AFTER_FAILURE_MS;
    });
  }

  /** Resolves after a run that began after this call. */
  async runAfresh(): Promise<void> {
    await this.idle();
    await (this.running ?? this.run());
  }

  async idle(): Promise<void> {
    await this.running?.catch(() => undefined);
  }

  private run(): Promise<void> {
    return (this.running = this.work()
      .then(() => {
        this.lastFailure = '';
      })
      .finally(() => {
        this.running = null;
      }));
  }
}
