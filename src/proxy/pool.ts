import { join } from 'node:path';
import type { Logger } from 'pino';
import {
  causeOf,
  type Certificates,
  type Config,
  type Platform,
  ReplyError,
  type Settings,
  type Timer,
} from '../base/index.js';
import type { Engine, Key } from '../storage/index.js';
import { Backends } from './backend/backends.js';
import type { PoolContext } from './backend/context.js';
import { ChangeBroadcast } from './change-broadcast.js';
import { Cluster } from './cluster/cluster.js';
import { Gate } from './gate.js';
import { HotKeys } from './hot/hot-keys.js';
import { MessageRelay } from './messaging/message-relay.js';
import { NearCache, NearCacheStatistics } from './near/near-cache.js';
import { PendingWrites } from './pending-writes.js';
import { RemoteWaits } from './remote-wait.js';
import { ReplicaReads } from './replicas/replica-reads.js';
import { RingManager } from './ring/ring-manager.js';
import { formatNodes } from './ring/ring-state.js';
import type { SentinelGroup } from './sentinel/sentinel-group.js';
import { everyTick } from './ticks.js';
import type { Topology } from './topology.js';

export const NEAR_CACHE_FOLDER = 'near-cache';

export function hasPool(settings: Readonly<Settings>): boolean {
  return settings.backends.length > 0 || settings['backend-cluster'].length > 0;
}

/** The store's folder. A proxy uses a subfolder, so it leaves alone any data in `dir` from a standalone server. */
export function storeDirOf(settings: Readonly<Settings>): string {
  return hasPool(settings) ? join(settings.dir, NEAR_CACHE_FOLDER) : settings.dir;
}

/**
 * The backends behind a proxy, and two kinds of copies of their records. The "near cache" holds copies in the proxy
 * itself. A "hot" key is read so often that it is also copied to other backends, to spread its reads.
 */
export class Pool {
  readonly nearCache: NearCache;
  readonly hotKeys: HotKeys;
  /** Sends reads to the backends' replicas, if `backend-reads` allows. */
  readonly replicaReads: ReplicaReads;
  /** Passes the backends' changes on to clients that use `CLIENT TRACKING`. */
  readonly broadcast: ChangeBroadcast;
  /** Carries pub/sub between the backends and the proxy's clients. */
  readonly relay: MessageRelay;
  /** The clients' blocking commands. */
  readonly waits: RemoteWaits;
  /** Rises whenever a key's owner may have changed. */
  layoutVersion = 0;
  /** What the backends held when `INFO` last asked. */
  totals = { keys: 0, expires: 0 };
  private readonly writes = new PendingWrites();
  private readonly ticker: Timer;

  private constructor(
    config: Config,
    engine: Engine,
    readonly context: PoolContext,
    /** Writes hold this lock in shared mode. A change of the ring or a flush holds it exclusively. */
    readonly gate: Gate,
    readonly topology: Topology,
    /** Changes the ring. Null for a cluster, which moves its own keys. */
    readonly ringManager: RingManager | null,
  ) {
    const { settings, clock } = context;
    this.replicaReads = new ReplicaReads(context, topology, this.writes);
    this.nearCache = new NearCache(engine, topology, this.writes, this.replicaReads, clock);
    this.hotKeys = new HotKeys(context, topology, this.writes);
    this.broadcast = new ChangeBroadcast(settings, topology, engine, clock);
    this.relay = new MessageRelay(topology);
    this.waits = new RemoteWaits(gate, topology);
    this.ticker = everyTick(clock, (now, elapsedMs) => {
      this.replicaReads.tick(now, elapsedMs);
      this.nearCache.tick(now);
      this.hotKeys.tick(now);
      this.broadcast.tick(now);
      this.relay.tick(now);
    });

    topology.changed.always(() => {
      this.layoutVersion++;
      this.invalidateCopies();
    });
    this.sentinels?.onChange((backend) => {
      this.nearCache.distrust(backend);
      this.hotKeys.invalidateAll();
      this.broadcast.reset();
    });
    const copySettings = (): string => [settings['near-cache'], settings['max-staleness']].join();
    let applied = copySettings();
    config.onChange(() => {
      if (applied !== copySettings()) this.invalidateCopies();
      applied = copySettings();
      this.replicaReads.follow();
    });
    this.replicaReads.follow();
  }

  /** Resolves once each backend has answered or failed. The engine's keyspace becomes the near cache. */
  static async open(
    config: Config,
    engine: Engine,
    tls: Pick<Certificates, 'backends' | 'sentinels'>,
    log: Logger,
    platform: Platform,
  ): Promise<Pool> {
    const registry = new Backends(config.values, tls.backends, log, platform);
    const gate = new Gate();
    const ringManager =
      config.values.backends.length > 0 ? await RingManager.open(registry, gate, tls.sentinels) : null;
    // The ring that was saved at the last run may differ from the one in the settings.
    if (ringManager !== null) config.set([['backends', formatNodes(ringManager.ring.state.current)]]);
    const topology = ringManager?.ring ?? (await Cluster.open(registry));
    const pool = new Pool(config, engine, registry.context, gate, topology, ringManager);
    // Changes go unnoticed while the proxy is down, so copies are neither journalled nor kept across a restart.
    engine.tiers.journal.keepsEdits = false;
    engine.keyspace.tracksIdleTimes = false;
    pool.nearCache.clear();
    await pool.nearCache.restart();
    return pool;
  }

  /** Null unless `backend-sentinels` is set. */
  get sentinels(): SentinelGroup | null {
    return this.ringManager?.ring.sentinels ?? null;
  }

  /**
   * Call before sending a write to a key, which must have been through `Keyspace.locate`. Drops the key's copies, and
   * prevents new ones until `endWrite`.
   */
  beginWrite(key: Key): void {
    const { hash } = key;
    this.writes.add(hash);
    this.hotKeys.invalidate(hash);
    if (this.nearCache.isOn) this.nearCache.invalidate(key);
  }

  isWriting(hash: number): boolean {
    return this.writes.has(hash);
  }

  endWrite(hash: number): void {
    this.writes.remove(hash);
    this.replicaReads.noteWrite(hash);
  }

  /** Empties the pool's database on every backend. */
  async flush(): Promise<void> {
    await this.topology.refresh();
    await this.gate.exclusively(async () => {
      const { backends } = this.topology;
      for (const backend of backends) backend.assertUp();
      const results = await Promise.allSettled(
        backends.map(async (backend) => backend.call(...(await backend.learnDialect()).flush)),
      );
      for (const backend of backends) this.replicaReads.noteWriteTo(backend);
      this.hotKeys.invalidateAll();
      this.nearCache.clear();
      const failure = results.find((result) => result.status === 'rejected');
      if (failure !== undefined)
        throw new ReplyError(`UNCERTAIN some backends may not be flushed: ${causeOf(failure.reason)}`);
    });
  }

  resetStatistics(): void {
    this.nearCache.statistics = new NearCacheStatistics();
    this.hotKeys.copyReads = 0;
    this.replicaReads.resetStatistics();
  }

  close(): void {
    this.ticker.cancel();
    this.replicaReads.close();
    this.topology.close();
  }

  private invalidateCopies(): void {
    this.hotKeys.invalidateAll();
    void this.nearCache.restart();
  }
}
