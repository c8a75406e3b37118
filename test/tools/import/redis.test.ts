// The copy of a live Redis. Redis 7.0 has no lifetimes of fields, so a Warmfront is the source for those.
import { isDeepStrictEqual } from 'node:util';
import t from 'tap';
import { copyRedis } from '../../../src/cli/import/redis.js';
import { keysOf, meta, run } from '../../commands/features/setup.js';
import { serve, startProxy } from '../../proxy/serving/setup.js';
import { describeStreams, fillStreams } from '../../proxy/trial/moves.js';
import { callsOf, NEEDS_ACL, NEEDS_CLUSTER, skipOn, startBackend } from '../../support/backend.js';
import { startChild } from '../../support/child.js';
import { Random, until } from '../../support/client.js';
import { startCluster } from '../../support/cluster.js';
import { HARD_SCORES, scoredMembers } from '../../support/scores.js';
import { startRedis, startWarmfront } from '../../support/servers.js';
import { MAIN, startSubcommand } from '../../support/subcommand.js';
import { startOrigin } from '../../tables/origin/mock.js';

const FAR = 4_000_000_000_000;
const origin = await startOrigin();
const tables = origin.writeModule(`
  saved: origin('saved', 'load', 'save'),
  twice: { from: ['saved'], compute: ([text]) => text + text },
  item: { type: 'vector', dim: 2 },
  plane: { tile: '1h', windows: { flights: { op: 'count', over: '7d' } } },
`);
const forming = NEEDS_CLUSTER.skip ? null : startCluster({ password: 'pw' });
t.teardown(async () => (await forming)?.dispose());
const [redis, server] = await Promise.all([serve(t, startBackend()), serve(t, startWarmfront({ tables }))]);
t.beforeEach(() => Promise.all([redis, server].map(({ client }) => client.call('FLUSHALL'))));

const urlOf = (to) => (typeof to === 'string' ? to : `redis://${to.address}`);
const start = (from, to, ...flags) => startSubcommand(copyRedis, [urlOf(from), '--url', urlOf(to), ...flags]);
const copy = (from, to, ...flags) => start(from, to, ...flags).ended;

/** Every key's type, deadline and exact bytes. */
async function contentsOf({ client }) {
  const keys = (await client.callRaw('KEYS', '*')).items.map(({ data }) => data).sort(Buffer.compare);
  const types = await client.pipeline(keys.map((key) => ['TYPE', key]));
  const reads = {
    string: ['GET'],
    hash: ['HGETALL'],
    set: ['SMEMBERS'],
    list: ['LRANGE', 0, -1],
    zset: ['ZRANGE', 0, -1, 'WITHSCORES'],
  };
  const values = await client.pipelineRaw(keys.map((key, index) => reads[types[index]].toSpliced(1, 0, key)));
  const deadlines = await client.pipeline(keys.map((key) => ['PEXPIRETIME', key]));
  return values.map((reply, index) => {
    const { items } = reply;
    const ordered = types[index] === 'zset' ? scoredMembers(reply) : reply.bytes;
    const width = { hash: 2, set: 1 }[types[index]];
    const members =
      width &&
      items.flatMap((item, at) =>
        at % width ? [] : Buffer.concat([item.bytes, items[at + width - 1].bytes]),
      );
    return [keys[index], types[index], deadlines[index], members ? members.sort(Buffer.compare) : ordered];
  });
}

const READER = NEEDS_ACL.skip ? urlOf(redis) : `redis://reader:p%40ss@${redis.address}`;
/** With no `MEMORY USAGE`, every collection goes in pages, as a large one does. */
const PAGER = `redis://pager:pw@${redis.address}`;
if (!NEEDS_ACL.skip)
  await run(redis.client, [
    ['ACL', 'SETUSER', 'reader', 'on', '>p@ss', '~*', '+@read', '+info'],
    ['ACL', 'SETUSER', 'pager', 'on', '>pw', '~*', '+@read', '+info', '-memory'],
  ]);

