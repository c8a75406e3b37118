/*
 * Copies of the pool's records, kept in the local tiers as recomputable records that cost one round trip.
 *
 * A copy is used only while it is known to lag its owner by no more than `max-staleness`. Where the owner tracks
 * the key, that holds for as long as the feed is confirmed. Where it does not, the copy expires after that time.
 * Copies are distrusted wholesale by their versions, which rise with every local write, so that costs O(1).
 */
import { performance } from 'node:perf_hooks';
import type { Span } from '../../bytes/span.js';
import type { Claim } from '../../store/claim.js';
import type { Engine } from '../../store/engine.js';
import { Key, NO_RECORD } from '../../store/key.js';
import type { Tier } from '../../store/keyspace.js';
import { Kind, RecordHeader } from '../../store/record-header.js';
import { type Feed, type FeedListener, Feeds } from '../feed.js';
import type { PendingWrites } from '../pending-writes.js';
import type { Topology } from '../topology.js';
import { Fetch, type Shape } from './fetch.js';

export const Lookup = {
  /** The local keyspace has the key as its owner has, which may be not at all. */
  Ready: 0,
  /** The claim will call back. */
  Waiting: 1,
  /** Only the owner can answer. */
  Miss: 2,
} as const;
export type Lookup = (typeof Lookup)[keyof typeof Lookup];

/** Whoever asks for copies: a claim to wait by, and a guess at how much one fetch brings. */
export interface Reader {
  readonly claim: Claim;
  /** Whether it is a client's own read, and not that of a function's input. */
  readonly isClient?: boolean;
  readonly expectedBytes: number;
  observe(bytes: number): void;
}

/** Copies that are no longer trusted, and never read again, leave the disk by this. */
const MAX_LIFETIME_MS = 3_600_000;
const MAX_COPY_BYTES = 16 * 1024 * 1024;
const STALE_BUCKETS = 1 << 18;
const OVERSIZED_BUCKETS = 1 << 12;
const OVERSIZED_MEMORY_MS = 10_000;
/** A step back of the wall clock that is too small to matter. */
const CLOCK_SLACK_MS = 20;

export class NearCacheStatistics {
  fetches = 0;
  sharedFetches = 0;
  invalidations = 0;
  /** Clients' reads of a key that waited for its copy, and those that were sent on. */
  fetchedReads = 0;
  forwardedReads = 0;
}

export class NearCache implements FeedListener {
  statistics = new NearCacheStatistics();
  readonly feeds: Feeds;
  private readonly fetches = new Map<number, Fetch>();
  /** For each feed, the newest version that it does not vouch for. */
  private readonly distrusted = new WeakMap<Feed, number>();
  /** The same by a key's hash, for copies on disk, which could not be removed without a read. */
  private readonly staleVersions = new Float64Array(STALE_BUCKETS);
  /** Hashes of keys that were found too large, so that each read of one does not try again. */
  private readonly oversized = new Int32Array(OVERSIZED_BUCKETS).fill(-1);
  private oversizedClearedAt = 0;
  private clockOffsetMs = -Infinity;
  /** A copy above this version, until this time, is fresh whoever owns it. That spares a hit the ring. */
  private newestDoubtedVersion = Infinity;
  private allConfirmedUntil = -Infinity;
  private readonly header = new RecordHeader();
  private readonly changedKey = new Key();

  constructor(
    private readonly engine: Engine,
    private readonly topology: Topology,
    private readonly writes: PendingWrites,
  ) {
    this.feeds = new Feeds(topology, 'reads', this);
  }

  get isOn(): boolean {
    return this.feeds.size > 0;
  }

  /** Follows the settings and the list of backends, and trusts no copy from before. */
  restart(): Promise<void> {
    const { settings } = this.engine.tiers;
    this.distrustAll();
    return this.feeds.follow(
      settings['near-cache'] && settings['max-staleness'] > 0 ? this.topology.backends : [],
    );
  }

  /** Looks for a usable copy of a located key, and with a `shape` fetches one if there is none. */
  require(reader: Reader, key: Key, shape: Shape | null): Lookup {
    if (this.isBeyondDoubt(key)) return Lookup.Ready;
    const feed = this.feedOf(key);
    if (feed === undefined || this.writes.has(key.hash)) return Lookup.Miss;
    if (!reader.claim.require(key)) return Lookup.Waiting;
    if (this.isFresh(key, feed)) return Lookup.Ready;

    const shared = this.fetches.get(key.hash);
    const fetch = shared ?? (shape === null ? null : this.fetch(key, feed, shape));
    if (fetch === null || (shared !== undefined && shared.key !== key.latin1())) return Lookup.Miss;
    if (reader.claim.join(fetch, reader.expectedBytes)) {
      if (shared !== undefined) this.statistics.sharedFetches++;
      return Lookup.Waiting;
    }
    reader.observe(fetch.isTooLarge ? Infinity : fetch.value.length);
    if (!this.adopt(key, fetch)) return Lookup.Miss;
    if (reader.isClient && fetch.kind !== Kind.Absent) this.statistics.fetchedReads++;
    return Lookup.Ready;
  }

