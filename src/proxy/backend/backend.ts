import {
  type Address,
  causeOf,
  formatAddress,
  Histogram,
  type Protocol,
  type Reply,
} from '../../base/index.js';
import { Breaker } from '../breaker.js';
import { saysReplica } from '../heartbeat.js';
import { BackendError } from './backend-error.js';
import type { PoolContext } from './context.js';
import { type Dialect, KVROCKS, REDIS } from './dialect.js';
import { type ConnectionId, type HandshakeResult, shakeHands, signInCommands } from './handshake.js';
import { BACKEND_FAULT, Link } from './link.js';
import { fallBackTo } from './replies.js';
import type { SentinelReport } from './sentinel-report.js';
import type { Words } from './words.js';

/**
 * The most dedicated links in use at once for one backend. Each serves one client's `WATCH` or blocking command, or one
 * move of keys.
 */
export const MAX_DEDICATED_LINKS = 1024;
/** Blocked clients may stay for ever, so they must leave some links for moves. */
const MAX_BLOCKING_LINKS = 1000;
/** Spare links beyond this many are closed, one in each tick. A burst of released links is thus mostly reused. */
const KEPT_SPARE_LINKS = 16;
const LOAD_DECAY_MS = 1000;

/** Finishes a link's handshake, or throws to close it. */
export type Preparation = (link: Link, handshake: HandshakeResult) => Promise<void> | void;

const requireProtocol: Preparation = (link, { speaksProtocol }) => {
  if (!speaksProtocol) link.close('it does not speak RESP3, which this client chose');
};

/** A Sentinel's word may be out of date, so the server itself must say that it is a primary. */
async function requirePrimary(link: Link, protocol: Protocol): Promise<void> {
  const [hello] = await link.exchangeInHandshake([['HELLO', protocol]]);
  if (saysReplica(hello)) throw new Error('its server is a replica, and no other primary is known yet');
}

/**
 * One server of the pool: its links (connections) and its health. Replies pass through unchanged, so there is one
 * shared link for RESP2 clients and another for RESP3 clients.
 *
 * With Sentinels, a backend stands for whichever server is its shard's primary. See sentinel/shard.ts.
 */
export class Backend {
  readonly breaker: Breaker;
  readonly roundTrips = new Histogram();
  /** Which kind of server this is (Redis, Kvrocks or Warmfront), and so which commands to send it. */
  dialect: Dialect = REDIS;
  /** Whether the backend supports lifetimes on hash fields. Like `dialect`, this is known once a link is ready. */
  expiresFields = true;
  /** The server's `run_id` at the last handshake. It reveals when two addresses lead to the same server. */
  runId: string | null = null;
  /** False once the backend has refused `CLIENT UNBLOCK`. */
  private allowsUnblock = true;
  /** Whether any handshake has succeeded. */
  hasEverConnected = false;
  /** A decaying count of requests, covering about the last second. */
  load = 0;
  /**
   * For a replica, the time up to which it is known to have all of its primary's writes, on the monotonic clock.
   * Infinity for a primary.
   */
  currentAt = Infinity;
  /** Null unless Sentinels choose the backend's server. */
  sentinelReport: SentinelReport | null = null;
  /** Why the server must not be used although it may answer, or null. See `suspend`. */
  suspension: string | null = null;
  /** Rises whenever the backend moves to another server or is suspended. */
  moves = 0;
  /** Rises whenever another server process takes the backend's place, which may lack the latest writes. */
  incarnation = 0;
  isClosed = false;
  /** Every open link, with a callback that runs `killAbandoned` on it, or null early in the handshake. */
  private readonly links = new Map<Link, (() => void) | null>();
  private readonly shared: Record<Protocol, Link | null> = { 2: null, 3: null };
  /** Released dedicated links, kept for reuse. */
  private readonly spare: Record<Protocol, Link[]> = { 2: [], 3: [] };
  private readonly dedicated = new Set<Link>();
  /** The `CLIENT ID` of each link that has finished its handshake, if the backend told it. */
  private readonly clientIds = new WeakMap<Link, string | null>();
  /** Connections that ended while they still had unanswered requests. See `killAbandoned`. */
  private readonly abandoned = new Set<ConnectionId>();
  private requestsOfClosedLinks = 0;

  constructor(
    public address: Address,
    readonly context: PoolContext,
    readonly name = formatAddress(address),
  ) {
    const backend = name;
    this.breaker = new Breaker(
      () => this.probe(),
      () => {
        const { reason } = this.breaker;
        if (reason === null) context.log.info({ backend }, 'A backend answers again');
        else context.log.warn({ backend, reason }, 'A backend does not answer');
      },
      context.clock,
    );
  }

  get isUp(): boolean {
    return this.breaker.reason === null && !this.isStale;
  }

  /** Whether the backend is a replica that may lag by more than `max-staleness`. See ring/replicas.ts. */
  get isStale(): boolean {
    const { clock, settings } = this.context;
    return this.currentAt !== Infinity && clock.monotonicMs() - this.currentAt > settings['max-staleness'];
  }

  /** The database that every link selects. */
  get database(): number {
    return this.context.settings['backend-db'];
  }

