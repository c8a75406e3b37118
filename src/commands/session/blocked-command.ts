/** Why a blocked command ends without data: its timeout, or the reason that `CLIENT UNBLOCK` gives. */
export type UnblockReason = 'timeout' | 'error';

export const UNBLOCKED_ERROR = 'UNBLOCKED client unblocked via CLIENT UNBLOCK';

/** A command such as `BLPOP` while it waits for data, on this server or, through a proxy, on a backend. */
export interface BlockedCommand {
  /** The approximate memory that the wait takes. */
  readonly bytes: number;
  /** What the handler kept for its later attempts. */
  readonly state?: unknown;
  /** Ends the wait with a nil or an error. Returns false if it is too late for that. */
  unblock(reason: UnblockReason): boolean;
  /** Ends the wait with no reply, because the client has left. */
  abandon(): void;
  /** Tells the command that the session's claim has fetched its records. */
  fetched?(): void;
}
