// Changes of the ring while a backend is in a passing state, such as `BUSY` or over `maxmemory`.
import t from 'tap';
import { keysOf, run } from '../commands/features/setup.js';
import { until } from '../support/client.js';
import { startRelay } from '../support/pool.js';
import { startRedis, startWarmfront } from '../support/servers.js';
import { configure, fieldsOf, serve, startProxy } from './serving/setup.js';
import { rebalance, urlOf } from './trial/command-line.js';
import { describeStreams, fillStreams, moveKeys } from './trial/moves.js';
import { errorOf, findKey, placement, ringOf, untilDown } from './trial/rig.js';

const PATIENT_MS = 30_000;
const keys = keysOf('key', 300);
const values = keys.map((key) => key.padEnd(1100));

/** A proxy over `old`, which holds the keys, and an empty backend `next`. */
async function startPool(t) {
  const [old, next] = await Promise.all(
    [1, 2].map(() => serve(t, startRedis({ 'enable-debug-command': 'yes' }))),
  );
  const proxy = await startProxy(t, { backends: ringOf({ old }), 'near-cache': 'no' });
  await run(old.client, [['MSET', ...keys.flatMap((key, index) => [key, values[index]])]]);
  return { old, next, proxy, client: proxy.client };
}

async function countIntact(client) {
  const replies = await client.call('MGET', ...keys);
  return replies.filter((value, index) => value === values[index]).length;
}

/** Each puts a backend in a state, and gives the way out of it. */
const STATES = {
  // This comes first, because a backend that returns to the ring would have to answer within the short timeout.
  async frozen(leaver, { client }) {
    leaver.freeze();
    await configure(client, { 'backend-timeout': 50 });
    await client.call('GET', keys[0]);
    return async () => {
      await configure(client, { 'backend-timeout': PATIENT_MS });
      leaver.thaw();
    };
  },
  async BUSY(leaver) {
    await configure(leaver.client, { 'busy-reply-threshold': 1 });
    const looping = (await leaver.connect()).call('EVAL', 'while true do end', 0).catch(() => undefined);
    await until(async () => errorOf(await leaver.client.call('PING')).startsWith('BUSY'));
    return () => Promise.all([leaver.client.call('SCRIPT', 'KILL'), looping]);
  },
  async LOADING(leaver) {
    // Redis answers between the keys that it loads, and takes `CONFIG SET` meanwhile.
    await configure(leaver.client, {
      'key-load-delay': 100_000,
      'loading-process-events-interval-bytes': 1024,
      rdbcompression: 'no',
    });
    const loading = (await leaver.connect()).call('DEBUG', 'RELOAD');
    await until(async () => errorOf(await leaver.client.call('PING')).startsWith('LOADING'));
    return () => Promise.all([configure(leaver.client, { 'key-load-delay': 0 }), loading]);
  },
  async MASTERDOWN(leaver, { other }) {
    await configure(leaver.client, { 'replica-serve-stale-data': 'no', masterauth: 'wrong' });
    // The primary has no password, so it refuses the replica's.
    await run(leaver.client, [['REPLICAOF', '127.0.0.1', other.port]]);
    return () => leaver.client.call('REPLICAOF', 'NO', 'ONE');
  },
  async NOAUTH(leaver) {
    await configure(leaver.client, { requirepass: 'secret' });
    return () => configure(leaver.client, { requirepass: '' });
  },
  async maxclients(leaver) {
    await configure(leaver.client, { maxclients: 1 });
    return () => configure(leaver.client, { maxclients: 100 });
  },
};

await t.test('a backend that leaves in a passing state keeps its keys until they move', async (t) => {
  const { old, next, client } = await startPool(t);
  let [leaver, other] = [old, next];
  for (const [state, enter] of Object.entries(STATES)) {
    const recover = await enter(leaver, { other, client });
    // Under one name, the newcomer could pass for a promoted replica.
    t.equal(await client.call('CONFIG', 'SET', 'backends', ringOf({ old: other })), 'OK', state);
    t.not(await client.call('GET', keys[0]), null, `${state}: no key reads as absent`);
    await recover();
    await untilDown(client, 0);
    t.strictSame(await moveKeys(client), []);
    t.equal(await countIntact(other.client), keys.length, `${state}: every key has moved`);
    [leaver, other] = [other, leaver];
  }
});

