/*
 * The near cache: local copies of the pool's records. They are stored in the proxy's own tiers as "recomputable"
 * records, which eviction may drop. The cost of getting one again is one round trip.
 *
 * A "feed" is the connection on which one backend reports changed keys, by `CLIENT TRACKING`. It is "confirmed" each
 * time the backend answers a heartbeat. A "claim" fetches the records that a command needs, and runs the command again
 * when they have arrived.
 *
 * A copy is used only while it is known to lag its owner by no more than `max-staleness`. If the owner supports
 * tracking, that holds as long as the owner's feed was confirmed within that time; see feed.ts. Otherwise the copy
 * expires after `max-staleness`.
 *
 * With `backend-reads replicas`, a client's miss may be fetched from a replica. No feed covers such a "replica copy":
 * the owner may have reported the next change already. So the copy expires `max-staleness` after the time up to which
 * the replica was known to be current, and the replica's lag and the copy's age share that one allowance. A key that is
 * read often soon gets a lasting copy, because each fetch picks its server anew.
 *
 * Sometimes all copies from one backend must be invalidated, as after a reconnection. They are not removed one by one.
 * Every local write gives its record a higher version, so the cache only notes the current version, and treats each
 * copy at or below it as invalid. That costs O(1).
 *
 * Every `Key` that is passed in must be located: `Keyspace.locate` has set its hash and found its record in memory.
 */
import type { Clock, Span } from '../../base/index.js';
import {
  type Claim,
  type Engine,
  Key,
  Kind,
  NO_RECORD,
  RecordHeader,
  type Tier,
} from '../../storage/index.js';
import type { Backend } from '../backend/backend.js';
import { type Feed, type FeedListener, Feeds } from '../feed.js';
import type { PendingWrites } from '../pending-writes.js';
import type { ReplicaReads } from '../replicas/replica-reads.js';
import type { Topology } from '../topology.js';
import { Fetch, type FetchSource, type Shape } from './fetch.js';

export const Lookup = {
  /** The local keyspace matches the owner for this key. That includes a key that exists in neither. */
  Ready: 0,
  /** A fetch or a disk read is pending, and the reader's claim will call back. */
  Waiting: 1,
  /** Only the owner can answer. */
  Miss: 2,
} as const;
export type Lookup = (typeof Lookup)[keyof typeof Lookup];

/** A user of the near cache. It estimates the size of its next fetch from the sizes that it has observed. */
export interface Reader {
  /** True for a client's own read, and false when reading an input of a table's function. */
  readonly isClient?: boolean;
  readonly expectedBytes: number;
  observe(bytes: number): void;
}

/** Caps a copy's lifetime, so that invalid copies that are never read again eventually leave the disk. */
const MAX_LIFETIME_MS = 3_600_000;
const MAX_COPY_BYTES = 16 * 1024 * 1024;
const VERSION_BUCKETS = 1 << 18;
const OVERSIZED_BUCKETS = 1 << 12;
const FORGET_OVERSIZED_MS = 10_000;
/** The wall clock may step back by this much without invalidating the copies. */
const CLOCK_SLACK_MS = 20;

export class NearCacheStatistics {
  fetches = 0;
  sharedFetches = 0;
  invalidations = 0;
  /** Client reads that waited for a fetch, and client reads that were forwarded to a backend. */
  fetchedReads = 0;
  forwardedReads = 0;
}

export class NearCache implements FeedListener {
  statistics = new NearCacheStatistics();
  readonly feeds: Feeds;
  private readonly fetches = new Map<number, Fetch>();
  /** For each feed, the version up to which its copies are invalid. */
  private readonly invalidUpToByFeed = new WeakMap<Feed, number>();
  /** The same by bucket of key hashes. It invalidates copies on disk, whose removal would need a read. */
  private readonly invalidUpToByHash = new Float64Array(VERSION_BUCKETS);
  /** By bucket of key hashes, the version of the latest replica copy. Earlier versions may be replica copies too. */
  private readonly replicaCopyVersions = new Float64Array(VERSION_BUCKETS);
  /** For each feed, the version up to which the replica copies of its backend's keys are invalid. */
  private readonly replicaCopiesInvalidUpTo = new WeakMap<Feed, number>();
  private hasStoredReplicaCopy = false;
  /** Hashes of keys that were too large to cache, so that every read of such a key does not fetch it again. */
  private readonly oversized = new Int32Array(OVERSIZED_BUCKETS).fill(-1);
  private oversizedClearedAt = 0;
  /** The wall clock minus the monotonic clock, at the last tick. */
  private clockOffsetMs = -Infinity;
  /**
   * The fast path for hits: until `allConfirmedUntil`, a copy with a version above `highestInvalidVersion` is fresh
   * whichever backend owns it. A hit then needs no look-up in the ring.
   */
  private highestInvalidVersion = Infinity;
  private allConfirmedUntil = -Infinity;
  private readonly header = new RecordHeader();
  private readonly changedKey = new Key();

