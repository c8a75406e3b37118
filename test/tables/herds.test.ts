import t, { type Test } from 'tap';
import { until } from '../support/client.js';
import { type Settings, startWarmfront } from '../support/servers.js';
import { StoppedClock } from '../support/stopped-clock.js';
import { untilTakenUp, watchCommands } from '../support/taken-up.js';
import { bothWays } from './both-ways.js';
import { startOrigin } from './origin/mock.js';
import { errorOf, range } from './origin/probes.js';

const TTL_MS = 1600;
/** A read this close to the end of a lifetime always starts a renewal. */
const LEAD_MS = 10;
const LONG_MS = 60_000;
const TABLES = `
  cold: { ...origin('cold', 'load'), timeout: '1m' },
  hot: { ...origin('hot', 'load'), ttl: ${TTL_MS}, timeout: '1m' },
  rare: { ...origin('rare', 'load'), ttl: ${TTL_MS}, timeout: '1m' },
  under: { ...origin('under', 'load'), ttl: ${TTL_MS}, timeout: '1m' },
  brief: { ...origin('brief', 'load'), ttl: ${TTL_MS}, timeout: '1m' },
  over: { from: ['under'], compute: ([value]) => value, timeout: '1m' },
`;

await bothWays(t, async (t, settings) => {
  await checkRenewals(t, settings);
  await checkHerds(t, settings);
});

async function checkRenewals(t: Test, settings: Settings): Promise<void> {
  const origin = await startOrigin();
  const clock = new StoppedClock();
  const server = await startWarmfront({ tables: origin.writeModule(TABLES), ...settings }, clock.options);
  t.teardown(() => server.dispose());
  const [client, watcher] = await Promise.all([server.connect(), server.connect()]);
  const readOften = (key: string) => client.pipeline(Array(20).fill(['GET', key]));

  await t.test('a hot key is renewed behind its readers, and an unpopular one is not', async (t) => {
    origin.table('rare').fill({ a: 'v' });
    await client.call('GET', 'rare:a');
    for (const [key, name] of [
      ['hot:a', 'hot'],
      ['over:a', 'under'],
    ]) {
      const table = origin.table(name).fill({ a: '0' });
      await client.call('GET', key);
      for (let round = 1; round <= 3; round++) {
        const [old, renewed] = [String(round - 1), String(round)];
        table.fill({ a: renewed }).take('load');
        table.hold();
        await clock.advance(server, TTL_MS - LEAD_MS);
        t.equal(await client.call('GET', key), old);
        await table.untilHeld();
        t.same(await readOften(key), Array(20).fill(old), `readers of ${key} do not wait for the load`);
        table.release();
        await until(async () => (await client.call('GET', key)) === renewed);
        t.same(table.take('load'), [['a']]);
      }
    }
    t.same(origin.table('rare').take('load'), [['a']]);
  });

  await t.test('a renewal that outlasts its record is still the one load', async (t) => {
    const brief = origin.table('brief').fill({ a: 'old' });
    await client.call('GET', 'brief:a');
    brief.fill({ a: 'new' }).take('load');
    brief.hold();
    await clock.advance(server, TTL_MS - LEAD_MS);
    t.equal(await client.call('GET', 'brief:a'), 'old');
    await brief.untilHeld();
    await clock.advance(server, 2 * LEAD_MS);
    const waiting = client.call('FEATURE.GET', 'brief:a');
    await untilTakenUp(watcher, 'feature.get', 1);
    brief.release();
    t.equal(await waiting, 'new');
    t.same(brief.take('load'), [['a']]);
  });
}

