// The server behind a proxy, or the source of a copy. It is Debian's Redis, unless TEST_BACKEND names a peer.
import { isPeer, programOf, startPeer, type Peer } from './peers.js';
import { REDIS, startRedis, type Options, type Program, type Server, type Settings } from './servers.js';

export const BACKEND = readBackend(process.env.TEST_BACKEND ?? 'redis');

export function startBackend(settings: Settings = {}, options: Options = {}): Promise<Server> {
  return BACKEND === 'redis' ? startRedis(settings, options) : startPeer(BACKEND, settings, options);
}

export function backendProgram(): Program {
  return BACKEND === 'redis' ? REDIS : programOf(BACKEND);
}

/** Options for a test that some backends cannot support. The runner lists the reasons. */
export function skipOn(reasons: Partial<Record<Peer | 'redis', string>>): { skip: string | false } {
  return { skip: reasons[BACKEND] ?? false };
}

function readBackend(name: string): Peer | 'redis' {
  if (name === 'redis' || isPeer(name)) return name;
  throw new Error(`TEST_BACKEND must be redis, valkey, redis8 or kvrocks, not '${name}'`);
}
