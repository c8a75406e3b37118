import { fileURLToPath } from 'node:url';
import t from 'tap';
import { until } from '../support/client.js';
import { startWarmfront } from '../support/servers.js';

const CLOCK = fileURLToPath(new URL('../support/skipping-clock.cjs', import.meta.url));

const server = await startWarmfront({}, { env: { NODE_OPTIONS: `--require "${CLOCK}"`, HOURS_AHEAD: '0' } });
t.teardown(() => server.dispose());
const client = await server.connect();
await client.call('RPUSH', 'list', ...Array.from({ length: 20_000 }, (_, index) => (index * 7919) % 20_011));

const microsecondsOf = ([seconds, microseconds]) => Number(seconds) * 1e6 + Number(microseconds);

/** Moves the server's wall clock an hour ahead. */
async function advanceClock() {
  const [before] = await client.call('TIME');
  process.kill(server.pid, 'SIGUSR2');
  await until(async () => (await client.call('TIME'))[0] - before >= 3600);
}

await t.test('TIME never goes back, and has digits below the millisecond', async (t) => {
  const times = (await client.pipeline(Array(10_000).fill(['TIME']))).map(microsecondsOf);
  t.equal(times.filter((time, index) => time < times[index - 1]).length, 0);
  t.ok(new Set(times.map((time) => time % 1000)).size > 100);
});

const SLOW = Array(4).fill(['SORT', 'list', 'ALPHA', 'LIMIT', 0, 1]);

for (const [name, tracking, slowLog] of [
  ['with commands timed', 'yes', 10_000],
  ['with no command timed', 'no', -1],
]) {
  await t.test(`the clock runs during a pipeline, ${name}`, async (t) => {
    await client.call('CONFIG', 'SET', 'latency-tracking', tracking, 'slowlog-log-slower-than', slowLog);
    await client.call('DEL', 'lock');
    const replies = await client.pipeline([
      ['SET', 'brief', 'x', 'PX', 1],
      ...SLOW,
      ['TIME'],
      ['SET', 'lock', 'A', 'NX', 'PX', 60_000],
      ['PEXPIRETIME', 'lock'],
      ['GET', 'brief'],
    ]);
    const [time, , lockedUntil, brief] = replies.slice(-4);
    // The commands' clock may be a tenth of a millisecond behind, and so in the millisecond before.
    t.ok(
      lockedUntil - 60_000 >= Math.floor(microsecondsOf(time) / 1000) - 1,
      'a lifetime counts from its command',
    );
    t.equal(brief, null, 'a key expires between two commands');
  });
}

await t.test('a jump of the wall clock makes no client idle or old', async (t) => {
  await client.call('CONFIG', 'SET', 'timeout', 600);
  const other = await server.connect();
  const id = await other.call('CLIENT', 'ID');
  await advanceClock();
  t.match(await client.call('CLIENT', 'LIST', 'ID', id), / age=\d{1,2} idle=\d{1,2} /);
});
