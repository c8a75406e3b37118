// The import of RDB files, which Redis 7.0 writes during the test.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import {
  bytesOf,
  contentsOf,
  describe,
  fillDisputedStream,
  fillSamples,
} from '../../commands/dump/samples.js';
import { keysOf, run } from '../../commands/features/setup.js';
import { serve, startProxy } from '../../proxy/serving/setup.js';
import { startRedis, startWarmfront } from '../../support/servers.js';
import { MAIN } from '../../support/subcommand.js';
import { importFile, snapshotOf } from './snapshots.js';

const LIBRARY = "#!lua name=greetings\nredis.register_function('greet', function() return 'hello' end)";
const [redis, server] = await Promise.all([
  serve(t, startRedis()),
  serve(t, startWarmfront({ 'proto-max-bulk-len': '1mb', 'client-query-buffer-limit': '1mb' })),
]);
const { client } = server;
t.beforeEach(() => Promise.all([redis, server].map((each) => each.client.call('FLUSHALL'))));

function fileOf(bytes: Buffer, name = 'other.rdb'): string {
  writeFileSync(join(redis.dir, name), bytes);
  return join(redis.dir, name);
}
const pipeIn = (input: Buffer) =>
  spawnSync('node', [MAIN, 'import', '--url', `redis://${server.address}`], { input, encoding: 'utf8' });

await t.test('every type and every database goes in', async (t) => {
  const keys = await fillSamples(redis.client);
  await run(redis.client, [
    ['SELECT', 5],
    ['SET', 'five', 5],
    ['SELECT', 0],
  ]);
  const path = await snapshotOf(redis);
  await client.call('SET', 'list:large', 'is replaced');
  t.match(await importFile(path, server, '--dry-run'), {
    code: 0,
    lines: [`Would import ${keys.length + 1} keys`],
  });
  t.equal(await client.call('DBSIZE'), 1);
  t.match(await importFile(fileOf(gzipSync(readFileSync(path)), 'packed'), server), {
    code: 0,
    lines: [
      /^Imported 45 keys into 2 databases in .* s: 31 strings, 2 hashes, 2 lists, 5 sets, 2 sorted sets, 3 streams.$/,
    ],
  });
  t.strictSame(await describe(client, keys), await describe(redis.client, keys));
  t.strictSame(
    await client.pipeline([
      ['SELECT', 5],
      ['GET', 'five'],
      ['SELECT', 0],
    ]),
    ['OK', '5', 'OK'],
  );

  await client.call('FLUSHALL');
  const proxy = await startProxy(t, { backends: server.address });
  t.match(await importFile(path, proxy), {
    code: 1,
    notes: [/^Not imported: database 5: the target refused it/],
    lines: [/1 key could not be imported.$/],
  });
  t.strictSame(await describe(client, keys), await describe(redis.client, keys), 'through a proxy');
  t.match(await importFile(path, proxy, '--database', '5'), {
    code: 0,
    lines: [/^Imported 1 key .* Left out/],
  });
  t.equal(await client.call('GET', 'five'), '5');
});

await t.test("keys that are larger than the target's limit on a request go in pages", async (t) => {
  const members = keysOf('member', 1500).map((member) => member.padEnd(1000, '.'));
  await run(redis.client, [
    ['RPUSH', 'list', ...members],
    ['ZADD', 'zset', ...members.flatMap((member, index) => [index, member])],
    ...members.map((member, index) => ['XADD', 'log', `${index + 1}-0`, 'text', member]),
    ['XGROUP', 'CREATE', 'log', 'readers', 0],
    ['XREADGROUP', 'GROUP', 'readers', 'first', 'COUNT', 3, 'STREAMS', 'log', '>'],
    ['XDEL', 'log', '2-0', '1500-0'],
    ['EXPIRE', 'log', 1000],
    ['EXPIRE', 'list', 1000],
    ['RPUSH', 'refused', ...members, 'x'.repeat(2 ** 20 + 1)],
  ]);
  t.match(await importFile(await snapshotOf(redis), server), {
    code: 1,
    notes: [/^Not imported: "refused": .* proto-max-bulk-len/],
    lines: [/^Imported 3 keys .*: 1 list, 1 sorted set, 1 stream. 1 key could not be imported.$/],
  });
  for (const key of ['list', 'zset', 'log'])
    t.equal(
      JSON.stringify(await contentsOf(client, key)),
      JSON.stringify(await contentsOf(redis.client, key)),
      key,
    );
  for (const command of [
    ['XPENDING', 'log', 'readers'],
    ['XINFO', 'GROUPS', 'log'],
  ])
    t.strictSame(await client.call(...command), await redis.client.call(...command));
  t.equal(await client.call('EXISTS', 'refused'), 0, 'no part of a refused key stays');
});

