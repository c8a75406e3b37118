// A Warmfront as the replica of a Redis. The tests share their servers, and each starts where the last one ended.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { type Command, until } from '../../../support/client.js';
import { restartNode, startNode } from '../../../support/replication.js';
import { temporaryFolder } from '../../../support/servers.js';
import { run } from '../../features/setup.js';
import { assertEqual, follow, fullCopies, linkError, startSource, untilFollowing } from './setup.js';

const tables = join(temporaryFolder(), 'tables.mjs');
writeFileSync(
  tables,
  `export default {
    brief: { ttl: '1h' },
    user: { load: () => 'loaded', save: () => { throw new Error('saved'); } },
    twice: { from: ['brief'], compute: ([value]) => value + value },
  };`,
);

const source = await startSource(t, { 'repl-diskless-sync': 'no', databases: 32 });
const replica = await startNode(t, { tables, 'repl-spool-size': '1mb' });
/** Later becomes a replica of `replica`. */
const follower = await startNode(t);

async function write(...commands: Command[]): Promise<void> {
  await run(source.client, commands);
  await untilFollowing(source, replica);
}

await t.test('the snapshot replaces the data, and the server is a read-only replica', async (t) => {
  await run(replica.client, [['SET', 'own', 1]]);
  await run(source.client, [['SET', 'kept', 1]]);
  await follow(replica, source);
  await write(['INCR', 'kept']);
  t.same(await replica.client.call('MGET', 'own', 'kept'), [null, '2']);
  t.match(await replica.client.call('SET', 'kept', 3), { message: /^READONLY/ });
  t.equal(await source.client.call('WAIT', 1, 0), 1);
  const { master_repl_offset: offset } = await source.client.info('replication');
  await untilFollowing(source, replica);
  t.same(await replica.client.call('ROLE'), ['slave', '127.0.0.1', source.server.port, 'connected', offset]);
  t.equal((await replica.client.info('replication')).slave_priority, 0, 'Sentinel must not promote it');
});

await t.test("the source's commands pass a pause, and the limits and rules for clients", async (t) => {
  const limits = ['proto-max-bulk-len', '1kb', 'proto-max-args', 16, 'min-replicas-to-write', 1];
  await run(replica.client, [
    ['CONFIG', 'SET', ...limits],
    ['ACL', 'SETUSER', 'default', '-setrange'],
    ['CLIENT', 'PAUSE', 60_000, 'WRITE'],
  ]);
  await write(['MULTI'], ['SETRANGE', 'wide', 5000, 'x'], ...Array(20).fill(['INCR', 'kept']), ['EXEC']);
  t.same(
    await run(replica.client, [
      ['STRLEN', 'wide'],
      ['GET', 'kept'],
    ]),
    [5001, '22'],
  );
  await run(replica.client, [
    ['CLIENT', 'UNPAUSE'],
    ['CONFIG', 'SET', 'min-replicas-to-write', 0],
  ]);
});

await t.test('messages and new entries reach the clients that wait for them', async (t) => {
  const [subscriber, reader] = [await replica.server.connect(), await replica.server.connect()];
  await subscriber.call('SUBSCRIBE', 'news');
  const entries = reader.call('XREAD', 'BLOCK', 0, 'STREAMS', 'events', '$');
  await until(async () => (await replica.client.info('clients')).blocked_clients === 1);
  await write(['PUBLISH', 'news', 'hello'], ['XADD', 'events', '1-1', 'f', 'v']);
  t.same(await entries, [['events', [['1-1', ['f', 'v']]]]]);
  t.same(await subscriber.call('PING'), ['message', 'news', 'hello']);
});

await t.test('a key expires only when the source says so', async (t) => {
  await write(['SET', 'count', 5, 'PX', 60_000]);
  // The replica gets these commands only after the lifetime that they set has ended.
  replica.server.freeze();
  await run(source.client, [
    ['MULTI'],
    ['PEXPIRE', 'count', 20],
    ['INCR', 'count'],
    ['PERSIST', 'count'],
    ['SET', 'mark', 1, 'PX', 20],
    ['EXEC'],
  ]);
  await until(async () => (await source.client.call('EXISTS', 'mark')) === 0);
  replica.server.thaw();
  await untilFollowing(source, replica);
  t.equal(await replica.client.call('GET', 'count'), '6');

  await write(['MULTI'], ['SET', 'mark', 1, 'PX', 20], ['CLIENT', 'PAUSE', 60_000, 'WRITE'], ['EXEC']);
  const keys = await replica.client.call('DBSIZE');
  await until(async () => (await replica.client.call('GET', 'mark')) === null);
  t.equal(await replica.client.call('DBSIZE'), keys, 'the key is hidden, and still there');
  await write(['CLIENT', 'UNPAUSE'], ['GET', 'mark']);
  t.equal(await replica.client.call('DBSIZE'), Number(keys) - 1);
});

