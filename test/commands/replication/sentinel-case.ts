import { readFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import type { Test } from 'tap';
import { until } from '../../support/client.js';
import { GROUP, type WatchedGroup } from '../../support/watched-group.js';

/** Kills the group's primary. Sentinel must promote a replica and reconfigure the other, and ioredis must follow. */
export async function survivesKill(t: Test, group: WatchedGroup) {
  const old = await group.untilWhole();
  const sentinels = group.sentinels.servers.map(({ port }) => ({ host: '127.0.0.1', port }));
  const redis = new Redis({ name: GROUP, sentinels, maxRetriesPerRequest: null }).on(
    'error',
    () => undefined,
  );
  t.teardown(() => redis.disconnect());
  await redis.set('kept', 'confirmed');
  t.equal(await redis.wait(2, 0), 2);

  await old.server.kill();
  await group.sentinels.untilReplaced(GROUP, old.relay);
  t.equal(await redis.getset('kept', 'rewritten'), 'confirmed');
  t.equal(await redis.wait(1, 0), 1, 'the other replica follows the new primary');
  t.match(await redis.info('stats'), /sync_full:0/);

  const primary = await group.primary();
  const other = group.members.find((member) => member !== old && member !== primary);
  t.notMatch(readFileSync(primary.file, 'utf8'), /^replicaof/m);
  await until(() => readFileSync(other.file, 'utf8').includes(`replicaof 127.0.0.1 ${primary.relay.port}`));
  return old;
}
