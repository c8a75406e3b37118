import { cpSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Faults } from '../../storage/durability/harness/faults.js';
import { until } from '../../support/client.js';
import { restartNode, startNode, startReplica, untilCaughtUp } from '../../support/replication.js';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';
import { keysOf, load, run } from '../features/setup.js';

const SMALL = { maxmemory: '1mb', 'repl-backlog-size': '2mb' };
const members = keysOf('member', 2000);

function writesOfEveryType(tag: string) {
  return [
    ['SET', `string:${tag}`, tag, 'EX', 1000],
    ['HSET', 'hash', ...members.flatMap((member) => [member, tag])],
    ['RPUSH', 'list', ...members],
    ['SADD', 'set', ...members.map((member) => member + tag)],
    ['ZADD', 'zset', ...members.flatMap((member, score) => [score, member + tag])],
    ['XADD', 'stream', '*', 'tag', tag],
    ['FEATURE.SET', `costly:${tag}`, tag, 'COST', 1000],
    ['INCR', 'counter'],
  ];
}

async function contents({ client }) {
  const keys = (await client.call('KEYS', '*')).sort();
  const reads = [
    ['MGET', ...keys],
    ['HGETALL', 'hash'],
    ['LRANGE', 'list', 0, -1],
    ['SMEMBERS', 'set'],
    ['ZRANGE', 'zset', 0, -1, 'WITHSCORES'],
    ['XRANGE', 'stream', '-', '+'],
    ['PEXPIRETIME', 'string:a'],
  ];
  return JSON.stringify([keys, await run(client, reads)]);
}

async function assertEqual(t, source, ...copies) {
  await untilCaughtUp(source, ...copies);
  const expected = await contents(source);
  for (const copy of copies) t.ok((await contents(copy)) === expected, 'the replica has the same data');
}

const fullCopies = async ({ client }) => (await client.info('stats')).sync_full;
const follow = (node, { server }) => node.client.call('REPLICAOF', '127.0.0.1', server.port);

const first = await startNode(t, SMALL);
const second = await startNode(t, SMALL);

await t.test('a full copy of ten times memory replaces the data, and clients stay connected', async (t) => {
  await load(first.client, keysOf('big', 2000), { bytes: 5000 });
  await run(first.client, writesOfEveryType('a'));
  await second.client.call('SET', 'own', 1);
  t.equal(await follow(second, first), 'OK');
  await run(first.client, writesOfEveryType('b'));
  await assertEqual(t, first, second);
  t.strictSame(await second.client.call('MGET', 'own', 'costly:a', 'costly:b'), [null, 'a', 'b']);
  t.match(await second.client.call('SET', 'k', 1).catch((error) => error), { message: /^READONLY/ });
  t.match(await second.client.call('ROLE'), ['slave', '127.0.0.1', first.server.port, 'connected']);
  t.match(await first.client.call('ROLE'), ['master', Number, [['127.0.0.1', String(second.server.port)]]]);
  t.equal(await follow(second, first), 'OK Already connected to specified master');
});

await t.test('after a kill of either side, the replica catches up with no new copy', async (t) => {
  await second.server.kill();
  await run(first.client, [...writesOfEveryType('c'), ['SAVE']]);
  await restartNode(second, { replicaof: `127.0.0.1 ${first.server.port}` });
  await assertEqual(t, first, second);
  t.equal(await fullCopies(first), 1);

  await first.server.kill();
  await restartNode(first);
  await run(first.client, writesOfEveryType('d'));
  await assertEqual(t, first, second);
  t.equal(await fullCopies(first), 0);
});

await t.test(
  'a promoted replica feeds its former primary and another replica with no new copy',
  async (t) => {
    const third = await startReplica(t, first, SMALL);
    await untilCaughtUp(first, second);
    await second.client.call('REPLICAOF', 'NO', 'ONE');
    await run(second.client, writesOfEveryType('e'));
    await follow(first, second);
    await follow(third, second);
    await assertEqual(t, second, first, third);
    t.equal(await fullCopies(second), 0);
  },
);

await t.test('a former primary drops the writes that it alone had', async (t) => {
  await first.client.call('REPLICAOF', 'NO', 'ONE');
  await first.client.call('SET', 'fate', 'kept');
  await second.client.call('SET', 'fate', 'lost');
  await follow(second, first);
  await assertEqual(t, first, second);
  t.equal(await second.client.call('GET', 'fate'), 'kept');
});

await t.test('a replica that connects again is counted once', async (t) => {
  const { run_id: runId } = await second.client.info('server');
  const { master_replid: history, master_repl_offset: offset } = await first.client.info('replication');
  // This stands for an earlier link of the replica's, whose end the primary has not noticed.
  const dead = await first.server.connect();
  await dead.call('REPLCONF', 'journal', 2, 'run-id', runId);
  await dead.call('PSYNC', history, offset);
  await until(() => dead.socket.destroyed);
  await untilCaughtUp(first, second);
  t.has(await first.client.info('replication'), { connected_slaves: 1 });
});

