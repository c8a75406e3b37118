// Kvrocks as a backend. Its cursors fill 64 bits and skip a key after a deletion, and its `DBSIZE` is out of date.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { copyRedis } from '../../src/cli/import/redis.js';
import { keysOf, run } from '../commands/features/setup.js';
import { configure, serve, startProxy } from '../proxy/serving/setup.js';
import { rebalance, urlOf } from '../proxy/trial/command-line.js';
import { moveKeys } from '../proxy/trial/moves.js';
import { errorOf, ringOf, untilDown } from '../proxy/trial/rig.js';
import { until } from '../support/client.js';
import { startPeer } from '../support/peers.js';
import { startRelay } from '../support/pool.js';
import { startRedis, temporaryFolder } from '../support/servers.js';
import { startSubcommand } from '../support/subcommand.js';

const keys = keysOf('key', 1200).sort();
const fill = ['MSET', ...keys.flatMap((key) => [key, key])];
const [kvrocks, redis] = await Promise.all([serve(t, startPeer('kvrocks')), serve(t, startRedis())]);
t.beforeEach(() => Promise.all([kvrocks, redis].map(({ client }) => client.call('FLUSHDB'))));

async function scan(client, options, afterPage?: (page: string[]) => Promise<void>) {
  const found = new Set<string>();
  let cursor = '0';
  do {
    const reply = await client.call('SCAN', cursor, ...options);
    if (reply instanceof Error) throw reply;
    [cursor] = reply;
    for (const key of reply[1]) found.add(key);
    await afterPage?.(reply[1]);
  } while (cursor !== '0');
  return [...found].sort();
}

await t.test('the pool is listed, counted and flushed', async (t) => {
  const { client } = await startProxy(t, { backends: ringOf({ kvrocks, redis }) });
  await run(client, [fill, ['HSET', '{a}hash', 'f', 1], ['HSET', '{b}hash', 'f', 1]]);
  t.equal(await client.call('DBSIZE'), keys.length + 2);
  t.strictSame(await scan(client, ['MATCH', 'key:*', 'COUNT', 100]), keys);
  t.strictSame(await scan(client, ['TYPE', 'hash', 'COUNT', 100]), ['{a}hash', '{b}hash']);
  t.strictSame(
    (await client.call('KEYS', '*7')).sort(),
    keys.filter((key) => key.endsWith('7')),
  );

  await kvrocks.client.call('DBSIZE', 'SCAN');
  await until(async () => (await kvrocks.client.call('DBSIZE')) !== 0);
  t.equal(await client.call('FLUSHALL'), 'OK');
  t.strictSame(await client.pipeline([['DBSIZE'], ['RANDOMKEY']]), [0, null]);
});

await t.test('a scan misses no key while others are deleted', async (t) => {
  const { client } = await startProxy(t, { backends: ringOf({ kvrocks }) });
  await run(client, [fill]);
  const deleted = new Set<string>();
  const found = await scan(client, ['COUNT', 100], async (page) => {
    // The key after the page is the one that Kvrocks resumes from.
    const doomed = [...page, ...keys.filter((key) => key > page.at(-1) && !deleted.has(key)).slice(0, 1)];
    for (const key of doomed) deleted.add(key);
    await kvrocks.client.call('DEL', 'none', ...doomed);
  });
  t.ok(found.length > keys.length * 0.9);
  t.strictSame(await kvrocks.client.call('KEYS', '*'), []);
});

await t.test('an import misses no key while another is deleted', async (t) => {
  const relay = await startRelay(kvrocks);
  t.teardown(() => relay.close());
  await run(kvrocks.client, [fill]);
  let scans = 0;
  relay.onRequest = (chunk) => {
    if (chunk.includes('\nSCAN\r') && ++scans === 2) relay.stall();
  };
  const importing = startSubcommand(copyRedis, [urlOf(relay), '--url', urlOf(redis)]);
  await until(() => relay.isHolding);
  // The first page has 500 keys, and Kvrocks resumes from the last of them.
  const deleted = keys[499];
  await run(kvrocks.client, [['DEL', deleted]]);
  relay.resume();
  t.match(await importing.ended, { code: 0 });
  const copied = new Set(await redis.client.call('KEYS', '*'));
  t.strictSame(
    keys.filter((key) => key !== deleted && !copied.has(key)),
    [],
  );
});

await t.test('an import between proxies over two different Kvrocks servers is allowed', async (t) => {
  const other = await serve(t, startPeer('kvrocks'));
  const [from, to] = await Promise.all(
    [kvrocks, other].map(({ address }) => startProxy(t, { backends: address })),
  );
  await run(from.client, [fill]);
  const copy = (url, ...flags) => startSubcommand(copyRedis, [urlOf(from), '--url', url, ...flags]).ended;
  t.match(await copy(urlOf(to), '--dry-run'), { code: 0, text: /A dry run cannot check whether/ });
  t.notMatch(await to.client.call('INFO', 'commandstats'), /cmdstat_set:/, 'a dry run writes no probe');

  await run(to.client, [['ACL', 'SETUSER', 'narrow', 'on', '>secret', '~key:*', '+@all']]);
  t.match(await copy(`redis://narrow:secret@${to.address}`), { code: 0, text: /could not check whether/ });
  const { code, text } = await copy(urlOf(to));
  t.strictSame([code, text.includes('check whether')], [0, false]);
  t.match(await to.client.call('INFO', 'commandstats'), /cmdstat_set:/, 'a real run does');
  t.strictSame((await other.client.call('KEYS', '*')).sort(), keys, 'the target has the keys, and no others');
});

