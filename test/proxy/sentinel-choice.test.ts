// Which server a proxy takes for the primary when the Sentinels disagree, lag or cannot be reached.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { loadSettings } from '../../src/base/config/load.js';
import { SystemClock } from '../../src/base/platform/clock.js';
import { until } from '../support/client.js';
import { startInProcess } from '../support/in-process.js';
import { startRedis, temporaryFolder, toFlags } from '../support/servers.js';
import { ScriptedSentinel } from './sentinels/scripted-sentinel.js';
import { follow, shardInfo, untilError, untilServedBy } from './sentinels/shards.js';
import { configure, plain, serve } from './serving/setup.js';

const [a, b] = await Promise.all([0, 1].map(() => serve(t, startRedis({ 'repl-diskless-sync-delay': 0 }))));

/** Makes both servers primaries, each with its own name as the value of `key`. */
async function separate() {
  for (const [name, { client }] of Object.entries({ a, b }))
    await client.pipeline([
      ['REPLICAOF', 'NO', 'ONE'],
      ['SET', 'key', name],
    ]);
}

/** Starts a proxy whose `backends` list `a`, and one Sentinel for each belief. `skip` puts the proxy's clock forward. */
async function arrange(t, beliefs, settings = {}) {
  const sentinels = await Promise.all(beliefs.map((belief) => ScriptedSentinel.start(t, belief)));
  let skippedMs = 0;
  const clock = Object.assign(new SystemClock(), { monotonicMs: () => performance.now() + skippedMs });
  const all = {
    backends: `${a.address}=shard`,
    'backend-sentinels': sentinels.map(({ address }) => address).join(),
    'backend-timeout': 30_000,
    'max-staleness': 200,
    ...settings,
  };
  const { client } = await startInProcess(t, all, { clock });
  return { sentinels, client, skip: (ms) => (skippedMs += ms) };
}

async function untilPolled(sentinels) {
  const before = sentinels.map(({ polls }) => polls);
  await until(() => sentinels.every(({ polls }, index) => polls >= before[index] + 3));
}

await t.test('the highest epoch wins, though no event announces it', async (t) => {
  await separate();
  const old = { primary: a, epoch: 1 };
  const { sentinels, client, skip } = await arrange(t, [old, old, old]);
  t.equal(await client.call('GET', 'key'), 'a');
  sentinels[2].believe({ primary: b, epoch: 2, former: a });
  await untilServedBy(client, 'shard', b);
  t.equal(await client.call('GET', 'key'), 'b', 'the copy from the old primary is dropped');

  sentinels[2].believe(old);
  await untilPolled(sentinels);
  t.equal(await client.call('GET', 'key'), 'b', 'Sentinels that lag do not take it back');

  // No Sentinel lags for so long, so these must have been set up anew.
  skip(5000);
  await untilServedBy(client, 'shard', a);
  t.match(await shardInfo(client, 'shard'), { epoch: '1', failovers: '2' });
});

await t.test('a replica is not used, whatever the Sentinels say', async (t) => {
  await follow(b, a);
  const { client } = await arrange(t, [{ primary: b, epoch: 1 }]);
  t.match(plain(await client.call('SET', 'key', 'x')), /^UNAVAILABLE .*is a replica.*nothing was written/);
  await separate();
  await untilServedBy(client, 'shard', b);
  t.equal(await client.call('GET', 'key'), 'b');
});

await t.test('a proxy that is cut off from the Sentinels asks the replicas', async (t) => {
  await follow(b, a);
  const { sentinels, client } = await arrange(t, [{ primary: a, epoch: 1, replicas: [b] }]);
  const infoCalls = async () =>
    Number(/calls=(\d+)/.exec((await b.client.info('commandstats')).cmdstat_info)[1]);
  sentinels[0].isSilent = true;
  const calls = await infoCalls();
  const silentAt = performance.now();
  await until(() => performance.now() - silentAt > 1200);
  t.ok((await infoCalls()) > calls + 1, 'the replica is asked');
  t.equal(await client.call('GET', 'key'), 'a', 'it vouches for the primary after the lease has run out');

  b.freeze();
  await untilError(client, ['GET', 'key'], /^UNAVAILABLE .*neither the Sentinels nor its replicas confirm/);
  b.thaw();
  await untilServedBy(client, 'shard', a);

  // Only the suspension can now stop the proxy from reading its copy.
  await configure(client, { 'max-staleness': 600_000 });
  t.equal(await client.call('GET', 'key'), 'a');
  await separate();
  await untilError(client, ['GET', 'key'], /^UNAVAILABLE .*has been promoted/);
  t.match(plain(await client.call('SET', 'key', 'lost')), /^UNAVAILABLE/);

  await follow(a, b);
  await untilServedBy(client, 'shard', b);
  t.equal(await client.call('GET', 'key'), 'b', 'the demoted primary leads to the new one');
});

