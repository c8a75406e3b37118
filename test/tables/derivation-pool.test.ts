import t from 'tap';
import { NEEDS_TRACKING, startBackend } from '../support/backend.js';
import { until } from '../support/client.js';
import { RunningClock } from '../support/stopped-clock.js';
import { Rig } from './derivation/rig.js';

const STALENESS_MS = 200;

const backend = await startBackend();
t.teardown(() => backend.dispose());
const direct = await backend.connect();
const settings = { backends: backend.address, 'max-staleness': STALENESS_MS, 'backend-timeout': 30_000 };
const clock = new RunningClock();
const rig = await Rig.start(t, settings, clock.options);
const test = (name, body, options = {}) => t.test(name, options, (t) => rig.reset().then(() => body(t)));

await test('a direct write to a backend shows within max-staleness', async (t) => {
  for (const [change, expected] of [
    ['SET a:1 1', '5'],
    ['SET b:1 10', '15'],
    ['DEL a:1', '11'],
    ['FLUSHALL', '1'],
  ]) {
    await rig.run('GET top:1', 'GET top:1');
    await direct.call(...change.split(' '));
    await clock.advance(rig.server, STALENESS_MS + 10);
    t.equal(await rig.run('GET top:1'), expected, change);
  }
});

await test(
  'an input that is fetched again recomputes nothing',
  async (t) => {
    await rig.run('SET a:1 1', 'GET top:1');
    await rig.flood();
    await clock.advance(rig.server, STALENESS_MS + 10);
    t.equal(await rig.run('GET top:1'), '5');
    t.same(await rig.computes('shared', 'top'), [1, 1]);
    t.same(await direct.call('KEYS', '*'), ['a:1'], 'results stay in the proxy');
  },
  NEEDS_TRACKING,
);

await test("a write during a compute is seen by the writer's next read", async (t) => {
  await rig.run('SET a:1 1');
  const { reply } = await rig.hold('slow:1');
  await rig.run('SET a:1 2');
  const next = await rig.hold('slow:1');
  rig.openGate();
  t.match(await reply, /^[12]$/);
  t.equal(await next.reply, '2');
});

await test("a table's ttl is the default lifetime on the backend", async (t) => {
  await rig.run('SET session:1 1');
  t.ok(Number(await direct.call('TTL', 'session:1')) > 3500);
  await rig.run('MULTI', 'INCR session:2', 'EXEC');
  t.ok(Number(await direct.call('TTL', 'session:2')) > 3500, 'also in a transaction');
  await rig.run('SET session:3 1 EX 9000');
  t.ok(Number(await direct.call('TTL', 'session:3')) > 8900, 'unless the key has its own');
});

await test('staleIfError and fallback cover a dead backend', async (t) => {
  await rig.run('SET a:1 7', 'MGET sum:1 tolerant:1 covered:1');
  await backend.kill();
  await clock.advance(rig.server, STALENESS_MS + 10);
  t.same(await rig.run('MGET tolerant:1 covered:1 covered:2'), ['7', '-1', '-1']);
  t.type(await rig.ask('GET sum:1'), Error);
  t.type(await rig.ask('GET tolerant:2'), Error);

  await backend.restart();
  await (await backend.connect()).call('SET', 'a:1', 8);
  await until(async () => (await rig.run('GET tolerant:1')) === '8');
  t.equal(await rig.run('GET covered:1'), '8');
});
