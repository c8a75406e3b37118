import type { Request } from '../../../base/index.js';

/**
 * Is told how far a list of requests has been applied. It is called inside the journal group of those requests, so what
 * it writes survives a crash exactly if they do.
 */
export interface Progress {
  /** The first `count` requests are done, and leave no transaction open. They leave `database` selected. */
  applied(count: number, database: number): void;
  /** The next command or transaction could not be applied. */
  failed(): void;
}

/** Runs the commands of a Redis that this server follows (its "source"). source-client.ts implements it. */
export interface SourceCommands {
  /** Runs requests in order. Rejects with a `LinkStop` at the first one that cannot be applied. */
  run(requests: readonly Request[], progress?: Progress): Promise<void>;
  /** Drops an unfinished transaction. */
  close(): void;
}

/** The commands start in `database`. None runs once `signal` has aborted. */
export type OpenSourceCommands = (database: number, signal: AbortSignal) => SourceCommands;
