import t from 'tap';
import { WatchedGroup } from '../../support/watched-group.js';
import { survivesKill } from './sentinel-case.js';

await t.test("Redis's Sentinel replaces a Warmfront, and ioredis follows", async (t) => {
  const group = await WatchedGroup.start({ maxmemory: '1mb' }, { count: 1, isHurried: true });
  t.teardown(() => group.dispose());
  await survivesKill(t, group);
});
