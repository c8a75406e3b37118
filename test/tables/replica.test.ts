import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { keysOf, load, meta, run, stats } from '../commands/features/setup.js';
import { until } from '../support/client.js';
import { untilCaughtUp } from '../support/replication.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';
import { RunningClock } from '../support/stopped-clock.js';
import { keysIn, near, set } from './semantic/setup.js';
import { HOUR, windowsOf } from './windows/setup.js';

const LIFETIME_MS = 100_000;
const ORIGIN = join(temporaryFolder(), 'origin.json');
const setOrigin = (rows) => writeFileSync(ORIGIN, JSON.stringify(rows));

/** The origin is a file. A save of `slow` ends only when the test has taken it out of the file again. */
const moduleText = (tile) => `
  import { readFileSync, writeFileSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  const rows = () => { try { return JSON.parse(readFileSync(${JSON.stringify(ORIGIN)}, 'utf8')); } catch { return rows(); } };
  export default {
    input: { type: 'string' },
    profile: { type: 'hash' },
    double: { type: 'string', from: ['input'], compute: ([input]) => input && input + input },
    names: { type: 'string', from: ['profile'], compute: ([profile]) => profile && Object.keys(profile).join() },
    user: {
      type: 'string', negativeTtl: '1h', fallback: 'fallback', timeout: '1m',
      load(id) { if (id === 'broken') throw new Error('down'); return rows()[id]; },
      async save(id, value) {
        writeFileSync(${JSON.stringify(ORIGIN)}, JSON.stringify({ ...rows(), [id]: value }));
        while (id === 'slow' && rows().slow) await sleep(5);
      },
    },
    greeting: { type: 'string', from: ['user'], compute: ([user]) => 'hello ' + user },
    listed: { type: 'string', load: (id) => rows()[id], entities: () => Object.keys(rows()) },
    planned: { type: 'string', from: ['input'], compute: ([input]) => input, schedule: { every: '1h', entities: () => ['1'] } },
    card: { tile: '${tile}', windows: { total: { op: 'sum', of: 'amount', over: '2d' } } },
    answer: { type: 'string', semantic: { dim: 3, threshold: 0.9 } },
  };`;

async function startNodeWithTables() {
  const tables = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(tables, moduleText('1h'));
  const clock = new RunningClock();
  const server = await startWarmfront({ maxmemory: '1mb', 'repl-timeout': 3600, tables }, clock.options);
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const setTile = (tile) => {
    writeFileSync(tables, moduleText(tile));
    return client.call('FEATURE.RELOAD');
  };
  return { server, client, clock, setTile };
}

setOrigin({ a: 'first', b: 'first' });
const [primary, replica] = await Promise.all([startNodeWithTables(), startNodeWithTables()]);
const get = (key) => replica.client.call('GET', key);
const follow = (node, { server }) => node.client.call('REPLICAOF', '127.0.0.1', server.port);
const now = Date.now();

async function write(...commands) {
  const replies = await run(primary.client, commands);
  await untilCaughtUp(primary, replica);
  return replies;
}

async function importBatch({ client }, amount) {
  const end = Math.floor(now / HOUR - 2) * HOUR;
  const token = await client.call('FEATURE.BATCH', 'card', 'BEGIN', end);
  await run(client, [
    ['FEATURE.STAGE', 'card:1', token, end - 1, 'amount', amount],
    ['FEATURE.BATCH', 'card', 'COMMIT', token],
  ]);
}

await t.test('nothing that a server knew of its own data outlives a full copy', async (t) => {
  for (const [node, value] of [
    [primary, 1],
    [replica, 2],
  ]) {
    await run(node.client, [['SET', 'input:1', value], set(`answer:${value}`, 0)]);
    await importBatch(node, value);
    t.strictSame(await node.client.call('MGET', 'double:1', 'listed:a', 'card:1'), [
      `${value}${value}`,
      'first',
      `{"total":${value}}`,
    ]);
  }
  await load(primary.client, keysOf('big', 2000), { bytes: 5000 });
  const [watcher, reader, backup] = await Promise.all([1, 2, 3].map(() => replica.server.connect()));
  await watcher.call('WATCH', 'absent');
  await run(backup, [['BACKUP', 'BEGIN']]);
  primary.server.freeze();
  await follow(replica, primary);
  const read = reader.call('XREAD', 'BLOCK', 0, 'STREAMS', 'stream', '$');
  await until(async () => (await replica.client.info('clients')).blocked_clients === 1);

  primary.server.thaw();
  await untilCaughtUp(primary, replica);
  await until(async () => (await meta(replica.client, 'planned:1')).tier !== 'none');
  t.strictSame(await replica.client.call('MGET', 'double:1', 'planned:1', 'listed:b', 'card:1'), [
    '11',
    '1',
    'first',
    '{"total":1}',
  ]);
  t.strictSame(keysIn(await replica.client.call(...near('answer', 0, 'COUNT', 5))), ['answer:1']);
  t.match(await backup.call('BACKUP', 'READ'), { message: /replaced by a full copy/ });
  await write(['SET', 'absent', 1], ['XADD', 'stream', '1-1', 'a', 'b']);
  t.equal((await watcher.pipeline([['MULTI'], ['EXEC']]))[1], null);
  t.match(await read, [['stream']]);
});

