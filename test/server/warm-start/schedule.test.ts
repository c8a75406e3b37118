import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { readTables } from '../../../src/tables/module/tables.js';
import { stats } from '../../commands/features/setup.js';
import { serve } from '../../proxy/serving/setup.js';
import { until } from '../../support/client.js';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';

const read = (schedule) => readTables({ a: { load: () => null, schedule } }, SYSTEM)[0].schedule;

await t.test('the option is checked', async (t) => {
  const entities = ['a'];
  for (const [schedule, message] of [
    ['5m', /table 'a': option 'schedule': expected an object/],
    [{ entities }, /needs one of 'every' and 'cron'/],
    [{ every: '1s', cron: '* * * * *', entities }, /needs one of/],
    [{ evry: '1s', entities }, /unknown option 'evry'.*'every'/],
    [{ every: 0, entities }, /option 'every': expected at least 1 ms/],
    [{ cron: '61 * * * *', entities }, /option 'cron': .*61/],
    [{ cron: '0 0 30 2 *', entities }, /never comes/],
    [{ cron: '@daily', timezone: 'Mars', entities }, /option 'timezone': expected a time zone/],
    [{ every: '1s', timezone: 'UTC', entities }, /'timezone' needs 'cron'/],
    [{ every: '1s' }, /option 'entities': expected an array, or a function/],
    [{ every: '1s', entities: [null] }, /option 'entities': expected entities that are/],
    [{ every: '1s', entities, concurrency: 0 }, /option 'concurrency': expected a whole number/],
  ] as const)
    t.throws(() => read(schedule), message);
  t.throws(
    () => readTables({ a: { schedule: { every: '1s', entities } } }, SYSTEM),
    /'schedule' needs 'compute'/,
  );
});

await t.test('its times', async (t) => {
  const next = (schedule, time) =>
    new Date(read({ entities: [], ...schedule }).nextAfter(Date.parse(time))).toISOString();
  t.equal(next({ every: '15m' }, '2030-01-01T10:15Z'), '2030-01-01T10:30:00.000Z');
  t.equal(next({ cron: '0 3 * * *' }, '2030-01-01T03:00Z'), '2030-01-02T03:00:00.000Z');
  t.equal(
    next({ cron: '0 0 * * *', timezone: 'Europe/Berlin' }, '2030-07-01T00:00Z'),
    '2030-07-01T22:00:00.000Z',
  );
});

const path = join(temporaryFolder(), 'tables.mjs');
const writeModule = (edition, schedule) =>
  writeFileSync(
    path,
    `const seen = (globalThis.seen ??= { running: 0, most: 0 });
    export default {
      most: { load: () => String(seen.most) },
      rate: {
        schedule: ${schedule},
        load: async (entity) => {
          seen.most = Math.max(seen.most, ++seen.running);
          await new Promise((resolve) => setTimeout(resolve, 20));
          seen.running--;
          if (entity === 'bad') throw new Error('no such rate');
          return '${edition} ' + entity;
        },
      },
      year: { compute: (_, year) => year, schedule: { cron: '* * * * * *', entities: (now) => [now.getUTCFullYear()] } },
      broken: { load: () => null, schedule: { every: '1h', entities: () => 'text' } },
    };`,
  );
const RATES = "{ every: 5, entities: ['é', 'bad', 1, 2, 3], concurrency: 2 }";
writeModule(1, RATES);
const server = await serve(t, startWarmfront({ tables: path }));
const { client } = server;
const untilRuns = (table, runs) => until(async () => (await stats(client, table)).schedule_runs >= runs);

await t.test('an origin is asked at each run, and a current result is not computed again', async (t) => {
  await untilRuns('rate', 3);
  await untilRuns('year', 2);
  const rate = await stats(client, 'rate');
  t.ok(rate.loads >= 15 && rate.scheduled >= 12 && rate.schedule_errors >= 3, JSON.stringify(rate));
  t.has(rate, { keys_in_memory: 4 });
  t.equal(await client.call('GET', 'rate:é'), '1 é');
  t.has(await stats(client, 'year'), { computes: 1, keys_in_memory: 1 });
  t.has(await stats(client, 'broken'), { schedule_errors: 1 });
  t.match(server.output(), /schedule had errors/);
  t.match(server.output(), /load failed: no such rate/);
  t.notMatch(server.output(), 'rate:bad');
  t.match(server.output(), /'entities' failed: expected an array/);
});

await t.test('a reload replaces a schedule or ends it, and no runs overlap', async (t) => {
  writeModule(2, RATES);
  t.equal(await client.call('FEATURE.RELOAD'), 'OK');
  await until(async () => (await client.call('GET', 'rate:3')) === '2 3');
  writeModule(3, "{ every: '1s' }");
  t.match(await client.call('FEATURE.RELOAD'), { message: /option 'entities'/ });
  await untilRuns('rate', (await stats(client, 'rate')).schedule_runs + 1);
  t.equal(await client.call('GET', 'most:calls'), '2');

  writeModule(4, 'undefined');
  t.equal(await client.call('FEATURE.RELOAD'), 'OK');
  const { loads } = await stats(client, 'rate');
  await untilRuns('year', (await stats(client, 'year')).schedule_runs + 2);
  t.has(await stats(client, 'rate'), { loads });
});
