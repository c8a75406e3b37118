import type { Command } from '../command-table.js';
import type { Session } from '../session.js';

/**
 * Which keys a client gets invalidations for: all that it reads (`default`), those it opts in to (`optin`), those it
 * does not opt out of (`optout`), or all under some prefixes (`bcast`).
 */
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
  /** The client that receives the invalidations instead of this one. */
  redirect: Session | null = null;
  /** Set when an invalidation finds that the `redirect` client has disconnected. */
  isRedirectBroken = false;
  skipsOwnWrites = false;
  readonly prefixes = new Set<string>();
  /** Set by `CLIENT CACHING`, which reverses the mode's default for the next command or transaction. */
  hasCachingOverride = false;
  /**
   * True only inside a write's handler, so that evictions that follow the write are not counted as this client's
   * writes.
   */
  isWriting = false;

  constructor(readonly session: Session) {}

  /** Whether the keys that the client reads now must be tracked. */
  get remembersReads(): boolean {
    if (this.mode === 'optin') return this.hasCachingOverride;
    if (this.mode === 'optout') return !this.hasCachingOverride;
    return this.mode === 'default';
  }

  /** As in Redis, `CLIENT CACHING` stays in effect across `CLIENT` commands, and until the end of a transaction. */
  finishCommand(command: Command | null): void {
    if (
      this.hasCachingOverride &&
      this.session.transaction === null &&
      !command?.fullName.startsWith('client|')
    )
      this.hasCachingOverride = false;
  }
}

/** The id of the redirect target as Redis shows it: 0 without a redirection, and -1 without tracking. */
export function redirectId(tracker: Tracker | null): number {
  return tracker === null ? -1 : (tracker.redirect?.id ?? 0);
}
