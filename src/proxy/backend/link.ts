import {
  type Address,
  EMPTY_REGION,
  formatAddress,
  type Histogram,
  type Platform,
  type Reply,
  ReplyWriter,
  type Request,
  Span,
  type TlsClient,
} from '../../base/index.js';
import { BackendError } from './backend-error.js';
import { Wire, type WireListener } from './wire.js';
import { type Words, writeWords } from './words.js';

/** The slowest rate at which a backend is expected to read a large batch. The time to read it extends the timeout. */
const MIN_BYTES_PER_MS = 20_000;
/** The listeners of answered requests are removed from the list in batches, once there are this many. */
const MAX_ANSWERED = 1024;

/** Exactly one of the two methods is called for each request, and never before `send` has returned. */
export interface ReplyListener {
  /** The reply's bytes are valid only until this method returns. */
  replied(reply: Reply, receivedAt: number): void;
  failed(error: BackendError): void;
}

/** The part of a link that sends commands. */
export type Requester = Pick<Link, 'send' | 'exchange'>;

export interface LinkEnd {
  readonly reason: string;
  /**
   * True if the handshake failed or the backend went silent. Both are better evidence of an unhealthy backend than a
   * closed socket is. If true, the backend's circuit breaker trips.
   */
  readonly isBackendFault: boolean;
  /**
   * Some requests were sent but not answered, so they may still run. The proxy then kills the connection on the backend
   * before other links send more, so that a late write cannot overwrite a newer one.
   */
  readonly leftRequests: boolean;
}

/** The second argument of `Link.close`, when the backend is to blame. */
export const BACKEND_FAULT = true;

/** Scratch space for `forward`, which never pauses, so all links can share it. */
const argument = new Span();

/**
 * One pipelined connection to a backend. All requests from one turn of the event loop are sent in one write.
 *
 * Requests are held back until the handshake finishes, so if the handshake fails they are known not to have run.
 * Nothing is ever sent twice: a link that breaks fails its requests and stays closed.
 */
export class Link implements WireListener {
  isReady = false;
  /** Why the link is closed, or null while it is open. */
  failure: string | null = null;
  /** A multiplier on `backend-timeout` for this link. */
  timeoutFactor = 1;
  requests = 0;
  /** Records the time from sending each request to receiving its reply. */
  roundTrips: Histogram | null = null;
  onPush: (push: Reply) => void = () => undefined;
  /** Whether a reply answers no request, and so goes to `onPush`. On a subscriber's link, its type does not tell. */
  isPush: (reply: Reply) => boolean = ({ isPush }) => isPush;
  /** Called once, just before the next request is queued. It may send requests of its own, which go first. */
  beforeNextRequest: (() => void) | null = null;
  private readonly wire: Wire;
  private readonly output = new ReplyWriter();
  /** The listeners of the handshake's commands. See `exchangeInHandshake`. */
  private readonly handshakeListeners: ReplyListener[] = [];
  /**
   * One listener for each request, in order. The first `answered` have their replies, and the first `sent` have been
   * sent. The remaining requests are still in `output`.
   */
  private listeners: ReplyListener[] = [];
  /** When each of the first `sent` requests was sent. */
  private sentAt: number[] = [];
  private answered = 0;
  private sent = 0;
  /** The latest reply of the handshake, if that was an error. */
  private handshakeError: string | null = null;
  private isFlushScheduled = false;
  private silentMs = 0;
  /** Time added to the timeout, for the backend to read a large batch. */
  private graceMs = 0;
  /** Time added to the timeout, for a command that blocks. */
  private expectedSilenceMs = 0;
  private readsAtLastTick = -1;

  constructor(
    private readonly address: Address,
    private readonly onEnd: (end: LinkEnd) => void,
    tls: TlsClient | null = null,
    private readonly platform: Pick<Platform, 'clock' | 'network'>,
  ) {
    this.wire = new Wire(address, this, tls, platform);
  }

  get unanswered(): number {
    return this.listeners.length - this.answered;
  }

  /** Throws a `BackendError` if the link is closed. */
  send(words: Words, listener: ReplyListener): void {
    this.enqueue(listener);
    writeWords(this.output, words);
  }

  /** Sends a client's request unchanged, except that a non-null `name` replaces the command's name. */
  forward(request: Request, name: string | null, listener: ReplyListener): void {
    const { output } = this;
    this.enqueue(listener);
    output.array(request.count);
    if (name !== null) output.text(name);
    for (let index = name === null ? 0 : 1; index < request.count; index++)
      output.bulk(request.argument(index, argument));
    argument.point(EMPTY_REGION, 0, 0);
  }

  /** Sends commands back to back, with no other request between them. Error replies are returned, not thrown. */
  exchange(commands: readonly Words[]): Promise<Reply[]> {
    return collect(commands, this.send.bind(this));
  }

  /** Like `exchange`, for one command. */
  async request(...words: Words): Promise<Reply> {
    return (await this.exchange([words]))[0];
  }

  /**
   * Like `exchange`, but for handshake commands, which go ahead of all requests. They are sent in one write. If the
   * server has rejected the connection, a second write would fail before the server's reason could be read.
   */
  exchangeInHandshake(commands: readonly Words[]): Promise<Reply[]> {
    const output = new ReplyWriter();
    const replies = collect(commands, (words, listener) => {
      if (this.failure !== null) throw this.error(this.failure);
      writeWords(output, words);
      this.handshakeListeners.push(listener);
    });
    if (output.length > 0) this.wire.write(output);
    return replies;
  }

