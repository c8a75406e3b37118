import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Histogram } from '../../../src/base/bytes/histogram.js';
import { startRedis, startWarmfront, temporaryFolder } from '../../support/servers.js';

const tables = join(temporaryFolder(), 'tables.mjs');
writeFileSync(
  tables,
  `const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
   export default {
     seed: {},
     busy: { from: ['seed'], compute: () => (block(30), 'made') },
     far: { load: () => new Promise((resolve) => setTimeout(resolve, 32, 'loaded')) },
   };`,
);
const [server, redis] = await Promise.all([startWarmfront({ tables }), startRedis()]);
// A proxy sends commands of its own, so its backend is not the server whose commands are counted.
const backend = await startWarmfront({ tables });
const proxy = await startWarmfront({
  backends: backend.address,
  'near-cache': 'no',
  'backend-timeout': 30_000,
});
t.teardown(() => Promise.all([server, redis, backend, proxy].map((each) => each.dispose())));
const [client, peer, front] = await Promise.all([server, redis, proxy].map((each) => each.connect()));

const begin = async (connection, microseconds) => {
  await connection.call('CONFIG', 'SET', 'slowlog-log-slower-than', microseconds);
  await connection.call('CONFIG', 'RESETSTAT');
  await connection.call('SLOWLOG', 'RESET');
};
/** By their words, with the microseconds of each. */
const slowCommands = async (connection) =>
  new Map((await connection.call('SLOWLOG', 'GET', -1)).map(([, , time, words]) => [words.join(' '), time]));
const statsOf = async (connection, name) => {
  const text = (await connection.info('commandstats'))[`cmdstat_${name}`];
  const [calls, usec] = text.match(/[\d.]+/g).map(Number);
  return { calls, usec };
};
const gets = (count) => Array.from({ length: count }, (_, index) => ['GET', `plain:${index}`]);

await t.test('SLOWLOG answers as Redis does', async (t) => {
  const script = [
    ['CLIENT', 'SETNAME', 'tester'],
    ['SET', 'long', 'x'.repeat(129)],
    ['SET', 'exact', 'x'.repeat(128)],
    ...[31, 32, 100].map((count) => ['MGET', ...gets(count).map(([, key]) => key)]),
    ...gets(3),
    ['NOSUCH', 'secret'],
    ['GET'],
    ['INCR', 'long'],
    ['AUTH', 'secret'],
    ['AUTH', 'default', 'secret'],
    ['HELLO', 2, 'AUTH', 'default', 'secret', 'SETNAME', 'tester'],
    ['CONFIG', 'SET', 'timeout', 0, 'REQUIREPASS', ''],
    ['ACL', 'SETUSER', 'reader', '>secret'],
    ['MULTI'],
    ['SET', 'queued', 1],
    ['GET', 'queued'],
    ['EXEC'],
  ];
  const questions = [
    ['LEN'],
    ['GET', 0],
    ['GET', -2],
    ['GET', 'many'],
    ['GET', 1, 2],
    ['LEN', 1],
    ['NOSUCH'],
    [],
  ].map((words) => ['SLOWLOG', ...words]);
  const [ours, theirs] = await Promise.all(
    [client, peer].map(async (connection) => {
      await begin(connection, 0);
      await connection.pipeline(script);
      const entries = await connection.call('SLOWLOG', 'GET', -1);
      const newest = (await connection.call('SLOWLOG', 'GET')).length;
      await connection.call('CONFIG', 'SET', 'slowlog-max-len', 3);
      await connection.pipeline(gets(10));
      const answers = await connection.pipeline(questions);
      await connection.call('CONFIG', 'SET', 'slowlog-max-len', 128);
      const shapes = entries.map(([id, time, microseconds, words, address, name]) => [
        entries[0][0] - id,
        Math.abs(time - Date.now() / 1000) < 60,
        Number.isInteger(microseconds),
        words,
        address === `127.0.0.1:${connection.socket.localPort}`,
        name,
      ]);
      return { shapes, newest, answers };
    }),
  );
  t.strictSame(ours, theirs);
  t.equal(ours.shapes.length, script.length - 2);
  t.notMatch(JSON.stringify(ours), 'secret');

  await client.call('CONFIG', 'SET', 'requirepas', 'secret');
  t.ok((await slowCommands(client)).has('CONFIG SET requirepas (redacted)'), 'a misspelled name');
});