  constructor(
    private readonly engine: Engine,
    private readonly topology: Topology,
    private readonly writes: PendingWrites,
    private readonly replicaReads: ReplicaReads,
    private readonly clock: Clock,
  ) {
    this.feeds = new Feeds(topology, 'reads', this);
  }

  get isOn(): boolean {
    return this.feeds.size > 0;
  }

  /** Applies the current settings and list of backends, and invalidates all existing copies. */
  restart(): Promise<void> {
    const { settings } = this.engine.tiers;
    this.distrustAll();
    return this.feeds.follow(
      settings['near-cache'] && settings['max-staleness'] > 0 ? this.topology.backends : [],
    );
  }

  /**
   * Looks for a usable copy of a located key. If there is none, fetches one, unless `shape` (the type that the reader
   * expects) is null.
   */
  require(claim: Claim, reader: Reader, key: Key, shape: Shape | null): Lookup {
    if (this.isFreshForAnyOwner(key)) return Lookup.Ready;
    const feed = this.feedOf(key);
    if (feed === undefined || this.writes.has(key.hash)) return Lookup.Miss;
    if (!claim.require(key)) return Lookup.Waiting;
    if (this.isFresh(key, feed)) return Lookup.Ready;

    const shared = this.fetches.get(key.hash);
    const fetch = shared ?? (shape === null ? null : this.fetch(key, feed, shape, reader));
    if (fetch === null || (shared !== undefined && shared.key !== key.latin1())) return Lookup.Miss;
    if (claim.join(fetch, reader.expectedBytes)) {
      if (shared !== undefined) this.statistics.sharedFetches++;
      return Lookup.Waiting;
    }
    reader.observe(fetch.isTooLarge ? Infinity : fetch.value.length);
    if (!this.store(key, fetch)) return Lookup.Miss;
    if (reader.isClient && fetch.kind !== Kind.Absent) this.statistics.fetchedReads++;
    return Lookup.Ready;
  }

  /** The tier and the cost of a located key's copy, or null unless the copy is resident and fresh. */
  describe(key: Key): { tier: Tier; costMs: number } | null {
    const { keyspace } = this.engine;
    const feed = this.feedOf(key);
    if (feed === undefined || !keyspace.isResident(key) || !this.isFresh(key, feed)) return null;
    return { tier: keyspace.tier(key), costMs: keyspace.header(key).costMs };
  }

  /** Drops the copy of a located key, and disregards any pending fetch of it. Call between commands. */
  invalidate(key: Key): void {
    const { keyspace } = this.engine;
    this.fetches.delete(key.hash);
    if (!keyspace.isResident(key)) {
      this.highestInvalidVersion = this.invalidUpToByHash[key.hash & (VERSION_BUCKETS - 1)] =
        keyspace.version;
    } else if (keyspace.remove(key)) {
      this.statistics.invalidations++;
      this.engine.finishCommand();
    }
  }

  changed(key: Span): void {
    this.invalidate(this.engine.keyspace.locate(this.changedKey.point(key.region, key.start, key.end)));
  }

  reset(feed: Feed): void {
    this.highestInvalidVersion = this.engine.keyspace.version;
    this.allConfirmedUntil = -Infinity;
    this.invalidUpToByFeed.set(feed, this.highestInvalidVersion);
    for (const [hash, fetch] of this.fetches) if (fetch.feed === feed) this.fetches.delete(hash);
  }

  /** Resolves once no copy from the backend lacks a write that was acknowledged before the call. */
  async catchUp(backend: Backend): Promise<void> {
    const feed = this.feeds.get(backend);
    this.replicaReads.noteWriteTo(backend);
    if (feed === undefined) return;
    this.invalidateReplicaCopies(feed);
    if (!(await feed.confirm())) this.reset(feed);
  }

  /** Marks the existing copies from one backend as invalid. */
  distrust(backend: Backend): void {
    const feed = this.feeds.get(backend);
    if (feed !== undefined) this.reset(feed);
  }

  /** Marks every existing copy as invalid, without removing any. */
  distrustAll(): void {
    for (const feed of this.feeds.values()) this.reset(feed);
  }

  /** Drops every copy. */
  clear(): void {
    this.fetches.clear();
    this.engine.keyspace.flush();
    this.engine.finishCommand();
  }

  tick(now: number): void {
    const clockOffsetMs = this.clock.epochMs() - now;
    // Expiry uses the wall clock. If that clock is set back, copies would outlive `max-staleness`.
    if (clockOffsetMs < this.clockOffsetMs - CLOCK_SLACK_MS) this.distrustAll();
    this.clockOffsetMs = clockOffsetMs;
    let confirmedAt = now;
    for (const feed of this.feeds.values()) {
      feed.tick(now, this.maxStalenessMs);
      confirmedAt = Math.min(confirmedAt, feed.confirmedAt);
    }
    this.allConfirmedUntil = confirmedAt + clockOffsetMs + this.maxStalenessMs;
    if (now - this.oversizedClearedAt < FORGET_OVERSIZED_MS) return;
    this.oversized.fill(-1);
    this.oversizedClearedAt = now;
  }

