import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { callsOf, NEEDS_CLIENT_PAUSE, NEEDS_TRACKING, startBackend } from '../support/backend.js';
import { encode, toValue, until } from '../support/client.js';
import { startWarmfront } from '../support/servers.js';
import { RunningClock } from '../support/stopped-clock.js';
import {
  configure,
  fieldsOf,
  nameOn,
  placementOf,
  plain,
  ringOf,
  serve,
  startProxy,
  untilReply,
} from './serving/setup.js';

/** With so long a bound, only tracking can end a copy during a test. */
const USUAL = { 'max-staleness': 600_000, 'disk-cost': 0, 'hot-key-replicas': 0 };

const [redis, warmfront] = await Promise.all([serve(t, startBackend()), serve(t, startWarmfront())]);
const ring = ringOf([redis, warmfront]);
const clock = new RunningClock();
const proxy = await startProxy(t, { backends: ring, maxmemory: '1mb', ...USUAL }, clock.options);
const { client } = proxy;
const [ON_REDIS, ON_WARMFRONT] = [0, 1].map((place) => nameOn(place, placementOf(ring), (n) => `{${n}}`));
const OWNERS = [
  { kind: 'Redis', tag: ON_REDIS, owner: redis.client },
  { kind: 'Warmfront', tag: ON_WARMFRONT, owner: warmfront.client },
];

const metaOf = async (key) => fieldsOf(await client.call('FEATURE.META', key));

async function lookupsOn(owner) {
  const info = await owner.info('stats');
  return info.keyspace_hits + info.keyspace_misses;
}

/** Makes 2 MB of copies, and gives their keys. None is made while the local disk is behind, so reads may repeat. */
async function overfill(owner, tag) {
  const keys = Array.from({ length: 200 }, (_, index) => `${tag}${index}`);
  await owner.call('MSET', ...keys.flatMap((key) => [key, key.padEnd(10_000, '.')]));
  for (let start = 0; start < keys.length; start += 10) {
    const batch = keys.slice(start, start + 10);
    await until(
      async () => (await client.call('MGET', ...batch)) && (await metaOf(batch[9])).tier !== 'pool',
    );
  }
  return keys;
}

/** The reply to a miss comes behind the report of the flush, which could otherwise end a later copy. */
async function startAfresh() {
  await configure(client, USUAL);
  await client.call('FLUSHALL');
  await client.call('MGET', `${ON_REDIS}absent`, `${ON_WARMFRONT}absent`);
  await client.call('CONFIG', 'RESETSTAT');
}
t.beforeEach(startAfresh);

for (const { kind, tag, owner } of OWNERS) {
  const [text, hash] = [`text:${tag}`, `hash:${tag}`];
  const [needsTracking, needsPause] = kind === 'Redis' ? [NEEDS_TRACKING, NEEDS_CLIENT_PAUSE] : [{}, {}];
  const fill = () =>
    owner.pipeline([
      ['SET', text, 'old'],
      ['HSET', hash, 'f', 'old', 'g', ''],
    ]);

  await t.test(`hits do not reach ${kind}`, async (t) => {
    await fill();
    const reads = [
      ['GET', text],
      ['HGETALL', hash],
      ['FEATURE.MGET', text, text],
      ['HMGET', hash, 'g', 'none'],
      ['STRLEN', text],
      ['EXISTS', text, hash],
    ];
    const replies = ['old', ['f', 'old', 'g', ''], ['old', 'old'], ['', null], 3, 2];
    t.strictSame(await client.pipeline(reads), replies);
    const lookups = await lookupsOn(owner);
    t.strictSame(await client.pipeline(reads), replies);
    t.equal(await lookupsOn(owner), lookups);
    t.ok(lookups > 0);
  });

  await t.test(`a copy ends with its record's lifetime on ${kind}`, needsPause, async (t) => {
    let expiredBy;
    // The record may expire before it is copied.
    await until(async () => {
      await owner.call('SET', text, 'brief', 'PX', 1500);
      expiredBy = Date.now() + 1500;
      await client.call('GET', text);
      return (await metaOf(text)).tier === 'memory';
    });
    // A paused owner reports no expiry, and answers no read until its pause is over.
    await owner.call('CLIENT', 'PAUSE', 1700, 'ALL');
    await sleep(expiredBy - Date.now() + 5);
    t.equal(await client.call('GET', text), null);
  });

  await t.test(`direct writes on ${kind} end copies`, needsTracking, async (t) => {
    const changes = [
      [['SET', text, 'new'], ['GET', text], 'new'],
      [['DEL', text], ['GET', text], null],
      [['PEXPIREAT', text, 1], ['GET', text], null],
      [['RENAME', text, 'elsewhere'], ['GET', text], null],
      [['HSET', hash, 'f', 'new'], ['HGET', hash, 'f'], 'new'],
      [['HDEL', hash, 'f'], ['HGET', hash, 'f'], null],
      [['FLUSHALL'], ['HGET', hash, 'f'], null],
    ];
    for (const [change, read, expected] of changes) {
      await fill();
      await untilReply(client, read, 'old');
      await until(async () => (await client.call(...read)) && (await metaOf(read[1])).tier === 'memory');
      await owner.call(...change);
      await t.resolves(untilReply(client, read, expected), change[0]);
    }
  });

  await t.test(`writes on ${kind} end copies on the local disk`, needsTracking, async (t) => {
    const keys = await overfill(owner, tag);
    let spilled;
    await until(async () => {
      const metas = await client.pipeline(keys.map((key) => ['FEATURE.META', key]));
      spilled = keys.filter((_, index) => fieldsOf(metas[index]).tier === 'disk');
      return spilled.length >= 5;
    });
    const [kept, written, deleted, own, flushed] = spilled;
    const lookups = await lookupsOn(owner);
    t.equal(await client.call('GET', kept), kept.padEnd(10_000, '.'));
    t.equal(await lookupsOn(owner), lookups, 'one that is unchanged is read from there');

    await owner.pipeline([
      ['SET', written, 'new'],
      ['DEL', deleted],
    ]);
    // The reply to a miss comes behind the reports, so those arrive while the copies are still on disk.
    await client.call('GET', `${tag}absent`);
    await client.call('SET', own, 'own');
    t.strictSame(await client.call('MGET', written, deleted, own), ['new', null, 'own']);
    await owner.call('FLUSHALL');
    await t.resolves(untilReply(client, ['GET', flushed], null));
  });

  await t.test(`a large hash on ${kind} is forwarded`, async (t) => {
    await owner.call(
      'HSET',
      hash,
      ...Array.from({ length: 2000 }, (_, index) => [`f${index}`, index]).flat(),
    );
    for (let read = 0; read < 3; read++) t.equal(await client.call('HGET', hash, 'f1999'), '1999');
    t.equal((await client.call('HGETALL', hash)).length, 4000);
    t.equal((await metaOf(hash)).tier, 'pool');
    t.equal((await client.info()).near_cache_fetches, 1, 'and is tried only once');
  });

  for (const mode of [[], ['BCAST', 'PREFIX', 'text:']]) {
    await t.test(
      `the proxy's clients hear of writes on ${kind}, ${mode[0] ?? 'by default'}`,
      // While any backend of the pool lacks tracking, clients are also told now and then to drop their whole cache.
      NEEDS_TRACKING,
      async (t) => {
        await fill();
        const tracker = await proxy.connect();
        t.teardown(() => tracker.close());
        await tracker.call('HELLO', 3);
        t.equal(await tracker.call('CLIENT', 'TRACKING', 'ON', ...mode), 'OK');
        const nextPush = async () => toValue((await tracker.read())[0]);
        t.equal(await tracker.call('GET', text), 'old');
        await owner.pipeline([
          ['HSET', hash, 'f', 'unwatched'],
          ['SET', text, 'new'],
        ]);
        t.strictSame(await nextPush(), ['invalidate', [text]]);
        t.equal(await tracker.call('GET', text), 'new');
        await owner.call('FLUSHALL');
        t.strictSame(await nextPush(), ['invalidate', null]);
      },
    );
  }
}

