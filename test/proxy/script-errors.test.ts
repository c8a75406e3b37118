// A script may write and then return any error. It must run once, and its error must say nothing about its backend.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import t, { type Test } from 'tap';
import { startBackend } from '../support/backend.js';
import type { Client, Command } from '../support/client.js';
import { startCluster } from '../support/pool.js';
import { type Server } from '../support/servers.js';
import { moduleOf } from '../tables/windows/setup.js';
import { plain, ringOf, serve, startProxy } from './serving/setup.js';

const BODY = "redis.call('INCR', KEYS[1]) return redis.error_reply(ARGV[1])";
const LIBRARY = `#!lua name=failing\nredis.register_function('fail', function(KEYS, ARGV) ${BODY} end)`;

async function runsOnce(t: Test, client: Client, backends: readonly Server[]): Promise<void> {
  for (const backend of backends) {
    const direct = await backend.connect();
    await direct.call('FUNCTION', 'LOAD', LIBRARY);
    await direct.close();
  }
  const sha = String(await client.call('SCRIPT', 'LOAD', BODY));
  // The key `a` is in slot 15495.
  const errors = [
    'TRYAGAIN rate limited',
    'TRYAGAIN Multiple keys request during rehashing of slot',
    'MOVED elsewhere',
    ...backends.flatMap(({ address }) => [`MOVED 15495 ${address}`, `ASK 15495 ${address}`]),
    'CLUSTERDOWN The cluster is down',
    'LOADING Redis is loading the dataset in memory',
    'BUSY Redis is busy running a script.',
    'MASTERDOWN Link with MASTER is down',
    "READONLY You can't write against a read only replica.",
    "OOM command not allowed when used memory > 'maxmemory'.",
  ];
  for (const error of errors) {
    const calls: Command[] = [
      ['EVAL', BODY, 1, 'a', error],
      ['EVALSHA', sha, 1, 'a', error],
      ['FCALL', 'fail', 1, 'a', error],
    ];
    t.strictSame(
      plain(await client.pipeline([['SET', 'a', 0], ...calls, ['MULTI'], ...calls, ['EXEC'], ['GET', 'a']])),
      ['OK', error, error, error, 'OK', 'QUEUED', 'QUEUED', 'QUEUED', [error, error, error], '6'],
      error,
    );
  }
  t.notMatch(await client.call('INFO', 'pool'), /state=(?!up)/);
}

await t.test('over a ring', async (t) => {
  const backends = await Promise.all([serve(t, startBackend()), serve(t, startBackend())]);
  const { client } = await startProxy(t, { backends: ringOf(backends) });
  await runsOnce(t, client, backends);
});

await t.test('over a cluster', async (t) => {
  const cluster = await startCluster();
  t.teardown(() => cluster.dispose());
  const { client } = await startProxy(t, { 'backend-cluster': cluster.seeds });
  await t.test('a script that returns an error runs once', (t) => runsOnce(t, client, cluster.nodes));

  const [to, , from] = cluster.nodes;
  await t.test("the cluster's own redirections of a script are followed", async (t) => {
    const failing: Command = ['EVAL', BODY, 1, 'a', 'TRYAGAIN rate limited'];
    const check = async (count: string, kind: string): Promise<void> => {
      const replies = plain(await client.pipeline([failing, ['GET', 'a']]));
      t.strictSame(replies, ['TRYAGAIN rate limited', count], kind);
    };
    await client.call('SET', 'a', 0);
    await cluster.moveSlots([15495], from, to, () => check('1', 'ASK'));
    await check('2', 'after the move');
  });

  await t.test('a node that is out of memory still runs a script that deletes', async (t) => {
    const direct = await to.connect();
    await direct.call('CONFIG', 'SET', 'maxmemory', 1);
    await direct.close();
    const remove: Command = ['EVAL', "return redis.call('DEL', KEYS[1])", 1, 'a'];
    t.strictSame(await client.pipeline([remove, ['EXISTS', 'a']]), [1, 0]);
  });
});

await t.test('a write that ran is not reported as safe to send again', async (t) => {
  const backend = await serve(t, startBackend());
  // A stray reply after that to `INCR` ends the link before the table's lifetime can be sent.
  const relay = createServer((proxySide) => {
    const backendSide = connect(backend.port, '127.0.0.1');
    let stray = '';
    proxySide.on('data', (chunk: Buffer) => (stray = chunk.includes('INCR') ? '+STRAY\r\n' : ''));
    backendSide.on('data', (chunk: Buffer) => proxySide.write(Buffer.concat([chunk, Buffer.from(stray)])));
    proxySide.pipe(backendSide);
    for (const socket of [proxySide, backendSide]) socket.on('error', () => undefined);
  }).unref();
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  const backends = `127.0.0.1:${(relay.address() as AddressInfo).port}`;
  const { client } = await startProxy(t, { backends, tables: moduleOf("brief: { ttl: '1h' }").path });
  t.match(plain(await client.call('INCR', 'brief:1')), /^UNCERTAIN/);
  t.equal(await backend.client.call('GET', 'brief:1'), '1');
});

await t.test('a write is not acknowledged if the backend refuses its lifetime', async (t) => {
  const backend = await serve(t, startBackend());
  await backend.client.call('ACL', 'SETUSER', 'default', '-pexpire');
  const tables = moduleOf("brief: { ttl: '1h' }").path;
  const { client } = await startProxy(t, { backends: backend.address, tables });
  t.match(plain(await client.call('INCR', 'brief:1')), /^UNCERTAIN .* lack its table's lifetime: NOPERM/);
});