await t.test('declared tables neither change nor save what the source writes', async (t) => {
  t.equal(await replica.client.call('GET', 'user:1'), 'loaded');
  await write(['SET', 'brief:1', 'a'], ['APPEND', 'user:1', 'own']);
  t.same(
    await run(replica.client, [
      ['TTL', 'brief:1'],
      ['MGET', 'user:1', 'twice:1'],
    ]),
    [-1, ['own', 'aa']],
  );
  await write(['SET', 'brief:1', 'b']);
  t.equal(await replica.client.call('GET', 'twice:1'), 'bb');
  await write(['FLUSHALL'], ['SET', 'kept', 1]);
});

await t.test('what a deletion or a flush leaves behind is removed', async (t) => {
  const members = Array.from({ length: 1000 }, (_, index) => index);
  await write(
    ['SELECT', 3],
    ['SADD', 'large', ...members],
    ['MULTI'],
    ['SET', 'gone', 1, 'PX', 1],
    ['FLUSHDB'],
    ['EXEC'],
    ['SELECT', 0],
  );
  await until(async () => (await replica.client.info()).lazyfreed_objects === 2);
  t.equal((await replica.client.info()).lazyfree_pending_objects, 0);
});

await t.test('a replica that falls behind by more than its spool loses nothing', async (t) => {
  await run(source.client, [['CONFIG', 'SET', 'repl-backlog-size', '20mb']]);
  // The replica applies nothing while one of its own clients runs a script.
  const blocker = await replica.server.connect();
  await run(replica.client, [['CONFIG', 'SET', 'busy-reply-threshold', 1]]);
  const script = blocker.call('EVAL_RO', 'while true do end', 0);
  await until(async () => (await replica.client.call('PING')) !== 'PONG');
  await run(
    source.client,
    Array.from({ length: 50 }, (_, index) => ['APPEND', `long:${index % 5}`, String(index).repeat(50_000)]),
  );
  await replica.client.call('SCRIPT', 'KILL');
  await script;
  await untilFollowing(source, replica);
  await assertEqual(t, source, replica);
  t.equal(await fullCopies(source), 1);
  await write(['FLUSHALL'], ['SET', 'kept', 1]);
});

await t.test('a sort with equal weights stores the same list as on the source', async (t) => {
  const items = Array.from({ length: 60 }, (_, index) => index);
  const limits = [
    [3, 20],
    [0, 59],
    [0, 60],
    [1, -1],
    [-5, 7],
  ];
  await write(
    ['RPUSH', 'items', ...items],
    ['MSET', ...items.flatMap((item) => [`weight:${item}`, 'abc'[(item * item) % 7] ?? 'd'])],
    ...['ASC', 'DESC'].flatMap((order) =>
      limits.map((limit) => [
        'SORT',
        'items',
        'BY',
        'weight:*',
        'ALPHA',
        order,
        'LIMIT',
        ...limit,
        'STORE',
        `${order} ${limit}`,
      ]),
    ),
  );
  await assertEqual(t, source, replica);
  await write(['FLUSHALL'], ['SET', 'kept', 1]);
});

await t.test('past maxdisk, deletions go on, and other commands wait for room', async (t) => {
  await write(['SET', 'doomed', 1]);
  await run(replica.client, [['CONFIG', 'SET', 'maxdisk', 1]]);
  await linkError(replica, /maxdisk/);
  await run(source.client, [['DEL', 'doomed'], ['MULTI'], ['DEL', 'kept'], ['SET', 'kept', 2], ['EXEC']]);
  await until(async () => (await replica.client.call('EXISTS', 'doomed')) === 0);
  t.equal(await replica.client.call('GET', 'kept'), '1');
  await run(replica.client, [['CONFIG', 'SET', 'maxdisk', 0]]);
  await write(['DECR', 'kept']);
  t.equal(await replica.client.call('GET', 'kept'), '1');
  t.equal(await fullCopies(source), 1);
});

