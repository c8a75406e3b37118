// The subtests share their servers. Each leaves no client blocked, and the ring as it found it.
import t from 'tap';
import { NEEDS_ACL, NEEDS_CLIENT_PAUSE, skipOn, startBackend } from '../support/backend.js';
import { Blocker } from '../support/blocker.js';
import { encode, toValue, until } from '../support/client.js';
import { startWarmfront } from '../support/servers.js';
import { rebalance, urlOf } from './trial/command-line.js';
import { errorOf, findKey, placement, ringOf } from './trial/rig.js';

const [a, b] = await Promise.all([startBackend(), startWarmfront()]);
const proxy = await startWarmfront({ backends: ringOf({ a, b }), 'backend-timeout': 60_000 });
t.teardown(() => Promise.all([proxy, a, b].map((server) => server.dispose())));
const [client, directA, directB] = await Promise.all([proxy, a, b].map((server) => server.connect()));
const blocker = new Blocker(() => proxy.connect(), directA, directB);
const ownerOf = placement('a', 'b');
const tagOn = (name: string) => `{${findKey('', (key) => ownerOf(key) === name)}}`;
const [onA, onB] = [tagOn('a'), tagOn('b')];
const WAITS_IN_SLICES = skipOn({ kvrocks: 'a proxy waits on Kvrocks a second at a time' });
t.beforeEach(() => client.call('FLUSHALL'));

for (const [backend, tag] of Object.entries({ other: onA, Warmfront: onB })) {
  await t.test(
    `a wait on the ${backend} backend holds up nobody else, and keeps its client's order`,
    async (t) => {
      const [source, target] = [`${tag}source`, `${tag}target`];
      const waiter = await proxy.connect();
      t.equal(await waiter.call('GET', target), null, 'the near cache has the key as absent');
      waiter.write(
        encode([
          ['RPUSH', source, 'first'],
          ['BLPOP', source, 0],
          ['BLMOVE', source, target, 'LEFT', 'LEFT', 0],
          ['EXISTS', target],
        ]),
      );
      t.strictSame((await waiter.read(2)).map(toValue), [1, [source, 'first']]);
      await blocker.untilBlocked(1);
      t.equal((await client.info('clients')).blocked_clients, 1);
      t.equal(await client.call('RPUSH', source, 'second'), 1);
      t.strictSame((await waiter.read(2)).map(toValue), ['second', 1]);
    },
  );
}

await t.test('timeouts, refusals and transactions', async (t) => {
  const replies = await client.pipeline([
    ['BLPOP', onB, 0.01],
    ['BLPOP', onA, onB, 0],
    ['BLPOP', onB, -1],
    ['BLMPOP', 0, 0, onB, 'LEFT'],
    ['SET', onB, 'string'],
    ['BLPOP', onB, 0],
    ['MULTI'],
    ['BLPOP', `${onB}list`, 0],
    ['EXEC'],
  ]);
  t.match(replies.map(String), [
    'null',
    /CROSSSLOT/,
    /negative/,
    /numkeys/,
    'OK',
    /WRONGTYPE/,
    'OK',
    'QUEUED',
  ]);
  t.strictSame(replies[8], [null]);
});

await t.test("a bad timeout does not hide an earlier argument's error", async (t) => {
  t.equal(errorOf(await client.call('BLMOVE', onB, onB, 'UP', 'LEFT', 'soon')), 'ERR syntax error');
  t.match(errorOf(await client.call('XREAD', 'BLOCK', -1, 'STREAMS', onB, '$')), /timeout is negative/);
});

await t.test('a dedicated connection is reused', async (t) => {
  const connections = async () => (await directB.info('stats')).total_connections_received;
  await client.call('BLPOP', onB, 0.001);
  const before = await connections();
  for (let round = 0; round < 20; round++)
    await client.pipeline([
      ['RPUSH', onB, 1],
      ['BLPOP', onB, 0],
    ]);
  t.equal(await connections(), before);
});

await t.test('a client that has left takes nothing', async (t) => {
  const waiter = await blocker.block('BLPOP', onA, 0);
  await waiter.client.close();
  await until(async () => (await client.info('clients')).blocked_clients === 0);
  t.strictSame(
    await client.pipeline([
      ['RPUSH', onA, 'x'],
      ['LLEN', onA],
    ]),
    [1, 1],
  );
  await blocker.untilBlocked(0);
});

await t.test('CLIENT UNBLOCK', async (t) => {
  const [timed, failed] = await blocker.blockEach(['BLPOP', onA, 0], ['BZPOPMIN', onB, 0]);
  t.equal(await client.call('CLIENT', 'UNBLOCK', timed.id), 1);
  t.equal(await client.call('CLIENT', 'UNBLOCK', failed.id, 'ERROR'), 1);
  t.equal(await timed.reply, null);
  t.match(errorOf(await failed.reply), /^UNBLOCKED /);
  await blocker.untilBlocked(0);
});

await t.test(
  'an element that races with CLIENT UNBLOCK is delivered or left, never lost',
  WAITS_IN_SLICES,
  async (t) => {
    const waiter = await proxy.connect();
    const id = await waiter.call('CLIENT', 'ID');
    let delivered = 0;
    for (let round = 0; round < 30; round++) {
      const reply = waiter.call('BLPOP', onA, 0);
      await until(async () => (await client.info('clients')).blocked_clients === 1, 10_000, 0);
      await Promise.all([client.call('CLIENT', 'UNBLOCK', Number(id)), directA.call('RPUSH', onA, round)]);
      if ((await reply) !== null || (await client.call('LPOP', onA)) !== null) delivered++;
    }
    t.equal(delivered, 30);
  },
);

