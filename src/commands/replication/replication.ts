import type { Logger } from 'pino';
import {
  type Address,
  type Config,
  formatAddress,
  type Span,
  ReplyError,
  type Timer,
  type TlsClient,
} from '../../base/index.js';
import { LOADING, type SourcePosition } from '../../storage/index.js';
import type { Features } from '../../tables/index.js';
import type { Broker } from '../messaging/broker.js';
import type { ChannelKind } from '../messaging/subscriptions.js';
import type { Session } from '../session/session.js';
import { Failover, type FailoverHost } from './failover.js';
import { type Handover, type LinkHost, LinkState } from './link-state.js';
import { MessageSender } from './message-sender.js';
import { PrimaryLink } from './primary-link.js';
import { type SessionHost, sessionOfPrimary } from './primary-session.js';
import { HEARTBEAT_MS } from './protocol.js';
import type { OpenSourceCommands } from './redis/source-commands.js';
import { Replicas } from './replicas.js';
import { replicatedChanges } from './replicated-changes.js';
import { WriteWaits } from './write-waits.js';

const MASTER_DOWN = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";
/** The highest number that Sentinel reads as a priority. */
const LAST_PRIORITY = 2 ** 31 - 1;
const PARTIAL_COPY = "LOADING this server has only part of its primary's data, and cannot be promoted";
const NO_SOURCE_POSITION: SourcePosition = { replicationId: '0'.repeat(40), offset: 0, database: 0 };

interface ReplicationHost extends FailoverHost, SessionHost {
  readonly config: Config;
  readonly runId: string;
  readonly features: Features;
  readonly broker: Broker;
  readonly openSourceCommands: OpenSourceCommands;
  readonly sessions: ReadonlySet<Session>;
}

/** Whether this server is a primary or a replica, with its link to its primary and its links to its own replicas. */
export class Replication {
  readonly replicas: Replicas;
  readonly waits: WriteWaits;
  readonly failover: Failover;
  /** Null on a primary. */
  link: PrimaryLink | null = null;
  /** Stands for the link among the server's clients. Null unless the link is up. */
  primarySession: Session | null = null;
  private readonly linkHost: LinkHost;
  private readonly messages: MessageSender;
  /** Whether the offset may count writes that the primary lacks, or belong to data that is being replaced. */
  private isOffsetDoubtful = false;
  /** A change of role that was asked for while a full copy was loading, and is made when that has ended. */
  private deferredChange: (() => void) | null = null;
  /** The history of the primary that last handed over to this server. */
  private succeededHistoryId: string | null = null;
  /** Resolves when the last link has ended. */
  private linkEnded = Promise.resolve();
  private ticker: Timer | undefined;

  constructor(
    private readonly host: ReplicationHost,
    private readonly tls: TlsClient | null,
    private readonly log: Logger,
  ) {
    const { config, store, features, platform, pause, openSourceCommands } = host;
    this.replicas = new Replicas(store, platform.clock, log);
    this.waits = new WriteWaits(this.replicas, store.engine.tiers.journal, platform.clock);
    this.messages = new MessageSender(this.replicas, store.engine);
    const roles = {
      replicas: this.replicas,
      demote: this.demote.bind(this),
      promote: this.promote.bind(this),
    };
    this.failover = new Failover(host, roles, log);
    config.onChange(() => {
      this.replicas.checkEnough();
    });
    store.engine.loadEnded.always(() => {
      // The copy may lack what clients wrote while this server was a primary, so `WAIT` must never confirm that.
      for (const session of host.sessions) if (session.writtenVersion > 0) session.writtenOffset = Infinity;
    });
    const changes = replicatedChanges(store, features, log);
    const publish = this.publish.bind(this);
    this.linkHost = {
      config,
      runId: host.runId,
      features,
      store,
      platform,
      pause,
      replicas: this.replicas,
      changes,
      publish,
      openSourceCommands,
      log,
    };
  }

  /** Whether this is a replica that has no copy of a primary's data yet, or is replacing its copy. */
  get isCopying(): boolean {
    const { keyspace, tiers } = this.host.store.engine;
    if (this.link === null) return keyspace.isLoading;
    return !tiers.journal.isReplicated || this.link.state.phase === 'sync' || keyspace.isLoading;
  }

  /** On a replica of a Redis, how far it has got in that server's stream. Null on any other server. */
  get sourcePosition(): SourcePosition | null {
    const { source } = this.host.store;
    const { position } = source;
    // Until the primary has answered, the data tells what kind of server it is.
    if (this.link === null || !(this.link.state.isToRedis ?? position !== null)) return null;
    return position === null || source.isPartial ? NO_SOURCE_POSITION : position;
  }

  /** The error with which commands on data are refused now, or null. Only a replica has any. */
  get unavailability(): string | null {
    const { engine, source } = this.host.store;
    if (engine.keyspace.isLoading || source.isPartial) return LOADING;
    const isStale = this.link !== null && !this.link.state.isUp;
    return isStale && !this.host.config.values['replica-serve-stale-data'] ? MASTER_DOWN : null;
  }

  /** Whether a full copy could not be loaded, which only a restart can mend. */
  get hasFailedToLoad(): boolean {
    return this.host.store.engine.keyspace.isLoading && this.link?.state.phase === 'connect';
  }