await t.test('every type is copied exactly, over what is there, by a user who can only read', async (t) => {
  const random = new Random(1);
  const members = [...Array.from({ length: 150 }, () => random.bytes(70)), ''];
  await run(redis.client, [
    ['MSET', '', '', ...keysOf('k', 600).flatMap((key) => [key, key])],
    ['SET', Buffer.from([0, 255, 13, 10]), random.bytes(100), 'PXAT', FAR],
    ['RPUSH', 'c:list', ...members, ''],
    ['SADD', 'c:set', ...members],
    ['HSET', 'c:hash', ...members.flatMap((member, index) => [`f${index}`, member])],
    ['ZADD', 'c:zset', ...members.flatMap((member, index) => [HARD_SCORES[index % 5], member])],
    ['PEXPIREAT', 'c:list', FAR],
  ]);
  const original = await contentsOf(redis);
  const spoil = () =>
    run(server.client, [
      ['RPUSH', 'c:list', 'earlier'],
      ['SET', 'c:hash', 'earlier', 'EX', 1000],
      ['DEL', 'c:set', 'c:zset'],
    ]);
  await spoil();
  t.match(await copy(READER, server, '--dry-run', '--match', 'c:*'), {
    code: 0,
    text: /^Would copy 4 keys: /,
  });
  t.equal(await server.client.call('DBSIZE'), 2);

  t.match(await copy(READER, server), {
    code: 0,
    text: /^Copied 606 keys in .*: 602 strings, 1 hash, 1 list, 1 set, 1 sorted set\.$/,
  });
  t.ok(isDeepStrictEqual(await contentsOf(server), original), 'whole');
  if (NEEDS_ACL.skip) return void t.pass('in pages', NEEDS_ACL);
  await spoil();
  t.equal((await copy(PAGER, server, '--match', 'c:*')).code, 0);
  t.ok(isDeepStrictEqual(await contentsOf(server), original), 'in pages');
  for (const name of ['hscan', 'sscan', 'zscan']) t.ok((await callsOf(redis.client, name)) > 1, name);
});

await t.test(
  'a page of large members is small',
  skipOn({ kvrocks: "Kvrocks's MEMORY USAGE is a rough estimate" }),
  async (t) => {
    await run(redis.client, [['RPUSH', 'large', ...Array(45).fill('v'.repeat(100_000))]]);
    const before = await callsOf(redis.client, 'lrange');
    t.equal((await copy(redis, server)).code, 0);
    t.equal(await server.client.call('LLEN', 'large'), 45);
    t.ok((await callsOf(redis.client, 'lrange')) >= before + 4);
  },
);

await t.test('the lifetimes of fields are copied, or the hash is listed', async (t) => {
  const other = await serve(t, startWarmfront());
  await run(other.client, [
    ['HSET', 'h', 'a', 1, 'b', 2],
    ['HPEXPIREAT', 'h', FAR, 'FIELDS', 1, 'b'],
  ]);
  t.match(await copy(other, server), { code: 0, notes: [/is a Warmfront. The events in its window tables/] });
  t.strictSame(await server.client.call('HPEXPIRETIME', 'h', 'FIELDS', 2, 'a', 'b'), [-1, FAR]);
  const old = await serve(t, startRedis());
  t.match(await copy(other, old), {
    code: 1,
    text: /unknown command 'HPEXPIREAT'[^]*1 key could not be copied/,
  });
  t.equal(await old.client.call('DBSIZE'), 0);
});

await t.test('what cannot be copied is listed, and the target keeps what it has there', async (t) => {
  await run(server.client, [
    ['FEATURE.ADD', 'plane:1', Date.now()],
    ['SET', 'item:1', '12345678'],
    ['SET', 'item:2', '12345678'],
    ['CONFIG', 'SET', 'proto-max-bulk-len', '100kb'],
  ]);
  t.teardown(() => server.client.call('CONFIG', 'SET', 'proto-max-bulk-len', '512mb'));
  await run(redis.client, [
    ['XADD', Buffer.from('log\xff\n', 'latin1'), '*', 'f', 'v'.repeat(200_000)],
    [
      'MSET',
      'good',
      1,
      'saved:1',
      'stale',
      'twice:1',
      1,
      'item:1',
      'short',
      'huge',
      'v'.repeat(200_000),
      'k'.repeat(70_000),
      1,
      'l'.repeat(200_000),
      1,
    ],
    ['HSET', 'plane:1', 'f', 1],
    ['HSET', 'item:2', 'f', 1],
  ]);
  const child = await startChild([process.execPath, MAIN, 'import', urlOf(redis), '--url', urlOf(server)]);
  t.equal(await child.exited, 1);
  for (const line of [
    /"log\\xff\\x0a": .* proto-max-bulk-len/,
    /"saved:1": .* would overwrite the origin/,
    /"twice:1": .* is derived/,
    /"item:1": the target refused it: ERR/,
    /"item:2": .* holds vectors/,
    /"plane:1": .* is made of events/,
    /"huge": .* proto-max-bulk-len/,
    /"k+"\.\.\.: .*key exceeds maximum/,
    /"l+"\.\.\.: .* proto-max-bulk-len/,
    /Copied 1 key .* 9 keys could not be copied/,
  ])
    t.match(child.output(), line);
  t.equal(await server.client.call('EXISTS', 'good', 'plane:1', 'item:1', 'item:2'), 4);
  t.strictSame(origin.table('saved').take('save'), []);
});

