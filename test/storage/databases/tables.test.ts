// What tables keep when a database gets another namespace.
import t from 'tap';
import { PrefixCounts } from '../../../src/storage/disk/prefix-counts.js';
import { Key } from '../../../src/storage/key.js';
import { Tables } from '../../../src/storage/tables.js';
import { cacheRulesOf } from '../../../src/tables/windows/merged-cache.js';
import { fieldsOf, run } from '../../commands/features/setup.js';
import { until } from '../../support/client.js';
import { TABLES, times } from '../backup/setup.js';
import { Rig } from '../rig.js';

const HOUR_MS = 3_600_000;
const MAX_NAMED_TABLES = 64_512;

const keyIn = (namespace, name) => Object.assign(Key.named(name), { namespace });

await t.test('a window table starts afresh after FLUSHDB, while another database has keys', async (t) => {
  const rig = await Rig.start(t, { tables: TABLES });
  const { tables, databases } = rig.engine.tiers;
  const hourStart = Date.now() - (Date.now() % HOUR_MS);
  const begin = () => rig.call('FEATURE.BATCH', 'plane', 'BEGIN', hourStart);
  const fly = (hoursAgo) => ['FEATURE.ADD', 'plane:1', hourStart - hoursAgo * HOUR_MS];
  const read = async () => JSON.parse(await rig.call('GET', 'plane:1'));
  await run(rig.client, [['SELECT', 1], ['SET', 'kept', 1], ['SELECT', 0], ...times(30, fly)]);
  t.strictSame(await read(), { flights: 30 });

  const before = await begin();
  await run(rig.client, [['FLUSHDB']]);
  t.match(await rig.call('FEATURE.BATCH', 'plane', 'COMMIT', before), { message: /this batch is void/ });
  await run(rig.client, times(20, fly));
  t.strictSame(await read(), { flights: 20 });
  t.equal(tables.named('plane:\0merged').recordsInMemory, 1, "the table's cache still counts its record");

  const after = await begin();
  await until(() => databases.flushed.size === 0);
  await run(rig.client, [
    ['FEATURE.STAGE', 'plane:1', after, hourStart - HOUR_MS],
    ['FEATURE.BATCH', 'plane', 'COMMIT', after],
  ]);
  await rig.restart({ checkpoint: false });
  t.strictSame(await read(), { flights: 2 }, 'a committed batch is durable');
});

await t.test('a restart does not bring back the tables of a flushed database', async (t) => {
  const rig = await Rig.start(t);
  const flushed = (key) => [['SELECT', 1], ['SET', key, 1], ['FLUSHDB']];
  await run(rig.client, [['SET', 'kept', 1], ...flushed('first:1'), ...flushed('second:1')]);
  await until(() => rig.engine.tiers.databases.flushed.size === 0);
  await rig.restart({ checkpoint: false });
  await run(rig.client, [['SELECT', 2], ['SET', 'third:1', 1], ['FLUSHDB']]);
  t.strictSame(await rig.call('FEATURE.TABLES'), []);
});

await t.test('a key that went in the table default stays there when ids are freed', async (t) => {
  const tables = new Tables();
  for (let index = 0; index < MAX_NAMED_TABLES; index++) tables.of(keyIn(1, `t${index}:key`));
  tables.of(keyIn(0, 'late:key')).keys++;
  tables.release(1);
  t.has(tables.of(keyIn(0, 'late:key')), { name: 'default', keys: 1 });
  t.equal(tables.of(keyIn(2, 'late:key')).name, 'late', 'another database can use the ids');
});

await t.test('at a start, declared tables count their keys even if the ids then run out', async (t) => {
  const rig = await Rig.start(t, { tables: TABLES });
  await run(rig.client, [['SET', 'a', 1], ['COPY', 'a', 'a', 'DB', 1], ['FLUSHDB'], ['SET', 'source:1', 1]]);
  await until(() => rig.engine.tiers.databases.flushed.size === 0);
  // Saved counts of zero stand in for the keys of so many prefixes, which would take seconds to write.
  const { entries } = PrefixCounts.prototype;
  const [home] = rig.engine.tiers.databases.mapping;
  PrefixCounts.prototype.entries = function () {
    return [...times(MAX_NAMED_TABLES, (index) => [`a${index}:`, 0, home]), ...entries.call(this)];
  };
  await rig.restart({ checkpoint: true }).finally(() => (PrefixCounts.prototype.entries = entries));
  t.has(fieldsOf(await rig.call('FEATURE.STATS', 'source')), { keys: 1 });
});

await t.test('the most window tables that a module may have can be declared', async (t) => {
  const rules = times(20_000, (index) => {
    const cache = cacheRulesOf(`w${index}`, Infinity);
    return [{ ...cache, name: `w${index}`, prefix: `w${index}:` }, cache];
  }).flat();
  t.ok(new Tables().canDeclare(rules));
});
