// Servers in this process, on a clock that the test advances and with random numbers from a seed.
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { Random, until } from '../support/client.js';
import { startInProcess } from '../support/in-process.js';
import { ManualClock } from '../support/manual-clock.js';
import { temporaryFolder } from '../support/servers.js';

const KEYS = Array.from({ length: 200 }, (_, index) => `key:${index}`);

/** Runs a proxy over two servers, and returns every reply that depends on chance or on the time. */
async function replay(t, seed: number) {
  const clock = new ManualClock();
  const platform = (offset: number) => ({ clock, random: new Random(seed + offset) });
  const [a, b] = [await startInProcess(t, {}, platform(1)), await startInProcess(t, {}, platform(2))];
  const proxy = await startInProcess(t, { backends: `${a.address}=a,${b.address}=b` }, platform(3));
  for (const key of KEYS) await proxy.client.call('SET', key, 1, 'EX', 60);
  await a.client.call('SADD', 'set', ...KEYS);
  return {
    runIds: await Promise.all([a, b, proxy].map(async ({ client }) => (await client.info('server')).run_id)),
    proxyName: (await proxy.client.info('pool')).pool_client_name,
    // Each data folder has a random hash seed, which decides the order of a scan.
    scan: await b.client.call('SCAN', 0, 'COUNT', 1000),
    randomKey: await b.client.call('RANDOMKEY'),
    members: await a.client.call('SRANDMEMBER', 'set', 10),
    lease: await a.client.call('FEATURE.GET', 'absent', 'LEASE', 1000),
    password: await proxy.client.call('ACL', 'GENPASS'),
    expiresAt: await proxy.client.call('PEXPIRETIME', KEYS[0]),
  };
}

await t.test('a seed decides all that is random in several servers of one process', async (t) => {
  const [first, again, other] = [await replay(t, 10), await replay(t, 10), await replay(t, 20)];
  t.strictSame(again, first);
  t.equal(new Set(first.runIds).size, 3);
  for (const name of ['runIds', 'proxyName', 'scan', 'members', 'lease', 'password'])
    t.strictNotSame(other[name], first[name], name);
});

await t.test('files and sockets are opened through the platform', async (t) => {
  const used = new Set();
  const spyOn = (functions) =>
    new Proxy(functions, {
      get:
        (target, name) =>
        (...parameters) => (used.add(name), target[name](...parameters)),
    });
  const backend = await startInProcess(t, {}, { files: spyOn(SYSTEM.files) });
  t.ok(used.has('open'), 'the journal');
  await startInProcess(t, { backends: backend.address }, { network: spyOn({ ...SYSTEM.network }) });
  t.ok(used.has('createServer'), 'the listener');
  t.ok(used.has('connect'), 'the link to a backend');
});

await t.test('keys that nobody reads are removed when their time is up', async (t) => {
  const clock = new ManualClock();
  const { client } = await startInProcess(t, {}, { clock });
  await client.pipeline(KEYS.map((key) => ['SET', key, 1, 'EX', 60]));
  await clock.advance(60_000);
  t.equal(await client.call('DBSIZE'), KEYS.length);
  await until(async () => (await clock.advance(100), (await client.call('DBSIZE')) === 0));
  t.equal((await client.info('stats')).expired_keys, KEYS.length);
});

await t.test('CLIENT PAUSE ends by itself', async (t) => {
  const clock = new ManualClock();
  const { client, connect } = await startInProcess(t, {}, { clock });
  const reader = await connect();
  await client.pipeline([
    ['SET', 'paused', 'new'],
    ['CLIENT', 'PAUSE', 200],
  ]);
  const reply = reader.call('GET', 'paused').then((value) => ({ value, atMs: clock.monotonicMs() }));
  for (let step = 0; step < 20; step++) await clock.advance(10);
  t.strictSame(await reply, { value: 'new', atMs: 200 }, 'ALL holds reads too, until its time is up');
});

await t.test('timeout closes only idle clients', async (t) => {
  const clock = new ManualClock();
  const unixsocket = join(temporaryFolder(), 'socket');
  const server = await startInProcess(t, { unixsocket, timeout: 2 }, { clock });
  const replyBytes = 16 * 2 ** 20;
  await server.client.call('SETRANGE', 'large', replyBytes - 1, 'x');
  const reader = connect(unixsocket).end('GET large\r\n');
  await once(reader, 'readable');
  const idle = await server.connect();
  await idle.call('PING');

  let readBytes = 0;
  await until(async () => {
    readBytes += reader.read(16 * 1024)?.length ?? 0;
    await server.client.call('PING');
    await clock.advance(20);
    return idle.socket.destroyed;
  });
  t.ok(clock.monotonicMs() > 1990, 'the idle client had its time');
  for await (const chunk of reader) readBytes += chunk.length;
  t.equal(
    readBytes,
    `$${replyBytes}\r\n\r\n`.length + replyBytes,
    'one that is reading a long reply is not idle',
  );
});
