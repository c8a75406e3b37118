/*
 * A "feed" is the connection on which one backend reports changed keys, by `CLIENT TRACKING`. The proxy sends regular
 * heartbeats on it, and the feed is "silent" while they go unanswered.
 */
import type { Clock, Settings, Span } from '../base/index.js';
import { type Engine, Key } from '../storage/index.js';
import { type FeedListener, Feeds } from './feed.js';
import type { Topology } from './topology.js';

/**
 * Clients are told to drop their caches once a feed has been silent for this share of `max-staleness`. The rest of the
 * time is left for a tick and for the network.
 */
const SILENCE_SHARE = 0.75;
/** Heartbeats are too infrequent to detect a shorter silence. */
const MIN_SILENCE_MS = 100;

/**
 * Implements `CLIENT TRACKING` for the proxy's clients, by passing on every change in the pool, whoever made it. The
 * feeds run only while some client is tracking. While a feed is silent, clients are told to drop their whole cache
 * often enough to stay within `max-staleness`.
 */
export class ChangeBroadcast implements FeedListener {
  private readonly feeds: Feeds;
  private readonly key = new Key();
  /** Calls of `start` whose client is not tracking yet. The feeds must keep running for those clients. */
  private pendingStarts = 0;
  private clearedAt = -Infinity;

  constructor(
    private readonly settings: Readonly<Settings>,
    private readonly topology: Topology,
    private readonly engine: Pick<Engine, 'keyspace' | 'changes'>,
    private readonly clock: Clock,
  ) {
    this.feeds = new Feeds(topology, 'broadcast', this);
    topology.changed.always(() => {
      if (this.feeds.size > 0) void this.start();
    });
  }

  /** Resolves once the feeds are running, so that a client that starts tracking afterwards misses no change. */
  async start(): Promise<void> {
    this.pendingStarts++;
    await this.feeds.follow(this.topology.backends);
    // By the next turn, the client that awaits this call has started to track.
    this.clock.onNextTurn(() => this.pendingStarts--);
  }

  changed({ region, start, end }: Span): void {
    const { keyspace, changes } = this.engine;
    changes.publish(keyspace.locate(this.key.point(region, start, end)));
  }

  reset(): void {
    this.engine.changes.publishAll();
  }

  tick(now: number): void {
    const isWanted = this.engine.changes.isWanted || this.pendingStarts > 0;
    if (isWanted !== this.feeds.size > 0) void this.feeds.follow(isWanted ? this.topology.backends : []);

    const maxStalenessMs = this.settings['max-staleness'];
    let heardAt = now;
    for (const feed of this.feeds.values()) {
      feed.tick(now, maxStalenessMs);
      // A backend that does not support tracking reports nothing, so its feed always counts as silent.
      heardAt = Math.min(heardAt, feed.isTracked ? feed.confirmedAt : -Infinity);
    }
    if (now - Math.max(heardAt, this.clearedAt) < Math.max(maxStalenessMs * SILENCE_SHARE, MIN_SILENCE_MS))
      return;
    this.clearedAt = now;
    this.reset();
  }
}
