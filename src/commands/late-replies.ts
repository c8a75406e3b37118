import { SOCKET_BUFFERS } from '../base/bytes/region-pool.js';
import type { Region } from '../base/bytes/region.js';
import type { Span } from '../base/bytes/span.js';
import { ReplyWriter } from '../base/resp/reply-writer.js';
import { Signal } from '../base/signal.js';

/** The window: roughly how many bytes of replies one client may have in flight from the backends. */
const WINDOW_BYTES = 1024 * 1024;
/** These make the window 4 requests at first, and 256 once replies have proved small. */
const FIRST_EXPECTED_BYTES = 256 * 1024;
const LEAST_EXPECTED_BYTES = 4 * 1024;
const EXPECTATION_DECAY = 0.9;

/** A placeholder for one reply that has not arrived yet. */
export class ReplyPlaceholder {
  /** The range of the reply's bytes in the `held` buffer of `LateReplies`. */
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
 * Clients share a link to a backend, so the link cannot stop reading for one slow client. Memory is bounded instead by
 * limiting the requests that a client may have in flight. The limit shrinks as the client's replies grow.
 */
export class LateReplies {
  /** Fires when the last awaited reply has arrived. */
  readonly filled = new Signal();
  expectedBytes = FIRST_EXPECTED_BYTES;
  private readonly held = new ReplyWriter();
  private places: ReplyPlaceholder[] = [];
  private awaited = 0;

  constructor(private readonly reply: ReplyWriter) {}

  get isEmpty(): boolean {
    return this.places.length === 0;
  }

  get isAwaited(): boolean {
    return this.awaited > 0;
  }

  get isFull(): boolean {
    return this.places.length * this.expectedBytes >= WINDOW_BYTES;
  }

  get heldBytes(): number {
    return this.held.length;
  }

  keepPlace(isMuted: boolean): ReplyPlaceholder {
    const place = new ReplyPlaceholder(this.reply.length, isMuted);
    this.places.push(place);
    this.awaited++;
    return place;
  }

  /** Fills a placeholder with an encoded reply. Never call it during a command: the connection may resume at once. */
  pass(place: ReplyPlaceholder, encoded: Span): void {
    this.hold(place, encoded.region, encoded.start, encoded.end);
    this.release();
  }

  /** Like `pass`, but the reply is whatever `write` appends to the session's reply buffer. */
  write(place: ReplyPlaceholder, write: () => void): void {
    const { reply } = this;
    const start = reply.length;
    write();
    this.hold(place, reply.region, start, reply.length);
    reply.length = start;
    this.release();
  }

  observe(bytes: number): void {
    const expected = Math.max(bytes, this.expectedBytes * EXPECTATION_DECAY, LEAST_EXPECTED_BYTES);
    this.expectedBytes = Math.min(expected, WINDOW_BYTES);
  }

  /** Inserts the late replies into the session's reply buffer. All of them must have arrived. */
  merge(): void {
    const { reply, held } = this;
    const { region, length } = reply;
    reply.clear(false);
    let copied = 0;
    for (const { at, start, end } of this.places) {
      if (at > copied) reply.encoded(region, copied, at);
      reply.encoded(held.region, start, end);
      copied = at;
    }
    reply.encoded(region, copied, length);
    SOCKET_BUFFERS.giveBack(region);
    held.clear(true);
    this.places = [];
  }

  private hold(place: ReplyPlaceholder, region: Region, start: number, end: number): void {
    this.observe(end - start);
    if (place.isMuted) return;
    place.start = this.held.length;
    this.held.encoded(region, start, end);
    place.end = this.held.length;
  }

  private release(): void {
    if (--this.awaited === 0) this.filled.fire();
  }
}
