import { randomBytes } from 'node:crypto';
import type { Server as Listener, Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { Backups } from '../backup/backups.js';
import { Users } from '../commands/access/users.js';
import { ClientPause } from '../commands/client-pause.js';
import { Dispatcher } from '../commands/dispatcher.js';
import { type Host, TrafficStatistics } from '../commands/host.js';
import { Router } from '../commands/routing/router.js';
import type { Session } from '../commands/session.js';
import { Shadow } from '../commands/shadow/shadow.js';
import { StoreExecutor } from '../commands/store-executor.js';
import { CommandTimes } from '../commands/timing/command-times.js';
import { Tracking } from '../commands/tracking/tracking.js';
import type { Config } from '../config/config.js';
import type { Settings } from '../config/settings.js';
import { rulesOf } from '../features/declared-table.js';
import { Features } from '../features/features.js';
import { Invalidations } from '../features/invalidations.js';
import { ModuleKeeper } from '../features/module-keeper.js';
import { loadTablesModule } from '../features/module/load.js';
import { Layouts } from '../features/windows/layouts.js';
import { hasPool, nearCacheDir, Pool } from '../pool/pool.js';
import { Signal } from '../store/signal.js';
import { Store } from '../store/store.js';
import { Recorder } from '../store/tracing/recorder.js';
import { Certificates } from '../tls/certificates.js';
import { HotSet } from '../hot-set/hot-set.js';
import { ReadRates } from '../hot-set/read-rates.js';
import { WarmStart } from '../hot-set/warm-start.js';
import { refusalOf } from './admission.js';
import { Connection, type ConnectionServices } from './connection.js';
import { EndOfTurn } from './end-of-turn.js';
import { requestLimits, type RequestLimits } from './limits.js';
import { type Entrance, listen } from './listeners.js';
import { Lookahead } from './lookahead.js';
import { VERSION } from './version.js';

const TICK_MS = 1000;
/** A client that reads nothing for this long while it cannot send is taken to be waiting for the server. */
const DEADLOCK_MS = 10_000;
const REFUSAL_NOTE_MS = 60_000;

/** A running Warmfront: its listeners, its clients, its store and perhaps a pool. */
export class Server implements Host, ConnectionServices {
  readonly host: Host = this;
  readonly version = VERSION;
  readonly runId = randomBytes(20).toString('hex');
  readonly startedAt = Date.now();
  readonly traffic = new TrafficStatistics();
  readonly pause = new ClientPause();
  readonly endOfTurn = new EndOfTurn();
  readonly commandTimes: CommandTimes;
  readonly dispatcher: Dispatcher;
  readonly lookahead: Lookahead;
  readonly recorder: Recorder;
  readonly readRates: ReadRates;
  readonly hotSet: HotSet;
  readonly backups: Backups;
  readonly warmStart: WarmStart;
  readonly shadow: Shadow;
  /** Resolves once the server has stopped, with whether the store closed cleanly. */
  readonly stopped: Promise<boolean>;
  limits: RequestLimits;
  backlogBytes = 0;
  private readonly connections = new Set<Connection>();
  private readonly connectionClosed = new Signal();
  private readonly stopRequested = new Signal();
  private listeners: Listener[] = [];
  private stopping: Promise<boolean> | null = null;
  private clock: NodeJS.Timeout | undefined;
  private refusalLoggedAt = -Infinity;
  private lastClientId = 0;
  private commandsAtLastTick = 0;

  private constructor(
    readonly config: Config,
    readonly users: Users,
    readonly certificates: Certificates,
    readonly store: Store,
    readonly pool: Pool | null,
    readonly features: Features,
    private readonly modules: ModuleKeeper,
    readonly sessions: Set<Session>,
    readonly tracking: Tracking,
    private readonly log: Logger,
  ) {
    features.followers.observers.push(tracking);
    this.readRates = new ReadRates(store.engine.keyspace.seed);
    this.hotSet = new HotSet(store.engine, this.readRates);
    this.commandTimes = new CommandTimes(config);
    this.warmStart = new WarmStart(storeDirOf(config.values), store.engine, pool, features, this.hotSet, log);
    this.shadow = new Shadow(this, certificates.shadow, log);
    this.dispatcher = new Dispatcher(this, pool === null ? new StoreExecutor(store) : new Router(pool));
    config.addCheck((next) =>
      hasPool(next) === (pool !== null)
        ? null
        : { name: 'backends', reason: 'a change between serving alone and being a proxy needs a restart' },
    );
    this.recorder = new Recorder(store.engine, config, pool !== null, log);
    this.backups = new Backups(store.engine.tiers, VERSION, log);
    this.limits = requestLimits(config.values);
    this.lookahead = new Lookahead(
      this.limits.afterAuth,
      config.values,
      this.dispatcher,
      store.engine.cacheWarmer,
    );
    config.onChange(() => {
      this.limits = requestLimits(config.values);
    });
    this.stopped = this.stopRequested.next().then(() => this.stopping ?? false);
  }

  /** Listens only once the data is loaded, so a client that connects can be served. */
  static async start(config: Config, log: Logger, users = new Users(config)): Promise<Server> {
    const settings = config.values;
    const certificates = new Certificates(settings, log);
    const dir = storeDirOf(settings);
    const module = settings.tables === '' ? null : await loadTablesModule(settings.tables);
    const store = await Store.open(dir, config, rulesOf(module?.tables ?? []), log);
    const sessions = new Set<Session>();
    const tracking = new Tracking(config, sessions);
    let pool: Pool | null = null;
    let features: Features | undefined;
    try {
      if (hasPool(settings))
        pool = await Pool.open(config, store.engine, tracking, certificates.backends, log);
      features = new Features(store.engine, pool, await Invalidations.open(dir), log);
      const modules = await ModuleKeeper.start(
        settings.tables,
        module,
        features,
        await Layouts.open(dir),
        log,
      );
      return await new Server(
        config,
        users,
        certificates,
        store,
        pool,
        features,
        modules,
        sessions,
        tracking,
        log,
      ).listen();
    } catch (error) {
      await features?.close();
      pool?.close();
      await store.close({ checkpoint: false });
      throw error;
    }
  }

  get isStopping(): boolean {
    return this.stopping !== null;
  }

  get isReady(): boolean {
    return this.listeners.length > 0 && this.warmStart.isWarm && !this.isStopping;
  }

  async shutDown(options: { checkpoint: boolean }, requester?: Session): Promise<void> {
    // A later request must not wait for the stop, which is waiting for its connection.
    if (this.stopping !== null) return;
    this.stopping = this.stop(options, requester);
    this.stopRequested.fire();
    await this.stopping;
  }

  reloadTables(): Promise<void> {
    return this.modules.reload();
  }

  reportBug(error: unknown, commandName: string): void {
    this.log.error({ err: error, command: commandName }, 'A command failed in a way that it should not');
  }

  closed(connection: Connection): void {
    this.connections.delete(connection);
    this.sessions.delete(connection.session);
    this.backups.abandon(connection.session.id, 'its client left');
    this.log.debug({ client: connection.address }, 'Client left');
    this.connectionClosed.fire();
  }

  private async listen(): Promise<this> {
    const { config, log } = this;
    await this.warmStart.read();
    this.listeners = await listen(config.values, log, (socket, entrance) => {
      this.accept(socket, entrance);
    });
    // A server that cannot listen must leave an earlier trace where it is.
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

  private accept(socket: Socket, entrance: Entrance): void {
    const { unixsocket, 'tcp-keepalive': keepalive } = this.config.values;
    if (entrance !== 'unixsocket') socket.setNoDelay(true).setKeepAlive(keepalive > 0, keepalive * 1000);
    const admit = (ready: Socket): void => {
      this.admit(ready, entrance === 'unixsocket' ? unixsocket : null);
    };
    if (entrance !== 'tls-port') admit(socket);
    else if (!this.certificates.acceptor?.accept(socket, admit)) this.traffic.rejectedConnections++;
  }

  private admit(socket: Socket, unixPath: string | null): void {
    const refusal = refusalOf(
      this,
      this.connections.size,
      unixPath === null ? (socket.remoteAddress ?? '') : null,
    );
    if (refusal !== null) {
      this.traffic.rejectedConnections++;
      this.noteRefusal(socket, refusal);
      turnAway(socket, refusal);
      return;
    }
    const connection = new Connection(this, ++this.lastClientId, socket, unixPath);
    this.connections.add(connection);
    this.sessions.add(connection.session);
    this.traffic.connections++;
    this.log.debug({ client: connection.address }, 'Client connected');
  }

  /** A client that is refused tends to try again at once, so most refusals are only counted. */
  private noteRefusal({ remoteAddress }: Socket, reason: string): void {
    if (performance.now() - this.refusalLoggedAt < REFUSAL_NOTE_MS) return;
    this.refusalLoggedAt = performance.now();
    this.log.warn({ client: remoteAddress, reason }, 'Refusing connections');
  }

  private tick(): void {
    const { traffic } = this;
    traffic.commandsPerSecond = Math.max(traffic.commands - this.commandsAtLastTick, 0);
    this.commandsAtLastTick = traffic.commands;
    this.readRates.tick(performance.now());
    this.warmStart.tick(performance.now());
    this.shadow.link?.tick(TICK_MS);

    const timeoutMs = this.config.values.timeout * 1000 || Infinity;
    const now = Date.now();
    for (const connection of this.connections) {
      // A subscriber has nothing to say.
      if (connection.idleMs(now) > timeoutMs && !connection.session.isSubscribed) connection.kill();
      // The shared backlog may have room again.
      else connection.update();
    }
    this.breakDeadlock(now);
  }

  /** A client that is stuck at the end of the shared backlog would wait for ever, and keep others waiting too. */
  private breakDeadlock(now: number): void {
    if (this.backlogBytes < this.config.values['client-backlog-limit']) return;
    const stuck = [...this.connections].filter(
      (connection) => connection.isAtBacklogLimit && connection.idleMs(now) > DEADLOCK_MS,
    );
    const largest = stuck.sort((a, b) => b.bufferedInputBytes - a.bufferedInputBytes).at(0);
    if (largest === undefined) return;
    this.log.warn({ client: largest.address }, 'Refused a pipeline that exceeds client-backlog-limit');
    largest.refuseRest(
      'ERR pipeline exceeds maximum allowed size (client-backlog-limit); its remaining commands did not run',
    );
  }

  private async stop(options: { checkpoint: boolean }, requester?: Session): Promise<boolean> {
    this.log.info('Shutting down');
    for (const listener of this.listeners) listener.close();
    this.certificates.acceptor?.close();
    // The command that asked, if one did, must end first.
    await nextTurn();
    this.pause.end();
    await this.drain([...this.connections].filter(({ session }) => session !== requester));
    clearInterval(this.clock);
    this.shadow.close();
    await this.warmStart.close();
    await this.features.close();
    await this.recorder.close();
    await this.modules.close();
    this.pool?.close();
    // Copies do not outlive the proxy.
    const isClean = await this.store.close({ checkpoint: options.checkpoint && this.pool === null });
    this.log.info('Stopped');
    return isClean;
  }

  private async drain(connections: Connection[]): Promise<void> {
    const deadline = setTimeout(() => {
      for (const connection of connections) connection.kill();
    }, this.config.values['shutdown-timeout'] * 1000);
    for (const connection of connections) connection.finish();
    for (const connection of connections) {
      while (this.connections.has(connection)) await this.connectionClosed.next();
    }
    clearTimeout(deadline);
  }
}

function storeDirOf(settings: Readonly<Settings>): string {
  return hasPool(settings) ? nearCacheDir(settings) : settings.dir;
}

/** Reads on for a moment, since closing on an unread request would reset the connection and lose the error. */
function turnAway(socket: Socket, refusal: string): void {
  socket.on('error', () => undefined);
  socket.resume().end(`-${refusal}\r\n`);
  setTimeout(() => socket.destroy(), TICK_MS).unref();
}