await t.test(
  'a wait may outlast backend-timeout, but a silent backend may not',
  WAITS_IN_SLICES,
  async (t) => {
    const endless = await blocker.block('BLPOP', onB, 0);
    const timed = await blocker.block('BLPOP', onA, 1);
    a.freeze();
    await client.call('CONFIG', 'SET', 'backend-timeout', 200);
    t.match(errorOf(await timed.reply), /^UNCERTAIN backend .*no reply in 200 ms/);
    await client.call('CONFIG', 'SET', 'backend-timeout', 60_000);
    a.thaw();
    await directB.call('RPUSH', onB, 'x');
    t.strictSame(await endless.reply, [onB, 'x']);
    await until(async () => (await client.call('EXISTS', onA)) === 0);
  },
);

await t.test('a waiter whose rights were revoked is called back', async (t) => {
  await client.call('ACL', 'SETUSER', 'worker', 'on', 'nopass', '+@all', '~*');
  const worker = await proxy.connect();
  await worker.call('AUTH', 'worker', '');
  const reply = worker.call('BLPOP', onB, 0);
  await blocker.untilBlocked(1);
  await client.call('ACL', 'SETUSER', 'worker', 'resetkeys');
  t.match(errorOf(await reply), /^NOPERM/);
  await blocker.untilBlocked(0);
});

await t.test('stream readers wait too, and `$` keeps its meaning when they are sent again', async (t) => {
  await client.pipeline([
    ['XADD', onB, '1-1', 'field', 'old'],
    ['XGROUP', 'CREATE', onB, 'group', '$'],
  ]);
  const readers = await blocker.blockEach(
    ['XREAD', 'BLOCK', 0, 'STREAMS', `${onB}absent`, onB, '$', '$'],
    ['XREADGROUP', 'GROUP', 'group', 'block', 'BLOCK', 3_600_000, 'STREAMS', onB, '>'],
  );
  // The change of the ring calls them back, and the pause keeps them from being sent again.
  await client.call('CLIENT', 'PAUSE', 60_000, 'WRITE');
  await client.call('CONFIG', 'SET', 'backends', ringOf({ b }));
  await blocker.untilBlocked(0);
  await directB.call('XADD', onB, '2-2', 'field', 'new');
  await client.call('CLIENT', 'UNPAUSE');
  for (const { reply } of readers) t.strictSame(await reply, [[onB, [['2-2', ['field', 'new']]]]]);
  await client.call('CONFIG', 'SET', 'backends', ringOf({ a, b }));
});

await t.test('a waiter follows its key to another backend', async (t) => {
  const [moving, staying] = await blocker.blockEach(['BLPOP', onA, 0], ['BLPOP', onB, 3600]);
  t.equal(await client.call('CONFIG', 'SET', 'backends', ringOf({ b })), 'OK');
  t.match(await rebalance([urlOf(proxy)]), { code: 0 });
  await until(async () => (await directB.info('clients')).blocked_clients === 2);
  await client.pipeline([
    ['RPUSH', onA, 'x'],
    ['RPUSH', onB, 'y'],
  ]);
  t.strictSame(await Promise.all([moving.reply, staying.reply]), [
    [onA, 'x'],
    [onB, 'y'],
  ]);
  await client.call('CONFIG', 'SET', 'backends', ringOf({ a, b }));
});

await t.test(
  'a wait that is interrupted during a pause is sent again after it',
  NEEDS_CLIENT_PAUSE,
  async (t) => {
    const { reply } = await blocker.block('BLPOP', onA, 0);
    await client.call('CLIENT', 'PAUSE', 60_000, 'WRITE');
    await client.call('CONFIG', 'SET', 'backends', ringOf({ b }));
    await blocker.untilBlocked(0);
    await directA.call('RPUSH', onA, 'x');
    t.equal(await directB.call('EXISTS', onA), 0, 'no key moves during the pause');
    await client.call('CLIENT', 'UNPAUSE');
    t.strictSame(await reply, [onA, 'x']);
    await client.call('CONFIG', 'SET', 'backends', ringOf({ a, b }));
  },
);

await t.test(
  'a backend that forbids CLIENT UNBLOCK fails one wait, and is then asked in slices',
  NEEDS_ACL,
  async (t) => {
    await directA.call('ACL', 'SETUSER', 'default', '-client|unblock');
    const first = await blocker.block('BLPOP', onA, 0);
    await client.call('FLUSHALL');
    t.match(errorOf(await first.reply), /^UNCERTAIN .*CLIENT UNBLOCK/);
    await blocker.untilBlocked(0);
    const second = await blocker.block('BLPOP', onA, 0);
    await client.pipeline([['FLUSHALL'], ['RPUSH', onA, 'x']]);
    t.strictSame(await second.reply, [onA, 'x']);
  },
);

await t.test('a shutdown calls the waiters back, and closes them', async (t) => {
  const { reply } = await blocker.block('BLPOP', onB, 0);
  await client.call('CONFIG', 'SET', 'shutdown-timeout', 3600);
  t.equal(await proxy.stop(), 0);
  t.equal(await reply, 'closed');
});
