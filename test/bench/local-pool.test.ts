import { resolve } from 'node:path';
import t from 'tap';
import { startChild } from '../support/child.js';
import { Client, until } from '../support/client.js';
import { freePort, temporaryFolder, toFlags } from '../support/servers.js';

const SCRIPT = resolve(import.meta.dirname, '../../scripts/pool.ts');

t.test('make pool serves until a backend dies, and then stops the proxy', async (t) => {
  const [port, backendPort] = await Promise.all([freePort(), freePort()]);
  const flags = toFlags({
    port,
    backends: `127.0.0.1:${backendPort}`,
    'backend-timeout': 10_000,
    dir: temporaryFolder(),
  });
  const pool = await startChild([process.execPath, '--import', 'tsx', SCRIPT, ...flags]);
  t.teardown(() => pool.signal('SIGTERM'));
  await until(() => !pool.running() || pool.output().includes('Try:'), 60_000);
  t.match(pool.output(), `redis-cli -p ${port} `);

  const [proxy, backend] = await Promise.all([Client.connect(port), Client.connect(backendPort)]);
  await proxy.call('SET', 'apple', 'red');
  t.equal(await backend.call('GET', 'apple'), 'red');

  process.kill(Number((await backend.info('server')).process_id), 'SIGKILL');
  t.equal(await pool.exited, 1);
  t.match(pool.output(), `the backend on port ${backendPort} ended with SIGKILL`);
  await proxy.closed;
});
