import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { auditAndEnd, checkAudit, withAudit } from '../storage/audit/process.js';
import { startChild, type Child } from './child.js';
import { Client } from './client.js';
import { isListening } from './listeners.js';
import { freePort } from './ports.js';
import { until } from './until.js';

export { freePort };

/** Passed as `--name value`. With `port: 0`, give `unixsocket` too. */
export type Settings = Record<string, string | number>;

export interface Options {
  /** The data folder. By default a temporary one. */
  dir?: string;
  /** A command that execs the server, such as `['taskset', '-c', '0']`. */
  launcher?: readonly string[];
  /** Arguments before the settings, such as a `.conf` file. */
  args?: readonly string[];
  env?: NodeJS.ProcessEnv;
  startTimeoutMs?: number;
}

export interface Program {
  command: readonly string[];
  /** The arguments for one attempt to start, from settings that include `dir` and `port`. By default `toFlags`. */
  prepare?(settings: Settings): Promise<string[]>;
  isLoaded(output: string): boolean;
}

const START_TIMEOUT_MS = 60_000;
/** A refused connection costs about a millisecond of CPU. */
const PROBE_INTERVAL_MS = 25;
const PORT_ATTEMPTS = 5;
const MAIN = fileURLToPath(new URL('../../dist/cli/main.cjs', import.meta.url));
/** The tests of storage end with an audit of each server's store. A failed audit makes `stop` or `dispose` throw. */
const IS_STORAGE_TEST = /\/test\/storage\//.test(process.argv[1] ?? '');

// Warmfront listens only once it has loaded its data; Redis listens first and says when it is done.
const WARMFRONT: Program = {
  command: [process.execPath, MAIN],
  isLoaded: () => true,
  prepare: (settings) => Promise.resolve(toFlags({ ...coldStart(settings), ...settings })),
};
export const REDIS: Program = {
  command: ['redis-server'],
  isLoaded: (output) => /ready to accept/i.test(output),
};
export const REDIS_DEFAULTS: Settings = { bind: '127.0.0.1', save: '', appendonly: 'no' };

const temporaryFolders = new Set<string>();
process.on('exit', () => temporaryFolders.forEach(removeFolder));

export function startWarmfront(settings: Settings = {}, options: Options = {}): Promise<Server> {
  return Server.start(WARMFRONT, settings, options);
}

export function startRedis(settings: Settings = {}, options: Options = {}): Promise<Server> {
  return Server.start(REDIS, { ...REDIS_DEFAULTS, ...settings }, options);
}

export function toFlags(settings: Settings): string[] {
  return Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
}

/** Tests restart a server to have its records on disk only, so one that wants its hot set back must say so. */
function coldStart({ dir }: Settings): Settings {
  const hasHotSet = ['hot-set.bin', 'near-cache/hot-set.bin'].some((name) =>
    existsSync(join(String(dir), name)),
  );
  return hasHotSet ? { 'warm-start': 'no' } : {};
}

export class StartError extends Error {
  readonly exitCode: number | null;
  readonly output: string;

  constructor(exitCode: number | null, output: string) {
    super(`The server exited with code ${exitCode} before it listened:\n${output}`);
    this.exitCode = exitCode;
    this.output = output;
  }
}

/** A server process and its folder. After `restart`, every member speaks of the new process. */
export class Server {
  readonly dir: string;
  readonly #program: Program;
  #settings: Settings;
  #options: Options;
  #child!: Child;
  #port = 0;
  #isFrozen = false;

  static async start(program: Program, settings: Settings, options: Options): Promise<Server> {
    const server = new Server(program, settings, options);
    await server.#launch();
    return server;
  }

  private constructor(program: Program, settings: Settings, options: Options) {
    this.dir = options.dir ?? temporaryFolder();
    this.#program = program;
    this.#settings = settings;
    this.#options = options;
  }

  get port(): number {
    return this.#port;
  }

