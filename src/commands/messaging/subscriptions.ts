import type { Recipient } from './pushes.js';

/** What a client can subscribe to: a channel, a glob pattern of channels, or a sharded channel. */
export type TopicKind = ChannelKind | 'pattern';
export type ChannelKind = 'channel' | 'shard';

/** About what a subscription takes on the heap beyond its name, if it is its topic's only one. */
const SUBSCRIPTION_BYTES = 384;
/** A compiled pattern has a table of this many bytes for each of its own, and at least 32 such rows. */
const PATTERN_ROW_BYTES = 32;

/** A channel or pattern that has a subscriber, or is about to. */
export interface Topic {
  readonly kind: TopicKind;
  readonly name: string;
  readonly subscribers: Set<Recipient>;
  /** In a proxy, how many clients will subscribe once the backends have confirmed the topic. */
  reservations: number;
}

/** One client's subscriptions, each kind in the order in which they were made. */
export class Subscriptions implements Record<TopicKind, Set<Topic>> {
  readonly channel = new Set<Topic>();
  readonly pattern = new Set<Topic>();
  readonly shard = new Set<Topic>();
  /** The sum of `subscriptionBytes`. */
  bytes = 0;

  get all(): Topic[] {
    return [...this.channel, ...this.pattern, ...this.shard];
  }

  /** The count in a confirmation. As in Redis, channels and patterns are counted together, and sharded channels apart. */
  countFor(kind: TopicKind): number {
    return kind === 'shard' ? this.shard.size : this.channel.size + this.pattern.size;
  }
}

/** The memory that a client is charged for one subscription. */
export function subscriptionBytes(kind: TopicKind, nameBytes: number): number {
  const tableBytes = kind === 'pattern' ? (nameBytes + 32) * PATTERN_ROW_BYTES : 0;
  return SUBSCRIPTION_BYTES + nameBytes + tableBytes;
}
