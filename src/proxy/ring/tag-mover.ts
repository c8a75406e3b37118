/*
 * A script may use keys that it does not declare, if they have the hash tag of a key that it does declare. Job queues
 * such as BullMQ rely on that. So when a tag changes its owner, all of its keys must move before such a script runs.
 *
 * A backend can find a tag's keys only by a full scan. To scan each former owner just once, the first script makes a
 * "listing" of all the tagged keys that must leave that backend. Each tag then moves when a script first needs it.
 *
 * A listing stays complete until the ring changes again, however many proxies there are. No proxy writes a key on its
 * former owner, so the listing misses no new key. And a key that left during the scan was already on its new owner,
 * because a move deletes last (see mover.ts). Moving a listed key that has since left does nothing.
 *
 * The gate is held for one page or batch at a time, and never by a waiting script. So a long move does not hold up a
 * flush or a change of the ring.
 */
import { createHash } from 'node:crypto';
import { causeOf, type Clock, escapeGlob, ReplyError, Span } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import type { Gate } from '../gate.js';
import { OWN_PREFIX } from '../own-keys.js';
import { scanBackend } from '../pool-keys.js';
import type { Ring } from './ring.js';

/** Scripts wait this long from the start of their tag's move. After that they are refused until the move ends. */
const MAX_WAIT_MS = 5000;
const RETRY_AFTER_MS = 1000;
/** A listing that was too large will fit only once a rebalance has moved many keys. */
const RELIST_AFTER_MS = 30_000;
const MAX_LISTING_BYTES = 64 * 1024 * 1024;
/** Roughly what a listed key takes on the heap, besides its name. */
const BYTES_PER_KEY = 128;
/** A forgotten tag is moved again, which costs one round trip because its keys have left the listings. */
const MAX_REMEMBERED_TAGS = 16_384;
const KEYS_PER_PAGE = 1000;
const KEYS_PER_BATCH = 512;

/** The names of the keys that must leave one backend, by tag. Both have one character for each byte. */
type Listing = Map<string, string[]>;

interface TagMove {
  /** Resolves when scripts should stop waiting, and is null from then on. */
  wait: Promise<void> | null;
  /** Why scripts may not run, or null once every key has moved. */
  obstacle: string | null;
  /** When a move that failed may start again, on the monotonic clock. */
  retryAt: number;
}

/** What is known during one state of the ring. */
class Progress {
  /** By the digest of the tag, since a tag may be as long as a key. The oldest comes first. */
  readonly moves = new Map<string, TagMove>();
  readonly listings = new Map<Backend, { readonly result: Promise<Listing>; retryAt: number }>();
}

/** Moves all the keys of a hash tag to their new owner, while a change of the ring is open. */
export class TagMover {
  private progress = new Progress();

  constructor(
    private readonly ring: Ring,
    private readonly gate: Gate,
    private readonly clock: Clock,
  ) {
    ring.changed.always(() => {
      this.progress = new Progress();
    });
  }

  /**
   * Returns null if a script with these keys may run now. Otherwise starts to move their tags, and returns a promise
   * after which to ask again. Throws `TRYAGAIN` if a move has failed or is taking too long.
   */
  require(keys: readonly Span[]): Promise<unknown> | null {
    const waits: Promise<void>[] = [];
    for (const key of keys) {
      const move = this.moveOf(key);
      if (move === null) continue;
      if (move.wait !== null) waits.push(move.wait);
      else if (move.obstacle !== null)
        throw new ReplyError(`TRYAGAIN the keys of the script's hash tag ${move.obstacle}`);
    }
    return waits.length === 0 ? null : Promise.all(waits);
  }

  /** Finds or starts the move of a key's tag. Null if the key has no tag, or the tag stays where it was. */
  private moveOf(key: Span): TagMove | null {
    const tag = this.ring.tagOf(key);
    const sources = tag === null ? [] : this.ring.formerOwnersOfTag(key);
    if (tag === null || sources.length === 0) return null;
    const { moves } = this.progress;
    const digest = createHash('sha256').update(tag, 'latin1').digest('base64');
    const known = moves.get(digest);
    if (known !== undefined && this.clock.monotonicMs() < known.retryAt) return known;
    const move = this.start(tag, sources);
    moves.set(digest, move);
    const [oldest] = moves.keys();
    if (moves.size > MAX_REMEMBERED_TAGS) moves.delete(oldest);
    return move;
  }

