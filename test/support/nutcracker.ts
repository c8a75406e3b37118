import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, Server, toFlags, type Options, type Settings } from './servers.js';

export interface NutcrackerOptions {
  /** A `Server` will do, and so will a parsed entry of `backends`. */
  servers: readonly { host?: string; port: number; weight?: number; alias?: string | null }[];
  /** By default `fnv1a_64`. */
  hash?: string;
  /** Two characters, or '' for none. By default `{}`, as in Warmfront. */
  hashTag?: string;
  /** twemproxy's `redis_db`. */
  database?: number;
}

/** An ordinary user's PATH lacks this folder. */
const DEBIAN_PROGRAM = '/usr/sbin/nutcracker';

/** Starts twemproxy with one ketama pool of Redis servers. */
export function startNutcracker(pool: NutcrackerOptions, options: Options = {}): Promise<Server> {
  const command = [existsSync(DEBIAN_PROGRAM) ? DEBIAN_PROGRAM : 'nutcracker'];
  return Server.start(
    { command, prepare: (settings) => prepare(pool, settings), isLoaded: () => true },
    {},
    options,
  );
}

async function prepare(pool: NutcrackerOptions, { dir, port }: Settings): Promise<string[]> {
  const file = join(String(dir), 'nutcracker.yml');
  writeFileSync(file, confText(pool, Number(port)));
  // Debian's defaults are a log in /var/log, a pid file in /run and statistics on every interface.
  return toFlags({
    'conf-file': file,
    output: '',
    'pid-file': join(String(dir), 'nutcracker.pid'),
    'stats-addr': '127.0.0.1',
    'stats-port': await freePort(),
  });
}

function confText(
  { servers, hash = 'fnv1a_64', hashTag = '{}', database = 0 }: NutcrackerOptions,
  listenPort: number,
): string {
  const entries = servers.map(
    ({ host = '127.0.0.1', port, weight = 1, alias }) =>
      `${host.startsWith('/') ? host : `${host}:${port}`}:${weight}${alias ? ` ${alias}` : ''}`,
  );
  return [
    'pool:',
    `  listen: 127.0.0.1:${listenPort}`,
    '  redis: true',
    `  redis_db: ${database}`,
    '  distribution: ketama',
    `  hash: ${hash}`,
    ...(hashTag === '' ? [] : [`  hash_tag: ${JSON.stringify(hashTag)}`]),
    '  servers:',
    ...entries.map((entry) => `    - ${JSON.stringify(entry)}`),
    '',
  ].join('\n');
}
