/*
 * Keeps one `Backend` pointed at its shard's primary. A "shard" is a primary with its replicas, which the Sentinels
 * know by one name. There are two questions.
 *
 * Which server is the primary? The one that is named with the highest epoch, by however few Sentinels: the others have
 * yet to hear of that failover. The proxy remembers the epoch, so a Sentinel that lags cannot take it back. But epochs
 * start again at 0 when an operator sets the Sentinels up anew. So a lower epoch wins once it has been the highest on
 * offer for a while, and either every Sentinel names its primary, or most do and the remembered primary is down.
 *
 * Is it still the primary? A server that is cut off from the Sentinels does not know that it has been deposed, and goes
 * on taking writes and answering with old values. A proxy that is cut off with it hears of no failover either. So
 * somebody must keep vouching for the primary. Normally that is a majority of the Sentinels, which any failover needs.
 * Without them, the replicas can vouch: a failover promotes one, so there has been none while each is still a replica,
 * or is not running. If nobody has vouched for a set time (the "lease"), or a replica has been promoted, the backend is
 * suspended: its requests fail.
 */
import { type Address, formatAddress } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import { EMPTY_REPORT, type ReportedReplica } from '../backend/sentinel-report.js';
import type { KnownPrimary } from './known-primaries.js';
import { isSameAddress, naming, newestOf, type Opinion } from './opinion.js';
import { RoleProbes } from './role-probes.js';

/** The lease is `max-staleness`, but at least this long, so that a slow answer does not stop a healthy shard. */
const MIN_LEASE_MS = 1000;
/** An older opinion does not count. This leaves the replicas half of the shortest lease in which to answer. */
const OPINION_LIFETIME_MS = MIN_LEASE_MS / 2;
/** Sentinels tell each other their epochs every two seconds, so one that merely lags has caught up by then. */
const LOWER_EPOCH_PATIENCE_MS = 5000;
/** Lower than any epoch of a Sentinel's. */
export const NO_EPOCH = -1;

export interface ShardListener {
  /** What was read from the backend so far may have come from a deposed primary. */
  distrust(backend: Backend): void;
}

export class Shard {
  epoch = NO_EPOCH;
  /** How often the primary has changed since the shard began to serve. */
  failovers = 0;
  /** How many Sentinels name the present primary. */
  votes = 0;
  /** False until the first search for the primary has ended. */
  isServing = false;
  private readonly probes: RoleProbes;
  private replicas: readonly ReportedReplica[] = [];
  /** The times below are on the monotonic clock. */
  private vouchedAt = -Infinity;
  private majorityAt = -Infinity;
  private lowerEpochSince = Infinity;
  /** A replica that was found to be a primary, and when. */
  private rival: { readonly address: Address; readonly foundAt: number } | null = null;
  private isAskingReplicas = false;
  private isAskingPrimary = false;

  /** `listedAt` is the address in `backends`. It serves until something better is known. */
  constructor(
    readonly backend: Backend,
    public listedAt: Address,
    private readonly listener: ShardListener,
  ) {
    this.probes = new RoleProbes(backend.context);
    backend.sentinelReport = EMPTY_REPORT;
  }

  /** What to remember across a restart. */
  get known(): KnownPrimary {
    const { backend, listedAt, epoch } = this;
    return { name: backend.name, listedAt, address: backend.address, epoch, replicas: this.promotable };
  }

  restore({ address, epoch, replicas }: KnownPrimary): void {
    this.epoch = epoch;
    this.backend.moveTo(address);
    this.replicas = replicas.map((replica) => ({
      address: replica,
      isDown: false,
      isInSync: true,
      isPromotable: true,
    }));
    this.backend.sentinelReport = { ...EMPTY_REPORT, replicas: this.replicas };
  }

  /** Call once the Sentinels have been polled. Ends the first search for the primary. */
  async start(): Promise<void> {
    const { backend } = this;
    // Only a backend that has been tried can turn out to be a replica, which `probe` then follows to its primary.
    await backend.isReachable();
    const tried = backend.address;
    await this.probe();
    if (backend.address !== tried) await this.probe();
    this.isServing = true;
    this.updateSuspension({ mayExpire: true });
  }

  /** Acts on the latest opinions of the Sentinels that monitor the shard, out of `sentinelCount` in all. */
  consider(all: readonly Opinion[], sentinelCount: number): void {
    const { backend, now } = this;
    const majority = Math.floor(sentinelCount / 2) + 1;
    const newest = newestOf(all);
    if (newest !== undefined && this.isConvincing(newest, all, majority, sentinelCount)) {
      this.epoch = newest.epoch;
      this.moveTo(newest.primary);
    }
    if (newest === undefined || newest.epoch >= this.epoch) this.lowerEpochSince = Infinity;
    else this.lowerEpochSince = Math.min(this.lowerEpochSince, now);

    const agreeing = naming(backend.address, all);
    const askedAts = agreeing.map(({ askedAt }) => askedAt).sort((a, b) => b - a);
    this.majorityAt = Math.max(this.majorityAt, askedAts.at(majority - 1) ?? -Infinity);
    this.vouchedAt = Math.max(this.vouchedAt, this.majorityAt);
    this.votes = agreeing.length;
    // A frozen Sentinel's last opinion lingers until its link times out.
    const recent = agreeing.filter(({ askedAt }) => askedAt > askedAts[0] - OPINION_LIFETIME_MS);
    this.replicas = recent.at(0)?.replicas ?? this.replicas;
    const downVotes = recent.filter(({ down }) => down !== 'no').length;
    const isDown = downVotes >= majority || recent.some(({ down }) => down === 'objectively');
    backend.sentinelReport = { askedAt: this.majorityAt, isDown, replicas: this.replicas };
    this.updateSuspension({ mayExpire: false });
  }