  /** As `backends` and `backend-cluster` take it. */
  get address(): string {
    return `127.0.0.1:${this.#port}`;
  }

  /** Whether the process runs and is not frozen. */
  get isAwake(): boolean {
    return this.#child.running() && !this.#isFrozen;
  }

  get pid(): number {
    return this.#child.pid;
  }

  /** The exit code, or null after a fatal signal. */
  get exited(): Promise<number | null> {
    return this.#child.exited;
  }

  output(): string {
    return this.#child.output();
  }

  connect(): Promise<Client> {
    return Client.connect(this.#endpoint);
  }

  async stop(): Promise<number | null> {
    this.thaw();
    const code = await this.#child.signal('SIGTERM');
    if (this.#isAudited) checkAudit(this.output());
    return code;
  }

  /** Suspends the process. The kernel still accepts its connections and bytes, but nothing answers. */
  freeze(): void {
    this.#child.suspend();
    this.#isFrozen = true;
  }

  thaw(): void {
    if (this.#isFrozen) void this.#child.signal('SIGCONT');
    this.#isFrozen = false;
  }

  async kill(): Promise<void> {
    await this.#child.signal('SIGKILL');
  }

  /** Stops the server if it runs, and starts it with these changes on the same folder and, if free, port. */
  async restart(settings: Settings = {}, options: Omit<Options, 'dir'> = {}): Promise<this> {
    await this.stop();
    this.#settings = { ...this.#settings, ...settings };
    this.#options = { ...this.#options, ...options };
    await this.#launch();
    return this;
  }

  async dispose(): Promise<void> {
    try {
      if (this.#isAudited && this.isAwake) await auditAndEnd(this.#child);
      else if (this.#isAudited) checkAudit(this.output());
    } finally {
      await this.kill();
      removeFolder(this.dir);
    }
  }

  get #isAudited(): boolean {
    return IS_STORAGE_TEST && this.#program.command.includes(MAIN);
  }

  get #endpoint(): number | string {
    return this.#port || String(this.#settings.unixsocket);
  }

  async #launch(): Promise<void> {
    const { launcher = [], args = [], env, startTimeoutMs = START_TIMEOUT_MS } = this.#options;
    const fixedPort = this.#settings.port;
    for (let attempt = 1; ; attempt++) {
      this.#port = Number(fixedPort ?? (await freePort(attempt === 1 ? this.#port : 0)));
      const settings = { dir: this.dir, ...this.#settings, port: this.#port };
      const flags = (await this.#program.prepare?.(settings)) ?? toFlags(settings);
      const command = [...launcher, ...this.#program.command, ...args, ...flags];
      this.#child = await startChild(command, this.#isAudited ? withAudit(env) : env);
      try {
        await until(
          async () => !this.#child.running() || (await this.#accepts()),
          startTimeoutMs,
          PROBE_INTERVAL_MS,
        );
      } catch (cause) {
        await this.kill();
        throw new Error(`The server did not start in time:\n${this.output()}`, { cause });
      }
      if (this.#child.running()) return;

      const lostPort = fixedPort === undefined && /EADDRINUSE|address already in use/i.test(this.output());
      if (!lostPort || attempt === PORT_ATTEMPTS) throw new StartError(await this.exited, this.output());
    }
  }

  async #accepts(): Promise<boolean> {
    if (!this.#program.isLoaded(this.output())) return false;
    const probe = await this.connect().catch(() => undefined);
    if (probe === undefined) return false;
    // Another process may have the port, and the server is then about to exit.
    if (!isListening(this.pid, this.#endpoint)) {
      probe.socket.destroy();
      return false;
    }
    // Waiting for the server's side of the close keeps the probe out of its count of clients.
    probe.socket.end();
    await probe.closed;
    return true;
  }
}

/** A new folder that is removed when this process exits. */
export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'warmfront-'));
  temporaryFolders.add(folder);
  return folder;
}

function removeFolder(folder: string): void {
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  temporaryFolders.delete(folder);
}
