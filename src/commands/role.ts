import type { ReplyError, Request } from '../base/index.js';
import type { Command } from './command-table.js';
import type { ReadRate } from './hot-set/read-rates.js';

export type InfoFields = Record<string, string | number>;

export interface HotKey extends ReadRate {
  /** The backends that hold copies of the key, if a proxy spreads its reads. */
  readonly copies: readonly string[];
}

/** The commands that are not in Warmfront's command table, but that a proxy can forward to its backends. */
export interface UnlistedCommands<Found = Command> {
  /** The request's command, if the proxy already knows how to forward it. */
  find(request: Request): Found | null;
  /** Asks the backends about a command that `find` does not know. Returns null if there is nothing to ask. */
  lookUp(request: Request): Promise<void> | null;
  /** The error for a command that `find` still does not know, if the backends' answers explain why. */
  errorFor(request: Request, isAuthenticated: boolean): ReplyError | null;
}

/**
 * A process either stores keys itself or is a proxy, and chooses at its start. This is what commands need to know that
 * differs between the two roles.
 */
export interface Role {
  /** False in a proxy, whose keyspace holds only copies of its backends' records. */
  readonly ownsKeys: boolean;
  readonly unlisted: UnlistedCommands;
  /** For each database that has keys: how many, and how many of them have an expiry time. */
  keyTotals(): { database: number; keys: number; expires: number }[];
  /** The `Pool` section of `INFO`. */
  poolInfo(): InfoFields;
  /** The keys that are so hot that a proxy spreads their reads over several backends, hottest first. */
  spreadKeys(): HotKey[];
  /** For `CONFIG RESETSTAT`. */
  resetStatistics(): void;
}
