import type { Logger } from 'pino';
import { type Clock, ReplyError, Signal } from '../../base/index.js';
import type { Store } from '../../storage/index.js';
import type { Session } from '../session/session.js';
import { StepDown, HAS_LOST_WRITES } from './step-down.js';
import { Replica } from './replica.js';

const MAX_REPLICAS = 64;
const NO_REPLICAS = 'NOREPLICAS Not enough good replicas to write.';
const NO_COUNTS = { fullSyncs: 0, partialSyncs: 0, refusedSyncs: 0, droppedMessages: 0 };

/** The replicas that follow this server. */
export class Replicas {
  readonly all = new Map<Session, Replica>();
  /** Fires when a replica reports its offsets, or leaves. */
  readonly changed = new Signal();
  readonly stepDown: StepDown;
  /** The counts of `INFO stats`. */
  counts = { ...NO_COUNTS };
  /** When this server last had a replica, or became a primary. */
  private neededBacklogAt: number;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.neededBacklogAt = clock.monotonicMs();
    this.stepDown = new StepDown(clock, log);
    this.stepDown.changed.always(this.checkEnough.bind(this));
    this.changed.always(this.checkEnough.bind(this));
    this.checkEnough();
  }

  /** How many replicas count for `min-replicas-to-write`. Null if that rule is off. */
  get goodCount(): number | null {
    const { 'min-replicas-to-write': wanted, 'min-replicas-max-lag': maxLag } =
      this.store.engine.tiers.settings;
    return wanted === 0 || maxLag === 0
      ? null
      : this.online.filter(({ lagSeconds }) => lagSeconds <= maxLag).length;
  }

  /** The replicas that have their full copy, and follow the journal. */
  get online(): Replica[] {
    return [...this.all.values()].filter(({ state }) => state === 'online');
  }

  /** Answers `PSYNC`, later. A null `historyId` asks for a full copy. */
  synchronize(session: Session, historyId: string | null, offset: number): void {
    const replica = this.all.get(session) ?? this.add(session);
    if (replica.isBusy || replica.state === 'online')
      throw new ReplyError('ERR this replica is already being synchronized');
    this.store.replication.beginReplicating();
    replica.isBusy = true;
    this.answer(replica, historyId, offset).then(
      () => (replica.isBusy = false),
      (error: unknown) => {
        replica.fail(error);
      },
    );
  }

  acknowledge(session: Session, offset: number, syncedOffset: number): void {
    this.all.get(session)?.acknowledge(offset, syncedOffset);
    this.changed.fire();
  }

  /** Asks each replica to report as soon as it has journalled this offset. */
  requestAcknowledgement(offset: number): void {
    for (const replica of this.online)
      if (replica.acknowledgedOffset < offset) replica.tell(`GETACK ${offset}`);
  }

  /** Makes the store refuse writes while too few replicas are good, or this primary is stepping down. */
  checkEnough(): void {
    const { replicaof, 'min-replicas-to-write': wanted } = this.store.engine.tiers.settings;
    const lacksReplicas = replicaof === null && (this.goodCount ?? Infinity) < wanted;
    if (this.stepDown.hasBegun) this.store.replicationRefusal = HAS_LOST_WRITES;
    else this.store.replicationRefusal = lacksReplicas ? NO_REPLICAS : null;
  }

  /** Call when a client's connection has closed. */
  forget(session: Session): void {
    this.all.get(session)?.close();
    if (this.all.delete(session)) this.changed.fire();
  }

  /** Replicas learn of new histories when they connect again. */
  dropAll(reason: string): void {
    for (const replica of this.all.values()) replica.fail(reason);
    this.all.clear();
    this.changed.fire();
  }

  /** Waits until the replicas that follow the journal have all of it, or the time is up. */
  async awaitUpToDate(timeoutMs: number): Promise<void> {
    let isOverdue = false;
    const timer = this.clock.after(timeoutMs, () => {
      isOverdue = true;
      this.changed.fire();
    });
    const isOver = (): boolean => isOverdue || this.online.every(({ isUpToDate }) => isUpToDate);
    this.requestAcknowledgement(this.store.engine.tiers.journal.offset);
    while (!isOver()) await this.changed.next();
    timer.cancel();
  }

  resetStatistics(): void {
    this.counts = { ...NO_COUNTS };
  }

  /** Call once for each heartbeat. */
  tick(): void {
    const { replication, engine } = this.store;
    const { journal, settings } = engine.tiers;
    const now = this.clock.monotonicMs();
    for (const replica of this.all.values()) replica.tick();
    this.checkEnough();
    if (this.all.size > 0 || engine.keyspace.isReplica) this.neededBacklogAt = now;
    const ttlMs = settings['repl-backlog-ttl'] * 1000 || Infinity;
    if (journal.isReplicated && now - this.neededBacklogAt > ttlMs) replication.setHistories([]);
  }

  private add(session: Session): Replica {
    // A link that has died unnoticed would make `WAIT` and `min-replicas-to-write` count its replica twice.
    const runId = session.announced?.runId ?? '';
    for (const [other, replica] of this.all) {
      if (runId === '' || other.announced?.runId !== runId) continue;
      replica.fail('the replica has connected again');
      this.forget(other);
    }
    if (this.all.size === MAX_REPLICAS)
      throw new ReplyError(`ERR this server has ${MAX_REPLICAS} replicas, which is the limit`);
    // A replica that has lost power comes back with another run id. So every other link must show that it is alive.
    for (const other of this.online) {
      other.mayBeDead = true;
      other.tell(`GETACK ${other.acknowledgedOffset}`);
    }
    const replica = new Replica(session, this.store, this.clock, this.log);
    this.all.set(session, replica);
    return replica;
  }

  private async answer(replica: Replica, historyId: string | null, offset: number): Promise<void> {
    // A replica's own connection must not be written to while its command runs.
    await this.clock.nextTurn();
    if (historyId === null) {
      this.counts.fullSyncs++;
      this.stepDown.withdraw();
      await replica.sendCopy();
      return;
    }
    const followsCopy = replica.state === 'send_bulk';
    if (!(await replica.catchUpFrom(historyId, offset))) this.counts.refusedSyncs++;
    else if (!followsCopy) this.counts.partialSyncs++;
  }
}