await t.test('the folder remembers the primary', async (t) => {
  await separate();
  const dir = temporaryFolder();
  const file = join(dir, 'primaries.json');
  const inNewProxy = (name, belief, settings, check) =>
    t.test(name, async (t) => check(t, (await arrange(t, [belief], { dir, ...settings })).client));
  const reads = (value) => async (t, client) => {
    t.equal(await client.call('GET', 'key'), value);
    t.equal((await client.info('pool')).pool_needs_rebalance, 0);
  };
  const [old, promoted] = [
    { primary: a, epoch: 1 },
    { primary: b, epoch: 2 },
  ];

  await inNewProxy('without Sentinels', old, { 'backend-sentinels': '' }, reads('a'));
  await inNewProxy('adding them moves no key', promoted, {}, reads('b'));
  t.strictSame(JSON.parse(readFileSync(file, 'utf8')), {
    format: 1,
    primaries: [{ name: 'shard', listedAt: a.address, address: b.address, epoch: 2, replicas: [] }],
  });
  await inNewProxy('a lagging Sentinel at the start', old, {}, reads('b'));
  writeFileSync(file, '{');
  await inNewProxy('a damaged file', promoted, {}, reads('b'));
  await inNewProxy(
    'removing them',
    old,
    { 'backend-sentinels': '', backends: `${b.address}=shard` },
    reads('b'),
  );
});

await t.test('a proxy that starts without Sentinels trusts only what the servers confirm', async (t) => {
  // An ordinary server answers as no Sentinel would, so the start does not wait for a timeout.
  const settings = { 'backend-sentinels': a.address, 'max-staleness': 600_000 };
  await separate();
  await follow(a, b);
  const { client: fresh } = await arrange(t, [], settings);
  t.equal(await fresh.call('GET', 'key'), 'b', 'the listed server leads to its primary');

  await separate();
  const dir = temporaryFolder();
  const known = { name: 'shard', listedAt: a.address, address: a.address, epoch: 1, replicas: [b.address] };
  writeFileSync(join(dir, 'primaries.json'), JSON.stringify({ format: 1, primaries: [known] }));
  await configure(b.client, { requirepass: 'unknown to the proxy' });
  t.teardown(() => configure(b.client, { requirepass: '' }));
  const { client } = await arrange(t, [], { ...settings, dir });
  t.match(plain(await client.call('GET', 'key')), /^UNAVAILABLE .*neither the Sentinels nor its replicas/);
});

await t.test('a key leaves its former owner only once the replicas of the new one have it', async (t) => {
  await separate();
  const dir = temporaryFolder();
  await t.test('the former ring', (t) => startInProcess(t, { dir, backends: b.address }));
  await a.client.call('DEL', 'key');
  // The replica that the Sentinel reports is not connected.
  const replicas = [await serve(t, startRedis())];
  const { client } = await arrange(t, [{ primary: a, epoch: 1, replicas }], { dir });
  t.match(plain(await client.call('APPEND', 'key', '!')), /^UNAVAILABLE .*its replicas have not confirmed/);
  t.equal(await b.client.call('GET', 'key'), 'b');
  await follow(replicas[0], a);
  await until(async () => (await client.call('APPEND', 'key', '!')) === 2);
  t.equal(await b.client.call('GET', 'key'), null);
});

await t.test('mistakes in the settings are named', async (t) => {
  const refusal = (settings) => () => loadSettings(toFlags({ 'backend-sentinels': b.address, ...settings }));
  t.throws(refusal({}), /backend-sentinels needs backends/);
  t.throws(refusal({ backends: a.address }), /each backend must be host:port=name/);
  t.throws(refusal({ backends: '/run/a.sock=one' }), /each backend must be host:port=name/);
  await t.rejects(arrange(t, [{ primary: a, epoch: 0 }], { backends: `${a.address}=typo` }), {
    message: /the Sentinels monitor no primary named 'typo'/,
  });
});
