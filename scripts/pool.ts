/*
 * Runs the proxy of conf/pool.conf in the foreground, with a Warmfront for each of its backends. With `--replicas N`,
 * each backend also gets N replicas, and Sentinels watch over them.
 *
 * The other arguments are the proxy's, and the servers follow them: `--backends` and `--backend-sentinels` give their
 * ports, and they keep their data under `--dir`.
 */
import { fileURLToPath } from 'node:url';
import { loadSettings } from '../src/base/config/load.js';
import type { Settings } from '../src/base/config/settings.js';
import { freePort } from '../test/support/servers.js';
import { replicaPortsOf, startBackends, startShards } from './pool/shards.js';
import { HOST, RESTART_SECONDS, Supervisor, WARMFRONT } from './pool/supervisor.js';

const CONF = fileURLToPath(new URL('../conf/pool.conf', import.meta.url));
const DEFAULT_SENTINELS = [26379, 26380, 26381].map((port) => `${HOST}:${port}`).join();
const MAX_REPLICAS = 4;
const MAX_PORT = 65_535;

/** Takes `--replicas` out of the arguments. Replicas imply Sentinels, and Sentinels imply one replica. */
function readArguments(given: readonly string[]): { args: string[]; replicas: number } {
  const args = [CONF, ...given];
  const at = args.indexOf('--replicas');
  const wanted = at < 0 ? null : Number(args.splice(at, 2)[1]);
  const hasSentinels = loadSettings(args)['backend-sentinels'].length > 0;
  const replicas = wanted ?? Number(hasSentinels);
  if (!Number.isInteger(replicas) || replicas < Number(hasSentinels) || replicas > MAX_REPLICAS)
    throw new Error(`--replicas must be a number from ${Number(hasSentinels)} to ${MAX_REPLICAS}`);
  if (replicas > 0 && !hasSentinels) args.push('--backend-sentinels', DEFAULT_SENTINELS);
  return { args, replicas };
}

/** A port that is taken would pass for one of these servers, and the proxy would write to a stranger. */
async function checkAddresses(settings: Settings, replicas: number): Promise<void> {
  const { port, bind, backends, 'backend-sentinels': sentinels } = settings;
  if (backends.length === 0 || [...backends, ...sentinels].some(({ host }) => host !== HOST))
    throw new Error(`backends must be on ${HOST}; for others, run: warmfront conf/pool.conf --backends ...`);
  if (port === 0 || !bind.some((address) => address.replace(/^-/, '') === HOST || address === '*'))
    throw new Error(`the proxy must have a port on ${HOST}`);
  const ports = [
    port,
    ...backends.flatMap((backend) => [backend.port, ...replicaPortsOf(backend.port, replicas)]),
    ...sentinels.map((sentinel) => sentinel.port),
  ];
  const flags = replicas === 0 ? '--port and --backends' : '--port, --backends and --backend-sentinels';
  for (const [index, wanted] of ports.entries()) {
    if (wanted > MAX_PORT || ports.indexOf(wanted) < index || (await freePort(wanted)) !== wanted)
      throw new Error(`port ${wanted} is not free; choose others with ${flags}`);
  }
}

function welcome(
  { port, dir, backends, 'backend-sentinels': sentinels }: Settings,
  replicas: number,
): string {
  const list = (servers: readonly { port: number }[]): string => servers.map((each) => each.port).join(', ');
  const failover = `
Replicas are on ${backends.flatMap((each) => replicaPortsOf(each.port, replicas)).join(', ')}, and Sentinels on ${list(sentinels)}.
INFO pool shows each shard's present primary. Kill one: it is replaced, and comes back ${RESTART_SECONDS} seconds later.
docs/guides/failover.md has the steps.
`;
  return `
The proxy is on port ${port}, over backends on ${list(backends)}, with data in ${dir}. Try:

  redis-cli -p ${port} MSET apple 1 banana 2 cherry 3 damson 4
  redis-cli -p ${port} POOL STATUS    # how many keys each backend has
  redis-cli -p ${port} INFO pool
${replicas === 0 ? '' : failover}
Ctrl-C stops them all.
`;
}

async function start(supervisor: Supervisor): Promise<void> {
  const { args, replicas } = readArguments(process.argv.slice(2));
  const settings = loadSettings(args);
  await checkAddresses(settings, replicas);
  await (replicas === 0 ? startBackends(supervisor, settings) : startShards(supervisor, settings, replicas));
  // The proxy starts last and so stops first, which lets it finish its clients' requests.
  await supervisor.start([{ name: 'the proxy', port: settings.port, command: [...WARMFRONT, ...args] }]);
  console.log(welcome(settings, replicas));
}

const supervisor = new Supervisor();
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {
    supervisor.requestStop();
  });
}
try {
  await start(supervisor);
} catch (error) {
  if (!supervisor.isStopping) supervisor.fail((error as Error).message);
}
await supervisor.run();
