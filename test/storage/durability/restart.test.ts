import t from 'tap';
import type { Client, Command } from '../../support/client.js';
import { Faults } from './harness/faults.js';
import { counter, crashAndRestart, eventually, meta, run, start } from './harness/fixture.js';
import { countStoredRecords } from './harness/folder.js';
import { keysOf, store } from './harness/records.js';

const FAR_FUTURE_MS = Date.UTC(2200, 0);

await t.test('the same value, written again with a new TTL, keeps that TTL', async (t) => {
  const server = await start(t);
  let client = await server.connect();
  const keys = ['longer', 'shorter', 'none', 'hash'];
  const write = (shift: number): Command[] => [
    ['SET', 'longer', 'same', 'PXAT', FAR_FUTURE_MS + shift],
    ['SET', 'shorter', 'same', 'PXAT', FAR_FUTURE_MS - shift],
    ['SET', 'none', 'same', ...(shift === 0 ? ['PXAT', FAR_FUTURE_MS] : [])],
    ['HSET', 'hash', 'field', 'same'],
    ['PEXPIREAT', 'hash', FAR_FUTURE_MS + shift],
  ];
  const expiries = () => client.pipeline(keys.map((key) => ['PEXPIRETIME', key]));
  const wanted = (shift: number) => [FAR_FUTURE_MS + shift, FAR_FUTURE_MS - shift, -1, FAR_FUTURE_MS + shift];

  await run(client, [...write(0), ['SAVE'], ...write(1000)]);
  client = await crashAndRestart(server);
  t.strictSame(await expiries(), wanted(1000), 'after a kill');
  await run(client, write(2000));
  client = await (await server.restart()).connect();
  t.strictSame(await expiries(), wanted(2000), 'after a clean stop');
});

await t.test('replay honours a lifetime that was extended, and one that was not', async (t) => {
  const server = await start(t);
  let client = await server.connect();
  await run(client, [
    ['SET', 'lapsed', 'old'],
    ['SAVE'],
    ['MULTI'],
    ['SET', 'extended', 'a', 'PX', 20],
    ['APPEND', 'extended', 'b'],
    ['PERSIST', 'extended'],
    ['SET', 'lapsed', 'new', 'PX', 20],
    ['EXEC'],
  ]);
  const lapsesAt = Date.now() + 20;
  await server.kill();
  await eventually(() => Date.now() > lapsesAt);
  client = await (await server.restart()).connect();
  t.strictSame(await client.call('MGET', 'extended', 'lapsed'), ['ab', null]);
  t.equal(await client.call('DBSIZE'), 1);
});

await t.test('versions never repeat', async (t) => {
  const faults = new Faults();
  const server = await start(t, {}, { env: faults.env });
  let client = await server.connect();
  const seen = new Set<string>();
  const expectNewVersion = async (reader: Client, label: string) => {
    const { version } = await meta(reader, 'key');
    t.notOk(seen.has(version), label, { version, seen: [...seen] });
    seen.add(version);
  };

  await run(client, [['SET', 'key', 'first']]);
  await expectNewVersion(client, 'at first');
  await run(client, [['FLUSHALL'], ['SAVE']]);
  client = await crashAndRestart(server);
  await run(client, [['SET', 'key', 'second']]);
  await expectNewVersion(client, 'after a checkpoint that left no record');

  // A reader can see the version of a write that the journal never gets.
  for (const value of ['lost', 'lost again']) {
    client = await crashAndRestart(server);
    faults.set('file.write', 'stall');
    client.write(`SET key "${value}"\r\n`);
    await faults.reached('file.write');
    await expectNewVersion(await server.connect(), `for a write that is ${value}`);
    await server.kill();
    faults.set('file.write', 'none');
  }
});

await t.test('the parts of a split hash leave the disk with it', async (t) => {
  const faults = new Faults();
  const server = await start(t, {}, { env: faults.env });
  let client = await server.connect();
  const storeHash = (key: string, fields: number) =>
    run(client, [['HSET', key, ...keysOf('field', fields).flatMap((field) => [field, 'value'])], ['SAVE']]);
  // Opening RocksDB beside the server fails if a file is replaced meanwhile.
  const storedRecords = () => countStoredRecords(server.dir).catch(() => NaN);

  await store(client, ['bystander']);
  const removals: Command[] = [
    ['DEL', 'hash'],
    ['PEXPIRE', 'hash', 1],
    ['RENAME', 'bystander', 'hash'],
  ];
  for (const removal of removals) {
    await storeHash('hash', 2000);
    await eventually(async () => (await storedRecords()) > 30);
    await run(client, [removal, ['SAVE']]);
    await t.resolves(
      eventually(async () => (await storedRecords()) === 1),
      `after ${removal[0]}`,
    );
  }

  await storeHash('large', 40_000);
  faults.set('rocks.write', 'kill after');
  client.write('DEL large\r\n');
  await server.exited;
  t.ok((await storedRecords()) > 100, 'the kill left parts behind');
  faults.set('rocks.write', 'none');
  client = await (await server.restart()).connect();
  await t.resolves(
    eventually(async () => (await storedRecords()) === 1),
    'the next start removes them',
  );
  t.equal(await counter(client, 'keys_on_disk'), 1);
});
