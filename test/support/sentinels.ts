// Starts real Sentinels over running primaries, which may be Redis, Valkey or Warmfront servers.
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Client, pairs } from './client.js';
import { REDIS, Server, toFlags, type Program, type Settings } from './servers.js';
import { until } from './until.js';

/** A Sentinel asks a primary for its replicas only every ten seconds. */
const TIMEOUT_MS = 60_000;
const POLL_MS = 50;

/** A server on 127.0.0.1, or a relay in front of one. */
interface Endpoint {
  readonly port: number;
}

export interface SentinelOptions {
  /** Three by default. */
  count?: number;
  /** A majority by default. */
  quorum?: number;
  downAfterMs?: number;
  /** A failover that fails, as after a split vote, is tried again after twice this time. */
  failoverTimeoutMs?: number;
  /** Debian's Redis by default. For Valkey's Sentinel, pass `programOf('valkey')`. */
  program?: Program;
  /** More options for each primary, such as `{ 'auth-pass': 'secret' }`. */
  monitor?: Settings;
  /** More lines for each Sentinel's file, such as `user proxy on >secret +@all &*`. */
  lines?: readonly string[];
  /** The Sentinels' own `requirepass`. */
  password?: string;
  /**
   * Makes the Sentinels find each other at once, and ask for `INFO` every 100 ms rather than every ten seconds. They then
   * find replicas and fail over sooner. Leave it off to measure how long a failover takes.
   */
  isHurried?: boolean;
}

/**
 * `primaries` gives each primary by its name. Resolves once every Sentinel knows all the others. Start the replicas
 * first, so that the Sentinels find them at once, and call `untilReady` before you cause a failover.
 */
export async function startSentinels(
  primaries: Record<string, Endpoint>,
  options: SentinelOptions = {},
): Promise<Sentinels> {
  const { count = 3 } = options;
  const program = sentinelProgram(configOf(primaries, count, options), options.program ?? REDIS);
  const servers = await Promise.all(Array.from({ length: count }, () => Server.start(program, {}, {})));
  const sentinels = new Sentinels(servers, options.password);
  try {
    if (options.isHurried)
      await sentinels.askAll('DEBUG', 'info-period', 100, 'publish-period', 100, 'ping-period', 100);
    for (const name of Object.keys(primaries)) await sentinels.untilReady(name, 0);
    // A Sentinel demotes an unexpected primary after four greetings. At the fast pace, that would undo promotions.
    if (options.isHurried) await sentinels.askAll('DEBUG', 'publish-period', 2000);
  } catch (error) {
    await sentinels.dispose();
    throw error;
  }
  return sentinels;
}

/** A group of Sentinels. Its methods ask only those that are running and not frozen. */
export class Sentinels {
  /** Each can be frozen, killed and restarted. It keeps what it has learned across a restart. */
  readonly servers: readonly Server[];
  readonly #password: string | undefined;

  constructor(servers: readonly Server[], password?: string) {
    this.servers = servers;
    this.#password = password;
  }

  /** As `backend-sentinels` takes them. */
  get addresses(): string {
    return this.servers.map(({ address }) => address).join();
  }

  /** Sends one `SENTINEL` subcommand to one Sentinel. An error reply is thrown. */
  async ask(server: Server, ...words: (string | number)[]): Promise<unknown> {
    const client: Client = await server.connect();
    try {
      if (this.#password !== undefined) await client.call('AUTH', this.#password);
      const reply = await client.call('SENTINEL', ...words);
      if (reply instanceof Error) throw reply;
      return reply;
    } finally {
      client.socket.destroy();
    }
  }

  askAll(...words: (string | number)[]): Promise<unknown[]> {
    return Promise.all(this.#awake.map((server) => this.ask(server, ...words)));
  }

  /** The port of the primary, or null while the Sentinels disagree. */
  async primaryPort(name: string): Promise<number | null> {
    const addresses = (await this.askAll('GET-MASTER-ADDR-BY-NAME', name)) as string[][];
    const ports = new Set(addresses.map(([, port]) => Number(port)));
    return ports.size === 1 ? [...ports][0] : null;
  }

  /** Waits until a failover can succeed: each Sentinel knows the others, and this many replicas that are in sync. */
  async untilReady(name: string, replicas: number): Promise<void> {
    const countHealthy = (list: unknown, isHealthy: (fields: Record<string, unknown>) => boolean): number =>
      (list as never[]).filter((entry) => isHealthy(fieldsOf(entry))).length;
    const isReady = async (server: Server): Promise<boolean> =>
      fieldsOf(await this.ask(server, 'MASTER', name)).flags === 'master' &&
      countHealthy(
        await this.ask(server, 'SENTINELS', name),
        ({ flags }) => !/s_down|disconnected/.test(String(flags)),
      ) >=
        this.#awake.length - 1 &&
      countHealthy(
        await this.ask(server, 'REPLICAS', name),
        (fields) => fields.flags === 'slave' && fields['master-link-status'] === 'ok',
      ) >= replicas;
    await until(
      async () => (await Promise.all(this.#awake.map(isReady))).every(Boolean),
      TIMEOUT_MS,
      POLL_MS,
    );
  }

  /** Waits until the Sentinels agree on a primary other than `old`, and returns its port. */
  async untilReplaced(name: string, old: Endpoint): Promise<number> {
    let port = old.port;
    await until(
      async () => (port = (await this.primaryPort(name)) ?? old.port) !== old.port,
      TIMEOUT_MS,
      POLL_MS,
    );
    return port;
  }

  /** Forces a failover, in which the old primary takes writes until it is demoted. Returns the new primary's port. */
  async failOver(name: string): Promise<number> {
    const [leader] = this.#awake;
    const [, port] = (await this.ask(leader, 'GET-MASTER-ADDR-BY-NAME', name)) as string[];
    await this.ask(leader, 'FAILOVER', name);
    return this.untilReplaced(name, { port: Number(port) });
  }

  async dispose(): Promise<void> {
    await Promise.all(this.servers.map((server) => server.dispose()));
  }

  get #awake(): Server[] {
    return this.servers.filter(({ isAwake }) => isAwake);
  }
}

function fieldsOf(list: unknown): Record<string, unknown> {
  return Object.fromEntries(pairs(list as never)) as Record<string, unknown>;
}

function configOf(primaries: Record<string, Endpoint>, count: number, options: SentinelOptions): string {
  const { quorum = Math.floor(count / 2) + 1, downAfterMs = 1000, failoverTimeoutMs = 3000 } = options;
  const { monitor, lines = [], password } = options;
  const each = { 'down-after-milliseconds': downAfterMs, 'failover-timeout': failoverTimeoutMs, ...monitor };
  return [
    'bind 127.0.0.1',
    ...(password === undefined ? [] : [`requirepass ${password}`]),
    ...Object.entries(primaries).flatMap(([name, { port }]) => [
      `sentinel monitor ${name} 127.0.0.1 ${port} ${quorum}`,
      ...Object.entries(each).map(([option, value]) => `sentinel ${option} ${name} ${value}`),
    ]),
    ...lines,
    '',
  ].join('\n');
}

function sentinelProgram(config: string, { command }: Program): Program {
  return {
    command,
    isLoaded: (output) => /Sentinel ID is/i.test(output),
    prepare(settings) {
      // A Sentinel keeps its state in this file, so a restart must not overwrite it.
      const file = join(String(settings.dir), 'sentinel.conf');
      if (!existsSync(file)) writeFileSync(file, config);
      return Promise.resolve([file, '--sentinel', ...toFlags(settings)]);
    },
  };
}