await t.test('calls that are rejected or fail are counted as in Redis', async (t) => {
  const script = [
    ['GET'],
    ['INCR', 'long'],
    ['INCR', 'n'],
    ['NOSUCH'],
    ['MULTI'],
    ['HLEN', 'long'],
    ['EXEC'],
  ];
  const [ours, theirs] = await Promise.all(
    [client, peer].map(async (connection) => {
      await begin(connection, -1);
      await connection.pipeline(script);
      const stats = await connection.info('commandstats');
      return ['get', 'incr', 'hlen', 'exec'].map((name) =>
        stats[`cmdstat_${name}`].replace(/usec.*?,(?=rej)/, ''),
      );
    }),
  );
  t.strictSame(ours, theirs);
  await front.call('SET', 'long', 'text');
  await begin(front, -1);
  await front.call('INCR', 'long');
  t.match((await front.info('commandstats')).cmdstat_incr, /^calls=1,.*,rejected_calls=0,failed_calls=1$/);
});

await t.test('a slow read among quick ones is listed by its key, and all are counted', async (t) => {
  await client.call('SET', 'seed:1', 'x');
  await begin(client, 25_000);
  await client.pipeline([...gets(40), ['GET', 'busy:1'], ...gets(5), ['GET', 'far:1'], ...gets(7)]);
  const slow = await slowCommands(client);
  t.ok(slow.get('GET busy:1') >= 29_000, 'a function that blocks');
  t.ok(slow.get('GET far:1') >= 29_000, 'a wait for an origin');
  const { calls, usec } = await statsOf(client, 'get');
  t.equal(calls, 54);
  t.ok(usec >= 58_000);
  const percentiles = (await client.info('latencystats')).latency_percentiles_usec_get;
  const [, median, tail] = /^p50=([\d.]+),p99=([\d.]+),p99.9=/.exec(percentiles).map(Number);
  t.ok(median < 25_000 && tail > 25_000, 'the quick ones do not share their time');
});

await t.test('writes, transactions and late replies count once each', async (t) => {
  await begin(client, 25_000);
  const set = ['SET', 'a', 1];
  await client.pipeline([set, set, ['MULTI'], set, ['GET', 'far:2'], ['EXEC'], ['SAVE']]);
  const counts = ['set', 'get', 'exec', 'save'].map(async (name) => (await statsOf(client, name)).calls);
  t.strictSame(await Promise.all(counts), [3, 1, 1, 1]);
  t.ok((await slowCommands(client)).get('EXEC') >= 29_000, 'the wait is the whole transaction’s');
  t.notOk('cmdstat_set' in (await client.info()), 'plain INFO leaves them out');
});

await t.test("a proxy's commands include the wait for the backend", async (t) => {
  await begin(front, 25_000);
  const key = `far:${'k'.repeat(130)}`;
  await front.pipeline([...gets(2), ['GET', key], ...gets(50), ['SET', 'a', 2], ['DBSIZE']]);
  t.ok((await slowCommands(front)).get(`GET ${key.slice(0, 128)}... (6 more bytes)`) >= 29_000);
  const counts = ['get', 'set', 'dbsize'].map(async (name) => (await statsOf(front, name)).calls);
  t.strictSame(await Promise.all(counts), [53, 1, 1]);
});

await t.test('both can be turned off', async (t) => {
  await client.call('CONFIG', 'SET', 'latency-tracking', 'no');
  await begin(client, -1);
  await client.pipeline([['GET', 'far:3'], ['SET', 'a', 3], ...gets(3)]);
  t.equal(await client.call('SLOWLOG', 'LEN'), 0);
  t.strictSame(await client.info('commandstats'), {});
});

await t.test('a bucket includes its upper bound, and quantiles lie within their buckets', async (t) => {
  const histogram = new Histogram();
  t.equal(histogram.quantileMs(0.5), 0);
  histogram.record(1, 3);
  histogram.record(60_000);
  t.strictSame([histogram.count, histogram.sumMs], [4, 60_003]);
  t.strictSame(
    [0.375, 0.75, 1].map((share) => histogram.quantileMs(share)),
    [0.75, 1, 10_000],
  );
});
