// What the differential test cannot see of collections: the work that they ask of the disk, and Redis 7.2's syntax.

import t from 'tap';
import { words } from '../compat/harness/scripts.js';
import { flood, run, sharedServer } from './setup.js';

const MEMBERS = Array.from({ length: 8000 }, (_, rank) => `member ${rank}`);
const CREATIONS = {
  list: ['RPUSH', 'list', ...MEMBERS],
  set: ['SADD', 'set', ...MEMBERS],
  zset: ['ZADD', 'zset', ...MEMBERS.flatMap((member, rank) => [rank, member])],
};
const POPS = 100;

const { fresh } = await sharedServer(t);
const client = await fresh({ eviction: 'lru', 'table-priority': 'no' });
await run(client, Object.values(CREATIONS));

/** Runs commands while every part is on disk, and gives their replies with the counters. */
async function runCold(commands) {
  await flood(client);
  await client.call('CONFIG', 'RESETSTAT');
  return { replies: await run(client, commands), counters: await client.info('tiers') };
}

// Each trip costs a rehearsal of the whole run, so one for each pop would make the work quadratic.
for (const line of ['LPOP list 20', 'ZPOPMAX zset', 'SPOP set']) {
  await t.test(`a run of ${line} fetches its parts in a few trips`, async (t) => {
    const pops = Array(POPS).fill(words(line));
    for (const [name, commands] of [
      ['pipeline', pops],
      ['transaction', [['MULTI'], ...pops, ['EXEC']]],
    ]) {
      const { replies, counters } = await runCold(commands);
      const popped = name === 'pipeline' ? replies : replies.at(-1);
      t.equal(new Set(popped.map(String)).size, POPS, `each pop of a ${name} has its own members`);
      t.ok(
        counters.disk_reads > 40 && counters.disk_read_batches < counters.disk_reads / 3,
        `${counters.disk_reads} parts in ${counters.disk_read_batches} trips`,
      );
    }
  });
}

await t.test('SORT BY nosort reads only what its LIMIT covers', async (t) => {
  const { replies, counters } = await runCold([words('SORT list BY nosort DESC LIMIT 1 2')]);
  t.strictSame(replies, [['member 7998', 'member 7997']]);
  t.equal(counters.disk_reads, 2, 'the head and one part');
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
});
