import t, { type Test } from 'tap';
import { Random, until } from '../support/client.js';
import { type Settings, startWarmfront } from '../support/servers.js';
import { StoppedClock } from '../support/stopped-clock.js';
import { untilTakenUp } from '../support/taken-up.js';
import { bothWays } from './both-ways.js';
import { startOrigin } from './origin/mock.js';
import { errorOf, range, statOf } from './origin/probes.js';

const TABLES = `
  user: { ...origin('user', 'load'), timeout: '1m' },
  batch: origin('batch', 'loadMany'),
  saved: { ...origin('saved', 'load', 'save'), timeout: '1m' },
  card: { type: 'hash', ...origin('card', 'load', 'save') },
  timed: { ...origin('timed', 'load', 'save'), ttl: '1h' },
  sparse: { ...origin('sparse', 'load', 'entities'), negativeTtl: '1h' },
  label: { from: ['sparse'], compute: ([name]) => name ?? 'nobody' },
  missing: { ...origin('missing', 'load'), negativeTtl: '1h' },
  brief: { ...origin('brief', 'load'), negativeTtl: 50 },
  listed: origin('listed', 'load', 'save', 'entities'),
  stale: { ...origin('stale', 'load'), ttl: 100, staleIfError: '1h' },
  backed: { type: 'number', ...origin('backed', 'load'), fallback: 7 },
  twice: { type: 'number', from: ['backed'], compute: ([n]) => n * 2 },
  hung: { ...origin('hung', 'load'), timeout: 50 },
  frail: origin('frail', 'load'),
  frailBatch: origin('frailBatch', 'loadMany'),
`;

await bothWays(t, check);

