import type { Logger } from 'pino';
import { ReplyError } from '../../base/index.js';
import type { ErrorStage, TrafficStatistics } from '../introspection/traffic-statistics.js';

/** Turns what a command throws into its error reply. Anything but a `ReplyError` is a bug, and is also logged. */
export class ErrorReporter {
  constructor(
    private readonly traffic: TrafficStatistics,
    private readonly log: Logger,
  ) {}

  /** Counts the error in the statistics, and returns the message for the client. */
  report(error: unknown, commandName: string, stage: ErrorStage = 'failed'): string {
    this.logIfBug(error, commandName);
    const text = error instanceof ReplyError ? error.message : `ERR internal error: ${String(error)}`;
    this.traffic.countError(text);
    if (commandName !== '') this.traffic.countCommandError(commandName, stage);
    return text;
  }

  logIfBug(error: unknown, commandName: string): void {
    if (!(error instanceof ReplyError)) this.logBug(error, commandName);
  }

  logBug(error: unknown, commandName: string): void {
    this.log.error({ err: error, command: commandName }, 'A command failed in a way that it should not');
  }
}
