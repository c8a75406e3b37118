import { compileGlob, type GlobMatcher, type Span } from '../../base/index.js';
import { notifiedKey } from '../../proxy/index.js';
import { NameMap } from '../helpers/name-map.js';
import type { TrafficStatistics } from '../introspection/traffic-statistics.js';
import { Message } from './message.js';
import type { Pushes, Recipient } from './pushes.js';
import {
  type ChannelKind,
  subscriptionBytes,
  Subscriptions,
  type Topic,
  type TopicKind,
} from './subscriptions.js';

const KEYWORDS: Record<TopicKind, string> = { channel: 'message', pattern: 'pmessage', shard: 'smessage' };

export interface Subscriber extends Recipient {
  /** Null while the client has none. */
  subscriptions: Subscriptions | null;
}

/** Where a proxy gets its clients' messages from. */
interface Upstream {
  add(topic: Topic): void;
  remove(topic: Topic): void;
}

/** Knows who subscribes to what, and hands each published message to its subscribers. No message is stored. */
export class Broker {
  /** How many clients have a subscription. */
  subscriberCount = 0;
  /** Null unless this is a proxy. */
  upstream: Upstream | null = null;
  private readonly topics: Record<TopicKind, NameMap<Topic>> = {
    channel: new NameMap(),
    pattern: new NameMap(),
    shard: new NameMap(),
  };
  private readonly matchers = new Map<Topic, GlobMatcher>();

  constructor(
    private readonly pushes: Pushes,
    private readonly traffic: TrafficStatistics,
  ) {}

  find(kind: TopicKind, name: string): Topic | undefined {
    return this.topics[kind].get(name);
  }

  namesOf(kind: TopicKind): Iterable<string> {
    return this.topics[kind].names();
  }

  topicCount(kind: TopicKind): number {
    return this.topics[kind].size;
  }

  /** Does nothing if the client has this subscription already. */
  subscribe(client: Subscriber, kind: TopicKind, name: string): void {
    const topic = this.find(kind, name) ?? this.addTopic(kind, name);
    if (topic.subscribers.has(client)) return;
    if (client.subscriptions === null) this.subscriberCount++;
    const subscriptions = (client.subscriptions ??= new Subscriptions());
    subscriptions[kind].add(topic);
    subscriptions.bytes += subscriptionBytes(kind, name.length);
    topic.subscribers.add(client);
  }

  /** Does nothing if the client has no such subscription. */
  unsubscribe(client: Subscriber, kind: TopicKind, name: string): void {
    const { subscriptions } = client;
    const topic = this.find(kind, name);
    if (topic === undefined || !subscriptions?.[kind].delete(topic)) return;
    topic.subscribers.delete(client);
    this.removeIfUnused(topic);
    subscriptions.bytes -= subscriptionBytes(kind, name.length);
    if (subscriptions.bytes > 0) return;
    client.subscriptions = null;
    this.subscriberCount--;
  }

  unsubscribeAll(client: Subscriber): void {
    for (const { kind, name } of client.subscriptions?.all ?? []) this.unsubscribe(client, kind, name);
  }

  /** Keeps a topic, and so the upstream's subscription to it, until `endReservation`. */
  reserve(kind: TopicKind, name: string): Topic {
    const topic = this.find(kind, name) ?? this.addTopic(kind, name);
    topic.reservations++;
    return topic;
  }

  endReservation(topic: Topic): void {
    topic.reservations--;
    this.removeIfUnused(topic);
  }

  /** The topics whose subscribers get a message on this channel: the channel itself, and then the matching patterns. */
  topicsHearing(kind: ChannelKind, channel: Span): Topic[] {
    const exact = this.topics[kind].size === 0 ? undefined : this.find(kind, channel.latin1());
    const topics = exact === undefined ? [] : [exact];
    if (kind === 'shard' || this.matchers.size === 0) return topics;
    for (const [pattern, matches] of this.matchers)
      if (matches(channel.region.bytes, channel.start, channel.end)) topics.push(pattern);
    return topics;
  }

  /** Returns the number of deliveries. A client gets the message once for the channel, and once for each pattern. */
  publish(kind: ChannelKind, channel: Span, payload: Span): number {
    let deliveries = 0;
    for (const topic of this.topicsHearing(kind, channel))
      deliveries += this.deliver(topic, channel, payload);
    return deliveries;
  }

  /**
   * Sends a message to the subscribers of one topic, and returns how many got it. A keyspace notification names a key,
   * so it goes only to users who may read that key.
   */
  deliver({ kind, name, subscribers }: Topic, channel: Span, payload: Span): number {
    const message = new Message(KEYWORDS[kind], kind === 'pattern' ? name : null, channel, payload);
    // Undefined until a subscriber with key patterns needs it.
    let key: Span | null | undefined;
    let deliveries = 0;
    for (const subscriber of subscribers) {
      if (!subscriber.user.readsAllKeys) {
        if (key === undefined) key = notifiedKey(channel, payload);
        if (key !== null && !subscriber.user.mayRead(key)) continue;
      }
      this.pushes.send(subscriber, message);
      deliveries++;
    }
    this.traffic.deliveredMessages += deliveries;
    return deliveries;
  }

  disconnectSubscribers({ subscribers }: Topic): void {
    for (const { connection } of subscribers) connection.kill();
  }

  private addTopic(kind: TopicKind, name: string): Topic {
    const topic: Topic = { kind, name, subscribers: new Set(), reservations: 0 };
    if (kind === 'pattern') this.matchers.set(topic, compileGlob(Buffer.from(name, 'latin1')));
    this.topics[kind].set(name, topic);
    this.upstream?.add(topic);
    return topic;
  }

  private removeIfUnused(topic: Topic): void {
    if (topic.subscribers.size > 0 || topic.reservations > 0) return;
    this.upstream?.remove(topic);
    this.topics[topic.kind].take(topic.name);
    this.matchers.delete(topic);
  }
}
