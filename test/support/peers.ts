// Starts the current releases of other Redis-protocol servers, which `make test-peers` installs from conda-forge.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { REDIS, REDIS_DEFAULTS, Server, type Options, type Program, type Settings } from './servers.js';

/** Each peer's conda-forge package, which is also the name of its folder and of its program. */
const PACKAGES = { valkey: 'valkey-server', redis8: 'redis-server', kvrocks: 'kvrocks' } as const;

export type Peer = keyof typeof PACKAGES;

export function isPeer(name: string): name is Peer {
  return Object.hasOwn(PACKAGES, name);
}

export function peerProgram(peer: Peer): string {
  return installedProgram(PACKAGES[peer], PACKAGES[peer]);
}

/** The path of a program in one of the environments of scripts/install-peers.sh. */
export function installedProgram(environment: string, name: string): string {
  const path = resolve(join(process.env.PEERS_DIR ?? '.peers', environment, 'bin', name));
  if (!existsSync(path)) throw new Error(`${path} is missing. Run \`make test-peers\` to install it.`);
  return path;
}

export function programOf(peer: Peer): Program {
  return { ...REDIS, command: [peerProgram(peer)] };
}

export function startPeer(peer: Peer, settings: Settings = {}, options: Options = {}): Promise<Server> {
  const defaults =
    peer === 'kvrocks' ? { bind: '127.0.0.1', 'log-dir': 'stdout', workers: 2 } : REDIS_DEFAULTS;
  return Server.start(programOf(peer), { ...defaults, ...settings }, options);
}
