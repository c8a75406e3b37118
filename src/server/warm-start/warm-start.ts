import { join } from 'node:path';
import type { Logger } from 'pino';
import { causeOf, hasErrorCode, type Platform } from '../../base/index.js';
import type { HotSet } from '../../commands/index.js';
import { type Engine, HOT_SET_FILE, Job } from '../../storage/index.js';
import type { Features } from '../../tables/index.js';
import type { HotRecordSource } from '../roles/server-role.js';
import { HotSetFile } from './hot-set-file.js';
import { Restorer } from './restorer.js';
import { saveHotSet } from './save.js';

/** Saving may take at most this share of the time, so a large set is saved less often than `hot-set-interval`. */
const MAX_SAVING_SHARE = 0.02;

/** Saves the hot set (the keys in memory, ranked by use) while the server runs, and restores it at the next start. */
export class WarmStart {
  /** `none` if there was no hot set to bring back. */
  status: 'none' | 'restoring' | 'done' | 'failed' = 'none';
  /** How many records the file listed at startup. `savedRecords` is the same count for the latest save. */
  foundRecords = 0;
  savedRecords = 0;
  savedAt = 0;
  private readonly path: string;
  private readonly stopping = new AbortController();
  private readonly newRestorer: () => Restorer;
  private restorer: Restorer;
  /** Resolves when the last restore has ended. */
  private restoring = Promise.resolve();
  private readonly saving: Job;
  private file: HotSetFile | null = null;
  private startedAt = Infinity;
  /** Whether the restore has taken longer than `warm-timeout`. */
  private isOverdue = false;
  /** `activity` is the value of that counter at the last save. If it is unchanged, there is nothing new to save. */
  private lastSave = { endedAt: 0, tookMs: 0, activity: 0 };

  constructor(
    dir: string,
    private readonly engine: Engine,
    source: HotRecordSource,
    features: Features,
    private readonly hotSet: HotSet,
    private readonly platform: Platform,
    private readonly log: Logger,
  ) {
    this.path = join(dir, HOT_SET_FILE);
    this.newRestorer = (): Restorer =>
      new Restorer(engine, source, features, platform.clock, this.stopping.signal);
    this.restorer = this.newRestorer();
    this.saving = new Job('saving the hot set', log, () => this.save(), platform.clock);
  }

  get restoredRecords(): number {
    return this.restorer.restored;
  }

  /** False only while the restore is running and `warm-timeout` has not passed. Once true, it stays true. */
  get isWarm(): boolean {
    const limitMs = this.engine.tiers.settings['warm-timeout'] * 1000;
    return this.status !== 'restoring' || (this.isOverdue ||= this.now - this.startedAt >= limitMs);
  }

  /** Reads the file. Call before the server listens. It never rejects, because a bad file only means a cold start. */
  async read(): Promise<void> {
    const { path, log } = this;
    if (!this.engine.tiers.settings['warm-start']) return;
    try {
      this.file = await HotSetFile.read(path, this.platform.files);
      if (this.file.isDamaged) log.warn({ path }, 'The hot set is damaged, so only its start is used');
      this.foundRecords = this.file.size;
      if (this.foundRecords > 0) this.status = 'restoring';
    } catch (error) {
      if (!hasErrorCode(error, 'ENOENT'))
        log.warn({ path, cause: causeOf(error) }, 'The hot set cannot be read, so the server starts cold');
    }
  }

  /** Starts the restore. Call once the server is listening. */
  start(): void {
    this.lastSave.endedAt = this.startedAt = this.now;
    this.restoring = this.restore();
  }

  /** Call when a full copy has emptied a replica's memory. The server counts as ready during this restore. */
  restoreAgain(): void {
    this.isOverdue = true;
    this.restoring = this.restoring.then(async () => {
      await this.read();
      this.restorer = this.newRestorer();
      this.startedAt = this.now;
      await this.restore();
    });
  }

  tick(now: number): void {
    const { endedAt, tookMs } = this.lastSave;
    const intervalMs = this.engine.tiers.settings['hot-set-interval'] * 1000;
    const isDue = intervalMs > 0 && now - endedAt >= Math.max(intervalMs, tookMs / MAX_SAVING_SHARE);
    if (isDue && this.isWorthSaving) this.saving.start();
  }

  /** Call when no more commands will run. */
  async close(): Promise<void> {
    this.stopping.abort();
    await this.saving.idle();
    if (!this.isWorthSaving) return;
    await this.save().catch((error: unknown) => {
      this.log.warn({ path: this.path, cause: causeOf(error) }, 'The hot set was not saved');
    });
  }

  private get now(): number {
    return this.platform.clock.monotonicMs();
  }

  /** False during a restore or the loading of a full copy, because the file then holds more of the hot set than memory does. */
  private get isWorthSaving(): boolean {
    const isOn = this.engine.tiers.settings['warm-start'] && !this.engine.keyspace.isLoading;
    return isOn && this.status !== 'restoring' && this.activity !== this.lastSave.activity;
  }

  /** Changes whenever the hot set may have. */
  private get activity(): number {
    const { statistics, memory } = this.engine.tiers;
    return statistics.memoryHits + memory.index.changes;
  }

  private async restore(): Promise<void> {
    const { file } = this;
    this.file = null;
    if (file === null || this.status !== 'restoring') return;
    try {
      await this.restorer.run(file);
      this.status = 'done';
      const ms = Math.round(this.now - this.startedAt);
      this.log.info({ records: this.restoredRecords, of: this.foundRecords, ms }, 'The hot set is back');
    } catch (error) {
      if (this.stopping.signal.aborted) return;
      this.status = 'failed';
      this.log.warn({ cause: causeOf(error) }, 'The hot set could not be brought back');
    }
    this.lastSave = { endedAt: this.now, tookMs: 0, activity: this.activity };
  }

  private async save(): Promise<void> {
    const { activity, lastSave } = this;
    const startedAt = this.now;
    try {
      this.savedRecords = await saveHotSet(this.path, this.hotSet, this.engine, this.platform);
      this.savedAt = this.platform.clock.epochMs();
      lastSave.activity = activity;
    } finally {
      lastSave.endedAt = this.now;
      lastSave.tookMs = lastSave.endedAt - startedAt;
    }
  }
}
