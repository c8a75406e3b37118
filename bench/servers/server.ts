import { fileURLToPath } from 'node:url';
import type { Client } from '../../test/support/client.js';
import { startNutcracker } from '../../test/support/nutcracker.js';
import { freePort, startWarmfront, type Server as Process } from '../../test/support/servers.js';
import { readDecisions, type Decision } from '../decisions.js';
import { Info } from '../info.js';
import { HOST } from '../traffic.js';
import { isFallback, isPeerSpec, labelOfPeer, launchPeer, type PeerSpec } from './peers.js';
import { scrapeDuring } from './scraper.js';

export interface Tables {
  /** A file in bench/tables. */
  readonly module: string;
  readonly costAware: boolean;
}

export type ServerSpec =
  | {
      readonly program: 'warmfront';
      readonly maxmemoryBytes: number;
      readonly tables?: Tables;
      readonly directReads?: boolean;
      readonly writeBufferBytes?: number;
      /** By default commands are timed, as they are unless a user says otherwise, and nothing scrapes. */
      readonly monitoring?: 'scraped' | 'off';
    }
  | { readonly program: 'warmfront-proxy'; readonly nearCache: boolean }
  | { readonly program: 'twemproxy' }
  | PeerSpec;

export const VALKEY: ServerSpec = { program: 'valkey', appendOnly: false };
export const VALKEY_WITH_AOF: ServerSpec = { program: 'valkey', appendOnly: true };

export const BACKENDS = 3;
/** twemproxy waits for ever by default, and a stall of the machine should not end a run. */
const BACKEND_TIMEOUT_MS = 10_000;
const RESTART_TIMEOUT_MS = 600_000;
/** twemproxy has no `INFO`, and answers no read itself. */
const TWEMPROXY_INFO = new Info({ keyspace_hits: 0, keyspace_misses: 0 });

/** A server under measurement. */
export class Server {
  private connection: Promise<Client> | undefined;

  constructor(
    readonly spec: ServerSpec,
    private readonly process: Process,
    /** Empty unless it is a proxy. */
    readonly backends: readonly Server[],
  ) {}

  get port(): number {
    return this.process.port;
  }

  get pid(): number {
    return this.process.pid;
  }

  get dir(): string {
    return this.process.dir;
  }

  client(): Promise<Client> {
    return (this.connection ??= this.process.connect());
  }

  async info(): Promise<Info> {
    return this.spec.program === 'twemproxy' ? TWEMPROXY_INFO : new Info(await (await this.client()).info());
  }

  /** Empty unless it has a tables module. */
  async decisions(): Promise<Decision[]> {
    return hasTables(this.spec) ? readDecisions(await this.client()) : [];
  }

  async stop(): Promise<void> {
    const code = await this.process.stop();
    if (code !== 0) throw new Error(`${labelOf(this.spec)} did not stop cleanly:\n${this.process.output()}`);
  }

  kill(): Promise<void> {
    return this.process.kill();
  }

  /** Starts the server again on its folder, after `stop` or `kill`. */
  async start(): Promise<void> {
    this.connection = undefined;
    await this.process.restart({}, { startTimeoutMs: RESTART_TIMEOUT_MS });
  }
}

export function hasTables(spec: ServerSpec): boolean {
  return spec.program === 'warmfront' && spec.tables !== undefined;
}

export function labelOf(spec: ServerSpec): string {
  if (isPeerSpec(spec)) return labelOfPeer(spec);
  return spec.program === 'twemproxy' ? 'twemproxy' : 'Warmfront';
}

/** The memory that the server was given for its data, if there is a limit: `maxmemory`, or Kvrocks's block cache. */
export function memoryLimitOf(spec: ServerSpec): number | undefined {
  if (spec.program === 'warmfront') return spec.maxmemoryBytes;
  return spec.program === 'kvrocks' && !isFallback(spec) ? spec.cacheBytes : undefined;
}

export function isProxy({ program }: ServerSpec): boolean {
  return program === 'warmfront-proxy' || program === 'twemproxy';
}

/** Runs `use` on a new, empty server, then removes the server with its folder and its backends. */
export function withServer<Result>(
  spec: ServerSpec,
  use: (server: Server) => Promise<Result>,
): Promise<Result> {
  return withServers(Array<ServerSpec>(isProxy(spec) ? BACKENDS : 0).fill(VALKEY), async (backends) => {
    const isScraped = spec.program === 'warmfront' && spec.monitoring === 'scraped';
    const adminPort = isScraped ? await freePort() : 0;
    const process = await launch(spec, backends, adminPort);
    try {
      const work = use(new Server(spec, process, backends));
      return await (isScraped ? scrapeDuring(work, adminPort) : work);
    } finally {
      await process.dispose();
    }
  });
}

export function withServers<Result>(
  specs: readonly ServerSpec[],
  use: (servers: Server[]) => Promise<Result>,
): Promise<Result> {
  if (specs.length === 0) return use([]);
  return withServer(specs[0], (first) => withServers(specs.slice(1), (others) => use([first, ...others])));
}

function launch(spec: ServerSpec, backends: readonly Server[], adminPort: number): Promise<Process> {
  // With the same names, both proxies place each key alike, whatever the ports.
  const servers = backends.map(({ port }, index) => ({ port, alias: `node${index}` }));
  switch (spec.program) {
    case 'warmfront':
      return startWarmfront({
        appendfsync: 'everysec',
        maxmemory: spec.maxmemoryBytes,
        'admin-port': adminPort,
        'direct-reads': spec.directReads ? 'yes' : 'no',
        'write-buffer-size': spec.writeBufferBytes ?? 0,
        // This is the default, but `startWarmfront` would turn it off at a restart.
        'warm-start': 'yes',
        ...(spec.monitoring === 'off' && { 'latency-tracking': 'no', 'slowlog-log-slower-than': -1 }),
        ...(spec.tables && {
          tables: fileURLToPath(new URL(`../tables/${spec.tables.module}`, import.meta.url)),
          'cost-aware': spec.tables.costAware ? 'yes' : 'no',
        }),
      });
    case 'warmfront-proxy':
      return startWarmfront({
        backends: servers.map(({ port, alias }) => `${HOST}:${port}=${alias}`).join(),
        'backend-timeout': BACKEND_TIMEOUT_MS,
        'near-cache': spec.nearCache ? 'yes' : 'no',
      });
    case 'twemproxy':
      return startNutcracker({ servers });
    case 'valkey':
    case 'kvrocks':
      return launchPeer(spec);
  }
}