  /** Asks the shard's own servers about their roles, unless a majority of the Sentinels has just vouched. */
  async probe(): Promise<void> {
    if (this.now - this.majorityAt < OPINION_LIFETIME_MS) this.probes.close();
    else await Promise.all([this.askReplicas(), this.askPrimary()]);
  }

  /** `stalledMs` is how long the proxy itself did not run. Nobody could have vouched then, so the lease is extended. */
  tick(elapsedMs: number, stalledMs: number): void {
    this.probes.tick(elapsedMs);
    if (this.backend.suspension === null) this.vouchedAt = Math.min(this.vouchedAt + stalledMs, this.now);
    this.updateSuspension({ mayExpire: this.isServing });
  }

  close(): void {
    this.probes.close();
  }

  private get now(): number {
    return this.backend.context.clock.monotonicMs();
  }

  private get promotable(): Address[] {
    return this.replicas.filter(({ isPromotable }) => isPromotable).map(({ address }) => address);
  }

  private isConvincing(newest: Opinion, all: readonly Opinion[], majority: number, count: number): boolean {
    if (newest.epoch > this.epoch) return true;
    const votes = naming(newest.primary, all).length;
    if (newest.epoch === this.epoch) return votes >= majority;
    const isOutvoted = votes === count || (votes >= majority && !this.backend.isUp);
    return isOutvoted && this.now - this.lowerEpochSince >= LOWER_EPOCH_PATIENCE_MS;
  }

  private moveTo(primary: Address): void {
    const { backend, epoch } = this;
    if (isSameAddress(primary, backend.address)) return;
    const [from, to] = [backend.address, primary].map(formatAddress);
    const facts = { backend: backend.name, from, to, epoch };
    if (this.isServing) {
      this.failovers++;
      backend.context.log.warn(facts, 'A backend has a new primary');
    } else {
      backend.context.log.info(facts, 'A backend has another primary than expected');
    }
    this.replicas = this.replicas.filter(({ address }) => !isSameAddress(address, primary));
    this.rival = null;
    this.majorityAt = -Infinity;
    // A failover starts a new lease. At the proxy's start, the news may be old, so somebody must vouch first.
    this.vouchedAt = this.isServing ? this.now : -Infinity;
    backend.sentinelReport = { ...EMPTY_REPORT, replicas: this.replicas };
    backend.moveTo(primary);
    this.listener.distrust(backend);
  }

  private async askReplicas(): Promise<void> {
    if (this.isAskingReplicas) return;
    const { backend, promotable, now: askedAt } = this;
    const primary = backend.address;
    this.isAskingReplicas = true;
    const states = await Promise.all(
      promotable.map(async (address) => {
        const state = await this.probes.stateOf(address);
        const isRival = state.role === 'primary' && state.wasPromoted;
        // This does not wait for the other replicas, which may be silent.
        if (isRival && backend.address === primary) this.rival = { address, foundAt: askedAt };
        return isRival ? 'rival' : state.role;
      }),
    ).finally(() => (this.isAskingReplicas = false));
    const isVouchedFor = !states.includes('rival') && !states.includes('unknown');
    if (isVouchedFor && backend.address === primary) this.vouchedAt = Math.max(this.vouchedAt, askedAt);
    this.updateSuspension({ mayExpire: false });
  }

  /** A former primary that the Sentinels have demoted knows who replaced it. */
  private async askPrimary(): Promise<void> {
    const { backend, probes } = this;
    if (this.isAskingPrimary || (backend.isUp && backend.currentAt === Infinity)) return;
    const former = backend.address;
    this.isAskingPrimary = true;
    try {
      const state = await probes.stateOf(former);
      if (state.role !== 'replica' || state.primary === null || backend.isClosed) return;
      const { role } = await probes.stateOf(state.primary);
      if (role === 'primary' && backend.address === former) this.moveTo(state.primary);
    } finally {
      this.isAskingPrimary = false;
    }
  }

  /** An answer does not let the lease expire, because it may be handled just after a stall that `tick` has yet to see. */
  private updateSuspension({ mayExpire }: { mayExpire: boolean }): void {
    const { backend } = this;
    const leaseMs = Math.max(backend.context.settings['max-staleness'], MIN_LEASE_MS);
    if (this.rival !== null && this.vouchedAt > this.rival.foundAt) this.rival = null;
    if (this.rival !== null)
      this.suspend(`its replica ${formatAddress(this.rival.address)} has been promoted`);
    else if (this.now - this.vouchedAt <= leaseMs) backend.resume();
    else if (mayExpire) this.suspend('neither the Sentinels nor its replicas confirm that it is the primary');
  }

  private suspend(reason: string): void {
    const wasTrusted = this.backend.suspension === null;
    this.backend.suspend(reason);
    if (wasTrusted) this.listener.distrust(this.backend);
  }
}
