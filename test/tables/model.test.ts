// Every read of a random graph of tables equals computing from scratch.
import t from 'tap';
import { Random } from '../support/client.js';
import { SCALE, seedOf } from '../support/scale.js';
import { startRedis, startWarmfront } from '../support/servers.js';
import { Model } from './derivation/model.js';
import { Walk } from './derivation/walk.js';

const SEED = seedOf(1);

async function walk(t, seed, settings) {
  const random = new Random(seed);
  const model = new Model(random);
  // Under these rules a flood leaves nothing else in memory.
  const memory = { maxmemory: '1mb', eviction: 'lru', 'table-priority': 'no' };
  const server = await startWarmfront({ tables: model.module, ...memory, ...settings });
  t.teardown(() => server.dispose());
  const steps = new Walk(server, model, random, 'backends' in settings);
  await steps.take(SCALE, seed);
  for (const [name, count] of Object.entries(steps.met)) t.ok(count > 0, `met ${count} ${name}`);
  t.notMatch(server.output(), /"level":(50|60|"error"|"fatal")/, 'logged no error');
}

await t.test(`standalone, seed ${SEED}`, (t) => walk(t, SEED, {}));

await t.test('through a pool of Redis and Warmfront', async (t) => {
  const pool = await Promise.all([startRedis(), startWarmfront()]);
  t.teardown(() => Promise.all(pool.map((backend) => backend.dispose())));
  const backends = pool.map(({ address }, index) => `${address}=backend${index}`).join();
  const settings = { backends, 'backend-timeout': 30_000 };
  await t.test('with a near cache', (t) => walk(t, SEED + 1000, { ...settings, 'near-cache': 'yes' }));
  await t.test('without one', (t) => walk(t, SEED + 2001, { ...settings, 'near-cache': 'no' }));
});
