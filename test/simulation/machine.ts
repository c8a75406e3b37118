import { EventEmitter, once } from 'node:events';
import { pino } from 'pino';
import { Config } from '../../src/base/config/config.js';
import { loadSettings } from '../../src/base/config/load.js';
import { Server } from '../../src/server/server.js';
import { Client } from '../support/client.js';
import { Random } from '../support/random.js';
import { openDatabase } from './platform/database.js';
import { Disk } from './platform/disk.js';
import { simulatedFiles } from './platform/files.js';
import type { SimulatedNetwork } from './platform/network.js';
import { SimulatedProcess } from './platform/process.js';

export const PORT = 7000;
export const DATA_FOLDER = '/data';
/** The clients' host. Its routes are never cut. */
export const CLIENT_HOST = 'clients';

export type Settings = Record<string, string | number>;

interface MachineEvents {
  /** The process has died without shutting down. */
  crash: [];
  /** The disk has lost writes that the server had acknowledged. */
  loss: [extent: 'unsynced' | 'everything'];
  /** The server has asked for a full copy. */
  copy: [];
  /** The server is about to replace its data with a full copy. */
  load: [];
  log: [line: string];
  startFailure: [error: Error];
}

/** A simulated host with its disk, on which a real `Server` runs. */
export class Machine extends EventEmitter<MachineEvents> {
  readonly disk: Disk;
  /** Null while no process runs. */
  process: SimulatedProcess | null = null;
  /** Null until the process listens. */
  server: Server | null = null;

  constructor(
    readonly host: string,
    /** What the next start uses. */
    readonly settings: Settings,
    private readonly network: SimulatedNetwork,
    private readonly random: Random,
  ) {
    super();
    this.disk = new Disk(random);
  }

  /** Whether a command that is sent now will be answered. */
  get isResponsive() {
    return this.server !== null && !this.server.isStopping && !this.process?.isFrozen;
  }

  /** Starts a process, unless one runs. It takes a while to listen. */
  start() {
    if (this.process !== null) return;
    const { disk, host, network } = this;
    const process = (this.process = new SimulatedProcess(network.scheduler));
    network.silentHosts.delete(host);
    const platform = {
      clock: process,
      random: new Random(this.random.integer(0, 2 ** 31)),
      files: simulatedFiles(process, disk),
      network: network.forProcess(process, host),
      openDatabase: (path, access) => openDatabase(process, disk, path, access),
    };
    const settings = { port: PORT, bind: host, dir: DATA_FOLDER, 'protected-mode': 'no', ...this.settings };
    const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    Server.start(new Config(loadSettings(flags)), this.#log(), platform).then(
      (server) => this.#watch(server),
      (error) => {
        this.#note(`cannot start: ${error.message}`);
        this.#exit();
        this.emit('startFailure', error);
      },
    );
  }

  /** As SIGKILL does. What the process has written stays in the kernel's cache. */
  kill() {
    if (this.process === null) return;
    this.#note('is killed');
    this.#exit();
    this.emit('crash');
  }

  cutPower() {
    this.#note('loses power');
    this.network.silentHosts.add(this.host);
    this.kill();
    this.disk.cutPower();
    if (this.settings.appendfsync !== 'always') this.emit('loss', 'unsynced');
    // So that the clients need no timeouts. Other servers are told nothing.
    this.network.reset(CLIENT_HOST, this.host);
  }

  loseDisk() {
    this.kill();
    this.#note('gets an empty disk');
    this.disk.erase();
    this.emit('loss', 'everything');
  }

  /** Null if the server is not listening. */
  async connect() {
    if (this.server === null) return null;
    const clients = this.network.forProcess(new SimulatedProcess(this.network.scheduler), CLIENT_HOST);
    const socket = clients.connect({ host: this.host, port: PORT });
    return once(socket, 'connect').then(
      () => new Client(socket),
      () => null,
    );
  }

  #watch(server: Server) {
    this.server = server;
    void server.stopped.then(() => this.#exit());
    const { replication } = server.store;
    for (const [method, event] of [
      ['receiveCopy', 'copy'],
      ['loadCopy', 'load'],
    ] as const) {
      const original = replication[method].bind(replication);
      replication[method] = (...parameters) => (this.emit(event), original(...parameters));
    }
  }

  #exit() {
    this.process?.kill();
    this.process = this.server = null;
  }

  #log() {
    // A stack would put the path of this checkout in the digest.
    const options = { base: null, timestamp: false, serializers: { err: String } };
    const write = (line: string) => {
      this.#note(`logs ${line.trimEnd()}`);
      this.emit('log', line.trimEnd());
    };
    return pino(options, { write });
  }

  #note(text: string) {
    this.network.scheduler.note(`${this.host} ${text}`);
  }
}
