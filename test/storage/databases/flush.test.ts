// FLUSHDB and SWAPDB while another database has keys, so that the store cannot simply be cleared.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { fieldsOf, keysOf, run } from '../../commands/features/setup.js';
import { Random, until } from '../../support/client.js';
import { temporaryFolder } from '../../support/servers.js';
import { faultsOf, times } from '../backup/setup.js';
import { Faults } from '../durability/harness/faults.js';
import { counter, eventually, refusalOf, start, untilStored } from '../durability/harness/fixture.js';
import { Rig } from '../rig.js';

const random = new Random(1);
/** More than a memory of 1mb holds, with a collection in parts. */
const bulk = (table) => [
  ...keysOf(table, 150).map((key) => ['SET', key, random.bytes(10_000)]),
  ['SADD', `${table}:large`, ...keysOf('member', 2000)],
];
const untilVacant = ({ engine }) => until(() => engine.tiers.databases.flushed.size === 0);

await t.test('flushes and swaps among disk reads', async (t) => {
  const rig = await Rig.start(t);
  await run(rig.client, [['SELECT', 1], ...bulk('one'), ['SELECT', 0], ['MSET', 'a', 'zero', 'b', 'zero']]);
  await rig.spill('a', 'b');

  const { diskReads } = rig.engine.tiers.statistics;
  const listings = [['SELECT', 2], ['SET', 'only', 1], ['KEYS', '*'], ['SCAN', 0], ['RANDOMKEY']];
  rig.gates.beforeScan.close();
  t.strictSame((await run(rig.client, listings)).slice(2), [['only'], ['0', ['only']], 'only']);
  await run(
    rig.client,
    times(2, () => ['SWAPDB', 1, 2]),
  );
  t.equal(rig.engine.tiers.statistics.diskReads, diskReads, 'no record of another database is read');

  const listing = await rig.begin('KEYS', '*');
  rig.gates.afterRead.close();
  const read = await rig.begin('MGET', 'a', 'only');
  await run(rig.client, [['SWAPDB', 0, 2]]);
  for (const gate of Object.values(rig.gates)) gate.open();
  t.strictSame(await listing.reply, ['only'], 'a waiting listing follows the swap');
  t.strictSame(await read.reply, [null, '1'], 'so does a waiting read');

  await run(rig.client, [
    ['CONFIG', 'RESETSTAT'],
    ['SELECT', 1],
  ]);
  const reads = keysOf('one', 40).map((key) => ['GETRANGE', key, 0, 0]);
  await run(rig.client, [['SELECT', 2], ['GET', 'b'], ['SELECT', 1], ...reads]);
  t.ok((await counter(rig.client, 'disk_read_batches')) < 5, "a pipeline's look-ahead follows SELECT");
});

await t.test('thousands of flushes use the namespaces again', async (t) => {
  const rig = await Rig.start(t);
  await run(rig.client, [
    ['SET', 'kept', 1],
    ['SELECT', 9],
  ]);
  const cycle = (index) => [['SET', `table${index}:key`, 1], ['FLUSHDB']];
  await run(rig.client, times(2000, cycle).flat());
  await untilVacant(rig);
  t.ok(rig.engine.tiers.tables.byId.length < 1000, 'so are the ids of tables');

  const replies = await rig.client.pipeline([['MULTI'], ...times(770, cycle).flat(), ['EXEC'], ['DBSIZE']]);
  t.match(replies.at(-2).at(-1), { message: /^TRYAGAIN the keys of too many flushed databases/ });
  t.equal(replies.at(-1), 2, 'a refused flush deletes nothing');
  await rig.restart({ checkpoint: false });
  t.strictSame(await rig.client.info('keyspace'), {
    db0: 'keys=1,expires=0,avg_ttl=0',
    db9: 'keys=2,expires=0,avg_ttl=0',
  });
});