  /** Where the copy of a located key is and what it cost, if there is a usable one at hand. */
  describe(key: Key): { tier: Tier; costMs: number } | null {
    const { keyspace } = this.engine;
    const feed = this.feedOf(key);
    if (feed === undefined || !keyspace.isResident(key) || !this.isFresh(key, feed)) return null;
    return { tier: keyspace.tier(key), costMs: keyspace.header(key).costMs };
  }

  /** Forgets a located key, and whatever a fetch of it that is under way will bring. Call between commands. */
  invalidate(key: Key): void {
    const { keyspace } = this.engine;
    this.fetches.delete(key.hash);
    if (!keyspace.isResident(key)) {
      this.newestDoubtedVersion = this.staleVersions[key.hash & (STALE_BUCKETS - 1)] = keyspace.version;
    } else if (keyspace.remove(key)) {
      this.statistics.invalidations++;
      this.engine.settle();
    }
  }

  changed(key: Span): void {
    this.invalidate(this.engine.keyspace.locate(this.changedKey.point(key.region, key.start, key.end)));
  }

  reset(feed: Feed): void {
    this.newestDoubtedVersion = this.engine.keyspace.version;
    this.allConfirmedUntil = -Infinity;
    this.distrusted.set(feed, this.newestDoubtedVersion);
    for (const [hash, fetch] of this.fetches) if (fetch.feed === feed) this.fetches.delete(hash);
  }

  distrustAll(): void {
    for (const feed of this.feeds) this.reset(feed);
  }

  /** Drops every copy. */
  clear(): void {
    this.fetches.clear();
    this.engine.keyspace.flush();
    this.engine.settle();
  }

  tick(now: number): void {
    const clockOffsetMs = Date.now() - now;
    // Expiry goes by the wall clock, so copies would outstay their bound if that were set back.
    if (clockOffsetMs < this.clockOffsetMs - CLOCK_SLACK_MS) this.distrustAll();
    this.clockOffsetMs = clockOffsetMs;
    let confirmedAt = now;
    for (const feed of this.feeds) {
      feed.tick(now, this.maxStalenessMs);
      confirmedAt = Math.min(confirmedAt, feed.confirmedAt);
    }
    this.allConfirmedUntil = confirmedAt + clockOffsetMs + this.maxStalenessMs;
    if (now - this.oversizedClearedAt < OVERSIZED_MEMORY_MS) return;
    this.oversized.fill(-1);
    this.oversizedClearedAt = now;
  }

  private get maxStalenessMs(): number {
    return this.engine.tiers.settings['max-staleness'];
  }

  private feedOf(key: Key): Feed | undefined {
    const home = this.topology.homeOf(key);
    return home === null ? undefined : this.feeds.of(home);
  }

  private isBeyondDoubt(key: Key): boolean {
    const { keyspace, tiers } = this.engine;
    return (
      keyspace.now < this.allConfirmedUntil &&
      key.record !== NO_RECORD &&
      tiers.memory.records.version(key.record) > this.newestDoubtedVersion &&
      keyspace.peek(key) !== Kind.Absent
    );
  }

  private isFresh(key: Key, feed: Feed): boolean {
    const { keyspace, tiers } = this.engine;
    if (keyspace.peek(key) === Kind.Absent) return false;
    const version = tiers.memory.records.version(key.record);
    return (
      version > (this.distrusted.get(feed) ?? Infinity) &&
      version > this.staleVersions[key.hash & (STALE_BUCKETS - 1)] &&
      (!feed.isTracked || performance.now() - feed.confirmedAt <= this.maxStalenessMs)
    );
  }

  private fetch(key: Key, feed: Feed, shape: Shape): Fetch | null {
    const { engine, fetches, oversized } = this;
    const { hash } = key;
    const { link } = feed;
    const bucket = hash & (OVERSIZED_BUCKETS - 1);
    // A local disk that is behind or failing must not hold up reads that the owner can answer.
    const hasRoom = engine.hasRoom && engine.health.refusal === null;
    if (link === null || !feed.backend.isUp || !hasRoom || oversized[bucket] === hash) return null;

    const maxBytes = Math.min(MAX_COPY_BYTES, engine.tiers.settings.maxmemory / 8);
    const fetch = new Fetch(key.latin1(), feed, link, shape, maxBytes, () => {
      if (fetches.get(hash) === fetch) fetches.delete(hash);
      if (fetch.isTooLarge) oversized[bucket] = hash;
    });
    fetch.start(key);
    fetches.set(hash, fetch);
    this.statistics.fetches++;
    return fetch;
  }

  /** Makes the local record what the fetch found, if that can be used. */
  private adopt(key: Key, { kind, value, ttlMs, feed, askedAt, askedAtEpochMs }: Fetch): boolean {
    const { keyspace } = this.engine;
    const knownAt = feed.isTracked ? Math.max(feed.confirmedAt, askedAt) : askedAt;
    if (kind === null || performance.now() - knownAt > this.maxStalenessMs) return false;
    if (kind === Kind.Absent) {
      keyspace.remove(key);
      return true;
    }
    const header = this.header.reset(kind);
    // The lifetime counts from the asking, so the copy never outlives the record or one of its fields.
    header.expiresAt =
      askedAtEpochMs + Math.min(ttlMs, feed.isTracked ? MAX_LIFETIME_MS : this.maxStalenessMs);
    if (header.expiresAt < keyspace.now) return false;
    header.costMs = feed.roundTripMs;
    keyspace.put(key, header, value);
    return true;
  }
}
