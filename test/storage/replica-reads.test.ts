import t from 'tap';
import { REDIS_7_0_RECIPES, RECIPES } from '../commands/compat/families/index.js';
import { auditKeyspace } from '../commands/compat/harness/audits.js';
import { Inputs } from '../commands/compat/harness/inputs.js';
import { populate } from '../commands/compat/harness/run.js';
import { Session } from '../commands/compat/harness/session.js';
import { Twin } from '../commands/compat/harness/twin.js';
import { flood, keysOf, load, run, stats } from '../commands/features/setup.js';
import { Random, until } from '../support/client.js';
import { untilCaughtUp } from '../support/replication.js';
import { SCALE, seedOf } from '../support/scale.js';
import { startWarmfront } from '../support/servers.js';
import { RunningClock } from '../support/stopped-clock.js';

const LIFETIME_MS = 100_000;

async function startNodeWithClock(settings = {}) {
  const clock = new RunningClock();
  const server = await startWarmfront({ maxmemory: '1mb', 'repl-timeout': 3600, ...settings }, clock.options);
  t.teardown(() => server.dispose());
  return {
    server,
    client: await server.connect(),
    passLifetime: () => clock.advance(server, LIFETIME_MS + 1000),
  };
}

const primary = await startNodeWithClock();
const replica = await startNodeWithClock({ replicaof: `127.0.0.1 ${primary.server.port}` });
await untilCaughtUp(primary, replica);

async function write(...commands) {
  const replies = await run(primary.client, commands);
  await untilCaughtUp(primary, replica);
  return replies;
}

const offsetOf = async ({ client }) => (await client.info('replication')).master_repl_offset;

await t.test('a replica answers random reads as its primary does, and refuses every write', async (t) => {
  const twin = await Twin.connect({ subject: replica.server, reference: primary.server }, 2);
  const writer = { send: (commands) => primary.client.pipeline(commands) };
  const session = new Session(
    new Inputs(new Random(seedOf(1))),
    [...RECIPES, ...REDIS_7_0_RECIPES],
    writer,
    writer,
  );
  const flags = new Map((await primary.client.call('COMMAND')).map(([name, , list]) => [name, list]));
  const has = (flag) => (command) => flags.get(String(command[0]).toLowerCase())?.includes(flag);
  await populate(session);
  for (let round = 0; round < SCALE; round++) {
    const commands = [...session.oneOfEach(), ...session.commands(100, 100)];
    const writes = commands.filter(has('write')).filter((command) => !has('blocking')(command));
    await writer.send(writes);
    await untilCaughtUp(primary, replica);
    const refusals = await replica.client.pipeline(writes);
    t.strictSame(
      refusals.filter((reply) => !/^READONLY|^ERR (wrong number|unknown)/.test(reply?.message)),
      [],
    );
    await twin.send(commands.filter(has('readonly')));
  }
  if (SCALE > 1) await auditKeyspace(twin);
  await untilCaughtUp(primary, replica);
  t.equal(await offsetOf(replica), await offsetOf(primary));
  await write(['FLUSHALL']);
});

await t.test(
  'a replica hides expired keys and fields, exactly as its primary then removes them',
  async (t) => {
    const fields = keysOf('field', 800);
    const expiring = {
      some: fields.slice(0, 2),
      all: fields.slice(0, 5),
      'large:few': fields.slice(0, 3),
      'large:most': fields.slice(1),
      'large:all': fields,
    };
    for (const [key, chosen] of Object.entries(expiring)) {
      const own = key.startsWith('large') ? fields : fields.slice(0, 5);
      await write(
        ['HSET', key, ...own.flatMap((field) => [field, field.padEnd(100)])],
        ['HPEXPIRE', key, LIFETIME_MS, 'FIELDS', chosen.length, ...chosen],
      );
    }
    await write(['SET', 'string', 1, 'PX', LIFETIME_MS], ['RPUSH', 'names', ...Object.keys(expiring)]);
    await flood(primary.client);
    await untilCaughtUp(primary, replica);

    const readsOf = (key) => [
      ...['EXISTS', 'TYPE', 'PEXPIRETIME', 'HLEN', 'HKEYS', 'HGETALL', 'DUMP'].map((name) => [name, key]),
      ...['HGET', 'HEXISTS', 'HSTRLEN'].map((name) => [name, key, 'field:1']),
      ['HMGET', key, ...fields.slice(0, 5)],
      ['HPEXPIRETIME', key, 'FIELDS', 2, 'field:0', 'field:2'],
      ['HSCAN', key, 0, 'COUNT', 10_000],
      ['HRANDFIELD', key, 5000],
      ['EVAL_RO', "return redis.call('HLEN', ARGV[1])", 0, key],
    ];
    const keys = [...Object.keys(expiring), 'string'];
    const reads = [...keys.flatMap(readsOf), ['SORT_RO', 'names', 'BY', 'nosort', 'GET', '*->field:0']];
    const answers = async ({ client }) => {
      const alone = await run(client, reads);
      const together = await run(client, [['WATCH', ...keys], ['MULTI'], ...reads, ['EXEC']]);
      t.ok(JSON.stringify(together.at(-1)) === JSON.stringify(alone), 'a transaction reads the same');
      return alone.map((reply) => JSON.stringify(reply));
    };

    const size = await replica.client.call('DBSIZE');
    await replica.passLifetime();
    const hidden = await answers(replica);
    t.strictSame(await replica.client.call('HRANDFIELD', 'large:most', -3), [
      'field:0',
      'field:0',
      'field:0',
    ]);
    t.equal(await replica.client.call('DBSIZE'), size, 'nothing was removed');
    await primary.passLifetime();
    const removed = await answers(primary);
    t.strictSame(
      reads.filter((_, index) => hidden[index] !== removed[index]),
      [],
    );
    await untilCaughtUp(primary, replica);
    t.equal(await replica.client.call('DBSIZE'), size - 3);
  },
);