await t.test('rebalance fails while keys wait, and when they were abandoned without its leave', async (t) => {
  const { old, next, proxy, client } = await startPool(t);
  await STATES.BUSY(old);
  await configure(client, { backends: ringOf({ next }) });
  t.match(await rebalance([urlOf(proxy)]), { code: 1, output: `${old.address} does not answer (BUSY` });
  t.match(errorOf(await client.call('POOL', 'ABANDON', next.address)), /is in the ring/);
  t.match(await rebalance([urlOf(proxy)], '--abandon', old.address), {
    code: 0,
    output: 'Abandoned the keys',
  });
  await old.kill();
  t.strictSame(
    await client.pipeline([
      ['GET', keys[0]],
      ['SET', keys[0], 'new'],
    ]),
    [null, 'OK'],
  );

  const last = await serve(t, startRedis());
  await next.kill();
  await configure(client, { backends: ringOf({ last }) });
  await proxy.restart();
  t.match(await rebalance([urlOf(proxy)]), { code: 1, output: `the keys of ${next.address} were abandoned` });
  t.match(await (await proxy.connect()).info('pool'), { pool_needs_rebalance: 0 }, 'the change is over');
});

await t.test(
  'a promoted replica replaces a primary that does not serve at once, and nothing is lost',
  async (t) => {
    const { old, next, proxy, client } = await startPool(t);
    await configure(old.client, { 'repl-diskless-sync-delay': 0 });
    await run(next.client, [['REPLICAOF', '127.0.0.1', old.port]]);
    await until(async () => (await next.client.info('replication')).master_link_status === 'up');
    await run(next.client, [['REPLICAOF', 'NO', 'ONE']]);
    await STATES.NOAUTH(old);
    await configure(client, { backends: ringOf({ old: next }) });
    t.equal(await countIntact(client), keys.length);
    t.strictSame(fieldsOf(await client.call('POOL', 'STATUS')).lost, []);
    await configure(client, { 'slowlog-max-len': 77 });
    await until(() => proxy.output().includes('slowlog-max-len'));
    t.notMatch(proxy.output(), /keys cannot be moved/, 'the log reports no loss');
  },
);

await t.test(
  'a proxy that is named as its own backend refuses that, and removing it loses nothing',
  async (t) => {
    const { old, proxy, client } = await startPool(t);
    await configure(client, { backends: ringOf({ old, proxy }) });
    const ownerOf = placement('old', 'proxy');
    const key = findKey('new', (name) => ownerOf(name) === 'proxy');
    t.match(errorOf(await client.call('GET', key)), /^UNAVAILABLE .* it is this proxy itself/);

    await configure(client, { backends: ringOf({ old }) });
    t.equal(await countIntact(client), keys.length);
    t.match(await rebalance([urlOf(proxy)]), { code: 0 }, 'a backend that never served had no keys to lose');
  },
);

await t.test('a replica takes over from a demoted primary that the proxy no longer reads', async (t) => {
  const { old, next, client } = await startPool(t);
  await run(next.client, [['SET', keys[0], 'newer']]);
  await configure(old.client, { masterauth: 'wrong' });
  await run(old.client, [['REPLICAOF', '127.0.0.1', next.port]]);
  await untilDown(client, 1);
  await configure(client, { backends: ringOf({ old: next }) });
  t.equal(await client.call('GET', keys[0]), 'newer');
});

await t.test('keys leave a backend that is over maxmemory', async (t) => {
  const { old, next, proxy, client } = await startPool(t);
  const ownerOf = placement('old', 'next');
  const [feature, deleted] = ['feature', 'deleted'].map((name) =>
    findKey(name, (key) => ownerOf(key) === 'next'),
  );
  await run(client, [
    ['FEATURE.SET', feature, 'value', 'TS', 1000],
    ['SET', deleted, 1],
  ]);
  await configure(old.client, { maxmemory: 1 });
  t.equal(await client.call('DBSIZE'), keys.length + 2);
  await configure(client, { backends: ringOf({ old, next }) });
  t.equal(await client.call('DEL', deleted), 1);
  t.match(await rebalance([urlOf(proxy)]), { code: 0 });
  t.equal(await countIntact(client), keys.length);
  t.equal(await client.call('OBJECT', 'TS', feature), '1000');
  t.strictSame(
    (await old.client.call('KEYS', '*')).sort(),
    keys.filter((key) => ownerOf(key) === 'old').sort(),
  );

  await t.test('but not one that is written there just before its removal', async (t) => {
    const relay = await startRelay(old);
    t.teardown(() => relay.close());
    await configure(client, { backends: ringOf({ old: relay, next }) });
    await moveKeys(client);
    const key = keys.find((key) => ownerOf(key) === 'old');
    await configure(client, { backends: ringOf({ next }) });
    const stalled = relay.stallAt('digest ~= ARGV');
    const touched = client.call('APPEND', key, '');
    await stalled;
    await run(old.client, [['PEXPIREAT', key, 4_000_000_000_000]]);
    relay.resume();
    await touched;
    t.equal(await next.client.call('PEXPIRETIME', key), 4_000_000_000_000);
  });
});

