// What `backend-reads replicas` must do over any kind of backend. One replica's link to the primary can be made to fail.
import type { Test } from 'tap';
import { until } from '../../support/client.js';
import { startRelay } from '../../support/pool.js';
import { configure, plain, startProxy } from '../serving/setup.js';
import {
  follow,
  keepReading,
  readsDuring,
  repliesTo,
  reportOn,
  tablesFile,
  untilCurrent,
  untilOlderThan,
  untilState,
} from './setup.js';

const BOUND_MS = 400;
/** Under this bound, a replica that is cut off stays fresh for the whole of a test. */
const LOOSE_BOUND_MS = 60_000;

export async function testReplicaReads(t: Test, startNode) {
  const [primary, near, far] = await Promise.all([startNode(t), startNode(t), startNode(t)]);
  const relay = await startRelay(primary);
  t.teardown(() => relay.close());
  await Promise.all([follow(near, primary), follow(far, relay)]);
  const tables = tablesFile(`{ raw: {}, shout: { from: ['raw'], compute: ([raw]) => raw.toUpperCase() } }`);
  const proxy = await startProxy(t, { backends: primary.address, 'backend-reads': 'replicas', tables });
  const { client } = proxy;
  await client.call('RPUSH', 'list', 'a', 'b');

  const scenario = (name, settings, body) =>
    t.test(name, async (t) => {
      relay.resume();
      await configure(client, {
        'near-cache': 'no',
        'max-staleness': BOUND_MS,
        'backend-timeout': 30_000,
        ...settings,
      });
      await untilCurrent(proxy, near, far);
      await body(t);
    });

  await scenario('reads spread over the primary and its replicas', {}, async (t) => {
    const keys = Array.from({ length: 150 }, (_, index) => `spread:${index}`);
    await client.call('MSET', ...keys.flatMap((key) => [key, key]));
    await configure(client, { 'max-staleness': LOOSE_BOUND_MS });
    await untilCurrent(proxy, near, far);
    const hits = () =>
      Promise.all(
        [primary, near, far].map(async (node) => Number((await node.client.info('stats')).keyspace_hits)),
      );
    for (const nearCache of ['no', 'yes']) {
      await configure(client, { 'near-cache': nearCache });
      // Copies from before the start of the primary's tracking would not be kept.
      await until(async () => String(await client.call('INFO', 'pool')).includes(`tracking=${nearCache}`));
      const before = await hits();
      t.same(await client.pipeline(keys.map((key) => ['GET', key])), keys);
      const shares = (await hits()).map((count, index) => count - before[index]);
      t.ok(Math.min(...shares) >= 15, `with near-cache ${nearCache}, the servers got ${shares}`);
    }
    const again = () => client.pipeline(keys.map((key) => ['GET', key]));
    t.equal(await readsDuring(proxy, near, again), 0, "a replica's values are cached");
    t.match(await repliesTo(client, 'GET', 'list'), [/^WRONGTYPE/]);

    const resp3 = await proxy.connect();
    t.teardown(() => resp3.close());
    await resp3.call('HELLO', 3);
    await client.call('SADD', 'set', 'member');
    await untilCurrent(proxy, near, far);
    const types = new Set();
    for (let count = 0; count < 30; count++) types.add((await resp3.callRaw('SMEMBERS', 'set')).type);
    t.equal(types.size, 1, 'every server answers in RESP3');

    await configure(client, { 'backend-reads': 'primary' });
    t.same(await reportOn(proxy, near), {});
    await configure(client, { 'backend-reads': 'replicas' });
  });

  await scenario('some reads keep to the primary', {}, async (t) => {
    const other = await proxy.connect();
    t.teardown(() => other.close());
    const groups = {
      cursors: [
        ['SSCAN', 'set', 0],
        ['HSCAN', 'none', 0],
        ['ZSCAN', 'none', 0],
        ['SCAN', 0],
      ],
      'state of one server': [
        ['TOUCH', 'list'],
        ['OBJECT', 'ENCODING', 'list'],
      ],
      'other keys': [
        ['EVAL_RO', 'return 1', 1, 'list'],
        ['SORT_RO', 'list', 'ALPHA'],
      ],
      transactions: [['MULTI'], ['LLEN', 'list'], ['EXEC']],
      watches: [['WATCH', 'list'], ['LLEN', 'list'], ['UNWATCH']],
      tracking: [
        ['CLIENT', 'TRACKING', 'ON'],
        ['LLEN', 'list'],
      ],
    };
    await other.call('HELLO', 3);
    for (const [name, commands] of Object.entries(groups)) {
      const work = async () =>
        t.notOk(
          (await other.pipeline(Array(20).fill(commands).flat())).some((reply) => reply instanceof Error),
        );
      t.equal(await readsDuring(proxy, near, work), 0, name);
    }
  });

  await scenario('a client reads its own writes', { 'max-staleness': LOOSE_BOUND_MS }, async (t) => {
    const inputs = Array.from({ length: 30 }, (_, index) => `raw:${index}`);
    const names = ['plain', 'transaction', 'undeclared', ...inputs];
    const [writer, reader] = await Promise.all([proxy.connect(), proxy.connect()]);
    t.teardown(() => [writer, reader].forEach((each) => each.close()));
    for (const nearCache of ['no', 'yes']) {
      await configure(client, { 'near-cache': nearCache });
      await client.call('MSET', ...names.flatMap((name) => [name, 'old']));
      await untilCurrent(proxy, near, far);
      relay.stall();
      t.ok(
        await readsDuring(proxy, far, () => repliesTo(client, 'LLEN', 'list')),
        'the lagging replica is read',
      );

      t.same(
        await client.pipeline([
          ['SET', 'plain', 'new'],
          ['GET', 'plain'],
        ]),
        ['OK', 'new'],
      );
      await client.pipeline([['MULTI'], ['SET', 'transaction', 'new'], ['EXEC']]);
      t.same(await repliesTo(client, 'MGET', 'list', 'plain', 'transaction'), [[null, 'new', 'new']]);
      t.same(await repliesTo(client, 'GET', 'plain'), ['new']);
      await writer.call('EVAL', "redis.call('SET', 'undeclared', 'new')", 1, 'other');
      await repliesTo(reader, 'GET', 'undeclared');
      t.same(await repliesTo(writer, 'GET', 'undeclared'), ['new']);

      await writer.call(
        'EVAL',
        "for _, key in ipairs(ARGV) do redis.call('SET', key, 'new') end",
        1,
        'other',
        ...inputs,
      );
      // The other client may cache old values from the lagging replica.
      await reader.pipeline(inputs.map((key) => ['GET', key]));
      const derived = await writer.pipeline(inputs.map((key) => ['GET', key.replace('raw', 'shout')]));
      t.same(new Set(derived), new Set(['NEW']), "a table's function sees the script's writes");
      relay.resume();
    }
  });

  await scenario(
    'a read never sees a later write of its pipeline',
    { 'max-staleness': LOOSE_BOUND_MS, 'backend-timeout': 300 },
    async (t) => {
      const keys = Array.from({ length: 20 }, (_, index) => `later:${index}`);
      const writes = [
        (key) => ['SET', key, 1],
        (key) => ['EVAL', "redis.call('SET', ARGV[1], 1)", 1, 'other', key],
      ];
      for (const [round, write] of writes.entries()) {
        const other = await proxy.connect();
        // A connection may have more requests in flight once its replies have proved small.
        await repliesTo(other, 'LLEN', 'list');
        // Reads on the frozen replica time out, and are then sent again.
        far.freeze();
        const replies = await other.pipeline([
          ...keys.map((key) => ['GET', key + round]),
          ...keys.map((key) => write(key + round)),
        ]);
        far.thaw();
        other.close();
        t.same(
          replies.slice(0, keys.length),
          keys.map(() => null),
        );
        await untilCurrent(proxy, near, far);
      }
    },
  );

  for (const nearCache of ['no', 'yes']) {
    await scenario(
      `a replica that is cut off, with near-cache ${nearCache}`,
      { 'near-cache': nearCache },
      async (t) => {
        const keys = Array.from({ length: 40 }, (_, index) => `cut:${nearCache}:${index}`);
        const readAll = () => client.pipeline(keys.map((key) => ['GET', key]));
        await primary.client.call('MSET', ...keys.flatMap((key) => [key, 'old']));
        await untilCurrent(proxy, near, far);
        relay.stall();
        await primary.client.call('MSET', ...keys.flatMap((key) => [key, 'new']));
        const isDue = untilOlderThan(BOUND_MS);
        // Copies that are made this late would outlast the bound, if their age were added to the replica's lag.
        await untilOlderThan(BOUND_MS / 2);
        await readAll();
        await isDue;
        t.same(
          await readAll(),
          keys.map(() => 'new'),
        );
        t.equal((await reportOn(proxy, far)).state, 'stale');
      },
    );
  }

  await scenario('a batch holds only so many replies', { 'max-staleness': LOOSE_BOUND_MS }, async (t) => {
    const value = 'x'.repeat(70_000);
    await client.call('SET', 'large', value);
    await untilCurrent(proxy, near, far);
    const other = await proxy.connect();
    t.teardown(() => other.close());
    // A connection may have more requests in flight once its replies have proved small.
    await repliesTo(other, 'LLEN', 'list');
    await configure(client, { 'client-reply-limit': '128kb' });
    const gets = async () => {
      const infos = await Promise.all([primary, near, far].map((node) => node.client.info('stats')));
      return infos.reduce((sum, info) => sum + Number(info.keyspace_hits), 0);
    };
    const before = await gets();
    const replies = await other.pipeline(Array(20).fill(['GET', 'large']));
    await configure(client, { 'client-reply-limit': '1gb' });
    t.ok(replies.every((reply) => reply === value || /client-reply-limit/.test(String(reply))));
    t.ok((await gets()) - before > 20, 'the reads whose replies did not fit were sent again');
  });

  await scenario('a flush', { 'max-staleness': LOOSE_BOUND_MS }, async (t) => {
    relay.stall();
    await client.call('FLUSHALL');
    t.same(await repliesTo(client, 'LLEN', 'list'), [0]);
    await client.call('RPUSH', 'list', 'a', 'b');
  });

  await scenario(
    'a replica that turns to another primary',
    { 'max-staleness': LOOSE_BOUND_MS },
    async (t) => {
      const stranger = await startNode(t);
      await stranger.client.call('RPUSH', 'list', 'foreign');
      const reading = keepReading(await proxy.connect(), 'counter');
      await follow(far, stranger);
      t.same(await repliesTo(client, 'LRANGE', 'list', 0, -1), [['a', 'b']]);
      await untilState(proxy, 'unrelated', far);
      t.same(await reading.stop(), []);
      await follow(far, relay);
    },
  );

  await scenario('a silent primary may be taking writes', { 'backend-timeout': 200 }, async (t) => {
    primary.freeze();
    t.teardown(() => primary.thaw());
    await untilOlderThan(BOUND_MS);
    t.match(await repliesTo(client, 'LLEN', 'list'), [/^UNAVAILABLE/]);
  });

  await scenario('reads go on after the primary dies', { 'near-cache': 'yes' }, async (t) => {
    await primary.client.call('SET', 'last', 'old');
    await untilCurrent(proxy, near, far);
    relay.stall();
    await client.call('SET', 'last', 'new');
    await untilCurrent(proxy, near);
    const reading = keepReading(await proxy.connect(), 'counter');
    await reading.untilMore(3);
    await primary.kill();
    relay.cut();
    await untilOlderThan(BOUND_MS * 2);
    await reading.untilMore(3);
    t.same(await reading.stop(), []);
    t.same(await repliesTo(client, 'GET', 'last'), ['new'], 'the replica that lags is not read');
    await untilState(proxy, 'stale', far);
    t.equal(await client.call('EVAL_RO', "return redis.call('LLEN', KEYS[1])", 1, 'list'), 2);
    t.match(plain(await client.call('LRANGE', 'list', 'a', 'b')), /^ERR value is not an integer/);
    t.match(
      plain(
        await client.pipeline([
          ['SET', 'last', 1],
          ['HSCAN', 'none', 0],
        ]),
      ),
      [/^UNAVAILABLE/, /^UNAVAILABLE/],
    );

    await configure(client, { 'backend-timeout': 200 });
    far.freeze();
    await untilOlderThan(BOUND_MS);
    t.match(
      await repliesTo(client, 'LLEN', 'list'),
      [/^UNAVAILABLE/],
      'a silent replica may have been promoted',
    );
    await configure(client, { 'backend-timeout': 30_000 });
    far.thaw();
    await untilCurrent(proxy, near);

    await far.client.call('REPLICAOF', 'NO', 'ONE');
    await far.client.call('SET', 'last', 'newest');
    await untilOlderThan(BOUND_MS);
    const replies = await repliesTo(client, 'GET', 'last');
    t.notOk(
      replies.includes('new'),
      'once a replica is promoted, the other is not taken to be the most advanced',
    );
  });
}