await t.test("a large collection's memory counts towards its table", async (t) => {
  const members = keysOf('member', 1500);
  await write(
    ['FLUSHALL'],
    ['SADD', 'sets:1', ...members],
    ['RPUSH', 'lists:1', ...members],
    ...members.map((member) => ['XADD', 'streams:1', '*', 'name', member]),
  );
  for (const table of ['sets', 'lists', 'streams']) {
    const [own, expected] = [await stats(replica.client, table), await stats(primary.client, table)];
    t.ok(
      own.memory_bytes > 10_000 && own.memory_bytes === expected.memory_bytes,
      `${table}: ${own.memory_bytes}`,
    );
  }
});

await t.test('function libraries arrive, change and outlive FLUSHALL', async (t) => {
  const library = (name, result) => [
    'FUNCTION',
    'LOAD',
    'REPLACE',
    `#!lua name=${name}\nredis.register_function{function_name='${name}', callback=function() return ${result} end, flags={'no-writes'}}`,
  ];
  const results = async () =>
    (await replica.client.pipeline(['one', 'two'].map((name) => ['FCALL_RO', name, 0]))).map(
      (reply) => reply.message ?? reply,
    );
  const missing = 'ERR Function not found';
  await write(library('one', 1), library('two', 2));
  t.strictSame(await results(), [1, 2]);
  await write(library('two', 22), ['FLUSHALL']);
  t.strictSame(await results(), [1, 22]);
  await write(['FUNCTION', 'DELETE', 'one']);
  t.strictSame(await results(), [missing, 22]);
  await write(library('one', 1), ['FUNCTION', 'FLUSH']);
  t.strictSame(await results(), [missing, missing]);
});

await t.test("the primary's writes reach watchers, trackers, blocked readers and subscribers", async (t) => {
  const [watcher, tracker, reader, subscriber] = await Promise.all(
    [1, 2, 3, 4].map(() => replica.server.connect()),
  );
  await replica.client.call('CONFIG', 'SET', 'notify-keyspace-events', 'KAn');
  await subscriber.call('SUBSCRIBE', '__keyspace@0__:key');
  await watcher.call('WATCH', 'key');
  await run(tracker, [
    ['HELLO', 3],
    ['CLIENT', 'TRACKING', 'ON'],
    ['GET', 'key'],
  ]);
  const read = reader.call('XREAD', 'BLOCK', 0, 'STREAMS', 'stream', '$');
  await until(async () => (await replica.client.info('clients')).blocked_clients === 1);

  await write(['SET', 'key', 1], ['INCR', 'key'], ['DEL', 'key'], ['XADD', 'stream', '1-1', 'a', 'b']);
  t.strictSame(await read, [['stream', [['1-1', ['a', 'b']]]]]);
  t.equal((await watcher.pipeline([['MULTI'], ['EXEC']]))[1], null);
  t.match((await tracker.read())[0].wire(), /invalidate.*key/s);
  t.strictSame(
    (await subscriber.read(2)).map(({ items }) => items[2].text()),
    ['new', 'del'],
  );
  await replica.client.call('CONFIG', 'SET', 'notify-keyspace-events', '');
});

await t.test(
  'a replica removes expired values that have a COST, and the rest once it is promoted',
  async (t) => {
    await write(['FLUSHALL']);
    await load(primary.client, keysOf('costly', 300), {
      bytes: 5000,
      options: ['PX', LIFETIME_MS, 'COST', 1000],
    });
    await load(primary.client, keysOf('raw', 300), { bytes: 5000, options: ['PX', LIFETIME_MS] });
    await write(['HSET', 'hash', 'a', 1], ['HPEXPIRE', 'hash', LIFETIME_MS, 'FIELDS', 1, 'a']);
    await replica.passLifetime();
    await until(async () => (await replica.client.call('DBSIZE')) === 301);
    t.equal(await offsetOf(replica), await offsetOf(primary));
    await replica.client.call('REPLICAOF', 'NO', 'ONE');
    await until(async () => (await replica.client.call('DBSIZE')) < 301);
    await replica.passLifetime();
    await until(async () => (await replica.client.call('DBSIZE')) === 0);
    t.notMatch(replica.server.output(), /failed/i);
  },
);
