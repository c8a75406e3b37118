import t from 'tap';
import { survivesKill } from '../commands/replication/sentinel-case.js';
import { programOf } from '../support/peers.js';
import { GROUP, WatchedGroup } from '../support/watched-group.js';

const group = await WatchedGroup.start(
  { maxmemory: '1mb' },
  { program: programOf('valkey'), isHurried: true },
);
t.teardown(() => group.dispose());

await t.test("Valkey's Sentinels replace a Warmfront, and take it back as a replica", async (t) => {
  const old = await survivesKill(t, group);
  await old.server.restart();
  await group.untilWhole();
  t.match(await (await old.server.connect()).call('ROLE'), ['slave']);
});

await t.test('a coordinated failover needs no full copy', async (t) => {
  const old = await group.untilWhole();
  const clients = await Promise.all(group.members.map(({ server }) => server.connect()));
  for (const client of clients) await client.call('CONFIG', 'RESETSTAT');
  await group.sentinels.ask(group.sentinels.servers[0], 'FAILOVER', GROUP, 'COORDINATED');
  await group.sentinels.untilReplaced(GROUP, old.relay);
  const client = await (await group.untilWhole()).server.connect();
  t.strictSame(
    await client.pipeline([
      ['GETDEL', 'kept'],
      ['WAIT', 2, 0],
    ]),
    ['rewritten', 2],
  );
  t.has(await client.info('stats'), { sync_full: 0 });
});
