/*
 * Finds out how current each replica of one backend is.
 *
 * A replica cannot tell how far it lags, because a silent link to its primary looks like an idle one. So the proxy
 * takes a "sample" several times per `max-staleness`: it notes the time, and then asks the primary for its replication
 * offset. That offset covers every write that was acknowledged before the noted time. Once a replica has reached the
 * offset in the same history, it is "current as of" that time. Only the proxy's own clock is involved.
 *
 * No fault needs handling of its own. A replica that is loading, frozen, cut off or following another primary reaches
 * no new sample, so its time stops advancing and soon is too old. outage.ts says how samples are taken while the
 * primary is down.
 */
import { type Address, formatAddress, Signal } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import { heartbeatIntervalMs } from '../feed.js';
import { sampleSurvivors } from './outage.js';
import { Replica } from './replica.js';
import { ReplicationState, type Sample } from './replication-state.js';
import { StateReader } from './state-reader.js';

const MAX_REPLICAS = 32;
const MAX_SAMPLES = 64;
/**
 * A replica is kept this long after it has left its primary's list. The primary may be shutting down, or the replica
 * may have been promoted.
 */
const UNLISTED_GRACE_MS = 10_000;

/** Only a `fresh` replica is read. docs/guides/replica-reads.md explains the others. */
export type ReplicaStatus = 'fresh' | 'stale' | 'copying' | 'unrelated' | 'different' | 'down';

/** The replicas of one backend, which is their primary. */
export class ReplicaSet {
  replicas: readonly Replica[] = [];
  /** Fires when a replica may have become more current, and at each tick. */
  private readonly updated = new Signal();
  private readonly reader: StateReader;
  /** The samples that may still make a replica fresh, oldest first. */
  private samples: Sample[] = [];
  /** The primary's last answer, and when it was asked. */
  private lastHeard: { readonly state: ReplicationState; readonly askedAt: number } | null = null;
  /** The latest time at which the primary was found to be stopped. */
  private stoppedAt = -Infinity;
  /** The primary's `moves` and address when the samples were taken. */
  private sampled: Pick<Backend, 'moves' | 'address'>;
  /** When the proxy last made a write that may have changed any key. */
  private wholeWrittenAt = -Infinity;
  private hasUnknownReplicas = false;
  private checkedAt = -Infinity;
  private isAskingPrimary = false;
  private isAwaited = false;
  private isClosed = false;

  constructor(readonly primary: Backend) {
    this.reader = new StateReader(primary);
    this.sampled = { moves: primary.moves, address: primary.address };
  }

  /** The replicas that are fresh, and that have every write which was acknowledged by `writtenAt`. */
  eligible(writtenAt: number): Replica[] {
    this.forgetDeposedPrimary();
    const since = Math.max(writtenAt, this.wholeWrittenAt);
    const oldest = this.now - this.maxStalenessMs;
    return this.replicas.filter(
      ({ currentAt, backend }) => currentAt > since && currentAt >= oldest && backend.isUp,
    );
  }

  /** Keeps all reads from each replica until it is known to have every write up to now. */
  noteWrite(): void {
    this.wholeWrittenAt = this.now;
  }

  /** Whether some replica was fresh at any time in the last `withinMs`. */
  wasFreshWithin(withinMs: number): boolean {
    const oldest = this.now - this.maxStalenessMs - withinMs;
    return this.replicas.some(({ wasCurrentAt, backend }) => wasCurrentAt >= oldest && backend.isUp);
  }

  /** Makes the next tick check the servers, and resolves when there may be news. */
  nextUpdate(): Promise<void> {
    this.isAwaited = true;
    return this.updated.next();
  }

  statusOf(replica: Replica): ReplicaStatus {
    const { state, backend } = replica;
    this.forgetDeposedPrimary();
    if (state === null || !backend.isUp) return 'down';
    if (this.isFresh(replica)) return 'fresh';
    if (state.isTakingFullCopy) return 'copying';
    if (!this.answersAlike(replica)) return 'different';
    return state.historyId === this.samples.at(-1)?.historyId ? 'stale' : 'unrelated';
  }

  tick(now: number, elapsedMs: number): void {
    for (const { backend } of this.replicas) backend.tick(elapsedMs);
    if (this.isAwaited || now - this.checkedAt >= heartbeatIntervalMs(this.maxStalenessMs)) void this.check();
    this.updated.fire();
  }

  /** Samples the primary, and then asks the replicas. In that order, a replica that keeps up has the newest sample. */
  private async check(): Promise<void> {
    this.checkedAt = this.now;
    this.isAwaited = false;
    // A silent primary must not hold up the questions to its replicas.
    if (!this.isAskingPrimary) await this.askPrimary();
    if (this.isClosed) return;
    this.follow(this.wantedAddresses());
    const downAt = Math.max(this.stoppedAt, this.reportedDownAt);
    await Promise.all(
      this.replicas.map(async (replica) => {
        if (await replica.observe(downAt)) this.update();
      }),
    );
  }

  close(): void {
    this.isClosed = true;
    this.reader.close();
    this.follow([]);
    this.updated.fire();
  }