await t.test('WAIT does not count the link that a replica had before it lost power', async (t) => {
  await first.client.call('SET', 'confirmed', 1);
  const { master_replid: history, master_repl_offset: offset } = await first.client.info('replication');
  // A restarted replica has another run id, and no packet tells the primary that its old link is dead.
  const dead = await first.server.connect();
  await dead.call('REPLCONF', 'journal', 2, 'run-id', 'before the power cut');
  await dead.call('PSYNC', history, offset);
  dead.socket.pause().write(`REPLCONF ACK ${offset}\r\n`);
  t.equal(await first.client.call('WAIT', 2, 0), 2);
  await second.client.call('CLIENT', 'KILL', 'TYPE', 'master');
  await untilCaughtUp(first, second);
  t.equal(await first.client.call('WAIT', 1, 0), 1);
  t.equal(await first.client.call('WAIT', 2, 50), 1);
  dead.socket.destroy();
});

await t.test('a frozen replica neither stops nor fills its primary', async (t) => {
  await first.client.call('CONFIG', 'SET', 'checkpoint-size', '1mb');
  const copies = await fullCopies(first);
  second.server.freeze();
  for (let round = 0; round < 3; round++) await load(first.client, keysOf('big', 2000), { bytes: 5000 });
  const journal = join(first.server.dir, 'journal');
  const sizeOf = (name) => statSync(join(journal, name), { throwIfNoEntry: false })?.size ?? 0;
  await until(() => readdirSync(journal).reduce((sum, name) => sum + sizeOf(name), 0) < 16e6);
  await until(async () => (await first.client.info('replication')).connected_slaves === 0);
  second.server.thaw();
  await assertEqual(t, first, second);
  t.equal(await fullCopies(first), copies + 1);
});

await t.test(
  'a primary that restarts without its last writes does not take them from its replica',
  async (t) => {
    const [{ dir }, past] = [first.server, temporaryFolder()];
    await first.server.kill();
    cpSync(dir, past, { recursive: true });
    await restartNode(first);
    await first.client.call('SET', 'fate', 'confirmed');
    t.equal(await first.client.call('WAIT', 1, 0), 1);
    await first.server.kill();
    rmSync(dir, { recursive: true });
    cpSync(past, dir, { recursive: true });
    await restartNode(first);

    await until(async () =>
      /restarted without writes/.test(String((await second.client.info('replication')).master_link_error)),
    );
    t.equal(await second.client.call('GET', 'fate'), 'confirmed');
    const [, watched, read] = await second.client.pipeline([
      ['CONFIG', 'SET', 'replica-serve-stale-data', 'no'],
      ['WATCH', 'fate'],
      ['GET', 'fate'],
      ['UNWATCH'],
      ['CONFIG', 'SET', 'replica-serve-stale-data', 'yes'],
    ]);
    t.match([watched, read], ['OK', { message: /^MASTERDOWN/ }]);
    t.equal(await first.client.call('SET', 'k', 1), 'OK', 'without a Sentinel, the primary goes on serving');

    const sentinel = await first.server.connect();
    await sentinel.call('CLIENT', 'SETNAME', 'sentinel-1-cmd');
    const refusal = { message: /^READONLY this primary has lost writes/ };
    t.match(await sentinel.call('PING').catch((error) => error), refusal);
    t.match(await first.client.call('SET', 'k', 1).catch((error) => error), refusal);
    t.equal(await first.client.call('PING'), 'PONG');

    await follow(second, first);
    await assertEqual(t, first, second);
    t.strictSame([await sentinel.call('PING'), await first.client.call('SET', 'k', 1)], ['PONG', 'OK']);
  },
);

await t.test('a primary that has lost its folder empties no replica until it is told to', async (t) => {
  const before = await contents(second);
  await first.server.kill();
  for (const name of readdirSync(first.server.dir)) rmSync(join(first.server.dir, name), { recursive: true });
  await restartNode(first);
  await until(async () =>
    /unrelated/.test(String((await second.client.info('replication')).master_link_error)),
  );
  t.ok((await contents(second)) === before);
  await follow(second, first);
  await untilCaughtUp(first, second);
  t.equal(await second.client.call('DBSIZE'), 0);
});

await t.test('what a replica remembered of its old records does not apply to a full copy', async (t) => {
  const [primary, replica] = await Promise.all([startNode(t), startNode(t)]);
  // Each is the first write in a new folder, so the two lists get the same version.
  await primary.client.call('RPUSH', 'list', 'a', 'b');
  await replica.client.call('RPUSH', 'list', 'x', 'y', 'z');
  await replica.client.call('REPLICAOF', '127.0.0.1', primary.server.port);
  await untilCaughtUp(primary, replica);
  t.equal(await replica.client.call('LLEN', 'list'), 2);
});

await t.test('a replica whose disk is failing gives up its copy, and does not hang in LOADING', async (t) => {
  const faults = new Faults();
  const server = await startWarmfront({}, { env: faults.env });
  t.teardown(() => server.dispose());
  const replica = { server, client: await server.connect() };
  faults.set('rocks.deleteRange', 'fail');
  await run(replica.client, [['SET', 'own', 1], ['SAVE'], ['FLUSHALL']]);
  await faults.reached('rocks.deleteRange');
  await follow(replica, first);
  await until(async () =>
    /MISCONF/.test(String((await replica.client.info('replication')).master_link_error)),
  );
  t.equal(await replica.client.call('GET', 'own'), null);
  faults.set('rocks.deleteRange', 'none');
  await untilCaughtUp(first, replica);
});
