import t from 'tap';
import { serve } from '../../proxy/serving/setup.js';
import { until } from '../../support/client.js';
import { startRelay } from '../../support/relay.js';
import { startRedis, startWarmfront } from '../../support/servers.js';
import { startOrigin } from '../../tables/origin/mock.js';
import { flood, run } from '../features/setup.js';
import { connect, exchange, heard } from '../messaging/listening.js';
import { describe, fillExpiringHashes, fillSamples } from './samples.js';

const tables = (await startOrigin()).writeModule(
  `plane: { tile: '1h', windows: { flights: { op: 'count', over: '7d' } } }`,
);
const [redis, source, other] = await Promise.all(
  [startRedis(), startWarmfront({ tables, maxmemory: '1mb' }), startWarmfront({ tables })].map((each) =>
    serve(t, each),
  ),
);
const { client } = source;
const bystander = await source.connect();
t.beforeEach(() => Promise.all([redis, source, other].map((each) => each.client.call('FLUSHALL'))));

const commandTo = ({ port }, key, ...options) => ['MIGRATE', '127.0.0.1', port, key, 0, 60_000, ...options];
const migrate = (to, key, ...options) => client.call(...commandTo(to, key, ...options));
const errorOf = async (reply) => (await reply).message;

async function relayTo(t, target) {
  const relay = await startRelay(target);
  t.teardown(() => relay.close());
  return relay;
}

await t.test('every type moves to Redis from disk, and back', async (t) => {
  const all = await fillSamples(client);
  await run(
    client,
    all.map((key) => ['PERSIST', key]),
  );
  const expected = await describe(client, all);
  await flood(client);
  t.equal(await migrate(redis, '', 'KEYS', ...all, 'absent', all[0]), 'OK');
  t.equal(await client.call('EXISTS', ...all), 0);
  t.strictSame(await describe(redis.client, all), expected);
  t.equal(await redis.client.call(...commandTo(source, '', 'KEYS', ...all)), 'OK');
  t.strictSame(await describe(client, all), expected);
});

await t.test('options, lifetimes and refusals', async (t) => {
  await run(client, [
    ['MSET', 'a', 1, 'b', 2, 'c', 3],
    ['EXPIRE', 'a', 1000],
  ]);
  await redis.client.call('SET', 'b', 'theirs');
  t.equal(await migrate(redis, 'absent'), 'NOKEY');
  t.equal(await migrate(redis, '', 'KEYS'), 'NOKEY');
  t.match(
    await errorOf(migrate(redis, '', 'KEYS', 'a', 'b')),
    /^ERR Target instance replied with error: BUSYKEY/,
  );
  t.strictSame(await client.call('MGET', 'a', 'b'), [null, '2'], 'only what was acknowledged is deleted');
  t.ok((await redis.client.call('TTL', 'a')) > 900);
  t.equal(await migrate(redis, 'b', 'COPY', 'REPLACE'), 'OK');
  t.strictSame([await client.call('GET', 'b'), await redis.client.call('GET', 'b')], ['2', '2']);
  t.equal((await client.info()).migrate_cached_sockets, 1);

  const into = (database) => client.call('MIGRATE', '127.0.0.1', redis.port, 'c', database, 60_000);
  t.match(await errorOf(into(99)), 'DB index is out of range');
  t.equal(await redis.client.call('EXISTS', 'c'), 0, 'nothing goes to the wrong database');
  t.equal(await into(3), 'OK');
  t.match((await redis.client.info('keyspace')).db3, 'keys=1');

  await redis.client.call('ACL', 'SETUSER', 'mover', 'on', '>keys', '~*', '+@all');
  t.match(await errorOf(migrate(redis, 'b', 'REPLACE', 'AUTH2', 'mover', 'wrong')), 'WRONGPASS');
  t.equal(await migrate(redis, '', 'REPLACE', 'AUTH2', 'mover', 'keys', 'COPY', 'KEYS', 'b'), 'OK');
  await redis.client.call('ACL', 'SETUSER', 'mover', 'resetpass', '>changed');
  t.match(
    await errorOf(migrate(redis, 'b', 'REPLACE', 'AUTH2', 'mover', 'keys')),
    'WRONGPASS',
    'also on a connection that was kept',
  );

  const [hash] = await fillExpiringHashes(client);
  t.match(await errorOf(migrate(redis, hash)), 'the target is too old for this value');
  t.match(await errorOf(migrate(redis, hash, 'KEYS', hash)), 'must be set to the empty string');
  t.match(await errorOf(migrate(redis, hash, 'AUTH')), 'syntax error');
  t.match(await errorOf(migrate({ port: 70_000 }, hash)), /^IOERR .* connecting/);
  t.match(await errorOf(migrate(source, hash, 'REPLACE')), /^TRYAGAIN/, 'to the server itself');
  t.equal(await client.call('HLEN', hash), 700);
});

await t.test('the keys after KEYS are checked against permissions', async (t) => {
  await client.call('ACL', 'SETUSER', 'limited', 'on', 'nopass', '~mine*', '+@all');
  const limited = await source.connect();
  await run(limited, [
    ['AUTH', 'limited', 'any'],
    ['SET', 'mine', 1],
  ]);
  t.match(await errorOf(limited.call(...commandTo(redis, '', 'KEYS', 'mine', 'yours'))), /^NOPERM/);
  t.equal(await limited.call(...commandTo(redis, '', 'KEYS', 'mine')), 'OK');
});

