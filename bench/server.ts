import { fileURLToPath } from 'node:url';
import { startNutcracker } from '../test/support/nutcracker.js';
import { freePort, startRedis, startWarmfront, type Server as Process } from '../test/support/servers.js';
import { readDecisions, type Decision } from './decisions.js';
import { Info } from './info.js';
import { scrapeDuring } from './scraper.js';
import { HOST } from './traffic.js';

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
      /** By default commands are timed, as they are unless a user says otherwise, and nothing scrapes. */
      readonly monitoring?: 'scraped' | 'off';
    }
  | { readonly program: 'redis'; readonly appendOnly: boolean }
  | { readonly program: 'warmfront-proxy'; readonly nearCache: boolean }
  | { readonly program: 'twemproxy' };

export interface Server {
  readonly port: number;
  readonly pid: number;
  /** Empty unless it is a proxy. */
  readonly backends: readonly Server[];
  info(): Promise<Info>;
  /** Empty unless it has a tables module. */
  decisions(): Promise<Decision[]>;
}

export const BACKENDS = 3;
/** twemproxy waits for ever by default, and a stall of the machine should not end a run. */
const BACKEND_TIMEOUT_MS = 10_000;
/** twemproxy has no `INFO`, and answers no read itself. */
const TWEMPROXY_INFO = new Info({ keyspace_hits: 0, keyspace_misses: 0 });

export function hasTables(spec: ServerSpec): boolean {
  return spec.program === 'warmfront' && spec.tables !== undefined;
}

/** Runs `use` on a new, empty server, then removes the server with its folder and its backends. */
export function withServer<Result>(
  spec: ServerSpec,
  use: (server: Server) => Promise<Result>,
): Promise<Result> {
  const isProxy = spec.program === 'warmfront-proxy' || spec.program === 'twemproxy';
  return withBackends(isProxy ? BACKENDS : 0, async (backends) => {
    const isScraped = spec.program === 'warmfront' && spec.monitoring === 'scraped';
    const adminPort = isScraped ? await freePort() : 0;
    const server = await start(spec, backends, adminPort);
    try {
      const client = spec.program === 'twemproxy' ? null : await server.connect();
      const info = async (): Promise<Info> => (client ? new Info(await client.info()) : TWEMPROXY_INFO);
      const decisions = async (): Promise<Decision[]> =>
        client && hasTables(spec) ? readDecisions(client) : [];
      const work = use({ port: server.port, pid: server.pid, backends, info, decisions });
      return await (isScraped ? scrapeDuring(work, adminPort) : work);
    } finally {
      await server.dispose();
    }
  });
}

function withBackends<Result>(count: number, use: (backends: Server[]) => Promise<Result>): Promise<Result> {
  if (count === 0) return use([]);
  return withServer({ program: 'redis', appendOnly: false }, (backend) =>
    withBackends(count - 1, (others) => use([backend, ...others])),
  );
}

function start(spec: ServerSpec, backends: readonly Server[], adminPort: number): Promise<Process> {
  const appendfsync = 'everysec';
  // With the same names, both proxies place each key alike, whatever the ports.
  const servers = backends.map(({ port }, index) => ({ port, alias: `node${index}` }));
  switch (spec.program) {
    case 'warmfront':
      return startWarmfront({
        appendfsync,
        maxmemory: spec.maxmemoryBytes,
        'admin-port': adminPort,
        'direct-reads': spec.directReads ? 'yes' : 'no',
        ...(spec.monitoring === 'off' && { 'latency-tracking': 'no', 'slowlog-log-slower-than': -1 }),
        ...(spec.tables && {
          tables: fileURLToPath(new URL(`tables/${spec.tables.module}`, import.meta.url)),
          'cost-aware': spec.tables.costAware ? 'yes' : 'no',
        }),
      });
    case 'redis':
      return startRedis({ appendfsync, appendonly: spec.appendOnly ? 'yes' : 'no' });
    case 'warmfront-proxy':
      return startWarmfront({
        backends: servers.map(({ port, alias }) => `${HOST}:${port}=${alias}`).join(),
        'backend-timeout': BACKEND_TIMEOUT_MS,
        'near-cache': spec.nearCache ? 'yes' : 'no',
      });
    case 'twemproxy':
      return startNutcracker({ servers });
  }
}
