// Payloads and snapshot files of Redis 8 and Valkey, whose newer encodings differ from each other's.
import t from 'tap';
import { copyRedis } from '../../src/cli/import/redis.js';
import {
  describe,
  dumpOf,
  fillDisputedStream,
  fillExpiringHashes,
  fillSamples,
  transfer,
} from '../commands/dump/samples.js';
import { run } from '../commands/features/setup.js';
import { configure, serve, startProxy } from '../proxy/serving/setup.js';
import { moveKeys } from '../proxy/trial/moves.js';
import { startPeer } from '../support/peers.js';
import { startWarmfront } from '../support/servers.js';
import { startSubcommand } from '../support/subcommand.js';
import { importFile, snapshotOf } from '../tools/import/snapshots.js';

const [redis, valkey, server, other] = await Promise.all(
  [startPeer('redis8'), startPeer('valkey'), startWarmfront(), startWarmfront()].map((each) =>
    serve(t, each),
  ),
);
const { client } = server;
t.beforeEach(() => Promise.all([redis, valkey, server, other].map((each) => each.client.call('FLUSHALL'))));

const fill = async (each) => [
  ...(await fillSamples(each.client)),
  ...(await fillExpiringHashes(each.client)),
  ...(await fillDisputedStream(each.client)),
];

for (const [name, peer] of Object.entries({ redis, valkey, warmfront: other })) {
  await t.test(`every type goes to and from ${name}`, async (t) => {
    const keys = await fill(peer);
    const expected = await describe(peer.client, keys);
    await transfer(peer.client, client, keys);
    t.strictSame(await describe(client, keys), expected, 'by RESTORE');

    await peer.client.pipeline([['FLUSHALL'], ['CONFIG', 'SET', 'sanitize-dump-payload', 'yes']]);
    t.equal(await client.call('MIGRATE', '127.0.0.1', peer.port, '', 0, 60_000, 'KEYS', ...keys), 'OK');
    // MIGRATE sends the time that is left, so the expiry times have moved a little.
    await run(
      peer.client,
      ['hash:large', 'string:1', 'stream'].map((key) => ['PEXPIREAT', key, 4e12]),
    );
    t.strictSame(await describe(peer.client, keys), expected, 'by MIGRATE');

    const copy = startSubcommand(copyRedis, [
      `redis://${peer.address}`,
      '--url',
      `redis://${server.address}`,
    ]);
    t.match(await copy.ended, { code: 0 });
    t.strictSame(await describe(client, keys), expected, 'by a live copy');

    await client.call('FLUSHALL');
    const proxy = await startProxy(t, { backends: `${peer.address}=old` });
    for (const [to, backends] of [
      [server, `${server.address}=new`],
      [peer, `${peer.address}=old`],
    ]) {
      await configure(proxy.client, { backends });
      t.strictSame(await moveKeys(proxy.client), []);
      t.strictSame(await describe(to.client, keys), expected, `by a rebalance to ${backends}`);
    }
  });
}

for (const [name, peer] of Object.entries({ redis, valkey })) {
  await t.test(`a snapshot of ${name} is imported`, async (t) => {
    const keys = await fill(peer);
    t.match(await importFile(await snapshotOf(peer), server), { code: 0, notes: { length: 0 } });
    t.strictSame(await describe(client, keys), await describe(peer.client, keys));
  });
}

await t.test(
  'Valkey refuses the DUMP of a hash with field lifetimes, and so loses none of them',
  async (t) => {
    const [key] = await fillExpiringHashes(client);
    t.match(
      (await valkey.client.call('RESTORE', key, 0, await dumpOf(client, key))).message,
      'payload version',
    );
  },
);

await t.test('what only Redis 8 has is named, and released entries stay pending', async (t) => {
  await run(redis.client, [
    ['ARSET', 'array', 5, 123, 1.5, 'x', 'a longer string than most'],
    ['ARINSERT', 'array', 'y'],
    ['VADD', 'vectors', 'VALUES', 2, 1, 2, 'a'],
    ['XADD', 'stream', '1-1', 'f', 'v'],
    ['XADD', 'stream', 'IDMP', 'producer', 'once', '*', 'f', 'v'],
    ['XGROUP', 'CREATE', 'stream', 'g', 0],
    ['XREADGROUP', 'GROUP', 'g', 'c', 'COUNT', 1, 'STREAMS', 'stream', '>'],
    ['XNACK', 'stream', 'g', 'FAIL', 'IDS', 1, '1-1'],
  ]);
  for (const [key, what] of [
    ['array', 'an array'],
    ['vectors', 'a vector set'],
  ])
    t.match(
      (await client.call('RESTORE', key, 0, await dumpOf(redis.client, key))).message,
      `the value is ${what}`,
    );
  const { code, notes } = await importFile(await snapshotOf(redis), server);
  t.equal(code, 1);
  t.match(notes.sort(), ['IDMP', '"array": it is an array', '"vectors": it is a vector set']);
  t.strictSame(await client.call('XCLAIM', 'stream', 'g', 'd', 1_000_000, '1-1', 'JUSTID'), ['1-1']);
});
