// Collections and the lifetimes of fields, in moves and in copies. Redis 7.0 has no such lifetimes, and Warmfront has.
import { isDeepStrictEqual } from 'node:util';
import t from 'tap';
import { fieldsOf, keysOf, meta, run } from '../commands/features/setup.js';
import { countKeys, startBackend } from '../support/backend.js';
import { Random, until } from '../support/client.js';
import { startRelay } from '../support/pool.js';
import { HARD_SCORES, scoredMembers } from '../support/scores.js';
import { startRedis, startWarmfront } from '../support/servers.js';
import { RunningClock } from '../support/stopped-clock.js';
import { watchCommands } from '../support/taken-up.js';
import { configure, plain, serve, startProxy } from './serving/setup.js';
import { findKey, placement, ringOf } from './trial/rig.js';

const FAR = 4_000_000_000_000;
/** The clocks jump past this lifetime. It is so long that real time does not end it first. */
const BRIEF_MS = 60_000;

const [proxyClock, ownerClock] = [new RunningClock(), new RunningClock()];
const startOwner = () => startWarmfront({}, ownerClock.options);
// `o` is always Redis 7.0.
const [o, r, s, v, w] = await Promise.all(
  [startRedis, startBackend, startBackend, startOwner, startWarmfront].map((start) => serve(t, start())),
);
const relay = await startRelay(v);
t.teardown(() => relay.close());
const nodes = { o, r, s, v: { address: relay.address, client: v.client }, w };
const ring = (names) => ringOf(Object.fromEntries([...names].map((name) => [name, nodes[name]])));
const settings = { backends: ring('r'), 'max-staleness': 100, 'hot-key-replicas': 0 };
const proxy = await startProxy(t, { ...settings, 'backend-timeout': 600_000 }, proxyClock.options);
const { client } = proxy;
t.beforeEach(() => client.call('FLUSHALL'));

/** Changes the ring and moves the keys. Gives what the moves replied, and finishes only if `isFinal`. */
async function moveTo(names, isFinal = true) {
  await configure(client, { backends: ring(names) });
  const { change, backends } = fieldsOf(await client.call('POOL', 'STATUS'));
  const replies = [];
  for (const [backend] of backends) {
    do replies.push(fieldsOf(await client.call('POOL', 'MOVE', backend, replies.at(-1)?.cursor ?? 0)));
    while (replies.at(-1).cursor !== '0');
  }
  if (isFinal) await run(client, [['POOL', 'FINISH', change]]);
  return replies;
}

await t.test('lists, sets and sorted sets move between any two kinds of backend', async (t) => {
  const random = new Random(1);
  const reads = [];
  // The large ones are read in pages, or between two Redis as dumps.
  for (const [size, count, bytes] of [
    ['small', 6, 3],
    ['large', 1100, 4000],
  ]) {
    const members = ['', ...Array.from({ length: count }, () => random.bytes(bytes))];
    await run(r.client, [
      ['RPUSH', `list:${size}`, ...members, ''],
      ['SADD', `set:${size}`, ...members],
      ['ZADD', `zset:${size}`, ...members.flatMap((member, index) => [HARD_SCORES[index % 5], member])],
      ['PEXPIREAT', `zset:${size}`, FAR],
    ]);
    reads.push(
      ['LRANGE', `list:${size}`, 0, -1],
      ['SMEMBERS', `set:${size}`],
      ['ZRANGE', `zset:${size}`, 0, -1, 'WITHSCORES'],
      ['PEXPIRETIME', `zset:${size}`],
    );
  }
  const contentsOf = async (node) =>
    (await node.client.pipelineRaw(reads)).map((reply, index) => {
      const [name] = reads[index];
      if (name === 'SMEMBERS') return reply.items.map(({ data }) => data).sort(Buffer.compare);
      return name === 'ZRANGE' ? scoredMembers(reply) : reply.bytes;
    });
  const original = await contentsOf(r);
  for (const [from, to] of ['rs', 'sv', 'vr']) {
    await moveTo(to);
    t.ok(isDeepStrictEqual(await contentsOf(nodes[to]), original), `from ${from} to ${to}`);
    t.equal(await countKeys(nodes[from].client), 0);
  }
});

