import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t, { type Test } from 'tap';
import { startWarmfront } from '../../support/servers.js';
import { crashAndRestart, eventually, refusalOf, start } from './harness/fixture.js';
import { Ledger } from './harness/ledger.js';
import { allAbsent, allIntact, keysOf, store, survey } from './harness/records.js';
import { SmallDisk } from './harness/small-disk.js';

const MIB = 2 ** 20;
const NO_SPACE = /MISCONF .*no space left/i;
const disk = new SmallDisk(48);

/** A stopped server on a full disk. Several megabytes of its records are in RocksDB's write-ahead log alone. */
async function stoppedOnFullDisk(t: Test) {
  const dir = join(disk.path, 'data');
  const spare = join(disk.path, 'spare');
  writeFileSync(spare, Buffer.alloc(2 * MIB));
  const server = await start(t, {}, { dir });
  t.teardown(async () => {
    // A running server could create files in the folder while it is being removed.
    await server.kill();
    disk.makeRoom();
    for (const path of [dir, spare]) rmSync(path, { recursive: true, force: true });
  });
  const keys = keysOf('key', 6000);
  await store(await server.connect(), keys);
  await server.kill();
  disk.fill();
  return { server, keys, freeTwoMegabytes: () => rmSync(spare) };
}

await t.test(
  'with too little room for RocksDB, it starts for reads and deletes',
  { skip: disk.unavailable },
  async (t) => {
    const { server, keys, freeTwoMegabytes } = await stoppedOnFullDisk(t);
    freeTwoMegabytes();
    let client = await (await server.restart()).connect();
    t.strictSame(await survey(client, keys), allIntact(keys));
    t.match(String(await client.call('SET', 'new', 1)), NO_SPACE);
    t.match((await client.info()).disk_write_error, /no space left/i);
    const deleted = keys.splice(0, 3000);
    t.equal(await client.call('DEL', ...deleted), deleted.length);

    const second = await refusalOf(startWarmfront({}, { dir: server.dir }));
    t.match(second?.output, 'is in use by another server', 'the folder is locked meanwhile');

    client = await crashAndRestart(server);
    t.strictSame(await survey(client, deleted), allAbsent(deleted), 'the deletes are durable');
    disk.makeRoom();
    await new Ledger().writeUntilAccepted(client);
    t.equal(await client.call('SAVE'), 'OK', 'it recovers when there is room');
    t.equal((await client.info()).disk_write_error, '');
    client = await crashAndRestart(server);
    t.strictSame(await survey(client, keys), allIntact(keys));
    t.strictSame(await survey(client, deleted), allAbsent(deleted));
  },
);

await t.test('with no room at all, it starts for reads', { skip: disk.unavailable }, async (t) => {
  const { server, keys } = await stoppedOnFullDisk(t);
  const client = await (await server.restart()).connect();
  t.strictSame(await survey(client, keys), allIntact(keys));
  t.match(String(await client.call('SET', 'new', 1)), NO_SPACE);
  disk.makeRoom();
  await eventually(async () => (await client.call('SET', 'new', 1)) === 'OK');
});
