import type { Logger } from 'pino';
import { Signal, type Timer } from '../../base/index.js';
import type { Engine } from '../engine.js';
import { Backlog } from '../replication/backlog.js';
import { checkpoint, checkpointBytes } from './checkpoint.js';
import { expireOnDisk } from './disk-expiry.js';
import { DiskQuota } from './disk-quota.js';
import { FlushedNamespaces } from './flushed-namespaces.js';
import { Job } from './job.js';
import { MemoryExpiry } from './memory-expiry.js';
import { removeOrphans } from './orphans.js';
import { pruneReadTimes } from './prune-read-times.js';
import { purgeMemory } from './purge-memory.js';

const TICK_MS = 100;
const TICKS_PER_SECOND = 1000 / TICK_MS;
const TICKS_PER_RETRY = 3;
/** However many keys are read, pruning their times then takes about a hundredth of the processor. */
const TICKS_PER_PRUNING = 10 * TICKS_PER_SECOND;

/**
 * Runs the store's background jobs from a periodic timer. Each tick starts the jobs that are due and not yet running.
 *
 * A "checkpoint" writes the changed records in memory to RocksDB, so that the journal so far can be deleted. An
 * "orphan" lists the records that a deleted large collection has left behind.
 */
export class Upkeep {
  readonly quota: DiskQuota;
  readonly backlog: Backlog;
  readonly checkpoint: Job;
  /** Runs only when `MEMORY PURGE` starts it. */
  readonly purge: Job;
  readonly ticked = new Signal();
  /** While this is true, no job starts to delete records. So the journal stands still, and replicas can catch up. */
  areDeletionsPaused = false;
  lastCheckpointAt: number;
  /** The keyspace's `changeCount` when the last finished checkpoint began, or at the start. */
  checkpointedChangeCount: number;
  private readonly jobs: { job: Job; isDue: () => boolean }[] = [];
  private readonly stopping = new AbortController();
  private readonly timer: Timer;
  private ticks = 0;
  private wasFull = false;