await t.test('expired keys and unknown types are counted, and the rest goes in', async (t) => {
  const items = [
    'fc 0100000000000000 00 0161 0131',
    'fd 01000000 00 0162 0131',
    '16 0163 01 01 0166 0131',
    '07 046a736f6e 8145e25238df912c03 05 027b7d 02 01 00',
    'f7 8145e25238df912c03 02 02 00',
    'f8 05 f9 07 00 0164 0131',
  ];
  const file = Buffer.concat([Buffer.from('REDIS0012'), bytesOf(`${items.join('')} ff`), Buffer.alloc(8)]);
  t.match(await importFile(fileOf(file), server), {
    code: 1,
    notes: [
      `Not imported: "json": it is of the module type 'ReJSON-RL', which Warmfront does not store`,
      "Left out the data of the module 'ReJSON-RL'.",
      'The file has no checksum',
    ],
    lines: [/: 1 string. Left out 3 keys that had expired. 1 key could not be imported.$/],
  });
  t.strictSame(await client.call('KEYS', '*'), ['d']);
});

await t.test('a damaged file imports nothing, and a damaged pipe says what went in', async (t) => {
  await run(redis.client, [
    ['CONFIG', 'SET', 'rdbcompression', 'no'],
    ['SET', 'first', 'precious'],
    ['SELECT', 1],
    ['RPUSH', 'list', ...keysOf('member', 1000).map((member) => member.padEnd(1000))],
    ['SELECT', 0],
  ]);
  const sound = readFileSync(await snapshotOf(redis));
  const flipped = Buffer.from(sound.toString('latin1').replace('precious', 'previous'), 'latin1');
  for (const [bytes, fault] of [
    [flipped, 'the checksum does not match'],
    [sound.subarray(0, -3), 'the file is cut short'],
    [Buffer.concat([sound, Buffer.from('*1\r\n$4\r\nPING\r\n')]), 'as in an append-only file'],
    [Buffer.from('REDIS0099'), 'RDB version 99'],
    [Buffer.from('id,name\n1,a\n'), 'does not start as an RDB file'],
  ] as const)
    t.match(await importFile(fileOf(bytes), server), {
      code: 1,
      notes: [new RegExp(`${fault}.*\nNothing was imported`)],
    });
  t.strictSame(await client.info('keyspace'), {});

  t.match(pipeIn(sound.subarray(0, 900_000)), {
    status: 1,
    stderr:
      /standard input: the file is cut short, near byte .*\n1 key went in, and the rest of the file did not/,
  });
  t.strictSame(Object.keys(await client.info('keyspace')), ['db0'], 'the unfinished list was removed');
  const endMark = Buffer.from('0123456789'.repeat(4));
  t.match(pipeIn(Buffer.concat([sound, endMark])), {
    status: 0,
    stdout: /^Imported 2 keys into 2 databases/,
  });
});

await t.test('functions are loaded, and a Redis can be the target too', async (t) => {
  const other = await serve(t, startRedis());
  const keys = await fillDisputedStream(redis.client);
  await run(redis.client, [['FUNCTION', 'LOAD', LIBRARY]]);
  for (const target of [server, other]) {
    t.match(await importFile(await snapshotOf(redis), target), {
      code: 0,
      lines: [/Loaded 1 function library.$/],
    });
    t.equal(await target.client.call('FCALL', 'greet', 0), 'hello');
    t.strictSame(await describe(target.client, keys), await describe(redis.client, keys));
  }
});