async function checkHerds(t: Test, settings: Settings): Promise<void> {
  const origin = await startOrigin();
  const server = await startWarmfront({
    tables: origin.writeModule(TABLES),
    ...settings,
  });
  t.teardown(() => server.dispose());
  const connect = (count: number) => Promise.all(range(count).map(() => server.connect()));
  const [client, other, watcher] = await connect(3);
  const lease = async (who: typeof client, key: string, ms = LONG_MS) =>
    (await who.call('FEATURE.GET', key, 'LEASE', ms)) as [string, string];

  await t.test('1,000 readers of a missing key cause one load', async (t) => {
    const cold = origin.table('cold').fill({ a: 'v' });
    const readers = [];
    while (readers.length < 1000) readers.push(...(await connect(100)));
    cold.hold();
    const replies = Promise.all(readers.map((reader) => reader.call('GET', 'cold:a')));
    await cold.untilHeld();
    await untilTakenUp(watcher, 'get', 1000);
    cold.release();
    t.same(await replies, Array(1000).fill('v'));
    t.same(cold.take('load'), [['a']]);
    await Promise.all(readers.map((reader) => reader.close()));
  });

  await t.test('one caller gets a lease, and the rest wait for its write', async (t) => {
    const [kind, token] = await lease(client, 'job:one');
    t.equal(kind, 'lease');
    const waiters = await connect(20);
    const replies = Promise.all(waiters.map((waiter) => lease(waiter, 'job:one')));
    await untilTakenUp(watcher, 'feature.get', 21);
    t.equal(await other.call('FEATURE.SET', 'job:one', 'forged', 'LEASE', 'wrong'), null);
    t.equal(await other.call('GET', 'job:one'), null, 'a plain read does not wait');
    t.equal(await client.call('FEATURE.SET', 'job:one', 'made', 'LEASE', token), 'OK');
    t.same(await replies, Array(20).fill(['hit', 'made']));
    t.equal(await client.call('FEATURE.SET', 'job:one', 'again', 'LEASE', token), null);
    t.same(await lease(other, 'job:one'), ['hit', 'made']);
    await Promise.all(waiters.map((waiter) => waiter.close()));
  });

  await t.test('a lease that runs out passes to one waiter', async (t) => {
    const [, expired] = await lease(client, 'job:slow', 50);
    const waiters = await connect(3);
    const replies = waiters.map((waiter) => lease(waiter, 'job:slow'));
    const [, token] = await Promise.race(replies);
    t.equal(await client.call('FEATURE.SET', 'job:slow', 'late', 'LEASE', expired), null);
    t.equal(await client.call('FEATURE.SET', 'job:slow', 'made', 'LEASE', token), 'OK');
    t.same((await Promise.all(replies)).sort(), [
      ['hit', 'made'],
      ['hit', 'made'],
      ['lease', token],
    ]);
    await Promise.all(waiters.map((waiter) => waiter.close()));
  });

  await t.test('a write, DEL or flush voids a lease', async (t) => {
    for (const [name, ...rest] of [
      ['SET', 'job:void', 'v'],
      ['DEL', 'job:void'],
      ['UNLINK', 'job:void'],
      ['FLUSHALL'],
    ]) {
      await client.call('FLUSHALL');
      const [, token] = await lease(client, 'job:void');
      const waiting = lease(other, 'job:void');
      await untilTakenUp(watcher, 'feature.get', 2);
      await watcher.call(name, ...rest);
      t.equal((await waiting)[0], name === 'SET' ? 'hit' : 'lease', name);
      t.equal(await client.call('FEATURE.SET', 'job:void', 'stale', 'LEASE', token), null);
      t.equal(await other.call('GET', 'job:void'), name === 'SET' ? 'v' : null);
    }
  });

  await t.test('bad lease arguments grant nothing', async (t) => {
    for (const options of [
      ['LEASE'],
      ['LEASE', 0],
      ['LEASE', -1],
      ['LEASE', 'soon'],
      ['LEASE', 1.5],
      ['LEASE', 3_600_001],
      ['LEASE', 5, 'MAXAGE', 5],
    ])
      t.match(errorOf(await client.call('FEATURE.GET', 'job:bad', ...options)), /^ERR /, options.join(' '));
    t.match(errorOf(await client.call('FEATURE.SET', 'job:bad', 'v', 'LEASE')), /syntax/);
    t.equal(await client.call('FEATURE.SET', 'job:bad', 'v', 'LEASE', ''), null);
    t.match(
      errorOf(await client.call('FEATURE.GET', 'over:none', 'LEASE', 5)),
      /derived key cannot be leased/,
    );
    t.equal((await lease(client, 'job:bad'))[0], 'lease');
  });

  await t.test('crossed pipelines of leases do not deadlock', async (t) => {
    const get = (key: string) => `FEATURE.GET job:${key} LEASE ${LONG_MS}\r\n`;
    // Each has one token, and waits for the other's key. Tokens must not be held back behind that wait.
    const [, tokenOfY] = await lease(other, 'job:y');
    client.write(get('x') + get('y'));
    const [first] = await client.read();
    const untilOtherRuns = await watchCommands(other, watcher);
    other.write(get('x'));
    await untilOtherRuns('feature.get');
    await watcher.pipeline([
      ['FEATURE.SET', 'job:x', 'X', 'LEASE', first.items[1].data],
      ['FEATURE.SET', 'job:y', 'Y', 'LEASE', tokenOfY],
    ]);
    const seen = [...(await client.read()), ...(await other.read())];
    t.same(
      seen.map(({ items }) => items.map(({ data }) => String(data))),
      [
        ['hit', 'Y'],
        ['hit', 'X'],
      ],
    );

    const crossed = (who: typeof client, keys: string[]) =>
      who.pipeline(keys.map((key) => ['FEATURE.GET', key, 'LEASE', 30]));
    const replies = await Promise.all([crossed(client, ['p', 'q', 'p']), crossed(other, ['q', 'p', 'q'])]);
    t.same(
      replies.flat().map((reply) => (reply as string[])[0]),
      Array(6).fill('lease'),
      'with no write, expiry frees them',
    );
  });
}