  /** Ends the handshake, and sends the requests that were held back. */
  ready(): void {
    this.isReady = true;
    this.flush();
  }

  /** Allows the backend this much further silence, beyond the usual timeout. */
  expectSilence(ms: number): void {
    this.silentMs = 0;
    this.expectedSilenceMs = ms;
  }

  /** Closes the link if a reply is outstanding and the backend has sent no bytes for the whole timeout. */
  tick(elapsedMs: number, timeoutMs: number): void {
    const isAwaitingReply = !this.isReady || this.sent > this.answered;
    const hasReadBytes = this.wire.reads !== this.readsAtLastTick;
    // The tick in which a wait begins is not counted, since most of that tick may have passed before the wait.
    this.readsAtLastTick = isAwaitingReply ? this.wire.reads : -1;
    this.silentMs = isAwaitingReply && !hasReadBytes ? this.silentMs + elapsedMs : 0;
    if (!isAwaitingReply) this.graceMs = 0;
    const limitMs = timeoutMs * this.timeoutFactor;
    const extraMs = this.graceMs + (this.isReady ? this.expectedSilenceMs : 0);
    if (this.silentMs >= limitMs + extraMs) this.close(`no reply in ${limitMs} ms`, BACKEND_FAULT);
  }

  close(reason = 'it was not needed', isBackendFault = false): void {
    if (this.failure !== null) return;
    const { listeners, answered, sent } = this;
    this.failure = reason;
    this.listeners = [];
    this.sentAt = [];
    this.answered = this.sent = 0;
    // The socket never saw these bytes, so nothing else refers to the buffer.
    const canReuseBuffer = true;
    this.output.clear(canReuseBuffer);
    this.wire.close();
    this.onEnd({ reason, isBackendFault, leftRequests: sent > answered });
    const [unsent, unanswered] = [this.error(reason), this.error(reason, { mayHaveRun: true })];
    // Listeners are called later, because a command may be running now and a listener may start another.
    queueMicrotask(() => {
      for (const listener of this.handshakeListeners.splice(0)) listener.failed(unsent);
      for (let index = answered; index < listeners.length; index++)
        listeners[index].failed(index < sent ? unanswered : unsent);
    });
  }

  received(reply: Reply): void {
    const { readAt } = this.wire;
    if (this.isPush(reply)) {
      this.onPush(reply);
    } else if (this.answered < this.sent) {
      this.roundTrips?.record(readAt - this.sentAt[this.answered]);
      this.nextListener().replied(reply, readAt);
    } else {
      const listener = this.handshakeListeners.shift();
      this.handshakeError = reply.isError ? reply.text() : null;
      if (listener === undefined) this.close('it sent a reply that was not asked for', BACKEND_FAULT);
      else listener.replied(reply, readAt);
    }
  }

  ended(reason: string): void {
    // A server that rejects a connection, as at `maxclients`, sends an error first. That error is the better reason.
    if (this.isReady) this.close(reason);
    else this.close(this.handshakeError ?? reason, BACKEND_FAULT);
  }

  private enqueue(listener: ReplyListener): void {
    if (this.failure !== null) throw this.error(this.failure);
    const { beforeNextRequest } = this;
    if (beforeNextRequest !== null) {
      this.beforeNextRequest = null;
      beforeNextRequest();
    }
    this.listeners.push(listener);
    this.requests++;
    if (this.isFlushScheduled) return;
    this.isFlushScheduled = true;
    this.platform.clock.onNextTurn(() => {
      this.isFlushScheduled = false;
      this.flush();
    });
  }

  private flush(): void {
    if (!this.isReady || this.output.length === 0) return;
    this.graceMs = Math.max(this.graceMs, this.output.length / MIN_BYTES_PER_MS);
    const now = this.platform.clock.monotonicMs();
    for (; this.sent < this.listeners.length; this.sent++) this.sentAt.push(now);
    this.wire.write(this.output);
  }

  private nextListener(): ReplyListener {
    const listener = this.listeners[this.answered++];
    if (this.answered === this.listeners.length || this.answered >= Math.max(MAX_ANSWERED, this.unanswered)) {
      this.listeners = this.listeners.slice(this.answered);
      this.sentAt = this.sentAt.slice(this.answered);
      this.sent -= this.answered;
      this.answered = 0;
    }
    return listener;
  }

  private error(reason: string, { mayHaveRun = false } = {}): BackendError {
    return new BackendError(formatAddress(this.address), reason, mayHaveRun);
  }
}

/** Sends the commands one by one, and gathers copies of their replies. */
export function collect(
  commands: readonly Words[],
  send: (words: Words, listener: ReplyListener) => void,
): Promise<Reply[]> {
  return new Promise((resolve, reject) => {
    const replies: Reply[] = [];
    const listener: ReplyListener = {
      replied(reply) {
        if (replies.push(reply.copy()) === commands.length) resolve(replies);
      },
      failed: reject,
    };
    if (commands.length === 0) resolve(replies);
    for (const words of commands) send(words, listener);
  });
}
