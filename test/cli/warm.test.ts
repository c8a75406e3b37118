import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { main } from '../../src/cli/warm.js';
import { Ranking } from '../../src/tools/preload/ranking.js';
import { keysOf, load, meta, run, settled } from '../commands/features/setup.js';
import { serve } from '../proxy/serving/setup.js';
import { urlOf } from '../proxy/trial/command-line.js';
import { startRedis, startWarmfront, temporaryFolder } from '../support/servers.js';
import { startSubcommand } from '../support/subcommand.js';

const folder = temporaryFolder();
const fileOf = (name, lines) => (writeFileSync(join(folder, name), lines.join('\n')), join(folder, name));
const tables = fileOf('tables.mjs', [
  `export default {
    user: {},
    size: { from: ['user'], compute: ([user]) => user && String(user.length) },
    profile: { load: async (entity) => (entity === 'bad' ? Promise.reject(new Error('no route')) : entity) },
  };`,
]);
const [old, fresh, redis] = await Promise.all(
  [startWarmfront({ tables }), startWarmfront({ tables, maxmemory: '1mb' }), startRedis()].map((each) =>
    serve(t, each),
  ),
);
const warm = (...argv) => startSubcommand(main, ['--url', urlOf(fresh), ...argv]).ended;
async function shareInMemory(keys) {
  const metas = await Promise.all(keys.map((key) => meta(fresh.client, key)));
  return metas.filter(({ tier }) => tier === 'memory').length / keys.length;
}

await t.test('a list is read from disk, computed and loaded, and every key is accounted for', async (t) => {
  const list = fileOf('keys.txt', ['user:1', 'size:1', 'profile:1', 'user:absent', 'profile:bad', 'user:1']);
  await load(fresh.client, keysOf('user', 1200), { bytes: 3000 });
  t.match(await warm(list), {
    code: 1,
    lines: ['Warmed 3 of 5 keys; 1 missing; 1 failed.'],
    notes: [/^Not warmed: "profile:bad": .*no route/],
  });
  t.equal(await shareInMemory(['user:1', 'size:1', 'profile:1']), 1);
  t.match(await warm(fileOf('none.txt', ['other:1'])), { code: 1, text: /has none of these keys/ });
});

for (const eviction of ['lru', 'tinylfu', 's3fifo'])
  await t.test(`a trace larger than memory leaves its most read keys there, under ${eviction}`, async (t) => {
    await run(fresh.client, [['CONFIG', 'SET', 'eviction', eviction]]);
    const users = keysOf('user', 1200);
    const start = 300 + 100 * eviction.length;
    const hot = users.slice(start, start + 100);
    const reads = [...users.toReversed(), ...hot].map((key) => `get,${key}`);
    const { code, text } = await warm(fileOf('trace.csv', ['op,key', 'set,unread:1', ...reads]));
    await settled(fresh.client);
    t.equal(code, 0);
    t.match(text, /^Warmed 2\d\d of 1,200 keys;.* left out, since hotter ones fill memory\.$/);
    t.ok((await shareInMemory(hot)) >= 0.9);
  });

await t.test('--all goes on', async (t) => {
  t.notMatch((await warm(join(folder, 'trace.csv'), '--all')).text, /left out/);
});

await t.test("another server's hot keys, with a copy of those that are lacking", async (t) => {
  const binary = Buffer.from('\xff\x00:1', 'latin1');
  await run(fresh.client, [['FLUSHALL'], ['SET', 'user:kept', 'new']]);
  await run(old.client, [
    ['MSET', 'user:kept', 'old', binary, 'bytes'],
    ['SET', 'user:a', 'four', 'EX', 1000],
    ['HSET', 'row:1', 'field', 'value'],
    ['MGET', 'size:a', 'profile:a'],
  ]);
  t.match(await warm('--from', urlOf(old)), { code: 0, lines: ['Warmed 2 of 6 keys; 4 missing.'] });
  t.strictSame((await warm('--from', urlOf(old), '--copy')).text, 'Copied 3 keys.\nWarmed 6 of 6 keys.');
  const { computes } = await fresh.client.info('tiers');
  t.strictSame(await fresh.client.call('MGET', 'user:kept', binary, 'size:a'), ['new', 'bytes', '4']);
  t.has(await fresh.client.info('tiers'), { computes });
  t.ok((await fresh.client.call('TTL', 'user:a')) > 900);
  t.not(
    (await meta(fresh.client, 'profile:a'))['cost-ms'],
    null,
    'a loaded record is not copied as a raw one',
  );

  await run(redis.client, [['MSET', 'listed:1', 'x', 'unlisted:1', 'x']]);
  const copy = await warm(fileOf('listed.txt', ['listed:1', 'listed:2']), '--from', urlOf(redis), '--copy');
  t.equal(copy.text, 'Copied 1 key.\nWarmed 1 of 2 keys; 1 missing.');
});

await t.test('what it refuses', async (t) => {
  const list = join(folder, 'keys.txt');
  for (const [argv, error] of [
    [[], /give a FILE of keys, or --from/],
    [[list, '--copy'], /--copy needs --from/],
    [[list, '--from', urlOf(old)], /--from is only for --copy/],
    [['redis://:secret@127.0.0.1:1'], /^name the server to warm with --url, [^:]*$/],
    [['--from', 'old:6379'], /--from must have the form/],
    [[join(folder, 'absent')], /absent: no such file/],
    [[fileOf('writes.csv', ['op,key', 'set,a'])], /the trace has no reads/],
    [[list, '--url', urlOf(redis)], /not a Warmfront/],
    [['--from', urlOf(redis)], /lists no hot keys/],
    [['--from', urlOf(fresh), '--copy'], /is the source/],
  ] as const)
    t.match(await warm(...argv), { code: 1, text: error }, argv.join(' '));
});

await t.test('a ranking past its limits keeps the most read', async (t) => {
  for (const limits of [
    { keys: 2, bytes: 100 },
    { keys: 100, bytes: 2 },
  ]) {
    const ranking = new Ranking(limits);
    for (const key of 'abbcdefghiijjj') ranking.add(key, 1);
    t.strictSame([ranking.keys()[0], ranking.keys().length, ranking.hasLeftOut], ['j', 2, true]);
  }
});