await t.test('a key is deleted where it is if its new owner is over maxmemory', async (t) => {
  const { old, next, client } = await startPool(t);
  const [plain, halfMoved, watched, kept] = keys;
  await run(next.client, [['MSET', halfMoved, values[1], 'moved', 1]]);
  await configure(client, { backends: ringOf({ next }) });
  // Another proxy's move holds such a watch while it carries the old value.
  const mover = await next.connect();
  await run(mover, [['WATCH', watched]]);
  await configure(next.client, { maxmemory: 1 });

  t.equal(await client.call('DEL', plain, plain, halfMoved, 'moved', 'absent'), 3);
  t.equal(await client.call('UNLINK', watched), 1);
  t.match(errorOf(await client.call('GETDEL', kept)), /^OOM/);
  await run(next.client, [['ACL', 'SETUSER', 'default', '-eval']]);
  t.match(errorOf(await client.call('DEL', kept)), /^OOM/, 'but not if it forbids scripts');

  await configure(next.client, { maxmemory: 0 });
  await mover.pipeline([['MULTI'], ['SET', watched, values[2]], ['EXEC']]);
  t.equal(await next.client.call('DBSIZE'), 0, 'no key comes back');
  t.strictSame((await old.client.call('KEYS', '*')).sort(), keys.slice(3).sort());
});

await t.test('a key goes member by member if its dump is refused', async (t) => {
  const { old, next, client } = await startPool(t);
  const members = keysOf('member', 1100).map((member) => member.padEnd(4000));
  await run(old.client, [['RPUSH', 'list', ...members]]);
  await fillStreams(old.client);
  const streams = await describeStreams(old.client);
  await run(next.client, [['ACL', 'SETUSER', 'default', '-restore']]);
  await configure(client, { backends: ringOf({ next }) });
  t.strictSame(await moveKeys(client), []);
  t.ok((await next.client.call('LRANGE', 'list', 0, -1)).join() === members.join());
  t.strictSame(await describeStreams(next.client), streams);
});

await t.test('a write that joins a move whose dump is refused still runs', async (t) => {
  const { old, next, proxy, client } = await startPool(t);
  const [source, target] = await Promise.all([startRelay(old), startRelay(next)]);
  t.teardown(() => Promise.all([source.close(), target.close()]));
  await configure(client, { backends: ringOf({ old: source }) });
  await moveKeys(client);
  await run(old.client, [['XADD', 'stream', '*', 'field', 1]]);
  await run(next.client, [['ACL', 'SETUSER', 'default', '-restore']]);
  await configure(client, { backends: ringOf({ next: target }) });
  const add = async () => (await proxy.connect()).call('XADD', 'stream', '*', 'field', 1);

  const stalled = target.stallAt('RESTORE');
  const first = add();
  await stalled;
  // The second write learns the key's type only after the first one's dump has been refused.
  let held = '';
  source.stall();
  source.onRequest = (chunk) => (held += chunk.toString());
  const second = add();
  await until(() => held.includes('TYPE'));
  target.resume();
  await until(() => held.includes('UNWATCH'));
  source.resume();
  await Promise.all([first, second]);
  t.equal(await next.client.call('XLEN', 'stream'), 3);
});

for (const { what, write, lastRead, read, expected } of [
  {
    what: "a hash's fields",
    write: ['HSET', 'key', 'field', 1],
    lastRead: 'HPEXPIRETIME',
    read: ['HGETALL', 'key'],
    expected: ['field', '1'],
  },
  {
    what: "a record's event time",
    write: ['FEATURE.SET', 'key', 'newer', 'TS', 2000],
    lastRead: 'VECTOR',
    read: ['FEATURE.SET', 'key', 'older', 'TS', 1000],
    expected: null,
  },
]) {
  await t.test(`a move keeps ${what} if another proxy's move ends while it reads them`, async (t) => {
    const [old, next] = await Promise.all([serve(t, startWarmfront()), serve(t, startWarmfront())]);
    await run(old.client, [write]);
    const relays = await Promise.all([startRelay(old), startRelay(old)]);
    t.teardown(() => Promise.all(relays.map((relay) => relay.close())));
    const proxies = await Promise.all(relays.map((old) => startProxy(t, { backends: ringOf({ old }) })));
    for (const { client } of proxies) await configure(client, { backends: ringOf({ next }) });

    // The first proxy stops before it removes the original, and the second before its last read of the original.
    const moves: Promise<unknown>[] = [];
    for (const [index, text] of ['UNLINK', lastRead].entries()) {
      const stalled = relays[index].stallAt(text);
      moves.push(proxies[index].client.call('PERSIST', 'key'));
      await stalled;
    }
    for (const [index, relay] of relays.entries()) {
      relay.resume();
      await moves[index];
    }
    t.strictSame(await next.client.call(...read), expected);
  });
}
