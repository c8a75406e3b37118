import { type Region, ReplyWriter, Signal, SOCKET_BUFFERS, type Span } from '../../base/index.js';

/** Roughly how many bytes of replies one client may have in flight from the backends. */
const MAX_IN_FLIGHT_BYTES = 1024 * 1024;
/** With these, a client may have 4 requests in flight at first, and 256 once its replies have proved small. */
const FIRST_EXPECTED_BYTES = 256 * 1024;
const LEAST_EXPECTED_BYTES = 4 * 1024;
const EXPECTATION_DECAY = 0.9;
/** For `ReplyWriter.clear`: whether its buffer goes back to the pool, or is still being read. */
const [RECYCLE_BUFFER, KEEP_BUFFER] = [true, false];

/** A placeholder for one reply that has not arrived yet. */
export class ReplyPlaceholder {
  /** The range of the reply's bytes in the `arrived` buffer of `PendingReplies`. */
  start = 0;
  end = 0;

  /** `at` is the byte offset in the session's reply buffer at which this reply belongs. */
  constructor(
    readonly at: number,
    readonly isMuted: boolean,
  ) {}
}

/**
 * The replies that a client awaits from backends, which may arrive in any order. Each has a placeholder among the
 * replies that were written immediately. Nothing is sent until every placeholder is filled.
 *
 * Clients share one connection to a backend, so the proxy cannot stop reading from it for one slow client. Memory is
 * bounded instead by limiting the requests that a client may have in flight. The limit shrinks as the client's replies
 * grow.
 */
export class PendingReplies {
  /** Fires when the last awaited reply has arrived. */
  readonly filled = new Signal();
  /** The likely size of the next reply. It jumps up to a large reply at once, and decays slowly after small ones. */
  expectedBytes = FIRST_EXPECTED_BYTES;
  /** The replies that have arrived, in their order of arrival. */
  private readonly arrived = new ReplyWriter();
  private placeholders: ReplyPlaceholder[] = [];
  private awaited = 0;

  constructor(private readonly reply: ReplyWriter) {}

  get isEmpty(): boolean {
    return this.placeholders.length === 0;
  }

  get isAwaited(): boolean {
    return this.awaited > 0;
  }

  get awaitedCount(): number {
    return this.awaited;
  }

  /** Whether the client must wait for its replies before more requests are forwarded. */
  get isFull(): boolean {
    return this.placeholders.length * this.expectedBytes >= MAX_IN_FLIGHT_BYTES;
  }

  get heldBytes(): number {
    return this.arrived.length;
  }

  /** Keeps a place for a reply. A muted reply (`CLIENT REPLY OFF`) is awaited, but then discarded. */
  reserve(isMuted: boolean): ReplyPlaceholder {
    const placeholder = new ReplyPlaceholder(this.reply.length, isMuted);
    this.placeholders.push(placeholder);
    this.awaited++;
    return placeholder;
  }

  /** Fills a placeholder with an encoded reply. Never call it during a command: the connection may resume at once. */
  pass(placeholder: ReplyPlaceholder, encoded: Span): void {
    this.store(placeholder, encoded.region, encoded.start, encoded.end);
    this.release();
  }

  /** Like `pass`, but the reply is whatever `write` appends to the session's reply buffer. */
  write(placeholder: ReplyPlaceholder, write: () => void): void {
    const { reply } = this;
    const start = reply.length;
    write();
    this.store(placeholder, reply.region, start, reply.length);
    reply.length = start;
    this.release();
  }

  /** Updates `expectedBytes` with the size of a reply. */
  observe(bytes: number): void {
    const expected = Math.max(bytes, this.expectedBytes * EXPECTATION_DECAY, LEAST_EXPECTED_BYTES);
    this.expectedBytes = Math.min(expected, MAX_IN_FLIGHT_BYTES);
  }

  /** Inserts the backends' replies into the session's reply buffer. All of them must have arrived. */
  merge(): void {
    const { reply, arrived } = this;
    const { region, length } = reply;
    reply.clear(KEEP_BUFFER);
    let copied = 0;
    for (const { at, start, end } of this.placeholders) {
      if (at > copied) reply.encoded(region, copied, at);
      reply.encoded(arrived.region, start, end);
      copied = at;
    }
    reply.encoded(region, copied, length);
    SOCKET_BUFFERS.giveBack(region);
    arrived.clear(RECYCLE_BUFFER);
    this.placeholders = [];
  }

  private store(placeholder: ReplyPlaceholder, region: Region, start: number, end: number): void {
    this.observe(end - start);
    if (placeholder.isMuted) return;
    placeholder.start = this.arrived.length;
    this.arrived.encoded(region, start, end);
    placeholder.end = this.arrived.length;
  }

  private release(): void {
    if (--this.awaited === 0) this.filled.fire();
  }
}
