/*
 * Keeps reads within `max-staleness` when a backend of a ring becomes a replica, by hand or through Sentinel. The
 * backend's keys are then written on another server, while it keeps answering with what it last received. It cannot
 * tell how old that data is, because a silent replication link counts as up for a minute.
 *
 * `currentAt` is the time up to which a backend is known to have all writes, and is Infinity for a primary.
 *
 * To keep it up to date, each backend is asked for its role several times per `max-staleness`. For a replica, the proxy
 * also samples the primary's replication offset. Once the replica reaches that offset, it has every write from before
 * the sample, and the sample's time becomes its `currentAt`. `Backend` refuses requests while `currentAt` is more than
 * `max-staleness` ago.
 */
import { formatAddress, type Timer } from '../../base/index.js';
import { Backend } from '../backend/backend.js';
import type { PoolContext } from '../backend/context.js';
import type { Link } from '../backend/link.js';
import { PerBackend } from '../backend/per-backend.js';
import { fallBackTo } from '../backend/replies.js';
import { heartbeatIntervalMs } from '../feed.js';
import { saysReplica } from '../heartbeat.js';
import { ReplicationState, type Sample } from '../replicas/replication-state.js';
import { everyTick } from '../ticks.js';
import type { Topology } from '../topology.js';

/** Keeps `currentAt` up to date for each backend of a ring. */
export class ReplicaMonitor {
  private readonly checks = new PerBackend((backend) => new RoleCheck(backend));
  private ticker: Timer | undefined;

  constructor(private readonly ring: Pick<Topology, 'backends'>) {}

  /** Starts the regular checks. Resolves once each backend has been checked or has failed to answer. */
  async start({ clock, settings }: PoolContext): Promise<void> {
    let checkedAt = -Infinity;
    this.ticker = everyTick(clock, (now, elapsedMs) => {
      for (const check of this.checks.values()) check.primary?.tick(elapsedMs);
      if (now - checkedAt < heartbeatIntervalMs(settings['max-staleness'])) return;
      checkedAt = now;
      void this.checkAll();
    });
    await this.checkAll();
  }

  close(): void {
    this.ticker?.cancel();
    this.checks.match([]);
  }

  private async checkAll(): Promise<void> {
    const checks = this.checks.match(this.ring.backends);
    await Promise.all(checks.map((check) => check.run().catch(fallBackTo(null))));
  }
}

/** Follows one backend's role and, while it is a replica, its lag. */
class RoleCheck {
  /** The server that the backend replicates. It is not a member of the pool. */
  primary: Backend | null = null;
  private link: Link | null = null;
  private isAskingRole = false;
  private isCheckingLag = false;
  private wasPrimaryAt = -Infinity;
  /** The position that the replica has yet to reach. */
  private goal: Sample | null = null;

  constructor(private readonly backend: Backend) {}

  /**
   * Checks the role, and for a replica the lag. A failed check leaves `currentAt` as it is, so a replica goes stale.
   */
  async run(): Promise<void> {
    if (this.isAskingRole) return;
    this.isAskingRole = true;
    const link = await this.askRole().finally(() => (this.isAskingRole = false));
    // The lag check has its own flag, so that a silent primary cannot hold up later checks of the backend's role.
    if (link === null || this.isCheckingLag) return;
    this.isCheckingLag = true;
    await this.checkLag(link).finally(() => (this.isCheckingLag = false));
  }

  close(): void {
    this.link?.close();
    this.forgetPrimary();
  }

  /** Returns the link to the backend if the backend is a replica, and otherwise null. */
  private async askRole(): Promise<Link | null> {
    const { backend } = this;
    const { clock, log } = backend.context;
    const askedAt = clock.monotonicMs();
    const link = this.link?.failure === null ? this.link : (this.link = backend.open(2));
    const isReplica = saysReplica(await link.request('HELLO', 2));
    if (isReplica !== (backend.currentAt !== Infinity)) {
      log.warn({ backend: backend.name }, `A backend is a ${isReplica ? 'replica' : 'primary again'}`);
      backend.currentAt = isReplica ? this.wasPrimaryAt : Infinity;
      this.forgetPrimary();
    }
    if (!isReplica) this.wasPrimaryAt = askedAt;
    return isReplica ? link : null;
  }

  private async checkLag(link: Link): Promise<void> {
    const { backend } = this;
    let replica = await ReplicationState.read(link, backend);
    if (!replica.isLinkUp) return;
    if (this.goal?.historyId !== replica.historyId) {
      this.goal = await this.readPrimary(replica);
      replica = await ReplicationState.read(link, backend);
    }
    const { goal } = this;
    if (goal === null || !replica.hasReached(goal)) return;
    backend.currentAt = Math.max(backend.currentAt, goal.askedAt);
    this.goal = null;
  }

  /** Samples the primary's position. Returns null if the primary is itself a replica, since it may lag too. */
  private async readPrimary({ primaryAddress: address }: ReplicationState): Promise<Sample | null> {
    if (address === null) return null;
    if (this.primary?.name !== formatAddress(address)) this.forgetPrimary();
    const { context, name } = this.backend;
    this.primary ??= new Backend(address, { ...context, log: context.log.child({ primaryOf: name }) });
    const askedAt = context.clock.monotonicMs();
    const primary = await ReplicationState.read(this.primary.link(2), this.primary);
    return primary.isPrimary ? primary.sampledAt(askedAt) : null;
  }

  private forgetPrimary(): void {
    this.primary?.close();
    this.primary = this.goal = null;
  }
}
