/**
 * Why a blocked command ends without data. After `timeout` its reply is nil, and after `error` an error, as `CLIENT
 * UNBLOCK` may ask. After `shutdown` there is no reply, and the connection closes. After `demotion`, when the server
 * has become a replica, there is an error, and the connection closes.
 */
export type UnblockReason = 'timeout' | 'error' | 'shutdown' | 'demotion';

/** A command such as `BLPOP` while it waits for data, on this server or, through a proxy, on a backend. */
export interface BlockedCommand {
  /** The approximate memory that the wait takes. */
  readonly bytes: number;
  /** What the handler kept for its later attempts. */
  readonly state?: unknown;
  /** True if the command runs again only for a write that came before any `CLIENT PAUSE`. */
  readonly ignoresPause?: boolean;
  /** Ends the wait. Returns false if it was ending already. */
  unblock(reason: UnblockReason): boolean;
  /** Ends the wait with no reply, because the client has left. */
  abandon(): void;
  /** Tells the command that the session's claim has fetched its records. */
  fetched?(): void;
}
