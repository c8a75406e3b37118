import type { Request } from '../../base/index.js';
import { Outcome } from '../dispatch/outcome.js';

/** A client may always buffer this much. Only clients that buffer more count towards `maxmemory-clients`. */
export const SMALL_BUFFER_BYTES = 64 * 1024;

/** A session's view of its client connection. */
export interface ClientConnection {
  readonly address: string;
  readonly localAddress: string;
  readonly isUnixSocket: boolean;
  /** The socket's file descriptor, or -1 if it has none. */
  readonly descriptor: number;
  /** Whether the socket is full, so that replies wait for the client to read. */
  readonly isDraining: boolean;
  /**
   * Whether the connection accepts no more replies. The session stays in the server's `sessions` until the socket has
   * closed.
   */
  readonly isOver: boolean;
  /** Whether the client waits for another client: for data, for a lease, or for the end of `CLIENT PAUSE`. */
  readonly isBlocked: boolean;
  readonly bufferedInputBytes: number;
  readonly bufferedOutputBytes: number;
  /** The room that `maxmemory-clients` leaves for a reply. It is `Infinity` unless that limit is exceeded. */
  readonly roomBytes: number;
  /** Calls `retry` once there is room for more than `bytes`. */
  awaitMemory(bytes: number, retry: () => void): void;
  /**
   * Reports that a push message of this size was appended to the replies, and must be sent without awaiting a request.
   */
  pushed(bytes: number): void;
  /** Sends the replies so far at once. For a replica's link, whose replies answer no request. */
  flush(): void;
  /** Resolves when the socket is no longer full, or has closed. */
  drained(): Promise<void>;
  /** Closes the connection, and counts it as one whose unsent output grew too large. */
  cutOff(): void;
  /**
   * Dispatches the client's blocked command again, and no other. Never call it during a command. `retry` is called if
   * the outcome was `Delayed` and that wait is over.
   */
  retryBlocked(request: Request, retry: () => void): Outcome;
  /** Reports that the blocked command has its reply. The client's later commands run at the end of the turn. */
  unblocked(): void;
  /** Closes the connection at once. The session leaves the server's `sessions` a moment later. */
  kill(): void;
}

const doNothing = (): void => undefined;

/** For the session of scripts. No command that needs a connection may be called from a script. */
export const NO_CONNECTION: ClientConnection = {
  address: '',
  localAddress: '',
  isUnixSocket: false,
  descriptor: -1,
  isDraining: false,
  isOver: false,
  isBlocked: false,
  bufferedInputBytes: 0,
  bufferedOutputBytes: 0,
  roomBytes: Infinity,
  awaitMemory: doNothing,
  pushed: doNothing,
  flush: doNothing,
  drained: () => Promise.resolve(),
  cutOff: doNothing,
  retryBlocked: () => Outcome.Replied,
  unblocked: doNothing,
  kill: doNothing,
};
