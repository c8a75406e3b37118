import type { Logger } from 'pino';
import { causeOf, type Config, type Platform } from '../base/index.js';
import { BackgroundSave } from './background-save.js';
import { DataFolder } from './data-folder.js';
import { Databases } from './databases.js';
import { DeleteAllowance } from './delete-allowance.js';
import { lowerRocksThreads } from './disk/background-threads.js';
import { DiskTier } from './disk/disk-tier.js';
import { Engine } from './engine.js';
import { READ_ONLY, StoreOpenError } from './errors.js';
import { FunctionRecords } from './function-records.js';
import { DiskHealth } from './health.js';
import { loadIdleTimes, saveIdleTimes } from './idle/idle-file.js';
import { IdleTimes } from './idle/idle-times.js';
import { Journal } from './journal/journal.js';
import { Segments } from './journal/segments.js';
import { LatencyMonitor } from './latency-monitor.js';
import { writeBufferBytesOf } from './memory-budget.js';
import { MemoryTier } from './memory/memory-tier.js';
import { recover } from './recovery.js';
import { SourceRecord } from './replication/source-record.js';
import { StoreReplication } from './replication/store-replication.js';
import { SpillRule } from './spill-rule.js';
import { Statistics } from './statistics.js';
import { type TableRules, Tables } from './tables.js';
import { Upkeep } from './upkeep/upkeep.js';

/** The reply to a write that would add data while the data folder is past `maxdisk`. */
const OVER_QUOTA = "OOM command not allowed when used disk > 'maxdisk'.";

/** An open data folder, with the engine that serves it and its background work (`upkeep`). */
export class Store {
  /** The checkpoints that the commands of these names ask for. */
  readonly bgsave: BackgroundSave;
  readonly bgrewriteaof: BackgroundSave;
  readonly replication: StoreReplication;
  /** The reply to writes while the state of this primary's replicas forbids them, as with `min-replicas-to-write`. */
  replicationRefusal: string | null = null;
  /** Limits the deletions that are accepted while RocksDB is failing. */
  private readonly deleteAllowance: DeleteAllowance;

  private constructor(
    readonly engine: Engine,
    readonly upkeep: Upkeep,
    readonly functions: FunctionRecords,
    readonly source: SourceRecord,
    private readonly folder: DataFolder,
    /** The version of each table's last invalidation in the journal, as of the start. */
    readonly replayedInvalidations: ReadonlyMap<string, number>,
    platform: Platform,
    private readonly closing: AbortController,
    private readonly log: Logger,
  ) {
    this.replication = new StoreReplication({ engine, upkeep, functions, source, folder }, platform, log);
    this.deleteAllowance = new DeleteAllowance(engine);
    this.bgsave = new BackgroundSave(() => this.save(), log);
    this.bgrewriteaof = new BackgroundSave(() => this.save(), log);
  }

  /** `declarations` are the declared tables. Throws a `StoreOpenError` that says why, if the folder cannot be used. */
  static async open(
    dir: string,
    config: Config,
    declarations: readonly TableRules[],
    maxOpenFiles: number,
    log: Logger,
    platform: Platform,
  ): Promise<Store> {
    const closing = new AbortController();
    let folder: DataFolder | undefined;
    try {
      const options = {
        directReads: config.values['direct-reads'],
        maxOpenFiles,
        writeBufferBytes: writeBufferBytesOf(config.values),
      };
      folder = await DataFolder.open(dir, options, platform);
      const engine = createEngine(config, folder, declarations, log, closing.signal, platform);
      const invalidations = await recover(engine, folder, log);
      await loadIdleTimes(engine.tiers.idleTimes, dir, platform.files).catch((error: unknown) => {
        log.warn(
          { cause: causeOf(error) },
          'The saved idle times cannot be used; they start again from zero',
        );
      });
      const functions = new FunctionRecords(engine);
      await functions.load();
      const source = new SourceRecord(engine);
      await source.load();
      if (source.isPartial && config.values.replicaof === null) throw holdsPartialCopy(dir);
      await lowerRocksThreads(platform.files);
      return new Store(
        engine,
        new Upkeep(engine, log),
        functions,
        source,
        folder,
        invalidations,
        platform,
        closing,
        log,
      );
    } catch (error) {
      closing.abort();
      await folder?.rocks.close();
      if (error instanceof StoreOpenError) throw error;
      throw new StoreOpenError(`Cannot open the data folder ${dir}: ${causeOf(error)}`);
    }
  }

  /** The data folder. */
  get path(): string {
    return this.folder.path;
  }

  /** The error reply for a write that must be refused now, or null. Deletions are accepted even past `maxdisk`. */
  refusal(mayAddData: boolean): string | null {
    if (this.engine.keyspace.isReplica) return READ_ONLY;
    if (this.replicationRefusal !== null && !this.engine.keyspace.obeysSource) return this.replicationRefusal;
    const { refusal } = this.engine.health;
    if (refusal !== null) return !mayAddData && this.deleteAllowance.allowsMore() ? null : refusal;
    return mayAddData && this.upkeep.quota.isFull ? OVER_QUOTA : null;
  }

