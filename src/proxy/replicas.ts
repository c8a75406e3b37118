/*
 * Keeps reads within `max-staleness` when a backend of a ring becomes a replica, by hand or through Sentinel. The
 * backend's keys are then written on another server, while it keeps answering with what it last received. It cannot
 * tell how old that data is, because a silent replication link counts as up for a minute.
 *
 * So each backend is asked for its role at the interval of a feed's heartbeat, even without a near cache. For a
 * replica, the proxy also samples the primary's replication offset. Once the replica reaches that offset, it has every
 * write from before the sample, and the sample's time becomes its `currentAt`. `Backend` refuses requests while
 * `currentAt` is more than `max-staleness` ago.
 */
import { performance } from 'node:perf_hooks';
import type { Logger } from 'pino';
import { formatAddress } from '../base/config/backend-list.js';
import type { Settings } from '../base/config/settings.js';
import type { TlsClient } from '../base/tls/client.js';
import { Backend } from './backend/backend.js';
import { MAX_TICK_MS } from './backend/backends.js';
import { readInfo } from './backend/info.js';
import type { Link } from './backend/link.js';
import { heartbeatIntervalMs } from './feed.js';
import { saysReplica } from './heartbeat.js';
import type { Topology } from './topology.js';

/** A primary's replication id and offset, and when they were requested, on the monotonic clock. */
interface Position {
  readonly historyId: string;
  readonly offset: number;
  readonly askedAt: number;
}

/** Keeps `currentAt` up to date for each backend of a ring. */
export class ReplicaMonitor {
  private readonly checks = new Map<Backend, RoleCheck>();
  private tickedAt = performance.now();
  private checkedAt = -Infinity;

  constructor(
    private readonly settings: Readonly<Settings>,
    private readonly topology: Topology,
    private readonly tls: TlsClient | null,
    private readonly log: Logger,
  ) {}

  /** Resolves once each backend has been checked or has failed to answer. */
  async checkAll(): Promise<void> {
    const backends = new Set(this.topology.backends);
    for (const [backend, check] of this.checks) {
      if (backends.has(backend)) continue;
      check.close();
      this.checks.delete(backend);
    }
    for (const backend of backends)
      if (!this.checks.has(backend))
        this.checks.set(backend, new RoleCheck(backend, this.settings, this.tls, this.log));
    await Promise.all([...this.checks.values()].map((check) => check.run()));
  }

  tick(now: number): void {
    for (const check of this.checks.values()) check.primary?.tick(Math.min(now - this.tickedAt, MAX_TICK_MS));
    this.tickedAt = now;
    if (now - this.checkedAt < heartbeatIntervalMs(this.settings['max-staleness'])) return;
    this.checkedAt = now;
    void this.checkAll();
  }

  close(): void {
    for (const check of this.checks.values()) check.close();
  }
}

class RoleCheck {
  /** The server that the backend replicates. It is not a member of the pool. */
  primary: Backend | null = null;
  private link: Link | null = null;
  private isAsking = false;
  private isComparing = false;
  private wasPrimaryAt = -Infinity;
  /** The position that the replica has yet to reach. */
  private goal: Position | null = null;

  constructor(
    private readonly backend: Backend,
    private readonly settings: Readonly<Settings>,
    private readonly tls: TlsClient | null,
    private readonly log: Logger,
  ) {}

  /**
   * Checks the role, and for a replica the lag. A failed check leaves `currentAt` as it is, so a replica goes stale.
   */
  async run(): Promise<void> {
    if (this.isAsking) return;
    this.isAsking = true;
    const link = await this.askRole().catch(() => null);
    this.isAsking = false;
    // The comparison has its own flag, so that a silent primary cannot hold up later checks of the backend's role.
    if (link === null || this.isComparing) return;
    this.isComparing = true;
    await this.compare(link).catch(() => undefined);
    this.isComparing = false;
  }

  close(): void {
    this.link?.close('it was not needed');
    this.forgetPrimary();
  }

  /** Returns the link to the backend if the backend is a replica, and otherwise null. */
  private async askRole(): Promise<Link | null> {
    const { backend } = this;
    const askedAt = performance.now();
    const link = this.link?.failure === null ? this.link : (this.link = backend.open(2, () => undefined));
    const [hello] = await link.exchange([['HELLO', 2]]);
    const isReplica = saysReplica(hello);
    if (isReplica !== (backend.currentAt !== Infinity)) {
      this.log.warn({ backend: backend.name }, `A backend is a ${isReplica ? 'replica' : 'primary again'}`);
      backend.currentAt = isReplica ? this.wasPrimaryAt : Infinity;
      this.forgetPrimary();
    }
    if (!isReplica) this.wasPrimaryAt = askedAt;
    return isReplica ? link : null;
  }

  private async compare(link: Link): Promise<void> {
    const { backend } = this;
    let replica = await readReplication(link);
    if (replica.get('master_link_status') !== 'up') return;
    if (this.goal?.historyId !== replica.get('master_replid')) {
      this.goal = await this.readPrimary(replica);
      replica = await readReplication(link);
    }
    const { goal } = this;
    if (goal === null || goal.historyId !== replica.get('master_replid')) return;
    if (!(Number(replica.get('slave_repl_offset')) >= goal.offset)) return;
    backend.currentAt = Math.max(backend.currentAt, goal.askedAt);
    this.goal = null;
  }

  /** Samples the primary's position. Returns null if the primary is itself a replica, since it may lag too. */
  private async readPrimary(replica: ReadonlyMap<string, string>): Promise<Position | null> {
    const address = { host: replica.get('master_host') ?? '', port: Number(replica.get('master_port')) };
    if (this.primary?.name !== formatAddress(address)) this.forgetPrimary();
    this.primary ??= new Backend(
      address,
      this.settings,
      this.tls,
      this.log.child({ primaryOf: this.backend.name }),
    );
    const askedAt = performance.now();
    const primary = await readReplication(this.primary.link(2));
    if (primary.get('role') !== 'master') return null;
    return {
      historyId: primary.get('master_replid') ?? '',
      offset: Number(primary.get('master_repl_offset')),
      askedAt,
    };
  }

  private forgetPrimary(): void {
    this.primary?.close();
    this.primary = this.goal = null;
  }
}

/** A server that refuses `INFO` gives no fields, so a replica never counts as caught up. */
async function readReplication(link: Link): Promise<Map<string, string>> {
  return (await readInfo(link, 'replication')) ?? new Map();
}
