/* Starts the servers behind the proxy: a Warmfront for each backend and, if wanted, its replicas and the Sentinels. */
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { BackendSpec } from '../../src/base/index.js';
import type { Settings } from '../../src/base/config/settings.js';
import { Client, type Command, type Value } from '../../test/support/client.js';
import { toFlags } from '../../test/support/servers.js';
import { recordedPrimary, sentinelFile } from './recorded-primaries.js';
import { HOST, type Service, type Supervisor, WARMFRONT } from './supervisor.js';

/** A backend on port 6380 has its replicas on 6480, 6580 and so on. */
const REPLICA_PORT_STEP = 100;
/** Short, so that a failover can be watched. A real network needs more patience. */
const SENTINEL_OPTIONS = ['down-after-milliseconds', 1000, 'failover-timeout', 3000];
const SENTINEL_PROGRAMS = ['redis-server', 'valkey-server'];

export function replicaPortsOf(port: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => port + (index + 1) * REPLICA_PORT_STEP);
}

/**
 * The port of a backend's primary, which a failover in an earlier run may have changed. Throws if that server is not among
 * those to be started. The others may lack its latest writes, and would drop their own when it returned.
 */
function primaryPortOf({ port, alias }: BackendSpec, { dir }: Settings, replicas: number): number {
  const primary = recordedPrimary(dir, alias ?? '') ?? port;
  if (primary === port || replicaPortsOf(port, replicas).includes(primary)) return primary;
  const needed = (primary - port) / REPLICA_PORT_STEP;
  const remedy =
    Number.isInteger(needed) && needed > 0 ? `pass --replicas ${needed}` : 'pass the same --backends as then';
  throw new Error(
    `an earlier run left the primary of '${alias ?? ''}' on port ${primary}; ${remedy}, or delete ${dir} to start afresh`,
  );
}

export async function startBackends(supervisor: Supervisor, settings: Settings): Promise<void> {
  await supervisor.start(
    settings.backends.map((backend) => backendService(primaryPortOf(backend, settings, 0), settings)),
  );
}

/** Resolves once a failover could succeed. */
export async function startShards(
  supervisor: Supervisor,
  settings: Settings,
  replicas: number,
): Promise<void> {
  const { backends, 'backend-password': password, 'backend-sentinels': sentinels } = settings;
  const program = findSentinelProgram();
  const newReplicas: number[] = [];
  const servers = backends.flatMap((backend) => {
    const primary = primaryPortOf(backend, settings, replicas);
    return [backend.port, ...replicaPortsOf(backend.port, replicas)].map((port): Service => {
      // Sentinel has each server write its role to this file, so the roles outlast a restart.
      const file = join(backendFolder(port, settings), 'warmfront.conf');
      const isReplica = port !== primary;
      if (isReplica && !existsSync(file)) newReplicas.push(port);
      createOnce(file, isReplica ? `replicaof ${HOST} ${primary}\n` : '');
      const { name, command } = backendService(port, settings, [file]);
      return { name, port, command: [...command, '--masterauth', password], restarts: true };
    });
  });
  // New replicas start later, or each would log that its primary is down.
  await supervisor.start(servers.filter(({ port }) => !newReplicas.includes(port)));
  await supervisor.start(servers.filter(({ port }) => newReplicas.includes(port)));
  // A Sentinel that misses a replica at its first look takes another only ten seconds later.
  for (const port of newReplicas)
    await supervisor.until(async () =>
      ((await ask(port, password, ['INFO', 'replication'])) as string).includes('master_link_status:up'),
    );

  await supervisor.start(sentinels.map(({ port }) => sentinelService(program, port, settings)));
  await Promise.all(sentinels.map(({ port }) => monitorShards(supervisor, port, settings, replicas)));
}

function backendFolder(port: number, { dir }: Settings): string {
  return join(dir, `backend-${port}`);
}

function backendService(port: number, settings: Settings, args: readonly string[] = []): Service {
  const dir = backendFolder(port, settings);
  const flags = toFlags({ port, dir, requirepass: settings['backend-password'], loglevel: 'warning' });
  return { name: `the backend on port ${port}`, port, command: [...WARMFRONT, ...args, ...flags] };
}

function findSentinelProgram(): string {
  const program = SENTINEL_PROGRAMS.find((name) => spawnSync(name, ['--version']).status === 0);
  if (program !== undefined) return program;
  throw new Error(`the Sentinels need ${SENTINEL_PROGRAMS.join(' or ')} on PATH; install either`);
}

function sentinelService(program: string, port: number, settings: Settings): Service {
  const file = sentinelFile(settings.dir, port);
  const dir = dirname(file);
  createOnce(file, '');
  const requirepass = settings['backend-sentinel-password'];
  const flags = toFlags({ port, bind: HOST, dir, logfile: 'sentinel.log', requirepass });
  const name = `the Sentinel on port ${port}, whose log is in ${dir},`;
  return { name, port, command: [program, file, '--sentinel', ...flags], restarts: true };
}

/** Has one Sentinel monitor each shard that it does not know yet, and waits until it has found the rest of the group. */
async function monitorShards(
  supervisor: Supervisor,
  sentinelPort: number,
  settings: Settings,
  replicas: number,
): Promise<void> {
  const { backends, 'backend-sentinels': sentinels, 'backend-password': password } = settings;
  const sentinel = (...words: Command): Promise<Value> =>
    ask(sentinelPort, settings['backend-sentinel-password'], ['SENTINEL', ...words]);
  const shards = backends.map((backend) => ({
    port: primaryPortOf(backend, settings, replicas),
    name: Buffer.from(backend.alias ?? '', 'latin1'),
  }));
  for (const { port, name } of shards) {
    if ((await sentinel('GET-MASTER-ADDR-BY-NAME', name)) === null)
      await sentinel('MONITOR', name, HOST, port, Math.floor(sentinels.length / 2) + 1);
    await sentinel('SET', name, ...SENTINEL_OPTIONS, 'auth-pass', password);
  }
  const count = async (what: string, name: Buffer): Promise<number> =>
    ((await sentinel(what, name)) as Value[]).length;
  for (const { name } of shards) {
    await supervisor.until(async () => (await count('SENTINELS', name)) >= sentinels.length - 1);
    await supervisor.until(async () => (await count('REPLICAS', name)) >= replicas);
  }
}

/** Sends one command, and throws an error reply. */
async function ask(port: number, password: string, command: Command): Promise<Value> {
  const client = await Client.connect(port);
  try {
    if (password !== '') await client.call('AUTH', password);
    const reply = await client.call(...command);
    if (reply instanceof Error) throw new Error(`the server on port ${port} answers ${reply.message}`);
    return reply;
  } finally {
    await client.close();
  }
}

function createOnce(file: string, content: string): void {
  mkdirSync(join(file, '..'), { recursive: true });
  if (!existsSync(file)) writeFileSync(file, content);
}
