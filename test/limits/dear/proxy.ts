import { setTimeout as sleep } from 'node:timers/promises';
import { run } from '../../storage/durability/harness/fixture.js';
import { startProxy } from '../../proxy/serving/setup.js';
import { Client, until, type Command } from '../../support/client.js';
import { startRelay } from '../../support/relay.js';
import { windowsOf } from '../../tables/windows/setup.js';
import { errorIn, MB, TABLES, times, tryEdge } from '../edges.js';
import { CAPPED, limit, plateauOf } from './rig.js';

await limit("a shadow's queue, and clients that watch through a proxy", {}, async (t, client, server) => {
  const proxy = await startProxy(t, { backends: server.address, 'backend-timeout': 60_000 }, CAPPED);
  const watch = async () => (await Client.connect(proxy.port)).call('WATCH', 'key');
  for (let count = 0; count < 1024; count += 64)
    t.equal(errorIn(await Promise.all(times(64, watch))), undefined);
  t.match(errorIn([await watch()]), /more than 1024 clients watch/);

  await run(client, [['CONFIG', 'SET', 'shadow', proxy.address]]);
  await until(async () => (await client.info()).shadow_status === 'up');
  proxy.freeze();
  await run(
    client,
    times(17, () => ['SET', 'key', Buffer.alloc(MB - 200)]),
  );
  t.has(await client.info(), { shadow_dropped: 1 });
});

await limit('requests that a client of a proxy has out', {}, async (t, client, server) => {
  const relay = await startRelay(server);
  t.teardown(() => relay.close());
  const proxy = await startProxy(t, { backends: relay.address }, CAPPED);
  const requestsOut = async (counter: string): Promise<number> => {
    const stalled = relay.stallAt(counter);
    const replies = proxy.client.pipeline(times(257, () => ['INCR', counter]));
    await stalled;
    await sleep(200);
    // The requests pass, and their replies do not.
    relay.resume();
    relay.stall();
    const arrived = await plateauOf(async () => Number(await client.call('GET', counter)));
    relay.resume();
    t.equal((await replies).at(-1), 257, 'the rest only waited');
    return arrived;
  };
  await run(
    proxy.client,
    times(100, () => ['INCR', 'small']),
  );
  t.equal(await requestsOut('after small replies'), 256);
  await run(client, [['SET', 'large', Buffer.alloc(MB)]]);
  await run(proxy.client, [['GETDEL', 'large']]);
  t.equal(await requestsOut('after a large reply'), 1);
});

await limit("a backend's largest request", { 'proto-max-bulk-len': '1mb' }, async (t, client, server) => {
  const proxy = await startProxy(t, { backends: server.address }, CAPPED);
  const write = (size: number): Command[] => [['SET', 'key', Buffer.alloc(size)]];
  await tryEdge(t, proxy.client, 'bytes', MB, write, /invalid bulk length|closed/);
  await t.resolves(until(async () => (await proxy.client.call('STRLEN', 'key')) === MB));
});

await limit("tries of a proxy's write to a window", {}, async (t, client, server) => {
  const add = (key: string, x: number): Command => ['FEATURE.ADD', key, 1, 'x', x];
  const rival = await startProxy(t, { backends: server.address, tables: TABLES }, CAPPED);
  const race = { key: '', losses: 0 };
  // On the way to the backend, the rival's write overtakes each of so many swaps.
  const relay = await startRelay(server);
  t.teardown(() => relay.close());
  relay.onRequest = (chunk) => {
    if (!chunk.includes('FEATURE.SWAP') || race.losses-- <= 0) return;
    relay.stall();
    void run(rival.client, [add(race.key, 1)]).then(() => relay.resume());
  };
  const proxy = await startProxy(t, { backends: relay.address, tables: TABLES }, CAPPED);

  const contested = (losses: number): Command[] => {
    Object.assign(race, { key: `plane:${losses}`, losses });
    return [add(race.key, 1000)];
  };
  await tryEdge(t, proxy.client, 'lost tries', 199, contested, /^TRYAGAIN/);
  t.has(await windowsOf(client, 'plane:199', 'AT', 3_600_000), { total: 1199 });
  t.has(await windowsOf(client, 'plane:200', 'AT', 3_600_000), { total: 200 });
});
