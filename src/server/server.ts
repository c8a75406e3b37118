import { randomBytes } from 'node:crypto';
import type { Server as Listener } from 'node:net';
import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { Backups } from '../storage/backup/backups.js';
import { Users } from '../commands/access/users.js';
import { ClientPause } from '../commands/client-pause.js';
import { Dispatcher } from '../commands/dispatcher.js';
import type { Host } from '../commands/host.js';
import { TrafficStatistics } from '../commands/traffic-statistics.js';
import { Router } from '../commands/routing/router.js';
import type { Session } from '../commands/session.js';
import { Shadow } from '../commands/shadow/shadow.js';
import { StoreExecutor } from '../commands/store-executor.js';
import { CommandTimes } from '../commands/timing/command-times.js';
import { Tracking } from '../commands/tracking/tracking.js';
import type { Config } from '../base/config/config.js';
import type { Features } from '../tables/features.js';
import { hasPool, type Pool } from '../proxy/pool.js';
import { Signal } from '../base/signal.js';
import type { Store } from '../storage/store.js';
import { Recorder } from '../storage/tracing/recorder.js';
import { Certificates } from '../base/tls/certificates.js';
import { HotSet } from '../commands/hot-set/hot-set.js';
import { ReadRates } from '../commands/hot-set/read-rates.js';
import { WarmStart } from './warm-start/warm-start.js';
import { Clients } from './clients.js';
import { FileLimit } from './file-limit.js';
import { listen } from './listeners.js';
import { closeLayers, type Layers, openLayers } from './layers.js';
import { VERSION } from './version.js';

const TICK_MS = 1000;

/** A running Warmfront. It connects the listeners and clients to the layers below, and stops them all in order. */
export class Server implements Host {
  readonly version = VERSION;
  readonly runId = randomBytes(20).toString('hex');
  readonly startedAt = Date.now();
  readonly sessions = new Set<Session>();
  readonly traffic = new TrafficStatistics();
  readonly pause = new ClientPause();
  readonly store: Store;
  readonly pool: Pool | null;
  readonly features: Features;
  readonly commandTimes: CommandTimes;
  readonly tracking: Tracking;
  readonly recorder: Recorder;
  readonly readRates: ReadRates;
  readonly hotSet: HotSet;
  readonly backups: Backups;
  readonly warmStart: WarmStart;
  readonly shadow: Shadow;
  /** Resolves once the server has stopped, with whether the store closed cleanly. */
  readonly stopped: Promise<boolean>;
  private readonly clients: Clients;
  private readonly stopRequested = new Signal();
  private listeners: Listener[] = [];
  private stopping: Promise<boolean> | null = null;
  private clock: NodeJS.Timeout | undefined;
  private commandsAtLastTick = 0;
  private checkedMaxclients = 0;

  private constructor(
    readonly config: Config,
    readonly users: Users,
    readonly certificates: Certificates,
    private readonly fileLimit: FileLimit,
    private readonly layers: Layers,
    private readonly log: Logger,
  ) {
    const { dir, store, pool, features } = layers;
    this.store = store;
    this.pool = pool;
    this.features = features;
    this.tracking = new Tracking(config);
    store.engine.changes.subscribe(this.tracking);
    this.readRates = new ReadRates(store.engine.keyspace.seed);
    this.hotSet = new HotSet(store.engine, this.readRates);
    this.commandTimes = new CommandTimes(config);
    this.warmStart = new WarmStart(dir, store.engine, pool, features, this.hotSet, log);
    this.shadow = new Shadow(this, certificates.shadow, log);
    const dispatcher = new Dispatcher(this, pool === null ? new StoreExecutor(store) : new Router(pool));
    this.clients = new Clients(this, dispatcher, this.sessions, certificates, log);
    config.addCheck((next) =>
      hasPool(next) === (pool !== null)
        ? null
        : { name: 'backends', reason: 'a change between serving alone and being a proxy needs a restart' },
    );
    this.recorder = new Recorder(store.engine, config, pool !== null, log);
    this.backups = new Backups(store.engine.tiers, VERSION, log);
    this.stopped = this.stopRequested.next().then(() => this.stopping ?? false);
  }

