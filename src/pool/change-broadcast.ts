import type { Span } from '../bytes/span.js';
import type { Settings } from '../config/settings.js';
import { type FeedListener, Feeds } from './feed.js';
import type { Topology } from './topology.js';

/** Clients are told before the bound, by as much as a tick and the way to them may take. */
const SHARE_OF_BOUND = 0.75;
/** Heartbeats are not frequent enough to tell a shorter silence from none. */
const MIN_SILENCE_MS = 100;

/** The proxy's own clients that cache what they read. */
export interface Audience {
  readonly clientCount: number;
  invalidate(key: Span): void;
  invalidateAll(): void;
}

/**
 * Passes every change in the pool on to the clients that track keys, whoever made it, for as long as there are
 * such clients. While a backend is not heard, they are told to forget everything as often as `max-staleness` needs.
 */
export class ChangeBroadcast implements FeedListener {
  private readonly feeds: Feeds;
  private starting = 0;
  private clearedAt = -Infinity;

  constructor(
    private readonly settings: Readonly<Settings>,
    private readonly topology: Topology,
    private readonly audience: Audience,
  ) {
    this.feeds = new Feeds(topology, 'broadcast', this);
    topology.changed.always(() => {
      if (this.feeds.size > 0) void this.start();
    });
  }

  /** Resolves once changes are heard, so that a client that starts to track then misses none. */
  async start(): Promise<void> {
    this.starting++;
    await this.feeds.follow(this.topology.backends);
    // The client that is waiting for this counts by then.
    setImmediate(() => this.starting--);
  }

  changed(key: Span): void {
    this.audience.invalidate(key);
  }

  reset(): void {
    this.audience.invalidateAll();
  }

  tick(now: number): void {
    const isWanted = this.audience.clientCount > 0 || this.starting > 0;
    if (isWanted !== this.feeds.size > 0) void this.feeds.follow(isWanted ? this.topology.backends : []);

    const boundMs = this.settings['max-staleness'];
    let heardAt = now;
    for (const feed of this.feeds) {
      feed.tick(now, boundMs);
      heardAt = Math.min(heardAt, feed.isTracked ? feed.confirmedAt : -Infinity);
    }
    if (now - Math.max(heardAt, this.clearedAt) < Math.max(boundMs * SHARE_OF_BOUND, MIN_SILENCE_MS)) return;
    this.clearedAt = now;
    this.reset();
  }
}
