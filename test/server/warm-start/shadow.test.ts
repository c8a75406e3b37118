import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { keysOf, run } from '../../commands/features/setup.js';
import { configure, serve, startProxy } from '../../proxy/serving/setup.js';
import { until } from '../../support/client.js';
import { startRedis, startWarmfront, temporaryFolder } from '../../support/servers.js';

const PASSWORD = 'shadow-secret';
const tables = join(temporaryFolder(), 'tables.mjs');
writeFileSync(tables, 'export default { clicks: {}, views: {} };');
const [server, redis] = await Promise.all([
  serve(t, startWarmfront({ tables })),
  serve(t, startRedis({ requirepass: PASSWORD })),
]);
const { client } = server;
let shadow = redis.client;
await shadow.call('AUTH', PASSWORD);

const state = (of = client) => of.info('shadow');
const untilStatus = (status, of = client) =>
  until(async () => (await state(of)).shadow_status === status, 30_000);
const delivered = (of = client) => until(async () => (await state(of)).shadow_queued_bytes === 0);
const commandsSeen = async () =>
  Object.keys(await shadow.info('commandstats')).map((name) => name.replace('cmdstat_', ''));

await t.test('it signs in, and its password stays secret', async (t) => {
  t.has(await state(), { shadow_status: 'off' });
  await configure(client, { shadow: redis.address, 'slowlog-log-slower-than': 0 });
  await until(() => server.output().includes('it needs a password; set shadow-password'));
  await configure(client, { 'shadow-password': PASSWORD });
  await untilStatus('up');
  const shown = await run(client, [['CONFIG', 'GET', '*'], ['INFO'], ['SLOWLOG', 'GET']]);
  t.notMatch(JSON.stringify(shown) + server.output(), PASSWORD);
  t.match(await client.call('CONFIG', 'SET', 'shadow', 'a:1,b:2'), { message: /must be one address/ });
});

await t.test('only commands on data that have run are mirrored', async (t) => {
  await run(client, [['ACL', 'SETUSER', 'reader', 'on', 'nopass', '~*', '+get', '+multi', '+exec']]);
  const [reader, stranger] = [await server.connect(), await server.connect()];
  await shadow.call('CONFIG', 'RESETSTAT');
  await reader.pipeline([
    ['AUTH', 'reader', 'x'],
    ['APPEND', 'a', 1],
    ['MULTI'],
    ['GET', 'a'],
    ['DEL', 'a'],
    ['EXEC'],
  ]);
  await configure(client, { requirepass: 'front' });
  const late = await server.connect();
  t.match(await late.call('DECR', 'a'), { message: /^NOAUTH/ });
  await configure(client, { requirepass: '' });
  await run(stranger, [
    ['WATCH', 'a'],
    ['PING'],
    ['SELECT', 0],
    ['CLIENT', 'SETNAME', 'x'],
    ['FLUSHALL'],
    ['DBSIZE'],
  ]);
  await client.pipeline([['SET', 'a', 1], ['LPUSH', 'a', 1], ['MULTI'], ['UNLINK', 'a'], ['DISCARD']]);
  t.equal((await run(stranger, [['MULTI'], ['SETNX', 'b', 1], ['EXEC']]))[2], null);
  await delivered();
  t.strictSame((await commandsSeen()).sort(), ['config|resetstat', 'set']);

  await configure(client, { 'shadow-writes': 'no' });
  await run(client, [
    ['INCR', 'a'],
    ['STRLEN', 'a'],
  ]);
  await configure(client, { 'shadow-writes': 'yes' });
  await delivered();
  t.strictSame((await commandsSeen()).sort(), ['config|resetstat', 'info', 'set', 'strlen']);
});

await t.test('a share of the keys is mirrored with all its history, and transactions whole', async (t) => {
  await configure(client, { 'shadow-share': 0.25 });
  await shadow.call('FLUSHALL');
  const keys = [...keysOf('clicks', 200), ...keysOf('views', 200)];
  await run(client, [['MSET', ...keys.flatMap((key) => [key, 1])], ...keys.map((key) => ['INCR', key])]);
  await delivered();
  const values = await shadow.call('MGET', ...keys);
  const mirrored = keys.filter((_, index) => values[index] !== null);
  t.ok(mirrored.length > 60 && mirrored.length < 140, `${mirrored.length} of 400`);
  t.strictSame(new Set(values), new Set([null, '2']));
  t.strictSame(values.slice(0, 200), values.slice(200), 'an entity is in the sample in every table');

  const [outside, other] = keys.filter((key) => !mirrored.includes(key));
  await run(client, [['MULTI'], ['SET', outside, 'a'], ['PING'], ['INCR', mirrored[0]], ['EXEC']]);
  await run(client, [['MULTI'], ['SET', other, 'b'], ['EXEC']]);
  await delivered();
  t.strictSame(await shadow.call('MGET', outside, mirrored[0], other), ['a', '3', null]);
  t.match((await shadow.info('commandstats')).cmdstat_exec, /^calls=1,/);
  await configure(client, { 'shadow-share': 1 });
});

await t.test('a frozen or dead shadow fails no reply, and is found again', async (t) => {
  const value = 'x'.repeat(2 ** 20);
  redis.freeze();
  await run(
    client,
    Array.from({ length: 20 }, () => ['SET', 'large', value]),
  );
  const frozen = await state();
  t.equal(frozen.shadow_dropped, 5);
  t.ok(Number(frozen.shadow_queued_bytes) <= 16 * 2 ** 20);

  await redis.kill();
  await untilStatus('down');
  t.equal(await client.call('SET', 'while', 'down'), 'OK');
  await until(async () => (await state()).shadow_dropped === 21);
  shadow = await (await redis.restart()).connect();
  await untilStatus('up');
  await run(client, [['SET', 'after', 'up']]);
  await delivered();
  t.strictSame(
    (
      await run(shadow, [
        ['AUTH', PASSWORD],
        ['MGET', 'while', 'after'],
      ])
    )[1],
    [null, 'up'],
  );
});

await t.test('a server that is its own shadow mirrors nothing', async (t) => {
  await configure(client, { shadow: server.address });
  t.equal(await client.call('INCR', 'once'), 1);
  await until(() => server.output().includes('it is this very server'));
  t.equal(await client.call('GET', 'once'), '1');
  t.has(await state(), { shadow_status: 'down' });
});

await t.test('a proxy mirrors too, without leases, and what it mirrors goes no further', async (t) => {
  await configure(client, { shadow: redis.address });
  await untilStatus('up');
  const backend = await serve(t, startRedis());
  const { client: proxy } = await startProxy(t, { backends: backend.address, shadow: server.address });
  const watched = (key) => [['MULTI'], ['SET', key, 1], ['EXEC']];
  const [, token] = await proxy.call('FEATURE.GET', 'leased', 'LEASE', 60_000);
  await run(proxy, [
    ['FEATURE.SET', 'leased', 'v', 'LEASE', token],
    ...watched('plain'),
    ['WATCH', 'w'],
    ...watched('kept'),
    ['WATCH', 'w'],
  ]);
  await backend.client.call('SET', 'w', 1);
  await run(proxy, watched('aborted'));
  await delivered(proxy);
  await delivered();
  t.equal(await shadow.call('EXISTS', 'leased', 'plain', 'kept'), 0);
  t.strictSame(await client.call('MGET', 'leased', 'plain', 'kept', 'aborted'), ['v', '1', '1', null]);
});