await t.test('the lifetimes of fields move, but not to a backend that would lose them', async (t) => {
  await moveTo('o');
  t.match(plain(await client.call('HTTL', 'h', 'FIELDS', 1, 'f')), /^ERR unknown command 'HTTL'/);
  await moveTo('v');
  const names = keysOf('f', 2500);
  const listed = (some) => ['FIELDS', some.length, ...some];
  await run(client, [
    ['HSET', 'h', ...names.flatMap((name) => [name, name])],
    ['HPEXPIREAT', 'h', FAR, ...listed(names.slice(2))],
    ['HPEXPIREAT', 'h', FAR + 1, ...listed(['f:1'])],
    ['HSET', 'plain', 'f', 1],
  ]);
  const deadlines = [-1, FAR + 1, ...Array(2498).fill(FAR)];
  await moveTo('w');
  t.strictSame(await w.client.call('HPEXPIRETIME', 'h', ...listed(names)), deadlines);
  t.strictSame(await w.client.call('HMGET', 'h', ...names), names);

  t.match(JSON.stringify(await moveTo('o', false)), `have lifetimes cannot be moved to ${o.address}`);
  t.strictSame(await o.client.call('KEYS', '*'), ['plain'], 'the rest of its batch moves');
  t.strictSame(await client.call('HPEXPIRETIME', 'h', ...listed(names)), deadlines, 'it is still read');
  await w.client.call('DEL', 'h');
  await moveTo('o');
  await moveTo('r');
});

/** Gives a field a lifetime, has its hash copied, and returns the replies to reads that are sent after it expires. */
async function expireWhileCopied(key, makeCopy) {
  await run(client, [
    ['HSET', key, 'brief', 1, 'lasting', 2],
    ['HPEXPIRE', key, BRIEF_MS, 'FIELDS', 1, 'brief'],
  ]);
  await until(makeCopy, 30_000);
  const untilClientRuns = await watchCommands(client, await proxy.connect());
  // The owner's report of the expiry is held back, so the copy has to end by itself.
  relay.stall();
  await Promise.all([ownerClock.advance(v, BRIEF_MS + 20), proxyClock.advance(proxy, BRIEF_MS + 20)]);
  const replies = client.pipeline(Array(30).fill(['HGETALL', key]));
  await untilClientRuns('hgetall');
  relay.resume();
  return replies;
}

const keyOn = (name, prefix) => findKey(prefix, (key) => placement('r', 'v')(key) === name);

await t.test('a near copy ends with its first field', async (t) => {
  await moveTo('rv');
  await configure(client, { 'max-staleness': 600_000 });
  const key = keyOn('v', 'near');
  const replies = await expireWhileCopied(key, async () => {
    await client.call('HGET', key, 'brief');
    return (await meta(client, key)).tier === 'memory';
  });
  t.strictSame(replies, Array(30).fill(['lasting', '2']));
});

/** Repeats a read until copies answer it, and gives its last replies. */
async function heat(read) {
  const copyReads = async () => (await client.info('pool')).hot_key_copy_reads;
  const before = await copyReads();
  let replies;
  await until(async () => {
    replies = await client.pipeline(Array(30).fill(read));
    return (await copyReads()) > before;
  });
  return replies;
}

await t.test('so does the copy of a hot key, even on a backend with no lifetimes', async (t) => {
  await configure(client, { 'near-cache': 'no', 'hot-key-replicas': 1, 'hot-key-threshold': 20 });
  const key = keyOn('v', 'hot');
  const replies = await expireWhileCopied(key, () => heat(['HGETALL', key]));
  t.strictSame(replies, Array(30).fill(['lasting', '2']));
  t.strictSame(await heat(['HGETALL', key]), replies, 'and is then made again');
});

await t.test('hot lists, sets and sorted sets are read from copies', async (t) => {
  for (const [owner, write, read, expected] of [
    ['r', ['RPUSH', 'b', 'a'], ['LRANGE', 0, -1], ['b', 'a']],
    ['v', ['SADD', 'a'], ['SMISMEMBER', 'a', 'b'], [1, 0]],
    ['r', ['ZADD', 2, 'a', 1.5, 'b'], ['ZRANGE', 0, -1, 'WITHSCORES'], ['b', '1.5', 'a', '2']],
  ]) {
    const key = keyOn(owner, write[0]);
    await run(client, [write.toSpliced(1, 0, key)]);
    t.strictSame(await heat(read.toSpliced(1, 0, key)), Array(30).fill(expected), read[0]);
    const other = (owner === 'r' ? v : r).client;
    const copies = await other.call('KEYS', '__warmfront__/copy/*');
    const held = await other.pipeline(copies.map((name) => read.toSpliced(1, 0, name)));
    t.ok(
      held.some((reply) => isDeepStrictEqual(reply, expected)),
      'the other backend has it',
    );
  }
});
