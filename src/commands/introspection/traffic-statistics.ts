const MAX_ERROR_CODES = 128;

/** Where a call went wrong: `rejected` by the dispatcher's checks, or `failed` after it had passed them. */
export type ErrorStage = 'rejected' | 'failed';

/** The counters that `INFO` shows for clients and their commands. */
export class TrafficStatistics {
  connections = 0;
  rejectedConnections = 0;
  evictedClients = 0;
  /** Clients that were closed because their unsent output grew too large. */
  cutOffClients = 0;
  /** Calls of `PUBLISH` and `SPUBLISH`. */
  publishedMessages = 0;
  /** Messages and keyspace notifications, once for each subscriber. */
  deliveredMessages = 0;
  commands = 0;
  inputBytes = 0;
  outputBytes = 0;
  commandsPerSecond = 0;
  readonly errorsByCode = new Map<string, number>();
  /** By a command's full name. */
  readonly errorsByCommand = new Map<string, Record<ErrorStage, number>>();

  countError(message: string): void {
    const code = message.split(' ', 1)[0];
    const count = this.errorsByCode.get(code);
    if (count !== undefined || this.errorsByCode.size < MAX_ERROR_CODES)
      this.errorsByCode.set(code, (count ?? 0) + 1);
  }

  countCommandError(commandName: string, stage: ErrorStage): void {
    const counts = this.errorsByCommand.get(commandName) ?? { rejected: 0, failed: 0 };
    counts[stage]++;
    this.errorsByCommand.set(commandName, counts);
  }

  reset(): void {
    Object.assign(this, new TrafficStatistics());
  }
}