  /** On a replica of a Redis, why that server's commands must wait now, as for a full disk. Otherwise null. */
  get sourceDelay(): string | null {
    const { keyspace } = this.engine;
    return keyspace.hasSource ? keyspace.forSource(() => this.refusal(/* mayAddData */ true)) : null;
  }

  /**
   * Applies backpressure to a write that was not refused. Returns false if the write may run now. Otherwise returns
   * true, and calls `retry` when it is time to ask again.
   */
  delaysWrite(retry: () => void): boolean {
    const { engine, upkeep } = this;
    // "Overdrawn" means well past `maxdisk` while space is still being freed. `hasRoom` is false while eviction, the
    // journal or the copying of changed records to RocksDB (the "write-back") is too far behind.
    const awaitsUpkeep = upkeep.quota.isOverdrawn || engine.tiers.databases.isBehind;
    if (!awaitsUpkeep && engine.hasRoom) return false;
    if (engine.health.refusal !== null) {
      // The write-back cannot free memory while RocksDB is failing, so a delete waits only for the journal.
      if (!engine.tiers.journal.isBehind) return false;
      engine.tiers.journal.progress.once(retry);
    } else if (awaitsUpkeep) {
      upkeep.ticked.once(retry);
    } else {
      engine.awaitRoom(retry);
    }
    return true;
  }

  /** Brings RocksDB up to date and empties the journal. Fails as soon as the disk does. */
  async save(): Promise<void> {
    await this.engine.health.unlessFailing(() => this.upkeep.checkpoint.runAfresh());
  }

  /**
   * With `checkpoint`, calls `save` first. Without it, the next start replays the journal, and records that are only in
   * memory and can be recomputed are lost. Returns false if the disk failed. Every acknowledged write is in the journal
   * even then.
   */
  async close({ checkpoint }: { checkpoint: boolean }): Promise<boolean> {
    const { journal, disk } = this.engine.tiers;
    this.upkeep.stop();
    let isClean = true;
    try {
      // After an abandoned script, memory holds changes that must not be saved. The journal has all the others.
      if (!journal.isAbandoned) await journal.sync();
      if (checkpoint && !journal.isAbandoned) await this.save();
    } catch (error) {
      this.log.error({ cause: causeOf(error) }, 'The disk failed while closing');
      isClean = false;
    }
    this.closing.abort();
    await this.upkeep.idle();
    // What is still queued is in the journal, so failing to write it loses nothing.
    await this.engine.writeBack.drain().catch(() => undefined);
    await journal.close();
    if (isClean) await this.saveIdleTimes();
    await disk.close();
    return isClean;
  }

  private async saveIdleTimes(): Promise<void> {
    const { keyspace, tiers } = this.engine;
    if (!keyspace.tracksIdleTimes) return;
    tiers.idleTimes.finishSecond(keyspace.version);
    await saveIdleTimes(tiers.idleTimes, this.folder.path, tiers.files).catch((error: unknown) => {
      this.log.warn(
        { cause: causeOf(error) },
        'The idle times cannot be saved; they will start again from zero',
      );
    });
  }
}

function holdsPartialCopy(dir: string): StoreOpenError {
  return new StoreOpenError(
    `The data folder ${dir} holds only part of a copy of a Redis. Start with replicaof to copy it again, or empty the folder`,
  );
}

function createEngine(
  config: Config,
  folder: DataFolder,
  declarations: readonly TableRules[],
  log: Logger,
  closing: AbortSignal,
  platform: Platform,
): Engine {
  const settings = config.values;
  const { clock, files } = platform;
  const health = new DiskHealth(log);
  const disk = new DiskTier(folder.rocks, folder.seed, health, closing, platform);
  const tables = new Tables();
  tables.declare(declarations);
  const memory = new MemoryTier(
    settings.maxmemory,
    folder.seed,
    tables.evictionSettings(settings),
    // Eviction ranks records by the time that a hit saves. `spillRule` needs `memory`, so it is created below.
    (record) => spillRule.worth(record),
    platform,
    (tableId) => tables.get(tableId).namespace,
  );
  const segments = new Segments(folder.journalPath, folder.seed, files);
  const latency = new LatencyMonitor(settings, clock);
  const journal = new Journal(segments, settings, health, latency, closing, clock);
  const spillRule: SpillRule = new SpillRule(settings, disk.cost, memory.records, tables);
  const statistics = new Statistics();
  const databases = new Databases();
  const idleTimes = new IdleTimes(memory, settings, clock.epochMs());
  const tiers = {
    settings,
    memory,
    disk,
    journal,
    databases,
    spillRule,
    tables,
    statistics,
    latency,
    idleTimes,
    clock,
    files,
    closing,
  };
  const engine = new Engine(tiers, health);

  // The allocator chose its unit of addressing from `maxmemory` at the start, which limits how far memory can grow.
  const { maxBudgetBytes } = memory.arena.pages;
  config.addCheck(({ maxmemory }) =>
    maxmemory > maxBudgetBytes
      ? { name: 'maxmemory', reason: `more than ${maxBudgetBytes} bytes needs a restart` }
      : null,
  );
  config.onChange(() => {
    engine.reclaimer.reconfigure();
  });
  return engine;
}
