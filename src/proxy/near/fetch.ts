import { EMPTY_SPAN, pairsOf, type Reply, ReplyError, type Span } from '../../base/index.js';
import { FieldCursor, HASH, Kind, packFields, PendingFetch } from '../../storage/index.js';
import type { Backend } from '../backend/backend.js';
import type { ReplyListener, Requester } from '../backend/link.js';
import type { Feed } from '../feed.js';
import { readShortestLifetime } from '../field-lifetimes.js';

/** The type that a command expects its key to hold. It decides which commands can fetch the key in one round trip. */
export type Shape = 'string' | 'hash' | 'either';

const NO_SUCH_KEY = -2;
/** A hash with this `OBJECT ENCODING` has no field with a lifetime. Any other encoding leaves the question open. */
const WITHOUT_LIFETIMES = 'listpack';

/** The name by which a waiting command finds its fetch of this key again. */
export function fetchName(key: string): string {
  return `fetch ${key}`;
}

/** The server that a fetch reads: the key's owner, or one of the owner's replicas. */
export interface FetchSource {
  readonly backend: Backend;
  /** For the owner, this must be the feed's link, so that the owner tracks the key. */
  readonly link: Requester;
  /** For a replica, the time up to which it has every write, on the monotonic clock. Null for the owner. */
  readonly currentAt: number | null;
}

/** A pending fetch of a whole record and its lifetime. All readers that miss the key share it. */
export class Fetch extends PendingFetch implements ReplyListener {
  override readonly isQuick = true;
  readonly askedAt: number;
  readonly askedAtEpochMs: number;
  /** Null if there is no usable record: the read failed, or the key has another type or is too large. */
  kind: Kind | null = null;
  value = EMPTY_SPAN;
  /** The time until the record, or the first of its fields, expires. */
  ttlMs = Infinity;
  isTooLarge = false;
  private valueRepliesLeft = 0;
  /** Whether the hash's fields may have lifetimes, which take another round trip to read. */
  private mayHaveLifetimes = false;

  /** `key` has one character for each byte. `feed` is the connection on which the owner reports changed keys. */
  constructor(
    readonly key: string,
    readonly feed: Feed,
    readonly source: FetchSource,
    private readonly shape: Shape,
    private readonly maxBytes: number,
    onComplete: () => void,
  ) {
    super(fetchName(key), onComplete);
    const { clock } = feed.backend.context;
    this.askedAt = clock.monotonicMs();
    this.askedAtEpochMs = clock.epochMs();
  }

  /**
   * Sends the reads. A hash is read with one `HSCAN` step, which returns a small hash whole and in order, but only a
   * page of a large one.
   */
  start(key: Span): void {
    const { backend, link } = this.source;
    if (this.shape !== 'string' && backend.expiresFields) {
      // This must precede the read. Asked afterwards, it would miss a field that was read and has expired since.
      link.send(['OBJECT', 'ENCODING', key], {
        replied: (reply) => (this.mayHaveLifetimes = reply.text() !== WITHOUT_LIFETIMES),
        failed: () => undefined,
      });
    }
    if (this.shape !== 'hash') link.send(['GET', key], this);
    if (this.shape !== 'string') link.send(['HSCAN', key, 0, 'COUNT', HASH.limits.members], this);
    this.valueRepliesLeft = this.shape === 'either' ? 2 : 1;
    link.send(['PTTL', key], this);
  }

  /** The replies arrive in order: first the value, from `GET` or `HSCAN` or both, and last the `PTTL`. */
  replied(reply: Reply): void {
    if (this.valueRepliesLeft-- > 0) {
      if (reply.isError) return;
      if (reply.length > this.maxBytes) this.isTooLarge = true;
      else if (reply.isCollection) this.readHash(reply);
      else this.readString(reply);
      return;
    }
    if (reply.isError) {
      this.failed();
      return;
    }
    const ttlMs = reply.number();
    if (ttlMs >= 0) this.ttlMs = ttlMs;
    if (ttlMs === NO_SUCH_KEY && this.kind !== null) this.kind = Kind.Absent;
    if (this.kind === Kind.Hash && this.mayHaveLifetimes) void this.readFieldLifetimes();
    else this.complete();
  }

  failed(): void {
    this.kind = null;
    this.complete();
  }

  /** A backend may report a field's expiry late or never, so the copy needs its own expiry time. */
  private async readFieldLifetimes(): Promise<void> {
    const fields: Span[] = [];
    for (const cursor = new FieldCursor().open(this.value); cursor.next();)
      fields.push(cursor.field.slice(0));
    try {
      this.ttlMs = Math.min(this.ttlMs, await readShortestLifetime(this.source.link, this.key, fields));
    } catch (error) {
      this.kind = null;
      if (!(error instanceof ReplyError)) throw error;
    } finally {
      this.complete();
    }
  }

  private readString(reply: Reply): void {
    this.kind = reply.isNil ? Kind.Absent : Kind.String;
    if (!reply.isNil) this.value = reply.copy().content();
  }

  private readHash(reply: Reply): void {
    const [cursor, page] = reply.items();
    const fields = pairsOf(page.items()).map((pair) => pair.map((item) => item.content()));
    const packed = packFields(fields);
    this.isTooLarge =
      cursor.text() !== '0' || fields.length > HASH.limits.members || packed.length > HASH.limits.bytes;
    if (this.isTooLarge) return;
    this.kind = fields.length === 0 ? Kind.Absent : Kind.Hash;
    this.value = packed;
  }
}
