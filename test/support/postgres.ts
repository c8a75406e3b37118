import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { type Child, startChild } from './child.js';
import { freePort, temporaryFolder } from './servers.js';
import { until } from './until.js';

const DEBIAN_ROOT = '/usr/lib/postgresql';
const START_TIMEOUT_MS = 60_000;
const SETTINGS = [
  'listen_addresses=127.0.0.1',
  'unix_socket_directories=',
  'fsync=off',
  'shared_buffers=8MB',
  'autovacuum=off',
];

export interface Postgres {
  /** What a client needs to connect. It stays the same across restarts. */
  readonly env: Record<'PGHOST' | 'PGPORT' | 'PGUSER' | 'PGDATABASE' | 'PGSSLMODE', string>;
  /** Gives the rows. Each query has a connection of its own, so none is left to break at a stop. */
  query<Row extends object = Record<string, unknown>>(sql: string, values?: unknown[]): Promise<Row[]>;
  /** Ends every connection, and keeps the data. */
  stop(): Promise<void>;
  start(): Promise<void>;
  /** Stops it and removes its data. */
  dispose(): Promise<void>;
}

/** A new, empty PostgreSQL on loopback, which cannot outlive this process. */
export async function startPostgres(): Promise<Postgres> {
  const programs = findPrograms();
  const folder = temporaryFolder();
  const launcher = handOver(folder);
  const data = join(folder, 'data');
  const initdb = [join(programs, 'initdb'), '-D', data, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8'];
  await promisify(execFile)('env', [...launcher, ...initdb, '--no-locale', '--no-sync'], { cwd: folder });

  const port = await freePort();
  const server = [join(programs, 'postgres'), '-D', data, '-p', String(port)];
  let child: Child | undefined;

  const postgres: Postgres = {
    env: {
      PGHOST: '127.0.0.1',
      PGPORT: String(port),
      PGUSER: 'postgres',
      PGDATABASE: 'postgres',
      PGSSLMODE: 'disable',
    },
    async query<Row extends object>(sql: string, values?: unknown[]) {
      const client = new pg.Client({
        host: '127.0.0.1',
        port,
        user: 'postgres',
        database: 'postgres',
        ssl: false,
      });
      // The query fails too, which reports it.
      client.on('error', () => undefined);
      await client.connect();
      try {
        // Several statements give a result each.
        return [await client.query<Row>(sql, values)].flat().at(-1)?.rows ?? [];
      } finally {
        await client.end();
      }
    },
    async start() {
      if (child?.running()) return;
      const started = await startChild([...launcher, ...server, ...SETTINGS.flatMap((line) => ['-c', line])]);
      child = started;
      await until(() => !started.running() || /ready to accept/.test(started.output()), START_TIMEOUT_MS);
      if (!started.running()) throw new Error(`PostgreSQL did not start:\n${started.output()}`);
    },
    async stop() {
      // SIGTERM would wait for the clients to leave.
      await child?.signal('SIGINT');
    },
    async dispose() {
      await postgres.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await postgres.start();
  return postgres;
}

/** Debian keeps the server's programs off the PATH. */
function findPrograms(): string {
  const versions = existsSync(DEBIAN_ROOT) ? readdirSync(DEBIAN_ROOT) : [];
  const folder = [
    ...(process.env.PATH ?? '').split(delimiter),
    ...versions.sort((a, b) => Number(b) - Number(a)).map((version) => join(DEBIAN_ROOT, version, 'bin')),
  ].find((candidate) => ['initdb', 'postgres'].every((name) => existsSync(join(candidate, name))));
  if (folder === undefined) throw new Error('PostgreSQL is not installed; run `make tools`');
  return folder;
}

/** PostgreSQL refuses to run as root, so root gives the folder to `nobody`. Returns the words that run as its owner. */
function handOver(folder: string): string[] {
  if (process.getuid?.() !== 0) return [];
  const [user, group] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody']).toString()));
  chownSync(folder, user, group);
  return ['setpriv', `--reuid=${user}`, `--regid=${group}`, '--clear-groups'];
}
