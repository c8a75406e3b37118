import type { Logger } from 'pino';
import { causeOf } from '../base/index.js';

/** A checkpoint that a client has asked for and does not wait for. `INFO persistence` reports how it went. */
export class BackgroundSave {
  isRunning = false;
  lastStatus: 'ok' | 'err' = 'ok';
  /** How many have been started. */
  count = 0;

  constructor(
    private readonly save: () => Promise<void>,
    private readonly log: Logger,
  ) {}

  start(): void {
    this.isRunning = true;
    this.count++;
    void this.run();
  }

  private async run(): Promise<void> {
    try {
      await this.save();
      this.lastStatus = 'ok';
    } catch (error) {
      this.lastStatus = 'err';
      this.log.warn({ cause: causeOf(error) }, 'A checkpoint that a client asked for failed');
    }
    this.isRunning = false;
  }
}
