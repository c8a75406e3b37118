import type { Server as Listener } from 'node:net';
import type { Logger } from 'pino';
import {
  Certificates,
  type Config,
  type Platform,
  Signal,
  SYSTEM,
  type Timer,
  VERSION,
} from '../base/index.js';
import {
  Broker,
  BlockedClients,
  Call,
  ClientPause,
  COMMANDS,
  CommandTimes,
  Dispatcher,
  ErrorReporter,
  ExclusiveRunner,
  type Host,
  HotSet,
  KeyspaceEvents,
  MicrosecondClock,
  Monitors,
  Pushes,
  ReadRates,
  Replication,
  ScriptRunner,
  Scripts,
  type Session,
  SourceClient,
  MigrationLinks,
  Shadow,
  type ShutdownOptions,
  Tracking,
  TrafficStatistics,
  Users,
} from '../commands/index.js';
import { hasPool } from '../proxy/index.js';
import { Backups, Recorder, type Store } from '../storage/index.js';
import type { Features } from '../tables/index.js';
import { Clients } from './clients.js';
import { closeData, type DataComponents, openData } from './data-components.js';
import { FileLimit, openFileLimit } from './file-limit.js';
import { listen } from './listeners.js';
import type { ServerRole } from './roles/server-role.js';
import { WarmStart } from './warm-start/warm-start.js';

const TICK_MS = 1000;

/**
 * A running Warmfront. It connects the listeners and clients to the data, and stops them all in order. Most public
 * fields are the components that commands use, which `Host` describes.
 */
export class Server implements Host {
  readonly version = VERSION;
  readonly commands = COMMANDS;
  readonly runId: string;
  readonly startedAt: number;
  readonly microseconds: MicrosecondClock;
  readonly sessions = new Set<Session>();
  readonly traffic = new TrafficStatistics();
  readonly pause: ClientPause;
  readonly blockedClients: BlockedClients;
  readonly store: Store;
  readonly role: ServerRole;
  readonly features: Features;
  readonly commandTimes: CommandTimes;
  readonly tracking: Tracking;
  readonly pushes = new Pushes();
  readonly broker: Broker;
  readonly events: KeyspaceEvents;
  readonly monitors: Monitors;
  readonly recorder: Recorder;
  readonly readRates: ReadRates;
  readonly hotSet: HotSet;
  readonly backups: Backups;
  readonly replication: Replication;
  /** Runs the commands of a Redis that this server follows. */
  readonly openSourceCommands: (database: number, signal: AbortSignal) => SourceClient;
  readonly warmStart: WarmStart;
  readonly shadow: Shadow;
  readonly migrationLinks: MigrationLinks;
  /** They are told of each command that is accepted. */
  readonly observers: readonly [Shadow, ReadRates];
  readonly scripts: Scripts;
  readonly exclusive: ExclusiveRunner;
  /** Resolves once the server has stopped, with whether the store closed cleanly. */
  readonly stopped: Promise<boolean>;
  private readonly clients: Clients;
  private readonly stopRequested = new Signal();
  private listeners: Listener[] = [];
  private stopping: Promise<boolean> | null = null;
  private ticker: Timer | undefined;
  private lastClientId = 0;
  private commandsAtLastTick = 0;
  /** The value of `maxclients` that was last checked, so that each value is warned of only once. */
  private checkedMaxclients = 0;

  private constructor(
    readonly config: Config,
    readonly users: Users,
    readonly certificates: Certificates,
    private readonly fileLimit: FileLimit,
    private readonly data: DataComponents,
    readonly platform: Platform,
    readonly log: Logger,
  ) {
    const { dir, store, role, features } = data;
    const { clock, random } = platform;
    this.runId = random.bytes(20).toString('hex');
    this.startedAt = clock.epochMs();
    this.microseconds = new MicrosecondClock(clock);
    this.pause = new ClientPause(clock, store.upkeep);
    this.store = store;
    this.role = role;
    this.features = features;
    this.broker = new Broker(this.pushes, this.traffic);
    role.connectBroker(this.broker);
    this.events = new KeyspaceEvents(config, store.engine.keyspace, this.broker, role.ownsKeys);
    this.monitors = new Monitors(this.pushes, this.microseconds);
    this.tracking = new Tracking(config, clock, this.pushes);
    store.engine.changes.subscribe(this.tracking);
    this.readRates = new ReadRates(store.engine.keyspace.seed, platform);
    this.hotSet = new HotSet(store.engine, this.readRates);
    this.commandTimes = new CommandTimes(config, store.engine.tiers.latency);
    this.warmStart = new WarmStart(dir, store.engine, role.hotRecords, features, this.hotSet, platform, log);
    this.shadow = new Shadow(this, certificates.shadow, log);
    this.openSourceCommands = (database, signal): SourceClient =>
      new SourceClient(this, dispatcher, call, database, signal);
    this.replication = new Replication(this, certificates.primary, log);
    this.migrationLinks = new MigrationLinks(platform);
    const errors = new ErrorReporter(this.traffic, log);
    const { pushes, traffic } = this;
    this.blockedClients = new BlockedClients(
      { errors, pushes, traffic, settings: config.values },
      store.engine,
      clock,
    );
    const call = new Call(this, errors);
    let runner: ScriptRunner | undefined;
    this.scripts = new Scripts(
      store.functions,
      { settings: config.values, clock, log },
      (script, keyCount) => {
        (runner ??= new ScriptRunner(call, this)).run(script, keyCount);
      },
    );
    this.exclusive = new ExclusiveRunner(this);
    this.observers = [this.shadow, this.readRates];
    const dispatcher = new Dispatcher(this, call, role.createExecutor(this, this.exclusive), this.observers);
    this.clients = new Clients(this, dispatcher, errors, certificates, log);
    // The role was chosen at the start, by whether there are backends. `CONFIG SET` must not change that.
    config.addCheck((next) =>
      hasPool(next) === hasPool(config.values)
        ? null
        : { name: 'backends', reason: 'a change between serving alone and being a proxy needs a restart' },
    );
    this.recorder = new Recorder(store.engine, config, !role.ownsKeys, log);
    this.backups = new Backups(store.engine.tiers, VERSION, log);
    store.engine.loadBegan.always(() => {
      this.backups.abandonAll("the replica's data was replaced by a full copy");
    });
    store.engine.loadEnded.always(() => {
      this.readRates.forgetKeys();
      this.warmStart.restoreAgain();
    });
    this.stopped = this.stopRequested.next().then(() => this.stopping ?? false);
  }