await t.test('a pattern, and a database', skipOn({ kvrocks: 'Kvrocks has one database' }), async (t) => {
  await run(redis.client, [
    ['MSET', 'a:1', 0, 'b:1', 0],
    ['SELECT', 3],
    ['MSET', 'a:2', 3, 'b:2', 3],
    ['SELECT', 0],
  ]);
  t.match((await copy(`${urlOf(redis)}/3`, server, '--match', 'a:*')).notes, [/^Database 0 has 2 keys too/]);
  t.strictSame(await server.client.call('KEYS', '*'), ['a:2']);

  // The target's derived table is of database 0, and does not stand in the way in database 3.
  await run(redis.client, [
    ['SELECT', 3],
    ['SET', 'twice:1', 3],
    ['SELECT', 0],
  ]);
  await run(server.client, [['FLUSHALL']]);
  t.has(await copy(redis, server, '--all-databases'), { code: 0 });
  t.strictSame(await server.client.info('keyspace'), {
    db0: 'keys=2,expires=0,avg_ttl=0',
    db3: 'keys=3,expires=0,avg_ttl=0',
  });
  await copy(redis, `${urlOf(server)}/5`);
  t.has(await server.client.info('keyspace'), { db5: 'keys=2,expires=0,avg_ttl=0' });
});

await t.test(
  'a large list that keeps changing, or an interrupted one, is not left in part',
  NEEDS_ACL,
  async (t) => {
    await run(redis.client, [['RPUSH', 'queue', ...keysOf('v', 50)]]);
    const busy = start(PAGER, server);
    let isOver = false;
    void busy.ended.then(() => (isOver = true));
    for (let serial = 0; !isOver; serial++) await redis.client.call('LSET', 'queue', -1, serial);
    t.match(await busy.ended, { code: 1, text: /"queue": it is a large list that kept changing/ });
    t.equal(await server.client.call('DBSIZE'), 0);

    await run(redis.client, [['CONFIG', 'RESETSTAT']]);
    await run(server.client, [['CLIENT', 'PAUSE', 60_000, 'WRITE']]);
    const interrupted = start(PAGER, server);
    await until(async () => (await callsOf(redis.client, 'lrange')) > 0);
    const ended = interrupted.stop();
    await server.client.call('CLIENT', 'UNPAUSE');
    t.match(await ended, { code: 1, text: /^interrupted\nThe copy is not complete/ });
    t.equal(await server.client.call('DBSIZE'), 0);
  },
);

await t.test('a source that has to wait is not left idle, for its timeout to drop', NEEDS_ACL, async (t) => {
  await run(redis.client, [['SET', 'k', 1]]);
  await run(server.client, [['CLIENT', 'PAUSE', 60_000, 'WRITE']]);
  const gets = await callsOf(redis.client, 'get');
  const waiting = start(READER, server);
  await until(async () => (await callsOf(redis.client, 'get')) > gets);
  await until(async () => / cmd=info user=reader/.test(await redis.client.call('CLIENT', 'LIST')));
  await server.client.call('CLIENT', 'UNPAUSE');
  t.match(await waiting.ended, { code: 0, text: /^Copied 1 key/ });
});