await t.test('concurrent misses share one fetch', async (t) => {
  await redis.client.call('SET', ON_REDIS, 'shared');
  const getsBefore = await callsOf(redis.client, 'get');
  const readers = await Promise.all(Array.from({ length: 20 }, () => proxy.connect()));
  redis.freeze();
  for (const reader of readers) reader.write(encode([['GET', ON_REDIS]]));
  await until(async () => (await client.info('pool')).near_cache_shared_fetches >= 19).finally(() =>
    redis.thaw(),
  );
  const replies = await Promise.all(readers.map((reader) => reader.read()));
  t.strictSame(replies.flat().map(toValue), Array(20).fill('shared'));
  t.equal(await callsOf(redis.client, 'get'), getsBefore + 1);
});

await t.test('a copy costs a round trip, which decides whether it is spilled', async (t) => {
  await configure(client, { 'disk-cost': 60_000 });
  const keys = await overfill(redis.client, ON_REDIS);
  const costMs = Number((await metaOf(keys.at(-1)))['cost-ms']);
  t.ok(costMs > 0 && costMs < 60_000, `${costMs} ms`);
  const skipping = await client.info();
  t.ok(skipping.write_skips > 50 && skipping.spill_writes === 0, `${skipping.write_skips} skips`);
  t.equal(
    await client.call('GET', keys[50]),
    keys[50].padEnd(10_000, '.'),
    'what was dropped is fetched again',
  );

  await startAfresh();
  await overfill(redis.client, ON_REDIS);
  await until(async () => (await client.info()).spill_writes > 50);
  t.equal((await client.info()).write_skips, 0);
});

await t.test('other types are left to their owner', async (t) => {
  await redis.client.call('RPUSH', ON_REDIS, 'a');
  const reads = [['GET'], ['HGETALL'], ['MGET'], ['EXISTS'], ['TYPE'], ['LLEN']].map(([name]) => [
    name,
    ON_REDIS,
  ]);
  t.strictSame(
    plain(await client.pipeline([...reads, ...reads])),
    plain(await redis.client.pipeline([...reads, ...reads])),
  );
  t.equal((await metaOf(ON_REDIS)).tier, 'pool');
});

await t.test('without tracking, max-staleness is the bound', async (t) => {
  const boundMs = 400;
  await configure(client, { 'max-staleness': boundMs });
  if (!NEEDS_TRACKING.skip) {
    await redis.client.call('ACL', 'SETUSER', 'default', '-client|tracking');
    await redis.client.call('CLIENT', 'KILL', 'TYPE', 'normal');
    await until(async () => {
      await client.call('GET', ON_REDIS);
      return (await redis.client.info('errorstats')).errorstat_NOPERM;
    });
  }
  t.match(
    Object.values(await client.info('pool')).join(' '),
    new RegExp(`${redis.address},kind=(redis|kvrocks),state=up,tracking=no`),
  );

  let value = 0;
  await until(async () => {
    await redis.client.call('SET', ON_REDIS, ++value);
    return Number(await client.call('GET', ON_REDIS)) < value;
  });
  t.pass('copies are still used');
  await clock.advance(proxy, boundMs + 5);
  t.equal(await client.call('GET', ON_REDIS), String(value));
  t.strictSame(
    await client.pipeline([
      ['SET', ON_REDIS, 'own'],
      ['GET', ON_REDIS],
    ]),
    ['OK', 'own'],
  );
});