await t.test('the declared tables stay with database 0', async (t) => {
  const tables = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(
    tables,
    `export default {
      eu: { prefix: 'user:eu:', ttl: '1h', maxmemory: '1mb' },
      twice: { from: ['eu'], compute: ([text]) => text && text + text },
    };`,
  );
  const rig = await Rig.start(t, { tables });
  const keysOfEu = async () => fieldsOf(await rig.call('FEATURE.STATS', 'eu')).keys;
  const plain = [
    ['SELECT', 1],
    ['MSET', 'user:eu:1', 'a', 'user:eu:3', 'c'],
    ['TTL', 'user:eu:1'],
    ['GET', 'twice:1'],
    ['SET', 'twice:2', 'x'],
  ];
  t.strictSame(await rig.client.pipeline(plain), ['OK', 'OK', -1, null, 'OK'], 'no rule applies elsewhere');
  t.match(await rig.call('MOVE', 'twice:2', 0), { message: /cannot write a key of this table/ });
  t.match(await rig.call('COPY', 'twice:2', 'twice:2', 'DB', 0), {
    message: /a derived key cannot be written/,
  });
  t.match(await rig.call('SWAPDB', 1, 0), { message: /while tables are declared/ });
  t.has(fieldsOf(await rig.call('FEATURE.DESCRIBE', 'twice')), { kind: 'raw' });

  await run(rig.client, [
    ['SELECT', 0],
    ['MSET', 'user:eu:1', 'b', 'user:eu:2', 'b'],
  ]);
  t.equal(await rig.call('COPY', 'twice:1', 'twice:1', 'DB', 2), 1, 'a computed value can be copied out');
  await run(rig.client, [['SAVE'], ['FLUSHDB']]);
  t.strictSame([await rig.call('GET', 'twice:1'), await keysOfEu()], [null, 0]);
  await run(rig.client, [
    ['SELECT', 1],
    ['MOVE', 'user:eu:3', 0],
    ['SELECT', 0],
  ]);
  for (const checkpoint of [false, true]) {
    t.strictSame([await rig.call('GET', 'twice:3'), await keysOfEu()], ['cc', 1]);
    t.ok((await rig.call('TTL', 'user:eu:3')) > 0, "a moved key gets the table's lifetime");
    await rig.restart({ checkpoint });
  }
  t.equal(await keysOfEu(), 1);
  t.strictSame(
    await rig.client.pipeline([
      ['SELECT', 2],
      ['GET', 'twice:1'],
    ]),
    ['OK', 'bb'],
  );
});

await t.test('the removal of a flushed database resumes after a kill', async (t) => {
  const faults = new Faults();
  const server = await start(t, {}, { env: faults.env });
  let client = await server.connect();
  await run(client, [['SELECT', 15], ['SET', 'kept', 1], ['SELECT', 0], ...bulk('old'), ['SAVE']]);
  faults.set('rocks.write', 'kill before');
  await run(client, [['MULTI'], ['FLUSHDB'], ['SET', 'new', 1], ['SWAPDB', 0, 15], ['EXEC']]);
  await server.exited;
  faults.set('rocks.write', 'none');
  t.strictSame(await faultsOf(server.dir), []);

  const refusal = await refusalOf(server.restart({ databases: 1 }));
  t.match(refusal?.output, /has keys in database 15, so the setting databases must be at least 16/);
  client = await (await server.restart({ databases: 16 })).connect();
  const listings = [
    ['KEYS', '*'],
    ['SELECT', 15],
    ['KEYS', '*'],
  ];
  t.strictSame(await client.pipeline(listings), [['kept'], 'OK', ['new']]);
  await t.resolves(untilStored(server, client, 2), 'the keys and the parts are deleted');
  t.equal(await counter(client, 'lazyfree_pending_objects'), 0);
});

await t.test('an unreadable record does not stop the removal of other flushed keys', async (t) => {
  const rig = await Rig.start(t);
  const { disk, databases } = rig.engine.tiers;
  await run(rig.client, [['SET', 'unreadable', 1]]);
  await rig.spill('unreadable');
  const { read } = disk.rocks;
  disk.rocks.read = (keys) => Promise.resolve(keys.map(() => new Error('checksum mismatch')));
  const filled = (database) => [
    ['SELECT', database],
    ['SET', 'key', 1],
  ];
  await run(rig.client, [...filled(2), ['SELECT', 0], ['FLUSHDB'], ...filled(1), ['FLUSHDB']]);
  await t.resolves(until(() => databases.flushed.size === 1));
  disk.rocks.read = read;
  await untilVacant(rig);
  t.match(rig.takeComplaints(), [/checksum mismatch/]);
});

await t.test('the space of a flushed database is freed', async (t) => {
  const rig = await Rig.start(t);
  const { quota } = rig.server.store.upkeep;
  await run(rig.client, [['SET', 'kept', 1], ['SELECT', 1], ...bulk('a'), ...bulk('b'), ['SAVE']]);
  await quota.measure();
  const before = quota.usedBytes;
  await run(rig.client, [['FLUSHDB']]);
  await t.resolves(eventually(() => quota.usedBytes < before - 2.5e6));
  t.has(await rig.client.info(), { lazyfree_pending_objects: 0, lazyfreed_objects: 302 });
});
