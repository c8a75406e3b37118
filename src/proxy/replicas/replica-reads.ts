/*
 * `backend-reads replicas`: spreads reads over each backend and its replicas, and keeps the proxy's two guarantees.
 *
 * Each replica has a time, `currentAt`, up to which it is known to have every write (see replica-set.ts). Both
 * guarantees are comparisons with that time:
 *
 * - No read is older than `max-staleness`: a replica is read only while it is "fresh", which means that `currentAt` is
 *   at most that long ago.
 * - A connection reads its own writes: the proxy notes when each of its writes was answered, and a replica is read only
 *   if `currentAt` is later than the key's last write. The notes are for the whole proxy, not for each connection,
 *   because the near cache shares one connection's read with all the others.
 *
 * Some reads cannot name the writes that they must see: a script may read any key, and a key's write may still be in
 * flight. These are `PRIMARY_FIRST`. They go to a replica only after the primary has failed them, and only to one that
 * is current as of a time after that failure. Such a replica is as good as the primary.
 *
 * A read that fails is tried on another server, which is safe because it changes nothing. If no server is left, it may
 * wait up to `backend-timeout` for a replica to become current enough. That bridges the moment between a primary's
 * death and the proxy's evidence of it.
 */
import { isWrongType, type Reply, type Span } from '../../base/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { Backend } from '../backend/backend.js';
import type { PoolContext } from '../backend/context.js';
import { PerBackend } from '../backend/per-backend.js';
import { fallBackTo } from '../backend/replies.js';
import { NOTES_KEY } from '../own-keys.js';
import type { PendingWrites } from '../pending-writes.js';
import type { Operation, Topology } from '../topology.js';
import { ReplicaSet, type ReplicaStatus } from './replica-set.js';
import type { Replica } from './replica.js';

/** As the time of the last write that a read must see, this rules out every replica until the primary fails. */
export const PRIMARY_FIRST = Infinity;

/** Keys share the time of their last write by bucket. A collision only keeps another key on the primary for a moment. */
const BUCKETS = 1 << 18;

export interface ReplicaReport {
  /** The name of the replica's primary. */
  readonly backend: string;
  readonly address: string;
  readonly status: ReplicaStatus;
  /** The most by which the replica may lag. Infinity if that is unknown. */
  readonly stalenessMs: number;
  readonly reads: number;
}

export class ReplicaReads {
  /** Empty unless `backend-reads` is `replicas`. */
  readonly sets = new PerBackend((primary) => new ReplicaSet(primary));
  /** By bucket of key hashes, when a write was last answered, on the monotonic clock. */
  private readonly writtenAtByHash = new Float64Array(BUCKETS);
  private placement: string;

  constructor(
    private readonly context: PoolContext,
    private readonly topology: Topology,
    private readonly writes: PendingWrites,
  ) {
    this.placement = topology.placement;
    topology.changed.always(() => {
      // Keys may have moved, and a replica that lacks the moves would report them as absent.
      if (this.placement !== topology.placement)
        for (const backend of topology.backends) this.noteWriteTo(backend);
      this.placement = topology.placement;
      this.follow();
    });
  }

  get isOn(): boolean {
    return this.sets.size > 0;
  }

  /** Applies the current settings and list of backends. */
  follow(): void {
    const { settings } = this.context;
    const isWanted = settings['backend-reads'] === 'replicas' && settings['max-staleness'] > 0;
    this.sets.match(isWanted ? this.topology.backends : []);
  }

  hasReplicas(owner: Backend): boolean {
    return this.isOn && (this.sets.get(owner)?.replicas.length ?? 0) > 0;
  }

  /** Call when a write of the key with this hash has been answered, or has failed. */
  noteWrite(hash: number): void {
    if (this.isOn) this.writtenAtByHash[hash & (BUCKETS - 1)] = this.context.clock.monotonicMs();
  }

  /** Like `noteWrite`, for a write that may have changed any key of the backend. */
  noteWriteTo(owner: Backend): void {
    this.sets.get(owner)?.noteWrite();
  }

  /** When this proxy last wrote the key with this hash. While a write is in flight, reads follow it to the primary. */
  writtenAt(hash: number): number {
    return this.writes.has(hash) ? PRIMARY_FIRST : this.writtenAtByHash[hash & (BUCKETS - 1)];
  }

