import { notifyFlags, type Reply, type Span } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import type { Link } from '../backend/link.js';
import { fallBackTo } from '../backend/replies.js';
import { swapDatabase } from './notifications.js';

/** How often a broken link is opened again. */
const RECONNECT_MS = 100;
/** How often a `PING` checks that the link works, and refused subscriptions are tried again. */
const HEARTBEAT_MS = 500;
const NEEDS_RESP3 = 'it does not speak RESP3, which pub/sub through a proxy needs';
const PREFIXES = { channel: '', pattern: 'p', shard: 's' };
const KINDS_OF_MESSAGES = new Map<string, Topic['kind']>([
  ['message', 'channel'],
  ['pmessage', 'pattern'],
  ['smessage', 'shard'],
]);

/** A channel, pattern or sharded channel that some client of the proxy listens to. */
export interface Topic {
  readonly kind: keyof typeof PREFIXES;
  readonly name: string;
}

export interface SubscriberLinkListener {
  /** `topic` says which subscription the message is for. The spans are valid only during the call. */
  received(topic: Topic, channel: Span, payload: Span, source: Backend): void;
  /** Messages for the topic may have been published while the proxy was not subscribed. */
  missed(topic: Topic): void;
  /** The backend no longer serves a sharded channel, because its slot has moved. */
  slotMoved(): void;
}

/**
 * The one connection on which the proxy subscribes at a backend, for all its clients. If the connection breaks, it is
 * opened again and every subscription is renewed. It speaks RESP3, in which a subscriber may still send any command.
 *
 * Messages are missed in between, which the listener is told twice: at the break, and for the sake of clients who have
 * subscribed since, when the subscription is renewed.
 */
export class SubscriberLink {
  /** The wanted subscriptions. Each promise resolves once the backend has answered, with its refusal or else null. */
  readonly topics = new Map<Topic, Promise<string | null>>();
  private readonly refused = new Set<Topic>();
  /** The topics that clients believe to be subscribed, and whether the backend has confirmed each on the present link. */
  private readonly promised = new Map<Topic, 'confirmed' | 'unconfirmed'>();
  private speaksResp3 = true;
  private link: Link | null = null;
  private openedAt = -Infinity;
  private heartbeatAt = -Infinity;

  constructor(
    private readonly backend: Backend,
    private readonly isInCluster: boolean,
    private readonly listener: SubscriberLinkListener,
  ) {}

  private get isOpen(): boolean {
    return this.link?.failure === null;
  }

  add(topic: Topic): void {
    if (this.topics.has(topic)) return;
    if (!this.isOpen) this.open();
    this.subscribe(topic);
  }

  remove(topic: Topic): void {
    this.promised.delete(topic);
    if (!this.topics.delete(topic) || this.refused.delete(topic) || !this.isOpen) return;
    const words = [`${PREFIXES[topic.kind]}unsubscribe`, this.translate(topic)];
    // A cluster also sends `sunsubscribe` unasked. In a transaction, the confirmation cannot be mistaken for that push.
    const commands = topic.kind === 'shard' && this.isInCluster ? [['MULTI'], words, ['EXEC']] : [words];
    void this.link?.exchange(commands).catch(fallBackTo(null));
  }

  tick(now: number): void {
    if (this.topics.size === 0) return;
    if (!this.isOpen) this.reportBreak();
    if (!this.isOpen && now - this.openedAt >= RECONNECT_MS) this.open();
    if (!this.isOpen || now - this.heartbeatAt < HEARTBEAT_MS) return;
    this.heartbeatAt = now;
    // A link that stays silent after a request times out, and closes.
    void this.link?.request('PING').catch(fallBackTo(null));
    for (const topic of [...this.refused]) this.subscribe(topic);
  }

  close(): void {
    this.link?.close();
  }

  private reportBreak(): void {
    for (const [topic, state] of this.promised) {
      if (state === 'unconfirmed') continue;
      this.promised.set(topic, 'unconfirmed');
      this.listener.missed(topic);
    }
  }