await t.test('a target that is the source, and other mistakes', async (t) => {
  const alias = `localhost:${redis.port}`;
  const proxy = await startProxy(t, { backends: redis.address });
  await t.test('a proxy that spells the source differently', async (t) => {
    const aliased = await startProxy(t, { backends: alias });
    t.match(await copy(redis, aliased), { code: 1, text: /is the source/ });
    t.match(await copy(aliased, redis), { code: 1, text: /is the source/ });
    t.match(await copy(proxy, aliased), { code: 1, text: /is the source/ }, 'both are proxies');
    t.strictSame(await redis.client.call('KEYS', '*probe*'), [], 'the check leaves no key');
  });
  await run(redis.client, [['SET', 'k', 1]]);
  // Not every source has users.
  const guarded = await serve(t, startRedis());
  await run(guarded.client, [['ACL', 'SETUSER', 'blind', 'on', '>hunter2', '~*', '+@read']]);
  for (const [from, to, fault, ...flags] of [
    [redis, `redis://${alias}`, /is the source/],
    [redis, proxy, /is the source/],
    [proxy, redis, /is the source/],
    [`redis://blind:hunter2@${guarded.address}`, server, /refuses INFO/],
    [`redis://nobody:hunter2@${guarded.address}`, server, /WRONGPASS/],
    [`redis://:hunter2@${redis.address}/x`, server, /the source must/],
    [`${urlOf(redis)}?db=3`, server, /not with db=/],
    [redis, server, /--table is for files/, '--table', 't'],
  ]) {
    const { code, text } = await copy(from, to, ...flags);
    t.match([code, text, text.includes('hunter2')], [1, fault, false]);
  }
});

await t.test(
  'a cluster is copied whole from any node, but not while slots move',
  NEEDS_CLUSTER,
  async (t) => {
    const cluster = await forming;
    const keys = keysOf('k', 60);
    const [first, last] = await Promise.all([0, 16383].map((slot) => cluster.ownerOf(slot)));
    for (const slot of [0, 8000, 16383]) {
      const client = await (await cluster.ownerOf(slot)).connect();
      // Each node takes its own, and redirects the rest.
      await client.pipeline([['AUTH', 'pw'], ...keys.map((key) => ['SET', key, 1])]);
      await client.close();
    }
    const source = `redis://:pw@${first.address}`;
    t.match(await copy(source, server), { code: 0, text: /^Copied 60 keys/ });
    t.equal(await server.client.call('EXISTS', ...keys), 60);
    await cluster.moveSlots([0], first, last, async () => {
      t.match(await copy(source, server), { code: 1, text: /is moving slots/ });
    });
  },
);

const NEEDS_CONSUMER_LISTS = skipOn({ kvrocks: "Kvrocks lists other groups' consumers in XINFO CONSUMERS" });
await t.test('streams keep their groups, as a dump and in pages', NEEDS_CONSUMER_LISTS, async (t) => {
  await fillStreams(redis.client);
  // A stream from before Redis 7 starts its count at its length, which leaves out the deleted entries that are pending.
  await run(redis.client, [['XSETID', 'stream', '600-0', 'ENTRIESADDED', 588]]);
  t.teardown(() => redis.client.call('ACL', 'SETUSER', 'default', '+@all'));
  // Without DUMP, a small stream is rebuilt in one step. Without MEMORY USAGE, any stream counts as large.
  for (const rule of ['+@all', '-dump', '-memory']) {
    await run(redis.client, [['ACL', 'SETUSER', 'default', rule]]);
    await server.client.call('FLUSHALL');
    t.match(await copy(redis, server), { code: 0, lines: [/: 2 streams.$/] });
    t.ok(isDeepStrictEqual(await describeStreams(server.client), await describeStreams(redis.client)));
  }
});

await t.test('between Warmfronts, a value keeps its cost and its event time', async (t) => {
  const other = await serve(t, startWarmfront());
  await run(other.client, [['FEATURE.SET', 'key', 'value', 'COST', 900, 'TS', 7, 'EX', 1000]]);
  t.match(await copy(other, server), { code: 0 });
  t.equal(Number((await meta(server.client, 'key'))['cost-ms']), 900);
  t.equal(await server.client.call('OBJECT', 'TS', 'key'), '7');
  t.equal(await server.client.call('PEXPIRETIME', 'key'), await other.client.call('PEXPIRETIME', 'key'));
});
