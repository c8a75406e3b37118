import type { Command } from '../command-table.js';
import type { Session } from '../session.js';

/** Which keys a client hears of: all it reads, those it opts in to or not out of, or all under some prefixes. */
export type TrackingMode = 'default' | 'optin' | 'optout' | 'bcast';

export interface TrackingOptions {
  readonly mode: TrackingMode;
  readonly redirect: Session | null;
  readonly skipsOwnWrites: boolean;
  readonly prefixes: readonly string[];
}

/** One client's tracking, from `CLIENT TRACKING ON` until it ends. */
export class Tracker {
  mode: TrackingMode = 'default';
  /** The client that gets the invalidations in this one's place. */
  redirect: Session | null = null;
  /** An invalidation has found that client gone. */
  isRedirectBroken = false;
  skipsOwnWrites = false;
  readonly prefixes = new Set<string>();
  /** `CLIENT CACHING` has made an exception of the next command or transaction. */
  hasException = false;
  /** True only inside the handler of a write, so that what is evicted to make room is not taken for its doing. */
  isWriting = false;

  constructor(readonly session: Session) {}

  /** Whether the keys that it reads now are to be remembered. */
  get remembersReads(): boolean {
    if (this.mode === 'optin') return this.hasException;
    if (this.mode === 'optout') return !this.hasException;
    return this.mode === 'default';
  }

  /** As in Redis, an exception outlasts any `CLIENT` command, and holds to the end of a transaction. */
  finishCommand(command: Command | null): void {
    if (this.hasException && this.session.transaction === null && !command?.fullName.startsWith('client|'))
      this.hasException = false;
  }
}

/** As Redis shows it: 0 without a redirection, and -1 without tracking. */
export function redirectId(tracker: Tracker | null): number {
  return tracker === null ? -1 : (tracker.redirect?.id ?? 0);
}