  /** Does nothing while the backend is down. */
  private open(): void {
    const { backend } = this;
    if (!backend.isUp) return;
    this.reportBreak();
    this.openedAt = backend.context.clock.monotonicMs();
    // In RESP2, the backend would refuse the `CLIENT KILL` that any link may have to carry: see `Backend.abandon`.
    const link = (this.link = backend.open(3, async (_, { speaksProtocol }) => {
      this.speaksResp3 = speaksProtocol;
      if (speaksProtocol) await this.renewNotifySetting(link);
      else link.close(NEEDS_RESP3);
    }));
    link.isPush = (reply): boolean => this.isUnasked(reply);
    link.onPush = (push): void => {
      this.receive(push);
    };
    for (const topic of this.topics.keys()) this.subscribe(topic);
  }

  /** Gives the backend the proxy's `notify-keyspace-events`, if there is one. The backend may be new, or restarted. */
  private async renewNotifySetting(link: Link): Promise<void> {
    const { settings, log } = this.backend.context;
    const flags = notifyFlags.format(settings['notify-keyspace-events']);
    if (flags === '') return;
    const [reply] = await link.exchangeInHandshake([['CONFIG', 'SET', 'notify-keyspace-events', flags]]);
    if (reply.isError)
      log.warn(
        { backend: this.backend.name, reason: reply.text() },
        'A backend refuses notify-keyspace-events',
      );
  }

  /** The topic's name on the other side of the proxy. No notification uses a sharded channel, so its name stays. */
  private translate({ kind, name }: Topic): string {
    return kind === 'shard' ? name : swapDatabase(name, this.backend.database);
  }

  private subscribe(topic: Topic): void {
    this.refused.delete(topic);
    this.topics.set(topic, this.ask(topic));
  }

  /** A backend that cannot be reached has not refused. The subscription is made when the link opens again. */
  private async ask(topic: Topic): Promise<string | null> {
    const name = this.translate(topic);
    const reply = await this.link?.request(`${PREFIXES[topic.kind]}subscribe`, name).catch(fallBackTo(null));
    if (!reply?.isError) {
      if (this.topics.has(topic)) this.promise(topic, reply ? 'confirmed' : 'unconfirmed');
      return this.speaksResp3 ? null : NEEDS_RESP3;
    }
    if (this.topics.has(topic)) this.refused.add(topic);
    if (!/^(MOVED|ASK|TRYAGAIN|CLUSTERDOWN) /.test(reply.text())) return reply.text();
    this.listener.slotMoved();
    return null;
  }

  private promise(topic: Topic, state: 'confirmed' | 'unconfirmed'): void {
    const before = this.promised.get(topic) ?? state;
    this.promised.set(topic, state);
    if (before !== state) this.listener.missed(topic);
  }

  /**
   * Each request names one topic, so its answer is one confirmation, although that has the type of a push. Kvrocks, in
   * turn, sends messages as plain arrays. So the first word must decide.
   */
  private isUnasked(reply: Reply): boolean {
    const word = reply.isCollection ? (reply.items().at(0)?.text() ?? '') : '';
    return KINDS_OF_MESSAGES.has(word) || (word === 'sunsubscribe' && this.isInCluster);
  }

  private receive(push: Reply): void {
    const items = push.items();
    const [word, name] = [items[0].text(), items[1].text()];
    const kind = KINDS_OF_MESSAGES.get(word);
    if (kind !== undefined) {
      const [channel, payload] = items.slice(-2);
      const topic = { kind, name: this.translate({ kind, name }) };
      this.listener.received(topic, channel.content(), payload.content(), this.backend);
    } else {
      for (const topic of this.topics.keys())
        if (topic.kind === 'shard' && topic.name === name) this.refused.add(topic);
      this.listener.slotMoved();
    }
  }
}