  /** Picks the server for one attempt at a read that must see every write up to `writtenAt`. Null means the owner. */
  choose(owner: Backend, writtenAt: number): Replica | null {
    return this.isOn ? this.pick(this.sets.get(owner)?.eligible(writtenAt) ?? [], owner.isUp) : null;
  }

  /**
   * Runs a read on the keys' owner, or on a replica that has every write up to `writtenAt`. As with
   * `Topology.exchange`, the first attempt is sent before this returns.
   */
  async exchange(operation: Operation, writtenAt: number): Promise<Reply[]> {
    const { clock, settings } = this.context;
    const tried = new Set<Replica>();
    let ownerFailure: { readonly error: BackendError; readonly at: number } | null = null;
    /** A replica's error reply. It may be that replica's own, such as `NOSCRIPT`, so it is the answer of last resort. */
    let refusal: Reply[] | null = null;
    for (;;) {
      const set = this.setOf(operation.keys);
      const since = writtenAt === PRIMARY_FIRST ? (ownerFailure?.at ?? PRIMARY_FIRST) : writtenAt;
      const candidates = set?.eligible(since).filter((replica) => !tried.has(replica)) ?? [];
      const replica = this.pick(candidates, ownerFailure === null && set?.primary.isUp === true);
      if (replica !== null) {
        tried.add(replica);
        const replies = await readReplica(replica, operation);
        if (replies?.every(isDefiniteAnswer)) return replies;
        refusal = replies ?? refusal;
        continue;
      }
      if (ownerFailure !== null) {
        if (refusal !== null) return refusal;
        const timeoutMs = settings['backend-timeout'];
        const isLate = clock.monotonicMs() - ownerFailure.at >= timeoutMs;
        if (isLate || set === undefined || !set.wasFreshWithin(timeoutMs)) throw ownerFailure.error;
        await set.nextUpdate();
        tried.clear();
        // The owner may have come back or been replaced meanwhile.
        if (!set.primary.isUp) continue;
      }
      try {
        return await this.topology.exchange(operation);
      } catch (error) {
        if (!(error instanceof BackendError)) throw error;
        ownerFailure ??= { error, at: clock.monotonicMs() };
      }
    }
  }

  tick(now: number, elapsedMs: number): void {
    for (const set of this.sets.values()) set.tick(now, elapsedMs);
  }

  report(): ReplicaReport[] {
    const now = this.context.clock.monotonicMs();
    return [...this.sets.values()].flatMap((set) =>
      set.replicas.map((replica) => ({
        backend: set.primary.name,
        address: replica.backend.name,
        status: set.statusOf(replica),
        stalenessMs: now - replica.currentAt,
        reads: replica.reads,
      })),
    );
  }

  resetStatistics(): void {
    for (const { replicas } of this.sets.values()) for (const replica of replicas) replica.reads = 0;
  }

  close(): void {
    this.sets.match([]);
  }

  /** Undefined if one of the keys may still be on a former owner. */
  private setOf(keys: readonly Span[]): ReplicaSet | undefined {
    if (!this.isOn) return undefined;
    const { topology } = this;
    const isSettled = !topology.isChanging || keys.every((key) => topology.settledOwnerOf(key) !== null);
    const owner = isSettled ? topology.settledOwnerOf(keys[0]) : null;
    return owner === null ? undefined : this.sets.get(owner);
  }

  /** Gives each server the same chance. Taking turns could pin each key of a repeating pattern to one server. */
  private pick(replicas: readonly Replica[], includesOwner: boolean): Replica | null {
    if (replicas.length === 0) return null;
    return (
      replicas.at(Math.floor(this.context.random.float() * (replicas.length + Number(includesOwner)))) ?? null
    );
  }
}

/** Returns null if the replica did not answer, or turned out to lack the primary's data. */
function readReplica(replica: Replica, operation: Operation): Promise<Reply[] | null> {
  const commands = operation.commands({ backend: replica.backend, notes: NOTES_KEY });
  return replica.beginRead(operation.protocol).exchange(commands).catch(fallBackTo(null));
}

/** Whether every server with the same data would have replied alike. */
export function isDefiniteAnswer(reply: Reply): boolean {
  return !reply.isError || isWrongType(reply.text());
}