  /** Listens only once the data is loaded, so a client that connects can be served. */
  static async start(
    config: Config,
    log: Logger,
    platform = SYSTEM,
    users = new Users(config, COMMANDS, platform),
  ): Promise<Server> {
    const certificates = new Certificates(config.values, log, platform);
    const fileLimit = new FileLimit(config.values, openFileLimit(platform.files));
    const data = await openData(config, certificates, fileLimit, platform, log);
    try {
      return await new Server(config, users, certificates, fileLimit, data, platform, log).listen();
    } catch (error) {
      await closeData(data, { checkpoint: false });
      throw error;
    }
  }

  get nodeId(): string {
    return this.data.nodeId;
  }

  get clientsWithinFileLimit(): number {
    return this.fileLimit.clientsWithinFileLimit(this.role.backendNames.length);
  }

  get effectiveMaxclients(): number {
    return Math.min(this.config.values.maxclients, this.clientsWithinFileLimit);
  }

  get isStopping(): boolean {
    return this.stopping !== null;
  }

  get isReady(): boolean {
    return (
      this.listeners.length > 0 && this.warmStart.isWarm && !this.replication.isCopying && !this.isStopping
    );
  }

  async shutDown(options: ShutdownOptions, requester?: Session): Promise<void> {
    // A second request must not wait for the shutdown, because the shutdown is waiting for that request's connection.
    if (this.stopping !== null) return;
    this.stopping = this.stop(options, requester);
    this.stopRequested.fire();
    await this.stopping;
  }

  newClientId(): number {
    return ++this.lastClientId;
  }

  reloadTables(): Promise<void> {
    return this.data.modules.reload();
  }

  private async listen(): Promise<this> {
    const { config, log } = this;
    await this.warmStart.read();
    this.listeners = await listen(config, this.platform, log, (socket, listenerKind) => {
      this.clients.accept(socket, listenerKind);
    });
    this.warnOfFileLimit();
    config.onChange(() => {
      this.warnOfFileLimit();
    });
    // Recording starts only now, so that a server that fails to listen leaves an earlier trace untouched.
    this.recorder.start();
    this.warmStart.start();
    this.shadow.start();
    this.replication.start();
    this.ticker = this.platform.clock.every(TICK_MS, () => {
      this.tick();
    });
    const { port, 'tls-port': tlsPort, bind, unixsocket, dir } = config.values;
    const backends = this.role.ownsKeys ? undefined : this.role.backendNames;
    const keys = this.store.engine.tiers.databases.total('keys');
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
    const now = this.platform.clock.monotonicMs();
    this.readRates.tick(now);
    this.warmStart.tick(now);
    this.shadow.tick(TICK_MS);
    this.clients.tick(now);
  }

  private async stop(options: ShutdownOptions, requester?: Session): Promise<boolean> {
    this.log.info('Shutting down');
    for (const listener of this.listeners) listener.close();
    this.certificates.acceptor?.close();
    // If a command requested the shutdown, let that command finish first.
    await this.platform.clock.nextTurn();
    this.replication.failover.stop();
    this.pause.end();
    this.exclusive.stop();
    await this.clients.drain(requester);
    await this.exclusive.abandon();
    await this.replication.close(options);
    this.ticker?.cancel();
    this.shadow.close();
    this.migrationLinks.close();
    await this.warmStart.close();
    await this.recorder.close();
    const isClean = await closeData(this.data, options);
    this.log.info('Stopped');
    return isClean;
  }
}
