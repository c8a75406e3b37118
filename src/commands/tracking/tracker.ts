import type { Command } from '../command-table.js';
import type { Recipient } from '../messaging/pushes.js';

/**
 * Which keys a client gets invalidations for: all that it reads (`default`), those it opts in to (`optin`), those it
 * does not opt out of (`optout`), or all under some prefixes (`bcast`).
 */
export type TrackingMode = 'default' | 'optin' | 'optout' | 'bcast';

export interface TrackingOptions {
  readonly mode: TrackingMode;
  readonly redirect: Recipient | null;
  /** `NOLOOP`: the client gets no invalidations for its own writes. */
  readonly skipsOwnWrites: boolean;
  readonly prefixes: readonly string[];
}

/** One client's tracking, from `CLIENT TRACKING ON` until it ends. */
export class Tracker {
  mode: TrackingMode = 'default';
  /** The client that receives the invalidations instead of this one. */
  redirect: Recipient | null = null;
  /**
   * Set when an invalidation finds that the `redirect` client has disconnected. It is only reported, in the client's
   * flags.
   */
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

  constructor(readonly session: Recipient) {}

  /** Whether the keys that the client reads now must be tracked. */
  get remembersReads(): boolean {
    if (this.mode === 'optin') return this.hasCachingOverride;
    if (this.mode === 'optout') return !this.hasCachingOverride;
    return this.mode === 'default';
  }

  /** Call after each command outside a transaction. As in Redis, `CLIENT CACHING` outlasts other `CLIENT` commands. */
  finishCommand(command: Command | null): void {
    this.hasCachingOverride &&= command?.fullName.startsWith('client|') === true;
  }
}

/** The id of the redirect target as Redis shows it: 0 without a redirection, and -1 without tracking. */
export function redirectId(tracker: Tracker | null): number {
  return tracker === null ? -1 : (tracker.redirect?.id ?? 0);
}
