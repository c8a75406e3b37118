// LATENCY, MEMORY and the commands that run a checkpoint.

import t from 'tap';
import { until } from '../../support/client.js';
import { startInProcess } from '../../support/in-process.js';
import { ManualClock } from '../../support/manual-clock.js';
import { fieldsOf, keysOf, load, run } from '../features/setup.js';

/** Each reading of the monotonic clock takes `stepMs`, so whatever is timed is at least that slow. */
class SlowClock extends ManualClock {
  stepMs = 0;

  override monotonicMs() {
    this.block(this.stepMs);
    return super.monotonicMs();
  }
}

const clock = new SlowClock();
const { client } = await startInProcess(t, { maxmemory: '64mb', appendfsync: 'always' }, { clock });

await t.test('MEMORY STATS agrees with INFO, and PURGE gives pages back', async (t) => {
  const keys = keysOf('purged', 3000);
  await load(client, keys, { bytes: 4000 });
  await clock.advance(100);
  await run(client, [['DEL', ...keys.filter((_, index) => index % 10 !== 0)]]);
  const [stats, info] = [fieldsOf(await client.call('MEMORY', 'STATS')), await client.info('memory')];
  t.match(stats, {
    'keys.count': 300,
    'total.allocated': info.used_memory,
    'peak.allocated': info.used_memory_peak,
  });
  t.ok(stats['dataset.bytes'] > 1_200_000 && stats['dataset.bytes'] < 1_300_000);
  t.ok(stats['peak.allocated'] > 12_000_000);
  t.match(await client.call('MEMORY', 'MALLOC-STATS'), `Pages of records: ${stats['dataset.bytes']} of `);

  t.equal(await client.call('MEMORY', 'PURGE'), 'OK');
  await until(
    async () => Number((await client.info('memory')).used_memory_pages) < stats['allocator.active'] / 3,
  );
  t.match(await client.call('GET', 'purged:2990'), /^purged:2990 /);
});

await t.test('BGSAVE and BGREWRITEAOF run a checkpoint in the background', async (t) => {
  const before = Number(await client.call('LASTSAVE'));
  clock.block(5000);
  t.match(
    await client.pipeline([['BGSAVE', 'NOW'], ['BGSAVE'], ['BGSAVE', 'SCHEDULE'], ['INFO', 'persistence']]),
    [
      { message: 'ERR syntax error' },
      'Background saving started',
      { message: 'ERR Background save already in progress' },
      /rdb_bgsave_in_progress:1/,
    ],
  );
  await until(async () => (await client.info('persistence')).rdb_bgsave_in_progress === 0);
  t.equal(await client.call('LASTSAVE'), before + 5);
  t.match(await client.info('persistence'), {
    rdb_changes_since_last_save: 0,
    rdb_last_bgsave_status: 'ok',
    rdb_saves: 1,
  });

  const replies = await run(client, [['MULTI'], ['BGREWRITEAOF'], ['SET', 'a', 'x'.repeat(9000)], ['EXEC']]);
  t.strictSame(replies[3], ['Background append only file rewriting scheduled', 'OK']);
  await until(async () => (await client.info('persistence')).aof_rewrite_in_progress === 0);
  t.ok(Number((await client.info('persistence')).aof_current_size) < 9000);
});

await t.test('LATENCY records slow commands and slow work of the store', async (t) => {
  t.match(await client.call('LATENCY', 'DOCTOR'), /monitor is off/);
  await run(client, [
    ['CONFIG', 'SET', 'latency-monitor-threshold', 5, 'slowlog-log-slower-than', -1],
    ['SET', 'b', 1, 'PX', 1],
  ]);
  t.strictSame(await client.call('LATENCY', 'LATEST'), []);

  clock.stepMs = 5;
  await run(client, [['CONFIG', 'SET', 'maxmemory', '1mb'], ['SET', 'a', 'x'.repeat(300_000)], ['SAVE']]);
  await until(async () => Number((await client.info('tiers')).keys_in_memory) < 250);
  await run(client, [['MGET', ...keysOf('purged', 3000)]]);
  await clock.advance(300);
  clock.stepMs = 0;
  const events = ((await client.call('LATENCY', 'LATEST')) as [string][]).map(([event]) => event);
  t.strictSame(
    events.sort(),
    'aof-fsync command disk-read disk-write eviction-cycle expire-cycle fast-command'.split(' '),
  );
  t.equal(await client.call('SLOWLOG', 'LEN'), 0);
  t.strictSame(
    await run(client, [
      ['LATENCY', 'RESET', 'COMMAND', 'nosuch'],
      ['LATENCY', 'RESET'],
    ]),
    [1, 6],
  );
});

await t.test("LATENCY keeps each second's worst sample", async (t) => {
  clock.block(1000 - (clock.epochMs() % 1000));
  const second = clock.epochMs() / 1000;
  for (const [stepMs, pauseMs] of [
    [10, 0],
    [20, 0],
    [10, 2000],
    [50, 70_000],
  ]) {
    clock.stepMs = stepMs;
    await client.call('LOLWUT');
    clock.stepMs = 0;
    clock.block(pauseMs);
  }
  t.strictSame(await client.call('LATENCY', 'HISTORY', 'fast-command'), [
    [second, 20],
    [second + 2, 50],
  ]);
  t.equal(
    await client.call('LATENCY', 'GRAPH', 'fast-command'),
    `fast-command - high 50 ms, low 20 ms (all time high 50 ms)\n${'-'.repeat(80)}\n #\n |\n |\n_|\n  \n11\nmm\n`,
  );
  t.match(
    await client.call('LATENCY', 'DOCTOR'),
    /fast-command: 2 spikes in the last 72 s, with a mean of 35 ms/,
  );
  t.match(await client.pipeline([['LATENCY', 'GRAPH', 'x']]), [
    { message: "ERR No samples available for event 'x'" },
  ]);
  t.strictSame(await client.call('LATENCY', 'HISTOGRAM', 'LOLWUT', 'nosuch'), [
    'lolwut',
    ['calls', 4, 'histogram_usec', [10_000, 2, 25_000, 3, 50_000, 4]],
  ]);
});
