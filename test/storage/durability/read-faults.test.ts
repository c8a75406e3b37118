import { readFileSync, statSync } from 'node:fs';
import t, { type Test } from 'tap';
import type { Command } from '../../support/client.js';
import { Faults } from './harness/faults.js';
import { refusalOf, run, start } from './harness/fixture.js';
import { filesOf, flipByte } from './harness/folder.js';
import { allIntact, keysOf, store, survey, valueOf } from './harness/records.js';

await t.test('a failed read is an error, never a nil', async (t) => {
  const faults = new Faults();
  const server = await start(t, {}, { env: faults.env });
  let client = await server.connect();
  const fields = keysOf('field', 600).flatMap((field) => [field, 1]);
  await run(client, [
    ['SET', 'cold', 41],
    ['HSET', 'split', ...fields],
  ]);
  client = await (await server.restart()).connect();
  // The head of the hash is in memory after this, and its parts are not.
  await run(client, [
    ['SET', 'hot', 1],
    ['HLEN', 'split'],
  ]);

  faults.set('rocks.read', 'fail');
  faults.set('rocks.scan', 'fail');
  const commands: Command[] = [
    ['GET', 'cold'],
    ['MGET', 'hot', 'cold'],
    ['FEATURE.GET', 'cold'],
    ['FEATURE.META', 'cold'],
    ['EXISTS', 'cold'],
    ['INCR', 'cold'],
    ['SET', 'cold', 0, 'NX'],
    ['RENAME', 'cold', 'hot'],
    ['HGET', 'split', 'field:1'],
    ['HINCRBY', 'split', 'field:1', 1],
    ['HGETALL', 'split'],
    ['KEYS', '*'],
    ['SCAN', 0, 'COUNT', 1000],
  ];
  const replies = await client.pipeline(commands);
  replies.forEach((reply, index) =>
    t.match(String(reply), /IOERR .*injected fault/, commands[index].join(' ')),
  );
  const transaction = await client.pipeline([['MULTI'], ['INCR', 'hot'], ['INCR', 'cold'], ['EXEC']]);
  t.match(String(transaction[3]), /EXECABORT .*injected fault/);
  t.equal(await client.call('INCR', 'hot'), 2, 'keys in memory are served, and the transaction did nothing');

  faults.set('rocks.read', 'none');
  faults.set('rocks.scan', 'none');
  t.strictSame(await client.pipeline([['INCR', 'cold'], ['HGET', 'split', 'field:1'], ['DBSIZE']]), [
    42,
    '1',
    3,
  ]);

  await server.kill();
  faults.set('rocks.read', 'fail');
  t.match((await refusalOf(server.restart()))?.output, /injected fault/, 'one during replay stops the start');
  faults.set('rocks.read', 'none');
  t.equal(await (await (await server.restart()).connect()).call('GET', 'cold'), '42');
});

/** Runs `use` on a server whose largest table file is damaged at the position that `choose` finds in it. */
async function withDamagedTable(t: Test, keys: string[], choose: (file: Buffer) => number, use) {
  const server = await start(t, { maxmemory: '16mb' });
  await store(await server.connect(), keys);
  await server.stop();
  const [path] = filesOf(server.dir, 'rocksdb', '.sst').sort((a, b) => statSync(b).size - statSync(a).size);
  const position = choose(readFileSync(path));
  flipByte(path, position);
  await use(await (await server.restart()).connect(), server);
  // The audit at the end reads every block.
  flipByte(path, position);
}

await t.test('a damaged block of records gives errors for its keys alone', async (t) => {
  const keys = keysOf('key', 1000);
  const middle = (file: Buffer) => file.length >> 1;
  await withDamagedTable(t, keys, middle, async (client) => {
    const { intact, absent, wrong } = await survey(client, keys);
    t.equal(absent, 0);
    t.match(wrong[0], /IOERR .*(corruption|checksum)/i);
    t.ok(intact >= 990, 'the other keys are served', { intact });
    t.equal(await client.call('SET', 'new', valueOf('new')), 'OK');
  });
});

await t.test('a damaged block of the inventory hides no key', async (t) => {
  const keys = keysOf('key', 1000);
  // The directory's log takes 13,000 bytes. The count for the prefix follows it.
  const inLog = (file: Buffer) => file.lastIndexOf('nkey:') - 6000;
  await withDamagedTable(t, keys, inLog, async (client, server) => {
    t.strictSame(await survey(client, keys), allIntact(keys));
    t.match(server.output(), /The saved list of the records on disk cannot be read/);
  });
});