await t.test('derived keys, windows and the semantic index follow their inputs', async (t) => {
  const watcher = await replica.server.connect();
  await watcher.call('WATCH', 'double:1');
  await write(['SET', 'input:1', 3], ['DEL', 'answer:1'], set('answer:2', 1));
  t.equal(await get('double:1'), '33');
  t.equal((await watcher.pipeline([['MULTI'], ['EXEC']]))[1], null);
  t.strictSame(keysIn(await replica.client.call(...near('answer', 0, 'COUNT', 5))), ['answer:2']);

  await importBatch(primary, 10);
  // Events of the open tile alternate with late ones, which fall in tiles that the replica has merged.
  for (const [index, hoursAgo] of [0, 2, 0, 1, 2].entries()) {
    await write(['FEATURE.ADD', 'card:1', now - hoursAgo * HOUR, 'amount', 1]);
    t.strictSame(await windowsOf(replica.client, 'card:1'), { total: 11 + index });
  }
});

await t.test('what only the replica has loaded goes with a deletion or an invalidation', async (t) => {
  const loaded = () => replica.client.call('MGET', 'greeting:a', 'user:b', 'user:new', 'listed:new');
  t.strictSame(await loaded(), ['hello first', 'first', null, null]);
  setOrigin({ a: 'second', b: 'second', new: 'second' });
  await write(['DEL', 'user:a'], ['UNLINK', 'user:new', 'listed:new']);
  t.strictSame(await loaded(), ['hello second', 'first', 'second', 'second']);
  await write(['FEATURE.SET', 'costly:1', 1, 'COST', 1000]);
  t.equal(await get('costly:1'), '1');
  await write(['FEATURE.INVALIDATE', 'user'], ['FEATURE.INVALIDATE', 'costly']);
  t.strictSame(await replica.client.call('MGET', 'user:b', 'costly:1'), ['second', null]);
  t.match(await replica.client.call('FEATURE.INVALIDATE', 'user'), { message: /^READONLY/ });
  t.match(await replica.client.call('FEATURE.GET', 'missing', 'LEASE', 1000), { message: /^READONLY/ });
});

await t.test(
  'a function sees no key or field that has expired, though the primary still has it',
  async (t) => {
    await write(
      ['SET', 'user:a', 'written', 'PX', LIFETIME_MS],
      ['SET', 'user:broken', 'written', 'PX', LIFETIME_MS],
      ['HSET', 'profile:1', 'kept', 1, 'brief', 1],
      ['HSET', 'profile:2', 'brief', 1],
      ...[1, 2].map((id) => ['HPEXPIRE', `profile:${id}`, LIFETIME_MS, 'FIELDS', 1, 'brief']),
    );
    const reads = ['MGET', 'user:a', 'greeting:a', 'user:broken', 'names:1', 'names:2'];
    t.strictSame(await replica.client.call(...reads), [
      'written',
      'hello written',
      'written',
      'kept,brief',
      'brief',
    ]);
    await replica.clock.advance(replica.server, LIFETIME_MS + 1000);
    for (const value of ['third', 'fourth']) {
      setOrigin({ a: value });
      const expected = [value, `hello ${value}`, 'fallback', 'kept', null];
      t.strictSame(await replica.client.call(...reads), expected);
      t.strictSame((await run(replica.client, [['MULTI'], reads, ['EXEC']])).at(-1), [expected]);
      t.strictSame(await replica.client.call('EVAL_RO', "return redis.call('GET', 'user:a')", 0), value);
    }
    t.equal((await stats(replica.client, 'names')).computes, 4, 'the results without the fields are cached');
    await write(['PERSIST', 'user:a']);
    t.strictSame(await replica.client.call('MGET', 'user:a', 'greeting:a'), ['written', 'hello written']);
  },
);

await t.test(
  "a replica refuses windows that its module does not fit, until it has its primary's",
  async (t) => {
    await write(['DEL', 'card:1', '__warmfront__batch/card']);
    t.equal(await primary.setTile('1d'), 'OK');
    await write(['FEATURE.ADD', 'card:1', now, 'amount', 5]);
    t.match(await get('card:1'), { message: /its tiles are of 86400000 ms/ });
    t.equal(await replica.setTile('1d'), 'OK');
    t.strictSame(await windowsOf(replica.client, 'card:1'), { total: 5 });
  },
);

await t.test('a demotion ends leases, and does not deny a save that has reached the origin', async (t) => {
  const [writer, waiter] = await Promise.all([1, 2].map(() => primary.server.connect()));
  await primary.client.call('FEATURE.GET', 'missing', 'LEASE', 1_000_000);
  const waiting = waiter.call('FEATURE.GET', 'missing', 'LEASE', 1000);
  const writing = writer.call('SET', 'user:slow', 1);
  await until(() => readFileSync(ORIGIN, 'utf8').includes('slow'));
  await replica.client.call('REPLICAOF', 'NO', 'ONE');
  await follow(primary, replica);
  setOrigin({});
  t.match(await waiting, { message: /^READONLY/ });
  t.match(await writing, { message: /has gone to the origin/ });
  await untilCaughtUp(replica, primary);
  t.equal((await replica.client.info('stats')).sync_full, 0);
  for (const { server } of [primary, replica]) t.notMatch(server.output(), /"level":(50|"error")/);
});

await t.test('a full copy whose tiles do not fit the module is kept, with a warning', async (t) => {
  const [source, copy] = [replica, primary];
  const warnings = () => copy.server.output().split('its tiles are of 86400000 ms').length - 1;
  await run(copy.client, [['REPLICAOF', 'NO', 'ONE'], ['FLUSHALL']]);
  t.equal(await copy.setTile('1h'), 'OK');
  t.equal(warnings(), 0);
  await follow(copy, source);
  await untilCaughtUp(source, copy);
  await until(() => warnings() === 1);
  t.match(await copy.client.call('GET', 'card:1'), { message: /its tiles are of 86400000 ms/ });
  t.equal(await copy.client.call('GET', 'double:1'), '33');
});