await t.test('keys move to it and from it, and it cannot return with old ones', async (t) => {
  const proxy = await startProxy(t, { backends: ringOf({ redis }) });
  const { client } = proxy;
  await run(client, [
    fill,
    ['FEATURE.SET', 'feature', 'value', 'TS', 1000],
    ['RPUSH', 'list', 1, 2],
    ['PEXPIREAT', 'list', 4e12],
  ]);
  for (const only of [kvrocks, redis]) {
    await configure(client, { backends: ringOf({ only }) });
    t.match(await rebalance([urlOf(proxy)]), {
      code: 0,
      output: `Moved ${keys.length + 2} of ${keys.length + 2}`,
    });
    t.strictSame(await client.call('MGET', ...keys), keys);
    t.strictSame(
      await client.pipeline([
        ['OBJECT', 'TS', 'feature'],
        ['LRANGE', 'list', 0, -1],
        ['PEXPIRETIME', 'list'],
      ]),
      ['1000', ['1', '2'], 4e12],
    );
  }
  await kvrocks.client.call('DBSIZE', 'SCAN');
  await until(async () => (await kvrocks.client.call('DBSIZE')) === 0);
  await run(kvrocks.client, [['SET', keys[0], 'old']]);
  t.match(
    errorOf(await client.call('CONFIG', 'SET', 'backends', ringOf({ kvrocks }))),
    /must be up and empty/,
  );
});

await t.test('a new spelling of its address loses no key', async (t) => {
  const relay = await startRelay(kvrocks);
  t.teardown(() => relay.close());
  const { client } = await startProxy(t, { backends: ringOf({ kvrocks }) });
  await run(client, [['SET', 'key', 1]]);
  await configure(client, { backends: ringOf({ kvrocks: relay }) });
  t.strictSame(await moveKeys(client), []);
  t.equal(await client.call('INCR', 'key'), 2);
});

await t.test('a write that timed out cannot land on top of a later one', async (t) => {
  const relay = await startRelay(kvrocks);
  t.teardown(() => relay.close());
  const { client } = await startProxy(t, { backends: ringOf({ relay }), 'near-cache': 'no' });
  await run(client, [['SET', 'key', 'first']]);
  const listClients = async () => String(await kvrocks.client.call('CLIENT', 'LIST'));
  const [writer] = /addr=\S+ (?=.*cmd=set)/.exec(await listClients());
  const stalled = relay.stallAt('late');
  const uncertain = client.call('SET', 'key', 'late');
  await stalled;
  relay.strand();
  t.match(errorOf(await uncertain), /^UNCERTAIN/);
  await untilDown(client, 0);
  await run(client, [['SET', 'key', 'newest']]);
  relay.resume();
  await until(async () => !(await listClients()).includes(writer));
  t.equal(await kvrocks.client.call('GET', 'key'), 'newest');
});

await t.test('a function is given a hash, although Kvrocks words WRONGTYPE differently', async (t) => {
  const tables = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(
    tables,
    `export default { row: { type: 'hash' }, name: { from: ['row'], compute: ([row]) => row.name } };`,
  );
  const { client } = await startProxy(t, { backends: ringOf({ kvrocks }), 'near-cache': 'no', tables });
  await run(client, [['HSET', 'row:1', 'name', 'ada']]);
  t.equal(await client.call('GET', 'name:1'), 'ada');
});

await t.test('backend-db is refused, since Kvrocks ignores SELECT', async (t) => {
  await run(kvrocks.client, [['SET', 'foreign', 1]]);
  const { client } = await startProxy(t, { backends: ringOf({ kvrocks }), 'backend-db': 2 });
  t.match(errorOf(await client.call('FLUSHALL')), /ignores SELECT/);
  t.equal(await kvrocks.client.call('GET', 'foreign'), '1');
});

await t.test('a key that it refuses holds up no other key of its batch', async (t) => {
  const { client } = await startProxy(t, { backends: ringOf({ redis }) });
  const others = keys.slice(0, 20);
  // Kvrocks refuses so tiny a score as it is queued, which aborts the whole transaction.
  await run(client, [['ZADD', 'scores', '1e-320', 'tiny'], ...others.map((key) => ['SET', key, 1])]);
  await configure(client, { backends: ringOf({ kvrocks }) });
  t.strictSame(
    (await moveKeys(client)).map(([key]) => key),
    ['scores'],
  );
  t.strictSame(await kvrocks.client.call('KEYS', '*'), others);
});