  private get maxStalenessMs(): number {
    return this.engine.tiers.settings['max-staleness'];
  }

  private invalidateReplicaCopies(feed: Feed): void {
    for (const [hash, fetch] of this.fetches)
      if (fetch.feed === feed && fetch.source.currentAt !== null) this.fetches.delete(hash);
    if (!this.hasStoredReplicaCopy) return;
    this.highestInvalidVersion = this.engine.keyspace.version;
    this.replicaCopiesInvalidUpTo.set(feed, this.highestInvalidVersion);
  }

  private feedOf(key: Key): Feed | undefined {
    const home = this.topology.settledOwnerOf(key);
    return home === null ? undefined : this.feeds.get(home);
  }

  private isFreshForAnyOwner(key: Key): boolean {
    const { keyspace, tiers } = this.engine;
    return (
      keyspace.now < this.allConfirmedUntil &&
      key.record !== NO_RECORD &&
      tiers.memory.records.version(key.record) > this.highestInvalidVersion &&
      keyspace.peek(key) !== Kind.Absent
    );
  }

  private isFresh(key: Key, feed: Feed): boolean {
    const { keyspace, tiers } = this.engine;
    if (keyspace.peek(key) === Kind.Absent) return false;
    const version = tiers.memory.records.version(key.record);
    const bucket = key.hash & (VERSION_BUCKETS - 1);
    const replicaCopyVersion = this.replicaCopyVersions[bucket];
    const needsFeed = feed.isTracked && version !== replicaCopyVersion;
    return (
      version > (this.invalidUpToByFeed.get(feed) ?? Infinity) &&
      version > this.invalidUpToByHash[bucket] &&
      version > Math.min(replicaCopyVersion, this.replicaCopiesInvalidUpTo.get(feed) ?? 0) &&
      (!needsFeed || this.clock.monotonicMs() - feed.confirmedAt <= this.maxStalenessMs)
    );
  }

  private fetch(key: Key, feed: Feed, shape: Shape, reader: Reader): Fetch | null {
    const { engine, fetches, oversized } = this;
    const { hash } = key;
    const bucket = hash & (OVERSIZED_BUCKETS - 1);
    // If the local disk is behind or failing, skip caching. The owner can answer the read without that delay.
    const hasRoom = engine.hasRoom && engine.health.refusal === null;
    const source = hasRoom && oversized[bucket] !== hash ? this.sourceFor(hash, feed, reader) : null;
    if (source === null) return null;

    const maxBytes = Math.min(MAX_COPY_BYTES, engine.tiers.settings.maxmemory / 8);
    const fetch = new Fetch(key.latin1(), feed, source, shape, maxBytes, () => {
      if (fetches.get(hash) === fetch) fetches.delete(hash);
      if (fetch.isTooLarge) oversized[bucket] = hash;
    });
    fetch.start(key);
    fetches.set(hash, fetch);
    this.statistics.fetches++;
    return fetch;
  }

  /**
   * Null if no server can be asked. Only a client's own read goes to a replica. A table's result would expire with the
   * short-lived copy of its input, and a warm start wants copies that last.
   */
  private sourceFor(hash: number, { backend, link }: Feed, { isClient }: Reader): FetchSource | null {
    const { replicaReads } = this;
    const replica = isClient ? replicaReads.choose(backend, replicaReads.writtenAt(hash)) : null;
    if (replica !== null)
      return { backend: replica.backend, link: replica.beginRead(2), currentAt: replica.currentAt };
    return link !== null && backend.isUp ? { backend, link, currentAt: null } : null;
  }

  /** Applies a fetch's result to the local keyspace. Returns false if the result is unusable or too old. */
  private store(key: Key, { kind, value, ttlMs, feed, source, askedAt, askedAtEpochMs }: Fetch): boolean {
    const { keyspace } = this.engine;
    const isTracked = feed.isTracked && source.currentAt === null;
    const knownAt = isTracked ? Math.max(feed.confirmedAt, askedAt) : (source.currentAt ?? askedAt);
    if (kind === null || this.clock.monotonicMs() - knownAt > this.maxStalenessMs) return false;
    if (kind === Kind.Absent) {
      keyspace.remove(key);
      return true;
    }
    const header = this.header.reset(kind);
    // The lifetime counts from when the fetch was sent, so the copy never outlives the record or any of its fields.
    const maxLifetimeMs = isTracked ? MAX_LIFETIME_MS : this.maxStalenessMs - Math.ceil(askedAt - knownAt);
    header.expiresAt = askedAtEpochMs + Math.min(ttlMs, maxLifetimeMs);
    if (header.expiresAt < keyspace.now) return false;
    header.costMs = feed.roundTripMs;
    keyspace.put(key, header, value);
    if (source.currentAt !== null) {
      this.replicaCopyVersions[key.hash & (VERSION_BUCKETS - 1)] = keyspace.version;
      this.hasStoredReplicaCopy = true;
    }
    return true;
  }
}