  get isBusy(): boolean {
    return [...this.links.keys()].some((link) => link.unanswered > 0);
  }

  /** Whether `unblock` can be expected to work. */
  get canUnblock(): boolean {
    return this.allowsUnblock && this.dialect !== KVROCKS;
  }

  get requests(): number {
    return [...this.links.keys()].reduce((sum, link) => sum + link.requests, this.requestsOfClosedLinks);
  }

  /** The shared link for a protocol. Like `acquireLink`, throws a `BackendError` unless the backend is up. */
  link(protocol: Protocol): Link {
    this.assertUp();
    this.load++;
    const link = this.shared[protocol];
    return link?.failure === null ? link : (this.shared[protocol] = this.open(protocol, requireProtocol));
  }

  /** Sends the proxy's own commands, on the shared RESP2 link. */
  async exchange(commands: readonly Words[]): Promise<Reply[]> {
    return this.link(2).exchange(commands);
  }

  async call(...words: Words): Promise<Reply> {
    return (await this.exchange([words]))[0].orThrow();
  }

  /** Returns the dialect, first connecting to the backend if no handshake has succeeded yet. */
  async learnDialect(): Promise<Dialect> {
    if (!this.hasEverConnected) await this.exchange([['PING']]);
    return this.dialect;
  }

  /** Checks now whether the backend answers, whatever state the breaker is in. */
  async isReachable(): Promise<boolean> {
    return this.isUp ? this.probe() : this.breaker.retry();
  }

  isSameServer({ runId }: Backend): boolean {
    return runId !== null && runId === this.runId;
  }

  /** Returns a dedicated link, as `WATCH` needs. No one else uses it until `releaseLink` is called. */
  acquireLink(protocol: Protocol, maxLinks = MAX_DEDICATED_LINKS): Link {
    this.assertUp();
    if (this.dedicated.size >= maxLinks)
      throw new BackendError(this.name, `more than ${maxLinks} clients watch its keys or wait for them`);
    let link = this.spare[protocol].pop();
    while (link !== undefined && link.failure !== null) link = this.spare[protocol].pop();
    link ??= this.open(protocol, requireProtocol);
    this.dedicated.add(link);
    return link;
  }

  /** Takes back a dedicated link. It is kept for reuse only once `UNWATCH` has cleared its last user's watches. */
  releaseLink(link: Link, protocol: Protocol): void {
    if (!this.dedicated.delete(link)) return;
    link.timeoutFactor = 1;
    void link
      .request('UNWATCH')
      .catch(fallBackTo(null))
      .then((reply) => {
        if (reply?.isError === false) this.keepSpare(link, protocol);
        else link.close();
      });
  }

  /** Returns a dedicated link for a blocking command, whose wait does not count as a round trip. */
  acquireBlockingLink(protocol: Protocol): Link {
    const link = this.acquireLink(protocol, MAX_BLOCKING_LINKS);
    link.roundTrips = null;
    return link;
  }

  /** Takes back such a link, once its command has been answered. */
  releaseBlockingLink(link: Link, protocol: Protocol): void {
    if (!this.dedicated.delete(link)) return;
    link.roundTrips = this.roundTrips;
    link.expectSilence(0);
    this.keepSpare(link, protocol);
  }

  /** Ends the link's blocked command with an `UNBLOCKED` error. Returns false if no command is blocked there yet. */
  async unblock(link: Link): Promise<boolean> {
    const clientId = this.clientIds.get(link);
    if (clientId === undefined) return false;
    // Not `TIMEOUT`, which crashes some releases of Redis if the client is held by `CLIENT PAUSE`.
    const [reply] = clientId === null ? [] : await this.exchange([['CLIENT', 'UNBLOCK', clientId, 'ERROR']]);
    if (clientId !== null && !reply.isError) return reply.number() === 1;
    this.allowsUnblock = false;
    throw new Error('backend-user may not run CLIENT ID and CLIENT UNBLOCK');
  }

  /** Opens a link that the caller owns. Unlike `link`, this also works for a stale replica. */
  open(protocol: Protocol, prepare?: Preparation): Link {
    this.assertBreakerClosed();
    return this.connect(protocol, prepare);
  }

  /**
   * Sends one command that a server accepts while a script keeps it busy. Such a server fails the usual handshake and
   * trips the breaker, so this bypasses both, on a link of its own. `patienceMs` is added to `backend-timeout`.
   */
  async requestWhileBusy(words: Words, protocol: Protocol, patienceMs: number): Promise<Reply> {
    if (this.isClosed) this.assertBreakerClosed();
    const { settings, tls } = this.context;
    const link: Link = new Link(this.address, () => this.links.delete(link), tls, this.context);
    this.links.set(link, null);
    link.expectSilence(patienceMs);
    link.ready();
    const setUp = signInCommands(settings['backend-user'], settings['backend-password']);
    if (protocol === 3) setUp.push(['HELLO', 3]);
    try {
      return (await link.exchange([...setUp, words]))[setUp.length];
    } finally {
      link.close();
    }
  }

