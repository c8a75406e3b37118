// An atomic slot migration takes keys from a node that reports their loss late or never.
import t from 'tap';
import { serve, startProxy } from '../proxy/serving/setup.js';
import { type Command, until } from '../support/client.js';
import { type Peer, startPeer } from '../support/peers.js';
import { freePort } from '../support/servers.js';

const BOUND_MS = 100;
const KEYS = 300_000;
const WATCHED = Array.from({ length: 20 }, (_, index) => `{a}${(index * KEYS) / 20}`);
/** That of the tag `{a}`. */
const SLOT = 15495;
/** Past the bound, the old value must stay away for longer than it takes to read the slots again. */
const OBSERVED_MS = 1200;

for (const peer of ['redis8', 'valkey'] satisfies Peer[]) {
  await t.test(`${peer}: a write on a slot's new owner is seen within max-staleness`, async (t) => {
    const busPorts = [await freePort(), await freePort()];
    const settings = {
      'cluster-enabled': 'yes',
      'enable-debug-command': 'yes',
      'repl-diskless-sync-delay': 0,
    };
    const nodes = await Promise.all(
      busPorts.map((port) => serve(t, startPeer(peer, { ...settings, 'cluster-port': port }))),
    );
    await nodes[0].client.call('CLUSTER', 'ADDSLOTSRANGE', 0, 8191);
    await nodes[1].client.call('CLUSTER', 'ADDSLOTSRANGE', 8192, 16383);
    await nodes[0].client.call('CLUSTER', 'MEET', '127.0.0.1', nodes[1].port, busPorts[1]);
    for (const { client } of nodes)
      await until(async () => String(await client.call('CLUSTER', 'INFO')).includes('state:ok'), 30_000);
    for (let first = 0; first < KEYS; first += 10_000) {
      const pairs = Array.from({ length: 10_000 }, (_, index) => [`{a}${first + index}`, 'round 0']);
      await nodes[1].client.call('MSET', ...pairs.flat());
    }
    const { client } = await startProxy(t, {
      'backend-cluster': nodes[0].address,
      'max-staleness': BOUND_MS,
    });
    const reads = WATCHED.map((key): Command => ['GET', key]);

    for (const round of [1, 2, 3]) {
      const [from, to] = round % 2 === 1 ? [nodes[1], nodes[0]] : nodes;
      const [before, after] = [`round ${round - 1}`, `round ${round}`];
      t.strictSame(new Set(await client.pipeline(reads)), new Set([before]));
      // A node takes a slot back only once it has cleared away its old keys.
      await until(async () => (await to.client.call('DBSIZE')) === 0, 60_000);
      const toId = String(await to.client.call('CLUSTER', 'MYID'));
      const started = await (peer === 'redis8'
        ? to.client.call('CLUSTER', 'MIGRATION', 'IMPORT', SLOT, SLOT)
        : from.client.call('CLUSTER', 'MIGRATESLOTS', 'SLOTSRANGE', SLOT, SLOT, 'NODE', toId));
      if (started instanceof Error) throw started;
      const write = WATCHED.flatMap((key) => [key, after]);
      await until(async () => (await to.client.call('MSET', ...write)) === 'OK', 60_000);
      const writtenAt = performance.now();

      const seen = new Set<unknown>();
      await until(async () => {
        const sentAfterMs = performance.now() - writtenAt;
        const values = await client.pipeline(reads);
        if (sentAfterMs > BOUND_MS) for (const value of values) seen.add(value);
        return sentAfterMs > OBSERVED_MS;
      }, 60_000);
      t.strictSame([...seen], [after], `move ${round}`);
    }
  });
}