async function check(t: Test, settings: Settings): Promise<void> {
  const isProxy = 'backends' in settings;
  const origin = await startOrigin();
  const listed = origin.table('listed').fill(Object.fromEntries(range(500).map((n) => [`real${n}`, 'v'])));
  const clock = new StoppedClock();
  const server = await startWarmfront({ tables: origin.writeModule(TABLES), ...settings }, clock.options);
  t.teardown(() => server.dispose());
  const [client, other] = [await server.connect(), await server.connect()];
  const user = origin.table('user');
  const saved = origin.table('saved');

  await t.test('a read loads once, and again after DEL or an invalidation', async (t) => {
    user.fill({ ann: 'one', zoë: 'ü' });
    t.equal(await client.call('GET', 'user:ann'), 'one');
    user.fill({ ann: 'two' });
    t.equal(await other.call('FEATURE.GET', 'user:ann'), 'one');
    t.same(user.take('load'), [['ann']]);
    await client.call('DEL', 'user:ann');
    t.equal(await client.call('GET', 'user:ann'), 'two');
    user.fill({ ann: 'three' });
    await client.call('FEATURE.INVALIDATE', 'user');
    t.same(await client.call('MGET', 'user:ann', 'user:zoë', 'user:nobody'), ['three', 'ü', null]);
    user.take('load');
    await client.call('SET', 'user:bob', 'mine');
    t.equal(await client.call('GET', 'user:bob'), 'mine');
    t.same(user.take('load'), [], 'a written key is not loaded');
  });

  await t.test('one loadMany serves a whole MGET or pipeline', async (t) => {
    const batch = origin.table('batch');
    const values = range(200).map((n) => (n % 3 === 0 ? null : `v${n}`));
    values.forEach((value, n) => batch.fill({ [`m${n}`]: value, [`p${n}`]: value }));
    t.same(await client.call('FEATURE.MGET', ...range(200).map((n) => `batch:m${n}`), 'batch:m1'), [
      ...values,
      'v1',
    ]);
    t.same(batch.take('loadMany'), [[range(200).map((n) => `m${n}`)]]);
    t.same(await client.pipeline(range(200).map((n) => ['GET', `batch:p${n}`])), values);
    t.equal(batch.take('loadMany').length, 1);
  });

  await t.test('a load does not undo a write or DEL that overtook it', async (t) => {
    for (const [entity, write, expected] of [
      ['set', ['SET', 'user:set', 'written'], 'written'],
      ['del', ['DEL', 'user:del'], 'new'],
      ['flush', ['FLUSHALL'], 'new'],
    ] as const) {
      user.fill({ [entity]: 'old' }).hold();
      const read = client.call('GET', `user:${entity}`);
      await user.untilHeld();
      user.fill({ [entity]: 'new' });
      await other.call(...write);
      user.release();
      t.ok(['old', expected].includes((await read) as string));
      t.equal(await other.call('GET', `user:${entity}`), expected, entity);
    }
  });

  await t.test('a write goes to the origin first', async (t) => {
    await client.call('SET', 'saved:a', 'before');
    saved.hold();
    const write = client.call('SET', 'saved:a', 'after');
    await saved.untilHeld();
    t.equal(await other.call('GET', 'saved:a'), 'before');
    saved.release();
    t.equal(await write, 'OK');
    t.equal(await client.call('MSET', 'saved:b', 1, 'plain', 2, 'saved:c', 3), 'OK');
    t.same(saved.take('save'), [
      ['a', 'before'],
      ['a', 'after'],
      ['b', '1'],
      ['c', '3'],
    ]);
    t.same(await other.call('MGET', 'saved:a', 'saved:b', 'saved:c'), ['after', '1', '3']);
  });

  await t.test('a failed save changes nothing', async (t) => {
    saved.broken.add('a');
    t.match(errorOf(await client.call('SET', 'saved:a', 'lost')), /saved:a.*the origin says no/);
    t.equal(await client.call('GET', 'saved:a'), 'after');
    t.match(errorOf(await client.call('MSET', 'saved:a', 'lost', 'saved:b', 'half', 'plain', 9)), /saved:a/);
    t.same(await client.call('MGET', 'saved:a', 'plain'), ['after', '2']);
    await until(async () => (await client.call('GET', 'saved:b')) === saved.rows.get('b'));
    saved.broken.clear();
  });

  await t.test('concurrent writers leave the origin and the store equal', async (t) => {
    const random = new Random(1);
    saved.delayMs = () => random.integer(0, 2);
    const writers = await Promise.all(range(6).map(() => server.connect()));
    for (const round of range(10)) {
      await Promise.all(
        writers.map((writer, n) => {
          const [first, second] = n % 2 === 0 ? ['saved:x', 'saved:y'] : ['saved:y', 'saved:x'];
          return writer.pipeline([
            ['MSET', first, `${round}.${n}`, second, n],
            ['SET', first, `${n}!`],
          ]);
        }),
      );
      t.same(await client.call('MGET', 'saved:x', 'saved:y'), [saved.rows.get('x'), saved.rows.get('y')]);
    }
    saved.delayMs = () => 0;
    await Promise.all(writers.map((writer) => writer.close()));
  });

  if (isProxy) {
    await t.test('writes that depend on the old value are refused', async (t) => {
      saved.take('save');
      t.match(errorOf(await client.call('INCR', 'saved:n')), /through a proxy/);
      t.match(errorOf(await client.call('SET', 'saved:n', 1, 'NX')), /through a proxy/);
      t.same(saved.take('save'), []);
    });
  } else {
    await t.test('INCR and HSET build on the loaded value, and save the whole result', async (t) => {
      saved.fill({ n: '40' });
      const replies = await Promise.all([client, other].map((each) => each.call('INCR', 'saved:n')));
      t.same(replies.sort(), [41, 42]);
      t.equal(saved.rows.get('n'), '42');
      const card = origin.table('card').fill({ ann: { a: '1' } });
      t.equal(await client.call('HSET', 'card:ann', 'b', '2'), 1);
      t.same(card.take('save'), [['ann', { a: '1', b: '2' }]]);
      t.same(await client.call('HMGET', 'card:ann', 'a', 'b'), ['1', '2']);
    });

    await t.test('a hash that loses its last field is saved as empty', async (t) => {
      const card = origin.table('card').fill({ last: { a: '1' } });
      t.equal(await client.call('HDEL', 'card:last', 'a'), 1);
      t.same(card.take('save'), [['last', {}]]);
      t.same(await client.call('HGETALL', 'card:last'), []);
    });

    await t.test('a transaction changes no value behind the origin', async (t) => {
      origin.table('card').fill({ tx: { a: '1', b: '2' } });
      await client.call('SET', 'loose', 'v');
      saved.take('save');
      const lines = [
        'MULTI',
        'HDEL card:tx a',
        'RENAME loose saved:tx',
        'SET saved:tx v',
        'DEL saved:a',
        'EXEC',
      ];
      const replies = (await client.pipeline(lines.map((line) => line.split(' ')))).at(-1) as unknown[];
      for (const reply of replies.slice(0, 3)) t.match(errorOf(reply), /cannot be part of a transaction/);
      t.equal(replies[3], 1);
      t.same(await client.call('HMGET', 'card:tx', 'a', 'b'), ['1', '2']);
      t.same(saved.take('save'), []);
    });

    await t.test('TTL gives the end of a loaded record, which EXPIRE cannot put off', async (t) => {
      origin.table('timed').fill({ long: 'v' });
      await client.call('EXPIRE', 'timed:long', 100_000);
      t.ok(((await client.call('TTL', 'timed:long')) as number) <= 3600);
    });

    await t.test('a copy of a value that is not kept is raw', async (t) => {
      user.fill({ copied: 'v' }).hold();
      const copy = client.call('COPY', 'user:copied', 'duplicate');
      await user.untilHeld();
      await other.call('DEL', 'user:copied');
      user.release();
      t.equal(await copy, 1);
      await client.call('FEATURE.INVALIDATE', 'default');
      t.equal(await client.call('GET', 'duplicate'), 'v');
    });

    await t.test('a refused write is not saved', async (t) => {
      await client.call('FEATURE.SET', 'saved:ts', 'new', 'TS', 2000);
      saved.take('save');
      t.equal(await client.call('FEATURE.SET', 'saved:ts', 'old', 'TS', 1000), null);
      t.equal(await client.call('SET', 'saved:ts', 'other', 'NX'), null);
      t.match(errorOf(await client.call('INCR', 'saved:ts')), /not an integer/);
      t.same(saved.take('save'), []);
    });

    await t.test('NX and XX ask the origin about a key that was never read', async (t) => {
      saved.fill({ unread1: 'v', unread2: 'v', unread3: 'v' }).take('save');
      t.equal(await client.call('SET', 'saved:unread1', 'other', 'NX'), null);
      t.equal(await client.call('SETNX', 'saved:unread2', 'other'), 0);
      t.equal(await client.call('SET', 'saved:unread3', 'other', 'XX'), 'OK');
      t.equal(await client.call('SETNX', 'saved:unread4', 'first'), 1);
      t.same(saved.take('save'), [
        ['unread3', 'other'],
        ['unread4', 'first'],
      ]);
    });

    await t.test('a write applies once if its key is loaded anew during the save', async (t) => {
      const timed = origin.table('timed').fill({ once: '1' });
      await client.call('GET', 'timed:once');
      timed.hold();
      const write = client.call('INCR', 'timed:once');
      await timed.untilHeld();
      await other.call('FEATURE.INVALIDATE', 'timed');
      timed.release();
      t.equal(await write, 2);
      t.same([await client.call('GET', 'timed:once'), timed.rows.get('once')], ['2', '2']);
      t.ok(((await client.call('TTL', 'timed:once')) as number) > 0, "and has the table's ttl");
    });

    await t.test('a client that leaves during a save leaves the store as the origin is', async (t) => {
      await client.call('SET', 'saved:left', 'old');
      const leaver = await server.connect();
      saved.hold();
      leaver.write('SET saved:left new\r\n');
      await saved.untilHeld();
      leaver.socket.resetAndDestroy();
      await client.call('PING');
      saved.release();
      await until(async () => (await client.call('GET', 'saved:left')) === 'new');
      t.equal(await client.call('SET', 'saved:left', 'next'), 'OK', 'and the key is free');
    });
  }

  await t.test('negativeTtl remembers an absence until it ends or the key is written', async (t) => {
    const missing = origin.table('missing');
    t.equal(await client.call('GET', 'missing:a'), null);
    missing.fill({ a: 'late' });
    t.equal(await other.call('GET', 'missing:a'), null);
    t.same(missing.take('load'), [['a']]);
    await client.call('DEL', 'missing:a');
    t.equal(await client.call('GET', 'missing:a'), 'late');
    t.equal(await client.call('GET', 'brief:a'), null);
    origin.table('brief').fill({ a: 'late' });
    await clock.advance(server, 60);
    t.equal(await client.call('GET', 'brief:a'), 'late');
  });

  await t.test('the Bloom filter stops made-up entities and no others', async (t) => {
    let probes = 0;
    await until(async () => {
      await client.call('GET', `listed:probe${probes++}`);
      return (await statOf(client, 'listed', 'absent_hits')) !== 0;
    });
    listed.take('load');
    const read = (name: string) => client.call('MGET', ...range(500).map((n) => `listed:${name}${n}`));
    t.same(await read('fake'), Array(500).fill(null));
    t.ok(listed.take('load').length < 10);
    t.same(await read('real'), Array(500).fill('v'));
    await client.call('SET', 'listed:written', 'w');
    await client.call('FLUSHALL');
    t.equal(await client.call('GET', 'listed:written'), 'w');
    listed.broken.add('refused');
    await client.call('MSET', 'listed:refused', 'r', 'listed:half', 'h');
    t.equal(await client.call('GET', 'listed:half'), 'h', 'nor one that only the origin took');
    listed.fill({ behind: 'b' });
    await client.call('FEATURE.INVALIDATE', 'listed');
    t.equal(await client.call('GET', 'listed:behind'), 'b');
  });

  await t.test('a result of an entity that the filter denies is kept', async (t) => {
    await client.call('MGET', 'label:ghost');
    t.equal(await client.call('GET', 'label:ghost'), 'nobody');
    t.equal(await statOf(client, 'label', 'computes'), 1);
    t.same(origin.table('sparse').take('load'), []);
  });

  await t.test('entities that are not text are not taken for each other', async (t) => {
    const key = Buffer.concat([Buffer.from('saved:'), Buffer.of(0xfe)]);
    saved.take('save');
    t.match(errorOf(await client.call('GET', key)), /not UTF-8/);
    t.match(errorOf(await client.call('SET', key, 'v')), /not UTF-8/);
    t.same(saved.calls, []);
  });

  await t.test('staleIfError serves the last value while the origin fails', async (t) => {
    const stale = origin.table('stale').fill({ a: 'old' });
    await client.call('GET', 'stale:a');
    stale.fill({ a: 'new' }).isDown = true;
    await clock.advance(server, 120);
    t.equal(await client.call('GET', 'stale:a'), 'old');
    t.match(errorOf(await client.call('GET', 'stale:b')), /stale:b.*the origin says no/);
    t.not(errorOf(await client.call('APPEND', 'stale:a', '!')), 'no error', 'no write builds on it');
    stale.isDown = false;
    t.equal(await client.call('GET', 'stale:a'), 'new');
  });

  await t.test('a fallback is never stored or built on', async (t) => {
    const backed = origin.table('backed').fill({ a: 1 });
    backed.isDown = true;
    t.equal(await client.call('GET', 'backed:a'), '7');
    t.equal(await client.call('GET', 'twice:a'), '14');
    t.not(errorOf(await client.call('INCR', 'backed:a')), 'no error');
    backed.isDown = false;
    t.same(await client.call('MGET', 'twice:a', 'backed:a'), ['2', '1']);
  });

  await t.test('a load times out, and its late answer is dropped', async (t) => {
    const hung = origin.table('hung').fill({ a: 'late' });
    hung.hold();
    t.match(errorOf(await client.call('GET', 'hung:a')), /hung:a.*timed out after 50 ms/);
    await hung.untilHeld();
    hung.fill({ a: 'fresh' }).release();
    await until(async () => (await client.call('GET', 'hung:a')) === 'fresh');
  });

  await t.test('the breaker opens, fails fast and recovers', async (t) => {
    const frail = origin.table('frail').fill({ a: 'v' });
    frail.isDown = true;
    for (const n of range(5)) await client.call('GET', `frail:${n}`);
    t.equal(await statOf(client, 'frail', 'circuit'), 'open');
    frail.take('load');
    const replies = await client.pipeline(range(100).map((n) => ['GET', `frail:more${n}`]));
    t.ok(replies.filter((reply) => /circuit is open.*says no/.test(errorOf(reply))).length > 80);
    t.ok(frail.take('load').length < 20, 'only probes go out');
    frail.isDown = false;
    await until(async () => (await client.call('GET', 'frail:a')) === 'v');
    t.equal(await statOf(client, 'frail', 'circuit'), 'closed');
  });

  await t.test('one bad entity does not cut off its table', async (t) => {
    for (const name of ['frail', 'frailBatch']) {
      origin.table(name).fill({ good: 'v' }).broken.add('bad');
      for (const n of range(20))
        await client.call('MGET', `${name}:bad`, ...(name === 'frail' ? [] : [`${name}:${n}`]));
      t.equal(await client.call('GET', `${name}:good`), 'v', name);
    }
    for (const n of range(20)) await client.call('MGET', `frailBatch:beside${n}`, 'frailBatch:bad');
    t.equal(await client.call('GET', 'frailBatch:nobody'), null, 'wherever it is in its batches');
  });

  await t.test('a hung origin gets only so many calls, and stalls nothing else', async (t) => {
    const values = range(1500).map((n) => `v${n}`);
    values.forEach((value, n) => user.fill({ [`many${n}`]: value }));
    user.take('load');
    user.hold();
    const read = client.call('MGET', ...range(1500).map((n) => `user:many${n}`));
    await user.untilHeld(1024);
    t.same(
      await other.pipeline([
        ['SET', 'plain', 'v'],
        ['GET', 'plain'],
        ['GET', 'batch:m2'],
      ]),
      ['OK', 'v', 'v2'],
    );
    t.equal(user.calls.length, 1024);
    user.release();
    t.same(await read, values);
  });

  await t.test('SIGTERM lets a load that is out answer its reader', async (t) => {
    user.fill({ last: 'word' }).hold();
    const read = client.call('GET', 'user:last');
    await user.untilHeld();
    await untilTakenUp(other, 'get', 1);
    const stopped = server.stop();
    await until(() => server.output().includes('Shutting down'));
    user.release();
    t.equal(await read, 'word');
    await Promise.all([client.close(), other.close()]);
    t.equal(await stopped, 0);
  });
}