  assertUp(): void {
    this.assertBreakerClosed();
    if (this.isStale)
      throw new BackendError(this.name, 'it is a replica, and may lag by more than max-staleness');
  }

  private assertBreakerClosed(): void {
    if (this.breaker.reason !== null) throw new BackendError(this.name, this.breaker.reason);
  }

  tick(elapsedMs: number): void {
    this.load *= 1 - elapsedMs / LOAD_DECAY_MS;
    for (const link of this.links.keys()) link.tick(elapsedMs, this.context.settings['backend-timeout']);
    for (const spare of [this.spare[2], this.spare[3]])
      if (spare.length > KEPT_SPARE_LINKS) spare.shift()?.close();
  }

  /**
   * Switches to another server. Requests that wait for the old one fail at once, and none is sent again. Whatever else
   * lived on a link, such as a watch, a subscription or the tracking of keys, ends as it does when a link breaks.
   */
  moveTo(address: Address): void {
    if (this.isClosed) return;
    this.dropLinks('a failover has replaced it');
    this.address = address;
    this.incarnation++;
    this.currentAt = Infinity;
    this.runId = this.suspension = null;
    void this.breaker.retry();
  }

  /** Treats the backend as down until `resume` or `moveTo`, because its server may no longer be the primary. */
  suspend(reason: string): void {
    if (this.isClosed || this.suspension === reason) return;
    this.suspension = reason;
    this.breaker.trip(reason);
    this.dropLinks(reason);
  }

  resume(): void {
    if (this.suspension === null) return;
    this.suspension = null;
    void this.breaker.retry();
  }

  close(): void {
    this.isClosed = true;
    this.breaker.stop();
    this.breaker.reason = 'it has left the pool';
    for (const link of this.links.keys()) link.close(this.breaker.reason);
  }

  private dropLinks(reason: string): void {
    this.moves++;
    for (const link of this.links.keys()) link.close(reason);
  }

  private keepSpare(link: Link, protocol: Protocol): void {
    const linkCount = this.dedicated.size + this.spare[2].length + this.spare[3].length;
    if (linkCount < MAX_DEDICATED_LINKS) this.spare[protocol].push(link);
    else link.close();
  }

  /** Whether the backend answers `PING` on a new link. That link becomes the shared one, if one is needed. */
  private async probe(): Promise<boolean> {
    if (this.isClosed || this.suspension !== null) return false;
    const { moves } = this;
    const link = this.connect(2, requireProtocol);
    const reply = await link.request('PING').catch(fallBackTo(null));
    if (this.shared[2]?.failure === null) link.close();
    else this.shared[2] = link;
    return reply !== null && moves === this.moves;
  }

  private connect(protocol: Protocol, prepare?: Preparation): Link {
    let connection: ConnectionId | null = null;
    const link = new Link(
      this.address,
      ({ reason, isBackendFault, leftRequests }) => {
        this.links.delete(link);
        this.dedicated.delete(link);
        this.requestsOfClosedLinks += link.requests;
        if (leftRequests && connection !== null) this.abandon(connection);
        if (isBackendFault) this.breaker.trip(reason);
      },
      this.context.tls,
      this.context,
    );
    link.roundTrips = this.roundTrips;
    this.links.set(link, null);

    const setUp = async (): Promise<void> => {
      const handshake = await shakeHands(link, protocol, this.context);
      if (this.sentinelReport !== null) await requirePrimary(link, handshake.speaksProtocol ? protocol : 2);
      ({ connection } = handshake);
      this.clientIds.set(link, connection?.clientId ?? null);
      this.dialect = handshake.dialect;
      this.hasEverConnected = true;
      this.expiresFields = handshake.expiresFields;
      if (this.runId !== null && this.runId !== connection?.runId) this.incarnation++;
      this.runId = connection?.runId ?? null;
      for (const old of this.abandoned) if (old.runId !== this.runId) this.abandoned.delete(old);
      if (link.failure !== null) return;
      this.links.set(link, () => {
        this.killAbandoned(connection, (kills) => link.exchange(kills)).catch(fallBackTo(null));
      });
      await this.killAbandoned(connection, (kills) => link.exchangeInHandshake(kills));
      await prepare?.(link, handshake);
      link.ready();
    };
    setUp().catch((error: unknown) => {
      link.close(causeOf(error), BACKEND_FAULT);
    });
    return link;
  }

  /** Makes every open link kill this connection before it sends its next request. */
  private abandon(connection: ConnectionId): void {
    this.abandoned.add(connection);
    for (const [link, kill] of this.links) link.beforeNextRequest = kill;
  }

  /**
   * Kills the abandoned connections on the backend, before any other link carries a further request. A write that timed
   * out may still be in a socket's buffer, and would overwrite a newer write if it ran later.
   */
  private async killAbandoned(
    own: ConnectionId | null,
    send: (kills: Words[]) => Promise<unknown>,
  ): Promise<void> {
    const onThisServer = [...this.abandoned].filter(({ runId }) => runId === own?.runId);
    await send(onThisServer.map(({ filter }) => ['CLIENT', 'KILL', ...filter]));
    for (const connection of onThisServer) this.abandoned.delete(connection);
  }
}
