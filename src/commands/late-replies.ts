import { SOCKET_BUFFERS } from '../bytes/region-pool.js';
import type { Region } from '../bytes/region.js';
import type { Span } from '../bytes/span.js';
import { ReplyWriter } from '../resp/reply-writer.js';
import { Signal } from '../store/signal.js';

/** About how much one client may have on its way from the backends. */
const WINDOW_BYTES = 1024 * 1024;
/** These make the window 4 requests at first, and 256 once replies have proved small. */
const FIRST_EXPECTED_BYTES = 256 * 1024;
const LEAST_EXPECTED_BYTES = 4 * 1024;
const EXPECTATION_DECAY = 0.9;

/** The place of one reply that is not there yet. */
export class Place {
  /** Where its bytes are held. */
  start = 0;
  end = 0;

  /** `at` is its position among the replies that were written at once. */
  constructor(
    readonly at: number,
    readonly isMuted: boolean,
  ) {}
}

/**
 * The replies that a client awaits from backends, which come in any order. Each keeps a place among the replies
 * that are written at once, and nothing is sent until every place is filled.
 *
 * A link is shared, so it cannot stop reading for one slow client. Memory is bounded instead by how many requests
 * a client may have out, which shrinks as its replies grow.
 */
export class LateReplies {
  /** Fires when no reply is awaited any longer. */
  readonly filled = new Signal();
  expectedBytes = FIRST_EXPECTED_BYTES;
  private readonly held = new ReplyWriter();
  private places: Place[] = [];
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

  keepPlace(isMuted: boolean): Place {
    const place = new Place(this.reply.length, isMuted);
    this.places.push(place);
    this.awaited++;
    return place;
  }

  /** Fills a place with an encoded reply. Never call it while a command runs, as the connection may go on at once. */
  pass(place: Place, encoded: Span): void {
    this.hold(place, encoded.region, encoded.start, encoded.end);
    this.release();
  }

  /** The same, with what `write` writes to the session's replies. */
  write(place: Place, write: () => void): void {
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

  /** Puts the late replies in their places. None may be awaited. */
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

  private hold(place: Place, region: Region, start: number, end: number): void {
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
