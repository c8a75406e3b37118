/*
 * Feeds tell the proxy which keys have changed on a backend, and how recent that knowledge is.
 *
 * A cached copy may be used only if no change to its key can have gone unnoticed for longer than `max-staleness`.
 * Silence from a backend does not prove that nothing has changed, because the link may be dead. But on one connection,
 * invalidation messages and replies arrive in order. So any reply proves that every change made before its request has
 * been reported. (In broadcast mode Redis puts the messages after the reply, but in the same write.) A feed therefore
 * sends regular heartbeats, and `confirmedAt` is the time at which the last answered heartbeat was sent.
 *
 * The proof covers all writes only while the backend is still the primary for its keys, so each heartbeat checks that
 * too. If the link breaks or the backend loses its keys, `confirmedAt` simply stops advancing.
 */
import type { Span } from '../base/index.js';
import type { Backend } from './backend/backend.js';
import type { Link } from './backend/link.js';
import { PerBackend } from './backend/per-backend.js';
import { fallBackTo } from './backend/replies.js';
import type { Heartbeat } from './heartbeat.js';
import type { Topology } from './topology.js';

const MAX_HEARTBEAT_INTERVAL_MS = 250;
const HEARTBEATS_PER_MAX_STALENESS = 4;
/** The weight of a new round trip in the running mean. */
const ROUND_TRIP_WEIGHT = 0.2;

export function heartbeatIntervalMs(maxStalenessMs: number): number {
  return Math.min(maxStalenessMs / HEARTBEATS_PER_MAX_STALENESS, MAX_HEARTBEAT_INTERVAL_MS);
}

export interface FeedListener {
  changed(key: Span): void;
  /** Any of the backend's keys may have changed: the backend was flushed or lost keys, or the feed has restarted. */
  reset(feed: Feed): void;
}

/**
 * A link on which one backend reports changes by `CLIENT TRACKING`. It covers the keys that were read on the link, or
 * in broadcast mode all keys.
 */
export class Feed {
  /**
   * False if the backend does not offer tracking. Near copies of that backend's records then expire within
   * `max-staleness`.
   */
  isTracked = false;
  /** Every change from before this moment, on the monotonic clock, has been reported. */
  confirmedAt = -Infinity;
  roundTripMs = 0;
  private current: Link | null = null;
  private lastHeartbeatAt = -Infinity;
  /** False while the backend's keys are written elsewhere, as after a failover. */
  private ownsItsKeys = true;

  constructor(
    readonly backend: Backend,
    private readonly heartbeat: Heartbeat,
    private readonly mode: 'reads' | 'broadcast',
    private readonly listener: FeedListener,
  ) {}

  /** The feed's link, or null unless the link is ready and values read on it may be cached. */
  get link(): Link | null {
    return this.ownsItsKeys ? this.readyLink : null;
  }

  private get readyLink(): Link | null {
    return this.current?.isReady && this.current.failure === null ? this.current : null;
  }

  /** Resolves once the feed is running or has failed to start. */
  async start(): Promise<void> {
    if (this.readyLink !== null || !this.backend.isUp) return;
    if (this.current?.failure !== null) this.current = this.open();
    await this.sendHeartbeat(this.current);
  }

  tick(now: number, maxStalenessMs: number): void {
    if (now - this.lastHeartbeatAt < heartbeatIntervalMs(maxStalenessMs)) return;
    this.lastHeartbeatAt = now;
    const link = this.readyLink;
    if (link !== null) void this.sendHeartbeat(link);
    else if (this.current?.failure !== null) void this.start();
  }

  /** Sends a heartbeat now. Returns whether every change from before the call has been reported. */
  async confirm(): Promise<boolean> {
    const { link } = this;
    if (link === null || !this.isTracked) return false;
    const askedAt = this.backend.context.clock.monotonicMs();
    await this.sendHeartbeat(link);
    return this.confirmedAt >= askedAt;
  }

  close(): void {
    this.current?.close();
  }

  private open(): Link {
    const { clock } = this.backend.context;
    const link = this.backend.open(3, async (_, { speaksProtocol }) => {
      const askedAt = clock.monotonicMs();
      const tracking = ['CLIENT', 'TRACKING', 'ON', ...(this.mode === 'broadcast' ? ['BCAST'] : [])];
      const [reply] = await link.exchangeInHandshake([speaksProtocol ? tracking : ['PING']]);
      this.isTracked = speaksProtocol && !reply.isError;
      this.roundTripMs = clock.monotonicMs() - askedAt;
      this.listener.reset(this);
    });
    link.onPush = (push): void => {
      const [kind, keys] = push.items();
      if (kind.text() !== 'invalidate') return;
      if (keys.isNil) this.listener.reset(this);
      else for (const key of keys.items()) this.listener.changed(key.content());
    };
    return link;
  }

  private async sendHeartbeat(link: Link): Promise<void> {
    const { clock } = this.backend.context;
    const askedAt = clock.monotonicMs();
    const wasReady = link.isReady;
    const replies = await link.exchange([['PING'], ...this.heartbeat.commands]).catch(fallBackTo(null));
    if (replies === null || replies[0].isError) return;
    const ownership = this.heartbeat.ownershipFrom(replies.slice(1));
    const ownsItsKeys = ownership !== 'lost';
    if (ownership === 'changed' || ownsItsKeys !== this.ownsItsKeys) this.listener.reset(this);
    this.ownsItsKeys = ownsItsKeys;
    if (ownsItsKeys) this.confirmedAt = askedAt;
    if (wasReady) this.roundTripMs += (clock.monotonicMs() - askedAt - this.roundTripMs) * ROUND_TRIP_WEIGHT;
  }
}

/** Keeps one feed for each backend, as the list of backends changes. */
export class Feeds extends PerBackend<Feed> {
  constructor(topology: Topology, mode: 'reads' | 'broadcast', listener: FeedListener) {
    super((backend) => new Feed(backend, topology.newHeartbeat(), mode, listener));
  }

  /** Opens and closes feeds to match the list. Resolves once each feed is running or has failed to start. */
  async follow(backends: readonly Backend[]): Promise<void> {
    await Promise.all(this.match(backends).map((feed) => feed.start()));
  }
}
