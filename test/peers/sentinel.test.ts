import { cpSync, rmSync } from 'node:fs';
import t from 'tap';
import { survivesKill } from '../commands/replication/sentinel-case.js';
import { programOf } from '../support/peers.js';
import { temporaryFolder } from '../support/servers.js';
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

for (const loss of ['its last writes', 'its folder']) {
  await t.test(`a primary that restarts unnoticed without ${loss} is replaced`, async (t) => {
    const old = await group.untilWhole();
    const [{ dir }, past] = [old.server, temporaryFolder()];
    // Sentinel must not take the restarts themselves for failures.
    await group.sentinels.askAll('SET', GROUP, 'down-after-milliseconds', 8000);
    await old.server.kill();
    if (loss === 'its last writes') cpSync(dir, past, { recursive: true });
    const writer = await (await old.server.restart()).connect();
    t.strictSame(
      await writer.pipeline([
        ['SET', 'kept', loss],
        ['WAIT', 2, 0],
      ]),
      ['OK', 2],
    );
    await old.server.kill();
    rmSync(dir, { recursive: true });
    cpSync(past, dir, { recursive: true });
    await old.server.restart();

    await group.sentinels.untilReplaced(GROUP, old.relay);
    await group.untilWhole();
    for (const { server } of group.members) t.equal(await (await server.connect()).call('GET', 'kept'), loss);
  });
}