  private start(tag: string, sources: readonly Backend[]): TagMove {
    const move: TagMove = { wait: null, obstacle: 'are still moving to their new owner', retryAt: Infinity };
    move.wait = new Promise((resolve) => {
      const endWait = (): void => {
        timer.cancel();
        move.wait = null;
        resolve();
      };
      const timer = this.clock.after(MAX_WAIT_MS, endWait);
      void this.moveKeys(tag, sources, this.progress)
        .then(
          () => (move.obstacle = null),
          (error: unknown) => {
            move.obstacle = `cannot be moved to their new owner: ${causeOf(error)}`;
            move.retryAt = this.clock.monotonicMs() + RETRY_AFTER_MS;
          },
        )
        .then(endWait);
    });
    return move;
  }

  private async moveKeys(tag: string, sources: readonly Backend[], progress: Progress): Promise<void> {
    const listings = await Promise.all(sources.map((source) => this.listingOf(source, progress)));
    const names = listings.flatMap((listing) => listing.get(tag) ?? []);
    // The key `t` has no tag and so is not listed, but it is placed with the keys that have the tag `{t}`.
    if (!tag.startsWith(OWN_PREFIX)) names.push(tag);
    for (let start = 0; start < names.length; start += KEYS_PER_BATCH) {
      const keys = names
        .slice(start, start + KEYS_PER_BATCH)
        .map((name) => Span.of(Buffer.from(name, 'latin1')));
      // Every move must end before the gate is left, even if one of them fails.
      const results = await this.step(progress, () =>
        Promise.allSettled(keys.map((key) => this.ring.moveToOwner(key))),
      );
      const failure = results.find((result) => result.status === 'rejected');
      if (failure !== undefined) throw failure.reason;
    }
    for (const listing of listings) listing.delete(tag);
  }

  private listingOf(source: Backend, progress: Progress): Promise<Listing> {
    const known = progress.listings.get(source);
    if (known !== undefined && this.clock.monotonicMs() < known.retryAt) return known.result;
    const attempt = { result: this.list(source, progress), retryAt: Infinity };
    attempt.result.catch((error: unknown) => {
      attempt.retryAt = this.clock.monotonicMs() + (error instanceof ListingTooLarge ? RELIST_AFTER_MS : 0);
    });
    progress.listings.set(source, attempt);
    return attempt.result;
  }

  private async list(source: Backend, progress: Progress): Promise<Listing> {
    const { ring } = this;
    const marks = ring.state.current.tag;
    const filters = ['MATCH', `*${escapeGlob(marks[0])}*${escapeGlob(marks[1])}*`];
    const listing: Listing = new Map();
    let [cursor, bytes] = ['0', 0];
    do {
      const page = await this.step(progress, () => scanBackend(source, cursor, KEYS_PER_PAGE, filters));
      for (const key of page.keys) {
        const tag = ring.tagOf(key);
        if (tag === null || !ring.isMisplaced(key, source)) continue;
        const names = listing.get(tag);
        if (names === undefined) listing.set(tag, [key.latin1()]);
        else names.push(key.latin1());
        bytes += key.length + BYTES_PER_KEY;
      }
      if (bytes > MAX_LISTING_BYTES) throw new ListingTooLarge(source);
      ({ cursor } = page);
    } while (cursor !== '0');
    return listing;
  }

  /** Runs `work` inside the gate. If the ring has changed, it throws instead, and the waiting scripts start over. */
  private step<Result>(progress: Progress, work: () => Promise<Result>): Promise<Result> {
    return this.gate.shared(() => {
      if (progress !== this.progress) throw new Error('the ring has changed again');
      return work();
    });
  }
}

class ListingTooLarge extends Error {
  constructor({ name }: Backend) {
    super(`${name} has too many tagged keys to list; run warmfront rebalance`);
  }
}
