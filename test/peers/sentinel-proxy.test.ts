// A proxy follows failovers over Warmfront backends, and with Valkey's Sentinel. test/proxy has the same over Redis.
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { testFailovers } from '../proxy/sentinels/failovers.js';
import { follow, shardInfo, startShard, untilServedBy } from '../proxy/sentinels/shards.js';
import { plain, serve, startProxy } from '../proxy/serving/setup.js';
import { authority, issue } from '../server/access/certificates.js';
import { startChild } from '../support/child.js';
import { Client, until } from '../support/client.js';
import { programOf, startPeer } from '../support/peers.js';
import { startRelay } from '../support/pool.js';
import { startSentinels } from '../support/sentinels.js';
import { freePort, startRedis, startWarmfront, temporaryFolder, toFlags } from '../support/servers.js';

const POOL_SCRIPT = resolve(import.meta.dirname, '../../scripts/pool.ts');

await t.test('over Warmfront', (t) => testFailovers(t, () => startWarmfront({ maxmemory: '1mb' })));

await t.test("over Valkey, with Valkey's Sentinel", (t) =>
  testFailovers(t, () => startPeer('valkey', { 'repl-diskless-sync-delay': 0 }), {
    program: programOf('valkey'),
  }),
);

await t.test('a proxy that is cut off with a deposed Warmfront does not read it', async (t) => {
  const [primary, replica] = await Promise.all([0, 1].map(() => serve(t, startWarmfront())));
  await follow(replica, primary);
  const sentinels = await startSentinels({ one: primary }, { count: 1, isHurried: true });
  t.teardown(() => sentinels.dispose());
  await sentinels.untilReady('one', 1);
  const relay = await startRelay(sentinels.servers[0]);
  t.teardown(() => relay.close());
  const { client } = await startProxy(t, {
    backends: `${primary.address}=one`,
    'backend-sentinels': relay.address,
  });
  await client.call('SET', 'key', 'old');
  t.equal(await client.call('GET', 'key'), 'old');

  relay.stall();
  await sentinels.failOver('one');
  await (await replica.connect()).call('SET', 'key', 'new');
  const writtenAt = performance.now();
  await until(() => performance.now() - writtenAt > 1000);
  t.match(plain(await client.call('GET', 'key')), /^UNAVAILABLE .*has been promoted|^new$/);
  relay.resume();
  await untilServedBy(client, 'one', replica);
  t.equal(await client.call('GET', 'key'), 'new');
});

await t.test('Sentinels with TLS and a password', async (t) => {
  const ca = authority('ca');
  const { cert, key } = issue(ca, 'sentinel', 'IP:127.0.0.1');
  const [backend, tlsPort] = [await serve(t, startRedis()), await freePort()];
  const tls = {
    'tls-port': tlsPort,
    'tls-cert-file': cert,
    'tls-key-file': key,
    'tls-ca-cert-file': ca.cert,
  };
  const lines = Object.entries(tls).map((entry) => entry.join(' '));
  const sentinels = await startSentinels({ one: backend }, { count: 1, password: 'secret', lines });
  t.teardown(() => sentinels.dispose());
  const settings = {
    backends: `${backend.address}=one`,
    'backend-sentinels': `127.0.0.1:${tlsPort}`,
    'backend-sentinel-password': 'secret',
    'backend-sentinel-tls': 'yes',
    'backend-tls-ca-cert-file': ca.cert,
    'backend-tls-cert-file': cert,
    'backend-tls-key-file': key,
  };
  const proxy = await startProxy(t, settings);
  t.match(await shardInfo(proxy.client, 'one'), { sentinels: '1', state: 'up' });
  for (const [change, reason] of [
    [{ 'backend-sentinel-password': 'wrong' }, 'it refuses backend-sentinel-password'],
    [{ 'backend-sentinel-password': '' }, 'it needs a password; set backend-sentinel-password'],
    [{ 'backend-tls-ca-cert-file': authority('other').cert }, 'TLS: '],
  ]) {
    await proxy.restart({ ...settings, ...change });
    await until(() => proxy.output().includes(reason));
    t.match(await shardInfo(await proxy.connect(), 'one'), { sentinels: '0', state: 'up' }, reason);
  }
});