  /**
   * The priority that Sentinel is told. Sentinel promotes the replica with the lowest number other than 0, and among equals
   * the one with the highest offset. So a replica whose offset is doubtful goes last, and is promoted only if no other
   * can be. One with none of its primary's data is never promoted. Nor is a replica of a Redis, which could not follow it.
   */
  get priority(): number {
    const { store, config } = this.host;
    const priority = config.values['replica-priority'];
    const lacksData = !store.engine.tiers.journal.isReplicated || this.link?.state.hasUnrelatedData === true;
    if (priority === 0 || lacksData || this.hasFailedToLoad || this.sourcePosition !== null) return 0;
    return this.isOffsetDoubtful ? LAST_PRIORITY : priority;
  }

  /** The reply to `REPLCONF run-id`, which protocol.ts describes. */
  get introduction(): string {
    const { features, runId } = this.host;
    return [features.catalog.digest, runId, ...(this.link?.state.upstreamIds ?? [])].join(' ');
  }

  /** Sends a message to this server's subscribers and to its replicas. Returns how many subscribers got it here. */
  publish(kind: ChannelKind, channel: Span, payload: Span): number {
    this.messages.add(kind, channel, payload);
    return this.host.broker.publish(kind, channel, payload);
  }

  /** Call once the server is listening, because a replica tells its primary its port. */
  start(): void {
    const { config, platform } = this.host;
    if (config.values.replicaof !== null) this.connect(config.values.replicaof, /* mayDiscardData */ false);
    else this.replicas.stepDown.allow();
    this.ticker = platform.clock.every(HEARTBEAT_MS, () => {
      this.replicas.tick();
    });
  }

  /** Makes this server a replica. Returns false if nothing changes, because it follows this primary already. */
  follow(primary: Address, isSentinelsOrder: boolean): boolean {
    const state = this.link?.state;
    const isSame = state !== undefined && formatAddress(state.primary) === formatAddress(primary);
    const isLinking = isSame && state.phase !== 'connect' && state.failure === '';
    if (isLinking && this.deferredChange === null) return false;
    this.demote(primary, null, isSentinelsOrder);
    return true;
  }

  /** Makes this server a primary, with the data that it has. */
  promote(): void {
    if (this.link === null) return;
    const { source, engine } = this.host.store;
    if (source.isPartial && !engine.keyspace.isLoading) throw new ReplyError(PARTIAL_COPY);
    this.changeRole(null, () => {
      this.log.warn('Becoming a primary');
      this.link = this.primarySession = null;
      this.replicas.dropAll('their primary has begun a new history');
      this.host.store.replication.becomePrimary();
    });
  }

  /** Answers a primary's `FAILOVER`. The request may be a repeat, if the first answer was lost. */
  takeOver(historyId: string): void {
    const { keyspace, tiers } = this.host.store.engine;
    if (this.link === null && historyId === this.succeededHistoryId) return;
    if (this.link === null) throw new ReplyError('ERR this server is a primary already');
    if (keyspace.isLoading) throw new ReplyError(LOADING);
    if (tiers.journal.histories.at(-1)?.id !== historyId || this.failover.isUnderWay)
      throw new ReplyError("ERR this server is not a replica of the sender's data");
    this.succeededHistoryId = historyId;
    this.promote();
  }

  /** Call when no more commands will run. As in Redis, unless it `isUrgent`, the replicas get up to `shutdown-timeout` to catch up. */
  async close({ isUrgent = false }): Promise<void> {
    this.deferredChange = null;
    this.link?.stop();
    await this.linkEnded;
    await this.replicas.awaitUpToDate(isUrgent ? 0 : this.host.config.values['shutdown-timeout'] * 1000);
    this.ticker?.cancel();
    this.replicas.dropAll('their primary is shutting down');
  }

  private demote(primary: Address, handover: Handover | null, isSentinelsOrder = false): void {
    this.changeRole(primary, () => {
      this.log.warn({ primary: formatAddress(primary) }, 'Becoming a replica');
      for (const { blocked } of this.host.sessions) blocked?.unblock('demotion');
      this.host.features.leases.clear();
      this.replicas.stepDown.end();
      this.isOffsetDoubtful ||= this.link === null;
      this.host.store.replication.becomeReplica();
      const state = this.connect(primary, /* mayDiscardData */ true);
      [state.handover, state.isSentinelsOrder] = [handover, isSentinelsOrder];
    });
  }

  /**
   * The loading of a full copy cannot be stopped, so the change then waits for its end. Refusing the change would stall
   * Sentinel, which sends it once. The setting changes at once, because Sentinel's `CONFIG REWRITE` comes next.
   */
  private changeRole(primary: Address | null, change: () => void): void {
    const { keyspace } = this.host.store.engine;
    this.host.config.change({ replicaof: primary });
    this.link?.stop();
    this.deferredChange = change;
    const apply = (): void => {
      if (this.deferredChange !== change || keyspace.isLoading) return;
      this.deferredChange = null;
      change();
    };
    if (keyspace.isLoading) void this.linkEnded.then(apply);
    else apply();
  }

  private connect(primary: Address, mayDiscardData: boolean): LinkState {
    const state = new LinkState(primary, mayDiscardData, this.notePhase.bind(this));
    state.hasUnrelatedData = this.link?.state.hasUnrelatedData ?? false;
    this.link = new PrimaryLink(this.linkHost, state, this.tls, this.linkEnded);
    this.linkEnded = this.link.ended;
    this.primarySession = null;
    return state;
  }

  private notePhase(): void {
    const { link } = this;
    const phase = link?.state.phase;
    if (phase === 'sync' || phase === 'connected') this.isOffsetDoubtful = phase === 'sync';
    this.primarySession = link?.state.isUp
      ? (this.primarySession ?? sessionOfPrimary(link, this.host))
      : null;
  }
}