  /** Listens only once the data is loaded, so a client that connects can be served. */
  static async start(config: Config, log: Logger, users = new Users(config)): Promise<Server> {
    const certificates = new Certificates(config.values, log);
    const fileLimit = new FileLimit(config.values);
    const layers = await openLayers(config, certificates, fileLimit, log);
    try {
      return await new Server(config, users, certificates, fileLimit, layers, log).listen();
    } catch (error) {
      await closeLayers(layers, { checkpoint: false });
      throw error;
    }
  }

  get clientsWithinFileLimit(): number {
    return this.fileLimit.clientsWithinFileLimit(this.pool?.topology.backends.length ?? 0);
  }

  get effectiveMaxclients(): number {
    return Math.min(this.config.values.maxclients, this.clientsWithinFileLimit);
  }

  get isStopping(): boolean {
    return this.stopping !== null;
  }

  get isReady(): boolean {
    return this.listeners.length > 0 && this.warmStart.isWarm && !this.isStopping;
  }

  async shutDown(options: { checkpoint: boolean }, requester?: Session): Promise<void> {
    // A second request must not wait for the shutdown, because the shutdown is waiting for that request's connection.
    if (this.stopping !== null) return;
    this.stopping = this.stop(options, requester);
    this.stopRequested.fire();
    await this.stopping;
  }

  reloadTables(): Promise<void> {
    return this.layers.modules.reload();
  }

  reportBug(error: unknown, commandName: string): void {
    this.log.error({ err: error, command: commandName }, 'A command failed in a way that it should not');
  }

  private async listen(): Promise<this> {
    const { config, log } = this;
    await this.warmStart.read();
    this.listeners = await listen(config, log, (socket, entrance) => {
      this.clients.accept(socket, entrance);
    });
    this.warnOfFileLimit();
    config.onChange(() => {
      this.warnOfFileLimit();
    });
    // Recording starts only now, so that a server that fails to listen leaves an earlier trace untouched.
    this.recorder.start();
    this.warmStart.start();
    this.shadow.start();
    this.clock = setInterval(() => {
      this.tick();
    }, TICK_MS);
    const { port, 'tls-port': tlsPort, bind, unixsocket, dir } = config.values;
    const backends = this.pool?.topology.backends.map(({ name }) => name);
    const { keyCount: keys } = this.store.engine.residency;
    log.info(
      { version: VERSION, port, tlsPort, bind, unixsocket, dir, keys, backends },
      'Ready to accept connections',
    );
    return this;
  }

  private warnOfFileLimit(): void {
    const { maxclients } = this.config.values;
    if (maxclients === this.checkedMaxclients) return;
    this.checkedMaxclients = maxclients;
    if (maxclients <= this.clientsWithinFileLimit) return;
    this.log.warn(
      { maxclients, clients: this.clientsWithinFileLimit, openFiles: this.fileLimit.total },
      'The limit on open files allows fewer clients than maxclients. Raise it with ulimit -n or LimitNOFILE',
    );
  }

  private tick(): void {
    const { traffic } = this;
    traffic.commandsPerSecond = Math.max(traffic.commands - this.commandsAtLastTick, 0);
    this.commandsAtLastTick = traffic.commands;
    this.readRates.tick(performance.now());
    this.warmStart.tick(performance.now());
    this.shadow.link?.tick(TICK_MS);
    this.clients.tick();
  }

  private async stop(options: { checkpoint: boolean }, requester?: Session): Promise<boolean> {
    this.log.info('Shutting down');
    for (const listener of this.listeners) listener.close();
    this.certificates.acceptor?.close();
    // If a command requested the shutdown, let that command finish first.
    await nextTurn();
    this.pause.end();
    await this.clients.drain(requester);
    clearInterval(this.clock);
    this.shadow.close();
    await this.warmStart.close();
    await this.recorder.close();
    const isClean = await closeLayers(this.layers, options);
    this.log.info('Stopped');
    return isClean;
  }
}