await t.test('in make pool, writes resume within five seconds of a kill', async (t) => {
  const [port, ...sentinelPorts] = await Promise.all([0, 1, 2, 3].map(() => freePort()));
  let primaryPort;
  do primaryPort = await freePort();
  while (
    (await freePort(primaryPort + 100)) !== primaryPort + 100 ||
    (await freePort(primaryPort + 200)) !== primaryPort + 200
  );
  const plainFlags = toFlags({ port, dir: temporaryFolder(), backends: `127.0.0.1:${primaryPort}=one` });
  const flags = toFlags({
    'backend-sentinels': sentinelPorts.map((each) => `127.0.0.1:${each}`).join(),
    'backend-password': 'secret',
  });
  const command = [process.execPath, '--import', 'tsx', POOL_SCRIPT, ...plainFlags];
  const startPool = async (replicas: number) => {
    const pool = await startChild([...command, ...flags, '--replicas', String(replicas)]);
    t.teardown(() => pool.signal('SIGTERM'));
    await until(() => !pool.running() || pool.output().includes('Try:'), 60_000);
    t.ok(pool.running(), 'the pool runs', { output: pool.output() });
    return [pool, await Client.connect(port)];
  };
  const [pool, client] = await startPool(1);
  const primary = await Client.connect(primaryPort);
  await primary.call('AUTH', 'secret');
  await until(async () => (await shardInfo(client, 'one')).replicas === '1', 30_000);

  process.kill(Number((await primary.info('server')).process_id), 'SIGKILL');
  const killedAt = performance.now();
  await until(async () => (await client.call('SET', 'key', 'after')) === 'OK', 60_000);
  const outageMs = Math.round(performance.now() - killedAt);
  t.ok(outageMs < 5000, `writes resumed after ${outageMs} ms`);
  await until(async () => (await shardInfo(client, 'one')).replicas === '1', 60_000);
  t.equal(await pool.signal('SIGTERM'), 0);
  for (const each of [port, primaryPort, primaryPort + 100, ...sentinelPorts])
    await t.rejects(Client.connect(each), { code: 'ECONNREFUSED' });

  const refused = await startChild(command);
  t.teardown(() => refused.signal('SIGTERM'));
  await until(() => /pool:|Try:/.test(refused.output()), 60_000);
  t.match(
    refused.output(),
    `on port ${primaryPort + 100}; pass --replicas 1`,
    'the primary is never left out',
  );

  // A further replica must follow the promoted server, or the Sentinels would never find it.
  const [, again] = await startPool(2);
  t.equal(await again.call('GET', 'key'), 'after');
  t.match(await shardInfo(again, 'one'), { address: `127.0.0.1:${primaryPort + 100}` });
});

await t.test('under load, both guarantees hold for the writes that survive', async (t) => {
  const STALENESS_MS = 300;
  const servers = await startShard(t, () => startWarmfront(), 2);
  const sentinels = await startSentinels({ one: servers[0] }, { isHurried: true });
  t.teardown(() => sentinels.dispose());
  await sentinels.untilReady('one', 2);
  const settings = {
    backends: `${servers[0].address}=one`,
    'backend-sentinels': sentinels.addresses,
    'max-staleness': STALENESS_MS,
  };
  const [near, far] = await Promise.all([startProxy(t, settings), startProxy(t, settings)]);

  const writes = [];
  const reads = [];
  const deadline = performance.now() + 120_000;
  let isOver = false;
  const repeat = async (step) => {
    while (!isOver && performance.now() < deadline) await Promise.all([step(), sleep(5)]);
  };
  const load = Promise.all([
    repeat(async () => {
      const serial = writes.length;
      const transaction = [['MULTI'], ['RPUSH', '{k}log', serial], ['SET', '{k}last', serial], ['EXEC']];
      const [outcome, own] = plain(await near.client.pipeline([...transaction, ['GET', '{k}last']])).slice(3);
      writes.push({ serial, outcome, own, answeredAt: performance.now() });
    }),
    repeat(async () =>
      reads.push({ sentAt: performance.now(), value: await far.client.call('GET', '{k}last') }),
    ),
  ]);
  const control = await far.connect();
  const replaceBy = async (port) => {
    const primary = servers.find((server) => server.port === port);
    await untilServedBy(control, 'one', primary);
    const count = writes.length;
    await until(
      () => writes.slice(count).filter(({ outcome }) => Array.isArray(outcome)).length > 150,
      30_000,
    );
    return primary;
  };
  await replaceBy(servers[0].port);
  const second = await replaceBy(await sentinels.failOver('one'));
  await sentinels.untilReady('one', 2);
  second.freeze();
  await replaceBy(await sentinels.untilReplaced('one', second));
  isOver = true;
  await load;

  const log = (await control.call('LRANGE', '{k}log', 0, -1)).map(Number);
  const survivors = writes.filter(({ serial, outcome }) => Array.isArray(outcome) && log.includes(serial));
  t.strictSame(
    log,
    [...new Set(log)].sort((a, b) => a - b),
    'no write ran twice or out of order',
  );
  t.strictSame(
    log.filter((serial) => /^UNAVAILABLE/.test(writes[serial].outcome)),
    [],
    'no refused write ran',
  );
  t.strictSame(
    survivors.filter(({ serial, own }) => Number(own) < serial),
    [],
    'a writer reads its writes',
  );
  const dueAt = (time) =>
    survivors.findLast(({ answeredAt }) => answeredAt <= time - STALENESS_MS)?.serial ?? -1;
  const answered = reads.filter(({ value }) => !(value instanceof Error));
  t.strictSame(
    answered.filter(({ sentAt, value }) => Number(value ?? -1) < dueAt(sentAt)),
    [],
    'no read is stale',
  );
  t.ok(
    survivors.length > 300 && answered.length > 300,
    `${survivors.length} writes, ${answered.length} reads`,
  );
});
