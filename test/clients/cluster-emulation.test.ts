import { readFileSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { Cluster } from 'ioredis';
import { createCluster } from 'redis';
import t from 'tap';
import { copyRedis } from '../../src/cli/import/redis.js';
import { words } from '../commands/compat/harness/scripts.js';
import { plain, serve, startProxy } from '../proxy/serving/setup.js';
import { authority, issue } from '../server/access/certificates.js';
import { Client } from '../support/client.js';
import { freePort, startRedis, startWarmfront, temporaryFolder } from '../support/servers.js';
import { startSubcommand } from '../support/subcommand.js';
import { RECORDS, runTool } from './fixture.js';

const EMULATING = { 'cluster-emulation': 'yes' };
const unixsocket = join(temporaryFolder(), 'socket');
const ca = authority('ca');
const { cert, key } = issue(ca, 'server', 'IP:127.0.0.1');
const tlsPort = await freePort();
const TLS = { 'tls-port': tlsPort, 'tls-cert-file': cert, 'tls-key-file': key, 'tls-auth-clients': 'no' };
const [server, standalone, redis] = await Promise.all([
  serve(t, startWarmfront({ ...EMULATING, ...TLS, maxmemory: '1mb', unixsocket, bind: '127.0.0.1 -::1' })),
  serve(t, startWarmfront()),
  serve(t, startRedis()),
]);
// The proxy takes the server for a cluster, and shows itself as one.
const proxy = await startProxy(t, { ...EMULATING, 'backend-cluster': server.address });

const run = async ({ client }, script) => (await client.pipeline(script.split(';').map(words))).map(plain);

const REDIS_PY = `
import sys, redis
client = redis.RedisCluster(host="127.0.0.1", port=int(sys.argv[1]), decode_responses=True)
client.mset_nonatomic({"py1": "a", "py2": "b"})
print(client.pipeline().get("py1").get("py2").execute(), client.delete("py1", "py2"))`;

for (const [name, { port, client }] of Object.entries({ 'a server': server, 'a proxy': proxy })) {
  await t.test(`cluster clients use ${name}`, async (t) => {
    const ioredis = new Cluster([{ host: '127.0.0.1', port }], { scaleReads: 'all' });
    t.teardown(() => ioredis.disconnect());
    await ioredis.mset('a', 1, 'b', 2);
    t.strictSame(await ioredis.mget('a', 'b'), ['1', '2'], 'ioredis, with keys of two slots');

    const nodeRedis = createCluster({ rootNodes: [{ url: `redis://127.0.0.1:${port}` }], useReplicas: true });
    await nodeRedis.connect();
    t.teardown(() => nodeRedis.destroy());
    t.strictSame(await nodeRedis.multi().incr('a').get('a').exec(), [2, '2'], 'node-redis');

    t.equal(await runTool('/usr/bin/python3', ['-c', REDIS_PY, port]), "['a', 'b'] 2\n", 'redis-py');
    t.equal(await runTool('redis-cli', ['-c', '-p', port, 'GET', 'b']), '2\n');
    t.match(
      await runTool('redis-cli', ['--cluster', 'check', `127.0.0.1:${port}`]),
      /All 16384 slots covered/,
    );
    t.match(await client.info(), { redis_mode: 'cluster', cluster_enabled: 1 });
    t.match((await client.call('HELLO')).join(), /mode,cluster/);
  });
}

await t.test('a script is given an address too', async (t) => {
  const [[, , node]] = await server.client.call('EVAL', "return redis.call('CLUSTER', 'SLOTS')", 0);
  t.strictSame(node.slice(0, 2), ['127.0.0.1', server.port]);
});

await t.test('the keys of a slot are found in both tiers', async (t) => {
  await server.client.pipeline([
    ['MSET', '{foo}1', 1, '{foo}2', 2],
    ...RECORDS.map((pair) => ['SET', ...pair]),
  ]);
  for (const target of [server, proxy]) {
    const [slot, count, all, one, ...errors] = await run(
      target,
      'CLUSTER KEYSLOT foo; CLUSTER COUNTKEYSINSLOT 12182; CLUSTER GETKEYSINSLOT 12182 9; CLUSTER GETKEYSINSLOT 12182 1; CLUSTER COUNTKEYSINSLOT 16384; CLUSTER GETKEYSINSLOT 0 -1',
    );
    t.strictSame([slot, count, all.sort(), one.length], [12182, 2, ['{foo}1', '{foo}2'], 1]);
    t.match(errors, [/Invalid slot$/, /Invalid slot or number of keys/]);
  }
});

await t.test('a client on TLS is sent to the TLS port', async (t) => {
  const secure = new Cluster([{ host: '127.0.0.1', port: tlsPort }], {
    redisOptions: { tls: { ca: readFileSync(ca.cert) } },
  });
  t.teardown(() => secure.disconnect());
  t.equal(await secure.get('b'), '2');
  t.match((await secure.cluster('SHARDS')).flat(9).join(), `tls-port,${tlsPort},`);
});

const hasIpv6 = Object.values(networkInterfaces()).some((list) =>
  list?.some(({ address }) => address === '::1'),
);

await t.test(
  'a client on IPv6 is sent to an IPv6 address',
  { skip: !hasIpv6 && 'there is no IPv6 loopback' },
  async (t) => {
    const ioredis = new Cluster([{ host: '::1', port: server.port }]);
    t.teardown(() => ioredis.disconnect());
    t.equal(await ioredis.get('b'), '2');
    t.strictSame(
      ioredis.nodes().map(({ options }) => options.host),
      ['::1'],
    );
  },
);

await t.test('the node has the address that the client reached, unless another is announced', async (t) => {
  const [id] = await run(server, 'CLUSTER MYID');
  const nodeOf = async (target) => (await run(target, 'CLUSTER SLOTS'))[0][0][2];
  const local = { client: await Client.connect(unixsocket) };
  t.teardown(() => local.client.close());
  for (const target of [server, local])
    t.strictSame(await nodeOf(target), ['127.0.0.1', server.port, id, []]);
  t.match(await run(server, `CLUSTER REPLICAS ${id}; CLUSTER REPLICAS x; CLUSTER LINKS; ASKING`), [
    [],
    /Unknown node x/,
    [],
    'OK',
  ]);

  await run(
    server,
    'CONFIG SET cluster-announce-ip 127.0.0.2 cluster-announce-port 1 cluster-announce-hostname localhost',
  );
  t.strictSame(await nodeOf(server), ['127.0.0.2', 1, id, ['hostname', 'localhost']]);
  t.strictSame(await run(server, 'CLUSTER NODES'), [
    `${id} 127.0.0.2:1@0,localhost myself,master - 0 0 1 connected 0-16383\n`,
  ]);
  await run(server, 'CONFIG SET cluster-preferred-endpoint-type hostname');
  t.strictSame(await nodeOf(server), ['localhost', 1, id, ['ip', '127.0.0.2']]);
  t.match(
    (await run(server, 'CLUSTER SHARDS')).flat(9).join(),
    /^slots,0,16383,nodes,id,\w+,port,1,.*endpoint,localhost/,
  );
});

await t.test('a copy reads from the address that it was given, not the announced one', async (t) => {
  await startSubcommand(copyRedis, [`redis://${server.address}`, '--url', `redis://${standalone.address}`])
    .ended;
  t.equal(await standalone.client.call('DBSIZE'), await server.client.call('DBSIZE'));
});

await t.test('with the setting off, the replies are those of a standalone Redis', async (t) => {
  const script =
    'CLUSTER INFO; CLUSTER SLOTS; CLUSTER HELP; CLUSTER KEYSLOT; CLUSTER COUNTKEYSINSLOT x; CLUSTER no; CLUSTER; READONLY; READWRITE; ASKING; INFO cluster';
  t.strictSame(await run(standalone, script), await run(redis, script));
});

await t.test('the id survives a restart, and a damaged one is not replaced silently', async (t) => {
  const path = join(proxy.dir, 'node-id');
  const id = await proxy.client.call('CLUSTER', 'MYID');
  t.equal(readFileSync(path, 'utf8'), `${id}\n`);
  await proxy.restart({ 'backend-cluster': '', backends: server.address });
  const restarted = { client: await proxy.connect() };
  t.strictSame(await run(restarted, 'CLUSTER MYID; MGET a b'), [id, ['2', '2']]);
  writeFileSync(path, 'junk');
  await t.rejects(proxy.restart(), /node-id is damaged/);
});

await t.test('the administration of a cluster is refused', async (t) => {
  const script = 'CLUSTER MEET 127.0.0.1 1; CLUSTER RESET; CLUSTER ADDSLOTS; CLUSTER NOSUCH';
  t.strictSame(await run(standalone, script), await run(redis, script), 'as by a standalone Redis');
  t.match(await run(server, 'CLUSTER FLUSHSLOTS'), [/'cluster\|flushslots' needs a real cluster/]);
});
