// What the differential test cannot see of collections: the work that they ask of the disk, and Redis 7.2's syntax.

import t from 'tap';
import { words } from '../compat/harness/scripts.js';
import { flood, run, sharedServer } from './setup.js';

const MEMBERS = Array.from({ length: 4000 }, (_, rank) => `member ${rank}`);
const CREATIONS = {
  list: ['RPUSH', 'list', ...MEMBERS],
  set: ['SADD', 'set', ...MEMBERS],
  zset: ['ZADD', 'zset', ...MEMBERS.flatMap((member, rank) => [rank, member])],
};
const POPS = 60;

const { fresh } = await sharedServer(t);
const client = await fresh({ eviction: 'lru', 'table-priority': 'no' });
await run(client, Object.values(CREATIONS));

async function counted(commands) {
  await client.call('CONFIG', 'RESETSTAT');
  return { replies: await run(client, commands), counters: await client.info('tiers') };
}

// Each trip costs a rehearsal of the whole run, so one for each pop would make the work quadratic.
for (const form of ['pipeline', 'transaction']) {
  await t.test(`a ${form} of pops fetches its parts in a few trips`, async (t) => {
    await flood(client);
    for (const line of ['LPOP list 20', 'ZPOPMAX zset', 'SPOP set']) {
      const pops = Array(POPS).fill(words(line));
      const { replies, counters } = await counted(
        form === 'pipeline' ? pops : [['MULTI'], ...pops, ['EXEC']],
      );
      const { disk_reads: parts, disk_read_batches: trips } = counters;
      t.equal(
        new Set((form === 'pipeline' ? replies : replies.at(-1)).map(String)).size,
        POPS,
        `${line} pops`,
      );
      t.ok(parts > POPS / 3 && trips < parts / 3, `${parts} parts in ${trips} trips`);
    }
  });
}

await t.test('SINTERCARD and ZINTERCARD stop at their LIMIT', async (t) => {
  await flood(client);
  const { replies, counters } = await counted(
    ['SINTERCARD 2 set set LIMIT 5', 'ZINTERCARD 1 zset LIMIT 5'].map(words),
  );
  t.strictSame(replies, [5, 5]);
  t.ok(counters.disk_reads < 15, `${counters.disk_reads} reads`);
});

await t.test('SORT BY nosort reads only what its LIMIT covers', async (t) => {
  await client.call('LLEN', 'list');
  const { replies, counters } = await counted([words('SORT list BY nosort DESC LIMIT 1 2')]);
  t.strictSame(replies, [['member 3998', 'member 3997']]);
  t.equal(counters.disk_reads, 1);
});

await t.test('ranks come with their scores', async (t) => {
  await run(client, [words('ZADD ranked 1 a 2.5 b 3 c 4 d')]);
  const lines = ['ZRANK ranked b', 'ZREVRANK ranked b', 'ZRANK ranked absent'];
  t.strictSame(
    await run(
      client,
      lines.map((line) => words(`${line} WITHSCORE`)),
    ),
    [[1, '2.5'], [2, '2.5'], null],
  );
  t.match(await client.pipeline([words('ZRANK ranked b EX'), words('ZREVRANK ranked b WITHSCORE EX')]), [
    { message: 'ERR syntax error' },
    { message: "ERR wrong number of arguments for 'zrevrank' command" },
  ]);
  const [, queued, [refusal]] = await client.pipeline([['MULTI'], words('ZREVRANK ranked b EX'), ['EXEC']]);
  t.match([queued, refusal], ['QUEUED', { message: 'ERR syntax error' }]);
});
