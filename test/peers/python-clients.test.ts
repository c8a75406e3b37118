// Python's clients, job queues and feature store, unchanged. The cases themselves are in ./python.
import { fileURLToPath } from 'node:url';
import t, { type Test } from 'tap';
import { serve } from '../clients/fixture.js';
import { startChild, type Child } from '../support/child.js';
import { until } from '../support/client.js';
import { installedProgram } from '../support/peers.js';
import { temporaryFolder } from '../support/servers.js';
import { WatchedGroup } from '../support/watched-group.js';

const CASES = fileURLToPath(new URL('python', import.meta.url));
const ENVIRONMENT = { PYTHONPATH: CASES, PYTHONDONTWRITEBYTECODE: '1', PYTHONUNBUFFERED: '1' };
const PATIENCE_MS = 60_000;

function startPython(t: Test, args: (string | number)[], env = {}): Promise<Child> {
  const command = [installedProgram('python', 'python'), ...args.map(String)];
  const starting = startChild(command, { ...ENVIRONMENT, ...env });
  t.teardown(async () => (await starting).signal('SIGKILL'));
  return starting;
}

async function runCases(t: Test, name: string, args: (string | number)[], env = {}) {
  const child = await startPython(t, [`${CASES}/${name}_cases.py`, ...args], env);
  await child.exited;
  t.match(child.output(), /^Ran [1-9]\d* tests? .*^OK$/ms);
}

/** Starts a worker, runs its cases, and stops it as an operator would. */
async function withWorker(t: Test, args: string[], env: object, isReady: RegExp, cases: () => Promise<void>) {
  const worker = await startPython(t, args, env);
  await until(() => isReady.test(worker.output()) || !worker.running(), PATIENCE_MS);
  await cases();
  t.equal(await worker.signal('SIGTERM'), 0, 'the worker stops cleanly');
  t.notMatch(worker.output(), /redis\.exceptions|ResponseError/);
}

for (const maxmemory of ['1mb', '256mb']) {
  await t.test(`redis-py's Lock and client-side cache, with ${maxmemory}`, async (t) => {
    const { port } = await serve(t, { maxmemory });
    await runCases(t, 'redis_py', [port]);
  });

  await t.test(`rq, with ${maxmemory}`, async (t) => {
    const url = `redis://${(await serve(t, { maxmemory })).server.address}/1`;
    const worker = ['-m', 'rq.cli', 'worker', '--with-scheduler', '--url', url];
    await withWorker(t, worker, {}, /Listening on/, () => runCases(t, 'rq', [url]));
  });

  await t.test(`Celery, with ${maxmemory}`, async (t) => {
    const url = `redis://${(await serve(t, { maxmemory })).server.address}`;
    const env = { CELERY_BROKER_URL: `${url}/0`, CELERY_RESULT_BACKEND: `${url}/1` };
    const worker = '-m celery --app celery_tasks worker --concurrency 2 --loglevel INFO'.split(' ');
    await withWorker(t, worker, env, / ready\./, () => runCases(t, 'celery', [], env));
  });

  await t.test(`Feast in database 1, with ${maxmemory}`, async (t) => {
    const { server } = await serve(t, { maxmemory });
    await (await server.connect()).call('SET', 'in database 0', 'and so out of sight');
    await runCases(t, 'feast', ['redis', `${server.address},db=1`, temporaryFolder()]);
  });

  await t.test(`Feast as a cluster client, with ${maxmemory}`, async (t) => {
    const { server } = await serve(t, { maxmemory, 'cluster-emulation': 'yes' });
    await runCases(t, 'feast', ['redis_cluster', server.address, temporaryFolder()]);
  });
}

await t.test('redis-py and Feast follow a failover through Sentinel', async (t) => {
  const group = await WatchedGroup.start({ maxmemory: '1mb' }, { isHurried: true });
  t.teardown(() => group.dispose());
  await runCases(t, 'sentinel', [group.sentinels.addresses, temporaryFolder()]);
});
