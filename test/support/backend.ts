// The server behind a proxy, or the source of a copy. It is Debian's Redis, unless TEST_BACKEND names a peer.
import type { Client } from './client.js';
import { isPeer, programOf, startPeer, type Peer } from './peers.js';
import { REDIS, startRedis, type Options, type Program, type Server, type Settings } from './servers.js';

export const BACKEND = readBackend(process.env.TEST_BACKEND ?? 'redis');

/** Kvrocks needs none of these settings: it has one database, and logs every write. */
const KVROCKS_LACKS = ['databases', 'appendonly', 'appendfsync'];

export function startBackend(settings: Settings = {}, options: Options = {}): Promise<Server> {
  if (BACKEND === 'redis') return startRedis(settings, options);
  const known = Object.entries(settings).filter(
    ([name]) => BACKEND !== 'kvrocks' || !KVROCKS_LACKS.includes(name),
  );
  return startPeer(BACKEND, Object.fromEntries(known), options);
}

export function backendProgram(): Program {
  return BACKEND === 'redis' ? REDIS : programOf(BACKEND);
}

/** Options for a test that some backends cannot support. The runner lists the reasons. */
export function skipOn(reasons: Partial<Record<Peer | 'redis', string>>): { skip: string | false } {
  return { skip: reasons[BACKEND] ?? false };
}

export const NEEDS_ACL = skipOn({ kvrocks: 'Kvrocks has no ACL' });
export const NEEDS_CLIENT_PAUSE = skipOn({ kvrocks: 'Kvrocks has no CLIENT PAUSE' });
export const NEEDS_TRACKING = skipOn({ kvrocks: 'Kvrocks has no CLIENT TRACKING' });
export const NEEDS_RUN_ID = skipOn({
  kvrocks: 'Kvrocks has no run_id by which to know it under another address',
});
export const NEEDS_CLUSTER = skipOn({ kvrocks: 'a Kvrocks cluster is not formed as a Redis Cluster is' });

/** How often the server has run a command. Tests take differences, since Kvrocks has no `CONFIG RESETSTAT`. */
export async function callsOf(client: Client, command: string): Promise<number> {
  const statistics = (await client.info('commandstats'))[`cmdstat_${command}`];
  return Number(/calls=(\d+)/.exec(String(statistics))?.[1] ?? 0);
}

/** Kvrocks's `DBSIZE` is out of date, so this lists the keys. */
export async function countKeys(client: Client): Promise<number> {
  return (await client.callRaw('KEYS', '*')).items.length;
}

function readBackend(name: string): Peer | 'redis' {
  if (name === 'redis' || isPeer(name)) return name;
  throw new Error(`TEST_BACKEND must be redis, valkey, redis8 or kvrocks, not '${name}'`);
}