  private get now(): number {
    return this.primary.context.clock.monotonicMs();
  }

  private get maxStalenessMs(): number {
    return this.primary.context.settings['max-staleness'];
  }

  /** The latest time at which the Sentinels held the primary to be down, if they still do. */
  private get reportedDownAt(): number {
    const report = this.primary.sentinelReport;
    return report?.isDown ? report.askedAt : -Infinity;
  }

  private isFresh({ currentAt }: Replica): boolean {
    return this.now - currentAt <= this.maxStalenessMs;
  }

  /** A primary that is replaced or suspended may have been deposed some time before, so its samples prove nothing. */
  private forgetDeposedPrimary(): void {
    const { moves, address } = this.primary;
    if (moves === this.sampled.moves) return;
    if (address !== this.sampled.address) this.lastHeard = null;
    this.sampled = { moves, address };
    this.samples = [];
    for (const replica of this.replicas) replica.reached = null;
  }

  private async askPrimary(): Promise<void> {
    this.forgetDeposedPrimary();
    const askedAt = this.now;
    this.isAskingPrimary = true;
    const state = await this.reader.read().finally(() => (this.isAskingPrimary = false));
    if (state === 'stopped') this.stoppedAt = askedAt;
    // A backend that has become a replica may itself lag, so its offset proves nothing.
    if (!(state instanceof ReplicationState) || !state.isPrimary) return;
    this.lastHeard = { state, askedAt };
    this.addSample(state.sampledAt(askedAt));
  }

  /** Without Sentinels, the primary lists its replicas. While it is down, its last list stays in force. */
  private wantedAddresses(): readonly Address[] {
    const { lastHeard, primary } = this;
    if (primary.sentinelReport !== null) return primary.sentinelReport.replicas.map(({ address }) => address);
    if (lastHeard === null) return [];
    const listed = lastHeard.state.replicaAddresses;
    const names = listed.map(formatAddress);
    for (const replica of this.replicas)
      if (names.includes(replica.backend.name)) replica.listedAt = lastHeard.askedAt;
    const recent = this.replicas.filter(({ listedAt }) => lastHeard.askedAt - listedAt < UNLISTED_GRACE_MS);
    return [...recent.map(({ backend }) => backend.address), ...listed];
  }

  /** Leaves out each replica that neither the proxy nor the Sentinels can reach, since no failover would choose it. */
  private possibleSuccessors(): Replica[] {
    const reported = this.primary.sentinelReport?.replicas ?? [];
    const down = reported.filter(({ isDown }) => isDown).map(({ address }) => formatAddress(address));
    return this.replicas.filter(({ state, backend }) => state !== null || !down.includes(backend.name));
  }

  /** Opens and closes replicas to match the list. */
  private follow(addresses: readonly Address[]): void {
    const known = new Map(this.replicas.map((replica) => [replica.backend.name, replica]));
    const listed = new Map(addresses.map((address) => [formatAddress(address), address]));
    this.hasUnknownReplicas = listed.size > MAX_REPLICAS;
    this.replicas = [...listed]
      .slice(0, MAX_REPLICAS)
      .map(([name, address]) => known.get(name) ?? new Replica(address, this.primary));
    for (const replica of known.values()) if (!this.replicas.includes(replica)) replica.backend.close();
  }

  private addSample(sample: Sample): void {
    if (sample.askedAt < (this.samples.at(-1)?.askedAt ?? -Infinity)) return;
    const oldest = sample.askedAt - this.maxStalenessMs;
    const kept = this.samples.filter(({ askedAt }) => askedAt >= oldest && askedAt < sample.askedAt);
    // Thinning keeps some old samples for a replica that lags far, as a long `max-staleness` allows.
    this.samples = [
      ...(kept.length < MAX_SAMPLES ? kept : kept.filter((_, index) => index % 2 === 0)),
      sample,
    ];
  }

  /** Draws the conclusions from what the replicas last said. */
  private update(): void {
    this.forgetDeposedPrimary();
    const { lastHeard, maxStalenessMs, now } = this;
    this.compareReplicas();
    if (lastHeard !== null && !this.hasUnknownReplicas) {
      const lastSample = lastHeard.state.sampledAt(lastHeard.askedAt);
      const isReported = this.reportedDownAt > lastSample.askedAt;
      const standIn = sampleSurvivors(this.possibleSuccessors(), {
        lastSample,
        isReported,
        maxStalenessMs,
        now,
      });
      if (standIn !== null) {
        this.addSample(standIn);
        this.compareReplicas();
      }
    }
    this.updated.fire();
  }

  private compareReplicas(): void {
    for (const replica of this.replicas) {
      if (this.answersAlike(replica)) replica.compareWith(this.samples);
      else replica.reached = null;
    }
  }

  /**
   * Whether the replica gives the same answers as the primary, given the same data. A Warmfront that follows a Redis
   * does not, and nor does one that declares other tables than its primary.
   */
  private answersAlike({ backend, state }: Replica): boolean {
    return (
      backend.dialect.name === this.primary.dialect.name &&
      state?.tablesDigest === this.lastHeard?.state.tablesDigest
    );
  }
}
