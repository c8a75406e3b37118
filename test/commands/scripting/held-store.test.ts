// What the store's background work does while a script has the store to itself.

import t from 'tap';
import { type Client, until } from '../../support/client.js';
import { startInProcess } from '../../support/in-process.js';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';
import { startOrigin } from '../../tables/origin/mock.js';

const MB = 1024 * 1024;
const fill = (client: Client, count: number, bytes: number) =>
  client.pipeline(Array.from({ length: count }, (_, index) => ['SET', `key:${index}`, 'x'.repeat(bytes)]));

await t.test('a checkpoint keeps the journal of a key that an unfinished script has deleted', async (t) => {
  const settings = { dir: temporaryFolder(), maxmemory: '4mb', 'busy-reply-threshold': 10 };
  const { server, client } = await startInProcess(t, settings);
  const { engine, upkeep } = server.store;
  const { writeBack } = engine;
  await fill(client, 1000, 1000);
  // A checkpoint goes through the keys in the order of `SCAN`, so it has not reached this one when it first waits.
  const last = (await client.call('SCAN', 0, 'COUNT', 10_000))[1].at(-1);
  const firstWait = t.intercept(writeBack, 'nextProgress', {
    value: async () => {
      firstWait.restore();
      await writeBack.drain();
      client.call('EVAL', "redis.call('del', KEYS[1]) while true do end", 1, last).catch(() => undefined);
      await until(() => engine.isHeld);
    },
  });
  const drain = writeBack.drain.bind(writeBack);
  let drains = 0;
  writeBack.drain = () => drain().then(() => void drains++);
  upkeep.checkpoint.start();
  await until(() => drains === 2);
  await server.shutDown({ checkpoint: false });
  const restarted = await startInProcess(t, settings);
  t.equal(await restarted.client.call('DBSIZE'), 1000);
});

const origin = await startOrigin();
const tables = origin.writeModule(`
  user: { ...origin('user', 'load'), spill: 'always', ttl: '1ms', staleIfError: '1h', timeout: '1m' },
  saved: { ...origin('saved', 'load', 'save'), type: 'number', timeout: '1m' },
  gate: { ...origin('gate', 'load'), timeout: '1m' },
`);
const server = await startWarmfront({ maxmemory: '1mb', tables });
t.teardown(() => server.dispose());
const client = await server.connect();

await t.test('a script gets a load that ended while it ran, although the key was evicted', async (t) => {
  const [users, gate] = [origin.table('user').fill({ ann: 'old' }), origin.table('gate')];
  await client.call('GET', 'user:ann');
  await client.call('SAVE');
  // The record is out of date by now, but is kept for `staleIfError`.
  users.fill({ ann: 'new' }).hold();
  gate.hold();
  const leaver = await server.connect();
  const id = await leaver.call('CLIENT', 'ID');
  leaver.call('GET', 'user:ann').catch(() => undefined);
  await users.untilHeld();
  await client.call('CLIENT', 'KILL', 'ID', id);
  await client.call('CONFIG', 'SET', 'eviction', 'lru');
  await fill(client, 400, 20_000);
  await client.call('SAVE');

  const reading = client.call('EVAL', "redis.call('get', 'gate:1') return redis.call('get', 'user:ann')", 0);
  await gate.untilHeld();
  users.release();
  gate.release();
  t.equal(await reading, 'new');
});

await t.test('a write that its origin has taken is not refused as BUSY, nor saved again', async (t) => {
  const saved = origin.table('saved').fill({ n: 1 });
  const [writer, looper] = [await server.connect(), await server.connect()];
  await client.pipeline([
    ['GET', 'saved:n'],
    ['CONFIG', 'SET', 'busy-reply-threshold', 10],
  ]);
  const gate = origin.table('gate');
  for (const table of [saved, gate]) table.hold();
  const incrementing = writer.call('INCR', 'saved:n');
  await saved.untilHeld();
  const looping = looper.call('EVAL', "redis.call('get', 'gate:2') while true do end", 0);
  await until(async () => /BUSY/.test(String(await client.call('PING'))));
  // The origin answers in this order, so the script can end only after the save has.
  for (const table of [saved, gate]) table.release();
  await client.call('SCRIPT', 'KILL');
  t.match(String(await looping), /killed/);
  t.equal(await incrementing, 2);
  t.strictSame(saved.take('save'), [['n', 2]]);
  await client.call('CONFIG', 'SET', 'busy-reply-threshold', 5000);
});

await t.test('a script that has written can still read more than fits in memory', async (t) => {
  const script = `for i = 1, 20 do redis.call('set', 'written:' .. i, string.rep('x', 20000)) end
    for i = 0, 399 do redis.call('get', 'key:' .. i) end
    return redis.call('info', 'memory'):match('used_memory:(%d+)')`;
  const usedBytes = Number(await client.call('EVAL', script, 0));
  t.ok(usedBytes < 3 * MB, `${usedBytes} bytes are in use, after reading 8 MB`);
});

await t.test('SIGTERM during a long call of a library function stops the server afterwards', async (t) => {
  // The message is printed at once, unlike a reply or a push.
  const script = `redis.call('set', 'first', 1) redis.log(redis.LOG_WARNING, 'matching')
    string.rep('a', 21):find(string.rep('a?', 21) .. 'b') redis.call('set', 'second', 1) return 1`;
  const running = client.call('EVAL', script, 0).catch(() => null);
  await until(() => server.output().includes('matching'));
  t.equal(await server.stop(), 0);
  t.equal(await running, 1);
  await server.restart();
  t.equal(await (await server.connect()).call('EXISTS', 'first', 'second'), 2);
});
