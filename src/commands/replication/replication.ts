import type { Logger } from 'pino';
import {
  type Address,
  type Config,
  formatAddress,
  type Platform,
  Signal,
  type Timer,
  type TlsClient,
} from '../../base/index.js';
import { LOADING, type Store } from '../../storage/index.js';
import type { Features } from '../../tables/index.js';
import type { Session } from '../session/session.js';
import { type LinkHost, LinkState } from './link-state.js';
import { PrimaryLink } from './primary-link.js';
import { HEARTBEAT_MS } from './protocol.js';
import { Replicas } from './replicas.js';
import { replicatedChanges } from './replicated-changes.js';
import { WriteWaits } from './write-waits.js';

const MASTER_DOWN = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";

interface ReplicationHost {
  readonly config: Config;
  readonly store: Store;
  readonly features: Features;
  readonly platform: Platform;
  readonly sessions: ReadonlySet<Session>;
}

/** Whether this server is a primary or a replica, with its link to its primary and its links to its own replicas. */
export class Replication {
  readonly replicas: Replicas;
  readonly waits: WriteWaits;
  /** Null on a primary. */
  link: PrimaryLink | null = null;
  /** Fires when the server has become a primary or a replica, or has been given another primary. */
  readonly roleChanged = new Signal();
  /** Fires when the link has entered another phase. */
  readonly linkChanged = new Signal();
  private readonly linkHost: LinkHost;
  /** Resolves when the last link has ended. */
  private linkEnded = Promise.resolve();
  private ticker: Timer | undefined;

  constructor(
    private readonly host: ReplicationHost,
    private readonly tls: TlsClient | null,
    private readonly log: Logger,
  ) {
    const { config, store, features, platform } = host;
    this.replicas = new Replicas(store, platform.clock, log);
    this.waits = new WriteWaits(this.replicas, store.engine.tiers.journal, platform.clock);
    config.onChange(() => {
      this.replicas.checkEnough();
    });
    store.replication.copyListeners.push(() => {
      // The copy may lack what clients wrote while this server was a primary, so `WAIT` must never confirm that.
      for (const session of host.sessions) if (session.writtenVersion > 0) session.writtenOffset = Infinity;
      return Promise.resolve();
    });
    const changes = replicatedChanges(store.engine.keyspace, features, log);
    this.linkHost = { config, store, platform, replicas: this.replicas, changes, log };
  }

  /** Whether this is a replica that has no copy of a primary's data yet, or is replacing its copy. */
  get isCopying(): boolean {
    const { keyspace, tiers } = this.host.store.engine;
    if (this.link === null) return keyspace.isLoading;
    return !tiers.journal.isReplicated || this.link.state.phase === 'sync' || keyspace.isLoading;
  }

  /** The error with which commands on data are refused now, or null. Only a replica has any. */
  get unavailability(): string | null {
    if (this.host.store.engine.keyspace.isLoading) return LOADING;
    const isStale = this.link !== null && !this.link.state.isUp;
    return isStale && !this.host.config.values['replica-serve-stale-data'] ? MASTER_DOWN : null;
  }

  /** Call once the server is listening, because a replica tells its primary its port. */
  start(): void {
    const { config, platform } = this.host;
    if (config.values.replicaof !== null) this.connect(config.values.replicaof, /* mayDiscardData */ false);
    this.ticker = platform.clock.every(HEARTBEAT_MS, () => {
      this.replicas.tick();
    });
  }

  /** Makes this server a replica. Returns false if it follows this primary already. */
  follow(primary: Address): boolean {
    const state = this.link?.state;
    const isSame = state !== undefined && formatAddress(state.primary) === formatAddress(primary);
    if (isSame && state.phase !== 'connect' && state.failure === '') return false;
    this.log.warn({ primary: formatAddress(primary) }, 'Becoming a replica');
    for (const { blocked } of this.host.sessions) blocked?.unblock('demotion');
    this.host.store.replication.becomeReplica();
    this.host.config.change({ replicaof: primary });
    this.connect(primary, /* mayDiscardData */ true);
    this.roleChanged.fire();
    return !isSame;
  }

  /** Makes this server a primary, with the data that it has. The store must not be loading. */
  promote(): void {
    if (this.link === null) return;
    this.log.warn('Becoming a primary');
    this.link.stop();
    this.link = null;
    this.replicas.dropAll('their primary has begun a new history');
    this.host.store.replication.becomePrimary();
    this.host.config.change({ replicaof: null });
    this.roleChanged.fire();
  }

  /** Call when no more commands will run. As in Redis, the replicas get up to `shutdown-timeout` to catch up. */
  async close(): Promise<void> {
    this.link?.stop();
    await this.linkEnded;
    await this.replicas.awaitUpToDate(this.host.config.values['shutdown-timeout'] * 1000);
    this.ticker?.cancel();
    this.replicas.dropAll('their primary is shutting down');
  }

  private connect(primary: Address, mayDiscardData: boolean): void {
    this.link?.stop();
    const state = new LinkState(primary, mayDiscardData, this.linkChanged.fire.bind(this.linkChanged));
    this.link = new PrimaryLink(this.linkHost, state, this.tls, this.linkEnded);
    this.linkEnded = this.link.ended;
  }
}
