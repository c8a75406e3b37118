import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Faults } from './harness/faults.js';
import { eventually, run, start } from './harness/fixture.js';
import { Ledger } from './harness/ledger.js';
import { keysOf, store } from './harness/records.js';

const lacksPrlimit = spawnSync('prlimit', ['--version']).status !== 0 && 'prlimit is not installed';

await t.test(
  'errors name the first cause after RocksDB has failed to reopen',
  { skip: lacksPrlimit },
  async (t) => {
    const server = await start(t);
    const client = await server.connect();
    await store(client, keysOf('key', 3000));
    // The checkpoint starts a new segment of the journal, which stays under the limit. RocksDB's files do not.
    execFileSync('prlimit', [`--pid=${server.pid}`, '--fsize=100000:']);
    t.match(String(await client.call('SAVE')), /file too large/i);
    const refusal = String(await client.call('SET', 'key', 1));
    t.match(refusal, /MISCONF .*file too large/i);

    // Each attempt to reopen RocksDB sets its LOG aside under a new name.
    const oldLogs = new Set<string>();
    await eventually(() => {
      for (const name of readdirSync(join(server.dir, 'rocksdb')))
        if (name.startsWith('LOG.old')) oldLogs.add(name);
      return oldLogs.size >= 3;
    });
    t.equal(String(await client.call('SET', 'key', 1)), refusal);
    t.match(String(await client.call('SAVE')), /file too large/i);
    t.match((await client.info()).disk_write_error, /file too large/i);
    await server.stop();
    t.match(server.output(), /file too large.*failed while closing|failed while closing.*file too large/i);
    t.notMatch(server.output(), /read only mode/);
  },
);

await t.test('while only RocksDB fails, deletes are taken up to a limit', async (t) => {
  const faults = new Faults();
  const server = await start(t, {}, { env: faults.env });
  const client = await server.connect();
  const longKey = 'k'.repeat(60_000);
  await run(client, [
    ['SET', 'doomed', 1],
    ['SET', longKey, 1],
  ]);
  faults.set('rocks.write', 'fail');
  await new Ledger().writeUntilRefused(client);
  t.equal(await client.call('DEL', 'doomed'), 1);
  // Each adds its key to the journal, so these are more than 16 MB.
  const replies = [];
  for (let count = 0; count < 300; count++) replies.push(await client.call('EXPIRE', longKey, 1000 + count));
  t.equal(replies[250], 1);
  t.match(String(replies.at(-1)), /MISCONF .*injected fault/);
  await server.kill();
  faults.set('rocks.write', 'none');
  t.equal(await (await (await server.restart()).connect()).call('EXISTS', 'doomed'), 0);
});
