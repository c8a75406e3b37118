import t from 'tap';
import { until } from '../support/client.js';
import { Rig } from './rig.js';

const MB = 1024 * 1024;

await t.test('a large index of the keys on disk takes up to half of maxmemory', async (t) => {
  const rig = await Rig.start(t);
  const { memory, disk } = rig.engine.tiers;
  const keys = Array.from({ length: 3000 }, (_, index) => `key:${index}`);
  await rig.client.pipeline(keys.map((key) => ['SET', key, key.padEnd(500)]));
  await rig.settle();
  t.ok(memory.usedBytes > 0.75 * MB, 'a small one takes none');

  // A real index of this size takes millions of keys.
  disk.rocks.indexBytes = async () => 100 * MB;
  await until(() => memory.allocatedBytes <= MB / 2);
  t.ok(memory.usedBytes > MB / 4, 'the other half still holds records');
  t.strictSame(
    await rig.call('MGET', ...keys),
    keys.map((key) => key.padEnd(500)),
  );
});
