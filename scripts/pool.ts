/*
 * Runs the proxy of conf/pool.conf in the foreground, with a Warmfront for each of its backends.
 *
 * The arguments are the proxy's, and the backends follow them: `--backends` gives their ports, and they keep their
 * data under `--dir`.
 */
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { loadSettings } from '../src/base/config/load.js';
import type { Settings } from '../src/base/config/settings.js';
import { freePort, toFlags } from '../test/support/servers.js';

const MAIN = fileURLToPath(new URL('../dist/cli/main.cjs', import.meta.url));
const CONF = fileURLToPath(new URL('../conf/pool.conf', import.meta.url));
const HOST = '127.0.0.1';
const POLL_MS = 50;

const running = new Set<ChildProcess>();
const stopping = new AbortController();

function start(name: string, args: readonly string[]): void {
  stopping.signal.throwIfAborted();
  const child = spawn(process.execPath, [MAIN, ...args], { stdio: ['ignore', 'inherit', 'inherit'] });
  running.add(child);
  child.on('exit', (code, signal) => {
    running.delete(child);
    // Ctrl-C reaches the children too, and may end one that is still starting.
    if (code !== 0 && signal !== 'SIGINT' && signal !== 'SIGTERM')
      fail(`${name} ended with ${signal ?? `code ${String(code)}`}`);
    stopping.abort();
  });
}

function fail(reason: string): void {
  console.error(`pool: ${reason}`);
  process.exitCode = 1;
}

async function untilListening(port: number): Promise<void> {
  for (;;) {
    await sleep(POLL_MS, undefined, { signal: stopping.signal });
    const probe = connect(port, HOST);
    const isListening = await once(probe, 'connect').then(
      () => true,
      () => false,
    );
    probe.destroy();
    if (isListening) return;
  }
}

/** A port that is taken would pass for one of these servers, and the proxy would write to a stranger. */
async function checkAddresses({ port, bind, backends }: Settings): Promise<void> {
  if (backends.length === 0 || backends.some(({ host }) => host !== HOST))
    throw new Error(`backends must be on ${HOST}; for others, run: warmfront conf/pool.conf --backends ...`);
  if (port === 0 || !bind.some((address) => address.replace(/^-/, '') === HOST || address === '*'))
    throw new Error(`the proxy must have a port on ${HOST}`);
  for (const wanted of [port, ...backends.map((backend) => backend.port)]) {
    if ((await freePort(wanted)) !== wanted)
      throw new Error(`port ${wanted} is not free; choose others with --port and --backends`);
  }
}

async function run(args: string[]): Promise<void> {
  const settings = loadSettings(args);
  const { port, dir, backends, 'backend-password': requirepass } = settings;
  await checkAddresses(settings);

  const ports = backends.map((backend) => backend.port);
  for (const port of ports) {
    const flags = toFlags({ port, dir: join(dir, `backend-${port}`), requirepass, loglevel: 'warning' });
    start(`the backend on port ${port}`, flags);
  }
  await Promise.all(ports.map(untilListening));
  start('the proxy', args);
  await untilListening(port);

  console.log(`
The proxy is on port ${port}, over backends on ${ports.join(', ')}, with data in ${dir}. Try:

  redis-cli -p ${port} MSET apple 1 banana 2 cherry 3 damson 4
  redis-cli -p ${port} POOL STATUS    # how many keys each backend has
  redis-cli -p ${port} INFO pool

Ctrl-C stops them all.
`);
  if (!stopping.signal.aborted) await once(stopping.signal, 'abort');
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {
    stopping.abort();
  });
}
try {
  await run([CONF, ...process.argv.slice(2)]);
} catch (error) {
  if (!stopping.signal.aborted) fail((error as Error).message);
}
// The proxy goes first, so that it can finish its clients' requests.
for (const child of [...running].reverse()) if (child.kill()) await once(child, 'exit');