await t.test('other clients are served meanwhile, and their writes are not lost', async (t) => {
  const relay = await relayTo(t, redis);
  await run(client, [['MSET', 'changed', 'old', 'deleted', 'old', 'same', 'old']]);
  const stalled = relay.stallAt('RESTORE');
  const moving = client.pipeline([
    commandTo(relay, '', 'KEYS', 'changed', 'deleted', 'same', 'new'),
    ['DBSIZE'],
  ]);
  await stalled;
  await run(bystander, [
    ['APPEND', 'changed', '+'],
    ['DEL', 'deleted'],
    ['SET', 'new', 'new'],
  ]);
  relay.resume();
  t.strictSame(await moving, ['OK', 0]);
  t.strictSame(await redis.client.call('MGET', 'changed', 'deleted', 'same', 'new'), [
    'old+',
    null,
    'old',
    'new',
  ]);
});

await t.test('in a transaction or a script, other clients wait for the target', async (t) => {
  const relay = await relayTo(t, redis);
  const commands = [['RPUSH', 'list', 'last'], commandTo(relay, 'list'), ['RPUSH', 'list', 'new']];
  const script = `return {
    redis.call('RPUSH', 'list', 'last'), redis.call(unpack(ARGV)), redis.call('RPUSH', 'list', 'new')}`;
  for (const pipeline of [[['MULTI'], ...commands, ['EXEC']], [['EVAL', script, 0, ...commands[1]]]]) {
    await run(client, [
      ['DEL', 'list'],
      ['RPUSH', 'list', ...Array.from({ length: 5000 }, (_, rank) => `member ${rank}`)],
    ]);
    await flood(client);
    const stalled = relay.stallAt('RESTORE');
    const moving = client.pipeline(pipeline);
    await stalled;
    const seen = bystander.call('LRANGE', 'list', 0, -1);
    relay.resume();
    t.strictSame((await moving).at(-1), [5001, 'OK', 1]);
    t.strictSame(await seen, ['new']);
    t.strictSame(
      await redis.client.pipeline([
        ['LLEN', 'list'],
        ['DEL', 'list'],
      ]),
      [5001, 1],
    );
  }
  const toItself = ['MIGRATE', '127.0.0.1', source.port, 'list', 1, 20];
  const [failure, length] = (await client.pipeline([['MULTI'], toItself, ['LLEN', 'list'], ['EXEC']])).at(-1);
  t.match(failure.message, /^IOERR/, 'the server cannot answer itself meanwhile');
  t.equal(length, 1);
});

await t.test('keyspace events are those of Redis', async (t) => {
  const eventsOf = async (server) => {
    const listener = await connect(t, server);
    await run(server.client, [
      ['MSET', 'a', 1, 'b', 2],
      ['CONFIG', 'SET', 'notify-keyspace-events', 'EA'],
    ]);
    await heard(listener, 'PSUBSCRIBE __keyevent*');
    await run(server.client, [
      commandTo(other, 'a', 'COPY', 'REPLACE'),
      commandTo(other, '', 'REPLACE', 'KEYS', 'a', 'absent', 'b'),
      ['CONFIG', 'SET', 'notify-keyspace-events', ''],
    ]);
    return (await exchange(listener)).map(({ items }) => items.slice(2).map((item) => item.text()));
  };
  const expected = await eventsOf(redis);
  t.equal(expected.length, 2);
  t.strictSame(await eventsOf(source), expected);
});

await t.test('a key stays if the target is silent or hangs up', async (t) => {
  const relay = await relayTo(t, redis);
  await client.call('SET', 'key', 'value');
  const stalled = relay.stallAt('RESTORE');
  const moving = migrate(relay, 'key');
  await stalled;
  relay.cut();
  t.equal(await errorOf(moving), 'IOERR error or timeout reading to target instance');
  relay.stall();
  t.match(await errorOf(client.call('MIGRATE', '127.0.0.1', relay.port, 'key', 0, 20)), /^IOERR/);
  t.equal(await client.call('GET', 'key'), 'value');
});

await t.test('between Warmfronts, windows and event times move too, and a shadow only deletes', async (t) => {
  await run(client, [
    ['FEATURE.ADD', 'plane:1', Date.now() - 1000, 'flights', 1],
    ['FEATURE.SET', 'key', 'value', 'TS', 7],
  ]);
  await redis.client.call('SET', 'key', 'value');
  await run(client, [['CONFIG', 'SET', 'shadow', redis.address, 'shadow-share', 1, 'shadow-writes', 'yes']]);
  await until(async () => (await client.info('shadow')).shadow_status === 'up');
  t.equal(await migrate(other, '', 'KEYS', 'plane:1', 'key'), 'OK');
  t.strictSame(JSON.parse(await other.client.call('GET', 'plane:1')), { flights: 1 });
  t.equal(await other.client.call('OBJECT', 'TS', 'key'), '7');
  await until(async () => (await redis.client.call('EXISTS', 'key')) === 0);
  t.notOk((await redis.client.info('commandstats')).cmdstat_del === undefined);
  await client.pipeline([
    ['MULTI'],
    ['SET', 'moved', 1],
    commandTo(other, 'moved'),
    ['EVAL', "redis.call('SET', 'order', 'script')", 0],
    ['APPEND', 'order', ', append'],
    ['EXEC'],
    ['SET', 'end', 1],
  ]);
  await until(async () => (await redis.client.call('EXISTS', 'end')) === 1);
  t.strictSame(await redis.client.call('MGET', 'moved', 'order'), [null, 'script, append']);
  await source.kill();
  await source.restart();
  t.equal(await (await source.connect()).call('EXISTS', 'key', 'moved'), 0, 'the deletions are durable');
});
