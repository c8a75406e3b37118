// Keys that go between Redis 8, Valkey and Warmfront, which differ in their dumps and in the deadlines that they take.
import { isDeepStrictEqual } from 'node:util';
import t from 'tap';
import { copyRedis } from '../../src/cli/import/redis.js';
import { keysOf, run } from '../commands/features/setup.js';
import { configure, serve, startProxy } from '../proxy/serving/setup.js';
import { urlOf } from '../proxy/trial/command-line.js';
import { describeStreams, fillStreams, moveKeys } from '../proxy/trial/moves.js';
import { ringOf } from '../proxy/trial/rig.js';
import { startPeer } from '../support/peers.js';
import { startRelay } from '../support/pool.js';
import { startWarmfront } from '../support/servers.js';
import { startSubcommand } from '../support/subcommand.js';

const FAR = 4_000_000_000_000;
/** Valkey takes this as a field's deadline, and the others do not. A double cannot hold it. */
const TOO_FAR = 2n ** 63n - 1n;

const [redis, valkey, otherValkey, warmfront] = await Promise.all(
  [startPeer('redis8'), startPeer('valkey'), startPeer('valkey'), startWarmfront()].map((starting) =>
    serve(t, starting),
  ),
);
t.beforeEach(() =>
  Promise.all([redis, valkey, otherValkey, warmfront].map(({ client }) => client.call('FLUSHALL'))),
);

const fillFarHash = (key: string) =>
  run(valkey.client, [
    ['HSET', key, 'field', 1],
    ['HPEXPIREAT', key, TOO_FAR, 'FIELDS', 1, 'field'],
  ]);

await t.test('every type moves between Redis 8 and Valkey, with its lifetimes', async (t) => {
  const members = keysOf('member', 1300).map((member) => member.padEnd(4000));
  const large = ['list', 'set', 'zset', 'hash'];
  await run(redis.client, [
    ['RPUSH', 'list', ...members],
    ['SADD', 'set', ...members],
    ['ZADD', 'zset', ...members.flatMap((member, index) => [index, member])],
    ['HSET', 'hash', ...members.flatMap((member, index) => [index, member])],
    ['HPEXPIREAT', 'hash', FAR - 1, 'FIELDS', 1, 7],
    ...large.map((key) => ['PEXPIREAT', key, FAR]),
  ]);
  await fillStreams(redis.client);
  const describe = async ({ client }) => [
    ...(await client.pipeline([
      ['LRANGE', 'list', 0, -1],
      ['SORT', 'set', 'ALPHA'],
      ['ZRANGE', 'zset', 0, -1, 'WITHSCORES'],
      ['HMGET', 'hash', ...members.keys()],
      ['HPEXPIRETIME', 'hash', 'FIELDS', 2, 6, 7],
      ...large.map((key) => ['PEXPIRETIME', key]),
    ])),
    await describeStreams(client),
  ];
  const original = await describe(redis);
  const { client } = await startProxy(t, { backends: ringOf({ redis }) });
  for (const [from, to] of [
    [redis, valkey],
    [valkey, redis],
  ]) {
    await configure(client, { backends: ringOf({ to }) });
    t.strictSame(await moveKeys(client), []);
    t.ok(isDeepStrictEqual(await describe(to), original));
    t.equal(await from.client.call('DBSIZE'), 0);
  }
});

await t.test("a refused dump does not destroy the copy of another proxy's move", async (t) => {
  await run(redis.client, [['XADD', 'stream', '1-0', 'field', 1]]);
  const relays = await Promise.all([startRelay(redis), startRelay(redis)]);
  t.teardown(() => Promise.all(relays.map((relay) => relay.close())));
  const proxies = await Promise.all(relays.map((old) => startProxy(t, { backends: ringOf({ old }) })));
  for (const { client } of proxies) await configure(client, { backends: ringOf({ valkey }) });

  // The first proxy stops before it removes the original, and the second once its dump has been refused.
  const replies: Promise<unknown>[] = [];
  for (const [index, command] of ['UNLINK', 'XINFO'].entries()) {
    const stalled = relays[index].stallAt(command);
    replies.push(proxies[index].client.call('XADD', 'stream', `${index + 2}-0`, 'field', 1));
    await stalled;
  }
  for (const [index, relay] of relays.entries()) {
    relay.resume();
    await replies[index];
  }
  t.equal(await valkey.client.call('XLEN', 'stream'), 3);
});

await t.test('a move leaves nothing on a target that refuses a part of the key', async (t) => {
  await fillFarHash('far');
  const { client } = await startProxy(t, { backends: ringOf({ valkey }) });
  await configure(client, { backends: ringOf({ redis }) });
  t.match(await moveKeys(client), [['far', /invalid expire time/]]);
  t.equal(await redis.client.call('EXISTS', 'far'), 0);
  t.equal(await client.call('HGET', 'far', 'field'), '1');

  await configure(client, { backends: ringOf({ otherValkey }) });
  t.strictSame(await moveKeys(client), []);
  t.strictSame(await otherValkey.client.call('HPEXPIRETIME', 'far', 'FIELDS', 1, 'field'), [TOO_FAR]);
});

await t.test('an import leaves out a hash whose deadline the target refuses, as it says', async (t) => {
  for (const key of ['new', 'replacing']) await fillFarHash(key);
  for (const target of [warmfront, redis]) {
    await run(target.client, [['HSET', 'replacing', 'old', 1]]);
    const { code, text } = await startSubcommand(copyRedis, [urlOf(valkey), '--url', urlOf(target)]).ended;
    t.equal(code, 1);
    for (const key of ['new', 'replacing']) t.match(text, `Not copied: "${key}"`);
    t.equal(await target.client.call('EXISTS', 'new'), 0);
    t.strictSame(await target.client.call('HGETALL', 'replacing'), ['old', '1']);
  }
});
