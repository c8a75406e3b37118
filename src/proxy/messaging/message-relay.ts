/*
 * Pub/sub through a proxy. Messages always travel through a backend, so that every proxy's subscribers get them. A
 * message is published on the backend that would own a key of the channel's name. The proxy subscribes once for all its
 * clients, and this file decides where, so that each message arrives exactly once:
 *
 * - A channel is heard on its owner. While a ring changes it is also heard on its former owners, where proxies with the
 *   old ring still publish. A message is published on only one of them.
 * - A pattern, or a channel of keyspace notifications, is heard on every backend.
 * - A Redis Cluster copies each `PUBLISH` to all its nodes, though not notifications or sharded messages. So a channel or
 *   pattern has one node as its "home", and copies from the other nodes are dropped. The home stays the same when slots
 *   move, because a change could lose or repeat a message. It changes only when the node fails or leaves.
 */
import { type Reply, Signal, type Protocol, type Span } from '../../base/index.js';
import { Key } from '../../storage/index.js';
import type { Backend } from '../backend/backend.js';
import { PerBackend } from '../backend/per-backend.js';
import { fallBackTo } from '../backend/replies.js';
import type { Words } from '../backend/words.js';
import type { Topology } from '../topology.js';
import { channelForClients, isNotificationChannel } from './notifications.js';
import { SubscriberLink, type SubscriberLinkListener, type Topic } from './subscriber-link.js';

/** The proxy makes this channel's messages itself, for client-side caches. */
const INVALIDATION_CHANNEL = '__redis__:invalidate';

/** The proxy's own subscribers. */
export interface Audience {
  /** The object that was passed to `MessageRelay.add`, if the topic still has subscribers. */
  find(kind: Topic['kind'], name: string): Topic | undefined;
  deliver(topic: Topic, channel: Span, payload: Span): unknown;
  disconnectSubscribers(topic: Topic): void;
}

export class MessageRelay implements SubscriberLinkListener {
  /** True from a change of owners until the subscriptions have followed. A message published meanwhile could be lost. */
  isSettling = false;
  readonly settled = new Signal();
  private audience: Audience | null = null;
  /** Every wanted topic, with its home in a cluster, or else null. */
  private readonly homes = new Map<Topic, Backend | null>();
  private readonly links = new PerBackend(
    (backend) => new SubscriberLink(backend, this.topology.redirects, this),
  );
  /** Counts the calls of `placeAll`, so that only the latest ends `isSettling`. */
  private placements = 0;
  private backendsUp = '';

  constructor(private readonly topology: Topology) {
    this.links.match(topology.backends);
    topology.changed.always(() => void this.placeAll());
  }

  deliverTo(audience: Audience): void {
    this.audience = audience;
  }

  add(topic: Topic): void {
    if (topic.name !== INVALIDATION_CHANNEL) this.place(topic);
  }

  remove(topic: Topic): void {
    this.homes.delete(topic);
    for (const link of this.links.values()) link.remove(topic);
  }

  /** Resolves once every backend that can be reached has answered for these topics, with the first refusal or null. */
  async confirm(topics: readonly Topic[]): Promise<string | null> {
    const answers = [...this.links.values()].flatMap((link) =>
      topics.flatMap((topic) => link.topics.get(topic) ?? []),
    );
    return (await Promise.all(answers)).find((refusal) => refusal !== null) ?? null;
  }

  /** On how many backends the proxy subscribes to the topic. */
  sourceCount(topic: Topic): number {
    return [...this.links.values()].filter((link) => link.topics.has(topic)).length;
  }

  /** Sends `PUBLISH` or `SPUBLISH` to the channel's owner. */
  async publish(channel: Span, words: Words, protocol: Protocol): Promise<Reply> {
    const { topology } = this;
    // A ring's `exchange` would first move a key of the same name.
    const replies = topology.redirects
      ? topology.exchange({ keys: [channel], isWrite: true, protocol, commands: () => [words] })
      : topology.ownersOf(channel)[0].link(protocol).exchange([words]);
    return (await replies)[0];
  }

  tick(now: number): void {
    if (this.homes.size === 0) return;
    for (const link of this.links.values()) link.tick(now);
    if (!this.topology.redirects) return;
    const backendsUp = this.topology.backends.map(({ isUp }) => isUp).join();
    if (backendsUp !== this.backendsUp) void this.placeAll();
    this.backendsUp = backendsUp;
  }

  received({ kind, name }: Topic, channel: Span, payload: Span, source: Backend): void {
    const topic = this.audience?.find(kind, name);
    if (topic === undefined) return;
    const isNotification = kind !== 'shard' && isNotificationChannel(channel);
    if (!isNotification && (this.homes.get(topic) ?? source) !== source) return;
    const shown = kind === 'shard' ? channel : channelForClients(channel, payload, source.database);
    if (shown !== null) this.audience?.deliver(topic, shown, payload);
  }

  /** A client of Redis misses messages only when its connection breaks, so that is how it expects to find out. */
  missed(topic: Topic): void {
    this.audience?.disconnectSubscribers(topic);
  }

  slotMoved(): void {
    void this.topology.refresh().catch(fallBackTo(null));
  }

  private async placeAll(): Promise<void> {
    this.links.match(this.topology.backends);
    if (this.homes.size === 0 && !this.isSettling) return;
    const placement = ++this.placements;
    const topics = [...this.homes.keys()];
    this.isSettling = true;
    for (const topic of topics) this.place(topic);
    await this.confirm(topics);
    if (placement !== this.placements) return;
    this.isSettling = false;
    this.settled.fire();
  }

  /** Subscribes to the topic on the backends where it must be heard, and on no other. */
  private place(topic: Topic): void {
    const { topology } = this;
    const name = Key.named(topic.name);
    const owners = topology.ownersOf(name);
    const home = topology.redirects && topic.kind !== 'shard' ? this.homeOf(topic, owners) : null;
    this.homes.set(topic, home);
    const isEverywhere =
      topic.kind === 'pattern' || (topic.kind === 'channel' && isNotificationChannel(name));
    const sources = isEverywhere ? topology.backends : home === null ? owners : [home];
    for (const [backend, link] of this.links) {
      if (sources.includes(backend)) link.add(topic);
      else link.remove(topic);
    }
  }

  private homeOf(topic: Topic, owners: readonly Backend[]): Backend | null {
    const { backends } = this.topology;
    const candidates = [this.homes.get(topic), ...owners, ...backends];
    return candidates.find((backend) => backend?.isUp && backends.includes(backend)) ?? null;
  }
}