for (const [what, commands, reason, undo] of [
  ['a key over the limit', [['SET', 'k'.repeat(70_000), 1]], /65,?535 bytes/, [['DEL', 'k'.repeat(70_000)]]],
  [
    'a database beyond the setting',
    [['MOVE', 'kept', 20]],
    /out of range|at least 21/,
    [['FLUSHALL'], ['SET', 'kept', 1]],
  ],
  [
    'a key of a derived table',
    [['MULTI'], ['COPY', 'kept', 'twice:2'], ['EXEC']],
    /'twice' computes its own/,
    [['DEL', 'twice:2']],
  ],
] as [string, Command[], RegExp, Command[]][]) {
  await t.test(`${what} stops the link, as a command and in a snapshot`, async (t) => {
    const copies = await fullCopies(source);
    await run(source.client, [...commands, ['SET', 'later', 1]]);
    t.match(await linkError(replica, /^cannot apply/), reason);
    await follow(replica, source);
    t.match(await linkError(replica, /^cannot store/), reason);
    t.same(await replica.client.call('MGET', 'kept', 'later'), ['1', null], 'the old data is untouched');
    t.match(replica.server.output(), /The link to the primary has stopped/);

    await run(source.client, [...undo, ['DEL', 'later']]);
    await follow(replica, source);
    await untilFollowing(source, replica);
    t.equal(await fullCopies(source), copies + 2, 'only REPLICAOF asks for a snapshot');
  });
}

const untilFollowerHas = (value: string) =>
  until(async () => (await follower.client.call('GET', 'kept')) === value);

await t.test("the link resumes after a restart, and after the source's own failover", async (t) => {
  await follow(follower, replica);
  await untilFollowerHas('1');
  const successor = await startSource(t, { replicaof: `127.0.0.1 ${source.server.port}` });
  await untilFollowing(source, successor);
  const copies = await fullCopies(source);
  await write(['SELECT', 4], ['SET', 'elsewhere', 1]);
  await restartNode(replica, { replicaof: `127.0.0.1 ${source.server.port}` });
  await write(['INCR', 'elsewhere'], ['SELECT', 0], ['INCR', 'kept']);
  await untilFollowing(source, successor);

  await run(successor.client, [
    ['REPLICAOF', 'NO', 'ONE'],
    ['INCR', 'kept'],
  ]);
  await follow(source, successor);
  await follow(replica, successor);
  await untilFollowing(successor, replica);
  await assertEqual(t, successor, replica);
  await untilFollowing(successor, source);
  await run(source.client, [['REPLICAOF', 'NO', 'ONE']]);
  await follow(replica, source);
  await write(['INCR', 'kept']);
  await untilFollowerHas('4');
  t.same([await fullCopies(source), await fullCopies(successor), await fullCopies(replica)], [copies, 0, 0]);
});

await t.test('a source that comes back empty wipes nothing, and is not made to fork', async (t) => {
  await source.server.kill();
  await restartNode(source, { dbfilename: 'none.rdb' });
  await linkError(replica, /unrelated to this server's 2 keys/);
  t.equal(await replica.client.call('GET', 'kept'), '4');
  t.equal(await fullCopies(source), 0);
});

await t.test('after the switch, replicas go on, and no Sentinel can undo the move', async (t) => {
  await run(replica.client, [
    ['REPLICAOF', 'NO', 'ONE'],
    ['INCR', 'kept'],
  ]);
  await untilFollowerHas('5');
  t.equal(await fullCopies(replica), 0);
  await replica.client.call('CLIENT', 'SETNAME', 'sentinel-0123abcd-cmd');
  await follow(replica, source);
  await linkError(replica, /unrelated/);
  t.equal(await replica.client.call('GET', 'kept'), '5');
  await replica.client.call('CLIENT', 'SETNAME', '');
});

await t.test('half a snapshot never passes for a copy', async (t) => {
  // The check lets this library through, and its loading then fails, after the old data is gone.
  await run(source.client, [
    [
      'FUNCTION',
      'LOAD',
      `#!lua name=large\nredis.register_function('f', function() end) local large = ('x'):rep(2e7)`,
    ],
    ['SET', 'kept', 9],
  ]);
  await run(replica.client, [['CONFIG', 'SET', 'script-memory-limit', '16mb']]);
  await follow(replica, source);
  await linkError(replica, /^cannot apply the primary's FUNCTION/);
  const assertPartial = async (): Promise<void> => {
    t.match(await replica.client.call('GET', 'kept'), { message: /^LOADING/ });
    t.match(await replica.client.call('REPLICAOF', 'NO', 'ONE'), {
      message: /only part of its primary's data/,
    });
    t.match(await replica.client.info('replication'), { slave_priority: 0, slave_repl_offset: 0 });
    t.equal(await follower.client.call('GET', 'kept'), '5');
  };
  await assertPartial();
  await replica.server.kill();
  await t.rejects(replica.server.restart({ replicaof: '' }), {
    output: /holds only part of a copy of a Redis/,
  });
  source.server.freeze();
  await restartNode(replica, { replicaof: `127.0.0.1 ${source.server.port}` });
  await assertPartial();
  source.server.thaw();
  await untilFollowing(source, replica);
  await untilFollowerHas('9');
});