  constructor(
    private readonly engine: Engine,
    private readonly log: Logger,
  ) {
    const { health, writeBack } = engine;
    const { journal, disk, databases, settings, clock } = engine.tiers;
    const { signal } = this.stopping;
    this.checkpointedChangeCount = engine.keyspace.changeCount;
    this.lastCheckpointAt = clock.epochMs();
    const backlog = (this.backlog = new Backlog(engine.tiers));
    const memoryExpiry = new MemoryExpiry(engine, signal);
    const flushed = new FlushedNamespaces(engine, signal);
    const quota = (this.quota = new DiskQuota(engine, () => this.checkpoint.runAfresh(), signal));
    const isHealthy = (): boolean => health.refusal === null;
    // After a failed sync the journal's file cannot be trusted, and only a checkpoint makes that file unnecessary.
    const isCheckpointDue = (): boolean =>
      !health.isFailing('journal') &&
      (journal.bytes >= checkpointBytes(settings) || health.isFailing('journal sync'));
    const isSyncDue = (): boolean =>
      settings.appendfsync !== 'no' && this.ticks % TICKS_PER_SECOND === 0 && journal.failure === null;
    const mayDelete = (): boolean => isHealthy() && !this.areDeletionsPaused;
    const mayRemoveOrphans = (): boolean =>
      mayDelete() && (!engine.keyspace.isReplica || engine.keyspace.hasSource);
    const isRotationDue = (): boolean => isHealthy() && backlog.needsRotation;
    const isTrimmingDue = (): boolean => backlog.needsTrimming;
    const isRetryDue = (): boolean => health.isFailing('journal') && this.ticks % TICKS_PER_RETRY === 0;
    // RocksDB frees the space of a `FLUSHALL` only when it compacts.
    const isCompactionDue = (): boolean => isHealthy() && disk.hasDeletedAll;
    const hasFlushed = (): boolean => mayDelete() && databases.flushed.size > 0;
    const hasEmptied = (): boolean => isHealthy() && flushed.isCompactionDue(quota.usedBytes);
    const isFlushDue = (): boolean => isHealthy() && disk.hasGoneQuiet;
    const isMeasurementDue = (): boolean => quota.needsMeasuring;
    const isOverQuota = (): boolean => isHealthy() && quota.needsFreeing;
    const isPruningDue = (): boolean =>
      this.ticks % TICKS_PER_PRUNING === 0 && engine.tiers.idleTimes.reads.needsPruning;

    this.checkpoint = this.add('checkpoint', isCheckpointDue, () => this.runCheckpoint());
    this.add('journal sync', isSyncDue, () => journal.sync());
    const journalRetry = this.add('journal retry', isRetryDue, () => journal.retry());
    this.add('journal rotation', isRotationDue, async () => {
      await journal.rotate();
    });
    this.add('trimming of the backlog', isTrimmingDue, () => backlog.trim());
    this.add('expiry in memory', mayDelete, () => memoryExpiry.sweep());
    this.add('expiry on disk', mayDelete, () => expireOnDisk(engine, signal));
    this.add('orphan removal', mayRemoveOrphans, () => removeOrphans(engine, signal));
    this.add('compaction', isCompactionDue, () => disk.compact());
    this.add('removal of flushed keys', hasFlushed, () => flushed.empty());
    this.add('compaction after flushed keys', hasEmptied, () => flushed.compact());
    this.add('flush after writes', isFlushDue, () => disk.flushIfLarge());
    this.add('disk measurement', isMeasurementDue, () => quota.measure());
    this.add('disk quota', isOverQuota, () => quota.freeSpace());
    this.add('pruning of read times', isPruningDue, () => pruneReadTimes(engine.tiers, signal));
    this.purge = this.add(
      'memory purge',
      () => false,
      () => purgeMemory(engine.tiers, signal),
    );

    this.timer = clock.every(TICK_MS, () => {
      this.ticks++;
      if (engine.keyspace.isLoading) {
        // The switch to a full copy waits for the work that is under way, and that may be waiting for the journal.
        if (isRetryDue()) journalRetry.start();
        return;
      }
      // Write the records that are queued for RocksDB, however few, and bring memory back within `maxmemory`.
      writeBack.start();
      engine.reclaimer.tick();
      // Commands do this too. Without it, the first one after a quiet spell would have much to catch up on.
      engine.tiers.idleTimes.advance(clock.epochMs(), engine.keyspace.version);
      this.ticked.fire();
      if (quota.isFull !== this.wasFull) this.noteQuota(settings.maxdisk);
      for (const { job, isDue } of this.jobs) if (isDue()) job.start();
    });
  }

  /** Starts no more work, and asks long jobs to end early. */
  stop(): void {
    this.timer.cancel();
    this.stopping.abort();
  }

  async idle(): Promise<void> {
    for (const { job } of this.jobs) await job.idle();
  }

  private async runCheckpoint(): Promise<void> {
    const { health, keyspace, tiers } = this.engine;
    const { changeCount } = keyspace;
    await checkpoint(this.engine, this.backlog);
    this.checkpointedChangeCount = changeCount;
    this.lastCheckpointAt = tiers.clock.epochMs();
    if (!health.isFailing('journal')) health.recover('journal sync');
  }

  private noteQuota(maxdisk: number): void {
    const facts = { bytes: this.quota.usedBytes, maxdisk };
    this.wasFull = this.quota.isFull;
    if (this.wasFull) this.log.warn(facts, 'The data folder is past maxdisk; refusing writes that add data');
    else this.log.warn(facts, 'The data folder is within maxdisk again');
  }

  private add(name: string, isDue: () => boolean, work: () => Promise<void>): Job {
    const job = new Job(name, this.log, work, this.engine.tiers.clock);
    this.jobs.push({ job, isDue });
    return job;
  }
}
