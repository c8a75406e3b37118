import t from 'tap';
import { StoppedClock } from '../../support/stopped-clock.js';
import { counter, crashAndRestart, eventually, run, start } from './harness/fixture.js';
import { Ledger } from './harness/ledger.js';
import { allAbsent, allIntact, DEAR, keysOf, store, survey } from './harness/records.js';

const MAXDISK_BYTES = 5 * 2 ** 20;
const JOURNAL_RESERVE_BYTES = 2 * 2 ** 20;
/** After a compaction that did not help, the disk rests for ten times as long. With the clock stopped, it is this minimum. */
const REST_MS = 2000;

await t.test(
  'past maxdisk, recomputable records go, then writes are refused until there is room',
  async (t) => {
    const clock = new StoppedClock();
    const server = await start(t, { maxdisk: MAXDISK_BYTES }, clock.options);
    let client = await server.connect();
    const dear = keysOf('dear', 1500);
    await store(client, dear, DEAR);
    await run(client, [['SAVE']]);
    t.strictSame(await survey(client, dear), allIntact(dear), 'within the limit they stay');

    const ledger = new Ledger();
    t.match(await ledger.writeUntilRefused(client), /^OOM .*'maxdisk'/);
    t.strictSame(await survey(client, dear), allAbsent(dear), 'they went before any write was refused');
    const { acknowledged, refused } = ledger;
    const rawBytes = acknowledged.length * 1000;
    t.ok(rawBytes > (MAXDISK_BYTES - JOURNAL_RESERVE_BYTES) * 0.7, 'raw records got their room', {
      rawBytes,
    });
    t.ok(rawBytes < MAXDISK_BYTES * 1.5, 'and not much more', { rawBytes });
    t.strictSame(await survey(client, acknowledged), allIntact(acknowledged), 'reads go on');

    const deleted = acknowledged.splice(0, Math.floor(acknowledged.length * 0.7));
    t.equal(await client.call('DEL', ...deleted), deleted.length, 'deletes work');
    await clock.advance(server, REST_MS);
    await ledger.writeUntilAccepted(client);
    await eventually(async () => (await counter(client, 'disk_bytes')) <= MAXDISK_BYTES);

    client = await crashAndRestart(server);
    const gone = [...dear, ...deleted, ...refused];
    t.strictSame(await survey(client, acknowledged), allIntact(acknowledged));
    t.strictSame(await survey(client, gone), allAbsent(gone));
  },
);

await t.test('a higher limit, or FLUSHALL, lifts the refusal', async (t) => {
  const clock = new StoppedClock();
  const server = await start(t, { maxdisk: '3mb' }, clock.options);
  const client = await server.connect();
  const ledger = new Ledger();
  await ledger.writeUntilRefused(client);
  await run(client, [['CONFIG', 'SET', 'maxdisk', '100mb']]);
  t.strictSame(await ledger.write(client), [], 'at once');

  await run(client, [['CONFIG', 'SET', 'maxdisk', '3mb']]);
  await ledger.writeUntilRefused(client);
  t.equal(await client.call('FLUSHALL'), 'OK');
  await clock.advance(server, REST_MS);
  await t.resolves(ledger.writeUntilAccepted(client));
});
