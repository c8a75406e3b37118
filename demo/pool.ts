import { identify } from '../bench/generators/program.js';
import { Info } from '../bench/info.js';
import type { Client, Value } from '../test/support/client.js';
import { startRedis, startWarmfront, type Server, type Settings } from '../test/support/servers.js';
import { MODULE } from './tables.js';

export interface Backend {
  readonly address: string;
  /** Its program and address. */
  readonly label: string;
  readonly client: Client;
}

export interface Pool {
  readonly proxy: Server;
  /** A connection to the proxy. */
  readonly client: Client;
  readonly backends: readonly Backend[];
}

/** A stall of a busy machine should not end the demo. */
const BACKEND_TIMEOUT_MS = 10_000;

/** Runs `use` on a new proxy over three backends. Two of them are Redis, if that is installed. */
export async function withPool(use: (pool: Pool) => Promise<void>, settings: Settings = {}): Promise<void> {
  const other = identify('redis-server') === undefined ? 'Warmfront' : 'Redis';
  const servers: Server[] = [];
  const backends: Backend[] = [];
  try {
    for (const program of [other, 'Warmfront', other]) {
      const server = await (program === 'Redis' ? startRedis() : startWarmfront());
      servers.push(server);
      const { address } = server;
      backends.push({ address, label: `${program} ${address}`, client: await server.connect() });
    }
    const proxy = await startWarmfront({
      // Names keep each key's place the same from run to run, whatever the ports.
      backends: servers.map(({ address }, index) => `${address}=node${index}`).join(),
      tables: MODULE,
      'backend-timeout': BACKEND_TIMEOUT_MS,
      ...settings,
    });
    servers.unshift(proxy);
    await use({ proxy, client: await proxy.connect(), backends });
  } finally {
    for (const server of servers) await server.dispose();
  }
}

/** The commands that each backend runs during `work`, by its own count, so the making of copies is included. */
export async function measureLoad({ backends }: Pool, work: () => Promise<void>): Promise<number[]> {
  const counters = (): Promise<Info[]> =>
    Promise.all(backends.map(async ({ client }) => new Info(await client.info('stats'))));
  const before = await counters();
  await work();
  return (await counters()).map((info, index) => info.growthSince(before[index], 'total_commands_processed'));
}

/** The records on each backend. Redis's own `DBSIZE` would also count the proxy's hidden keys. */
export async function countRecords({ client, backends }: Pool): Promise<number[]> {
  const status = (await client.call('POOL', 'STATUS')) as Value[];
  const keys = Object.fromEntries(status[status.indexOf('backends') + 1] as [string, number][]);
  return backends.map(({ address }) => keys[address]);
}
