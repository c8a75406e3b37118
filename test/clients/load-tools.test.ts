// The load generators must run unchanged. How fast they go is for the benchmarks.

import { spawnSync } from 'node:child_process';
import t from 'tap';
import { runTool, serve } from './fixture.js';

const REQUESTS = 2000;
const NEEDS_MEMTIER = {
  skip: spawnSync('memtier_benchmark', ['--version']).error ? 'memtier_benchmark is not on PATH' : false,
};

const { server, port } = await serve(t);
const client = await server.connect();
t.beforeEach(() => client.call('FLUSHALL'));

for (const depth of [1, 16]) {
  await t.test(`redis-benchmark, pipeline ${depth}`, async (t) => {
    const output = await runTool('redis-benchmark', [
      '-p',
      port,
      '-t',
      'ping,set,get,incr,hset,mset',
      '-n',
      REQUESTS,
      '-c',
      5,
      '-P',
      depth,
      '--csv',
    ]);
    t.notMatch(output, /warning|error/i);
    t.strictSame(output.match(/(?<=^")[A-Z_]+/gm), [
      'PING_INLINE',
      'PING_MBULK',
      'SET',
      'GET',
      'INCR',
      'HSET',
      'MSET',
    ]);
    t.equal(await client.call('GET', 'counter:__rand_int__'), String(REQUESTS));
  });
}

const IN_TURN = ['--key-pattern=S:S', '--ratio=1:1'];
const command = (line: string) => [`--command=${line}`, '--command-key-pattern=S'];

// Each run writes the keys from 1 to `REQUESTS` in order, and reads each one right after.
for (const [title, flags, valueBytes] of [
  ['SET and GET', IN_TURN, 1000],
  ['SETEX after HELLO 3', [...IN_TURN, '--protocol=resp3', '--expiry-range=1000-2000'], 1000],
  ['SETRANGE and GETRANGE after HELLO 2', [...IN_TURN, '--protocol=resp2', '--data-offset=10'], 1010],
  [
    'FEATURE.SET and FEATURE.GET',
    [...command('FEATURE.SET __key__ __data__'), ...command('FEATURE.GET __key__')],
    1000,
  ],
] as const) {
  await t.test(`memtier_benchmark: ${title}`, NEEDS_MEMTIER, async (t) => {
    await client.call('CONFIG', 'RESETSTAT');
    const output = await runTool('memtier_benchmark', [
      ...['--server=127.0.0.1', `--port=${port}`, '--threads=1', '--clients=1', '--pipeline=16'],
      ...[`--requests=${REQUESTS * 2}`, '--key-minimum=1', `--key-maximum=${REQUESTS}`],
      ...['--data-size=1000', '--hide-histogram', ...flags],
    ]);
    t.notMatch(output, /error|failed/i);
    t.equal((await client.info()).keyspace_hits, REQUESTS);
    t.strictSame(await client.pipeline([['DBSIZE'], ['STRLEN', 'memtier-1']]), [REQUESTS, valueBytes]);
  });
}
