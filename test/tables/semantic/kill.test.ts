import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { keysOf, run, settled, stats } from '../../commands/features/setup.js';
import { Random } from '../../support/client.js';
import { seedOf } from '../../support/scale.js';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';

const [DIM, KEYS] = [24, 400];
const random = new Random(seedOf(1));
const newVector = () => Buffer.from(Float32Array.from({ length: DIM }, () => random.float() - 0.5).buffer);

t.test('after a kill the acknowledged entries match and no others', async (t) => {
  const tables = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(tables, `export default { e: { semantic: { dim: ${DIM}, threshold: 0.999 } } };`);
  const server = await startWarmfront({ tables, maxmemory: '1mb' });
  t.teardown(() => server.dispose());
  let client = await server.connect();

  const keys = keysOf('e', KEYS);
  const current = new Map();
  const gone = [];
  const change = (key, kind) => {
    if (current.has(key)) gone.push(current.get(key));
    current.delete(key);
    if (kind !== 'entry') return kind === 'delete' ? ['DEL', key] : ['SET', key, 'plain'];
    current.set(key, newVector());
    return ['FEATURE.SET', key, key.padEnd(3000), 'VECTOR', current.get(key)];
  };
  await run(
    client,
    keys.map((key) => change(key, 'entry')),
  );
  t.ok((await settled(client)).keys_on_disk > 0);
  await run(
    client,
    keys.slice(0, 60).map((key) => change(key, random.pick(['entry', 'delete', 'plain']))),
  );

  await server.kill();
  client = await (await server.restart()).connect();
  const sample = [...current].filter((_, rank) => rank % 10 === 0 || rank >= current.size - 30);
  const queries = [...sample.map(([, vector]) => vector), ...gone];
  const replies = await run(
    client,
    queries.map((vector) => ['FEATURE.NEAR', 'e', 'VECTOR', vector]),
  );
  t.same(replies, [...sample.map(([key]) => [[key, '1', key.padEnd(3000)]]), ...gone.map(() => [])]);
  t.equal((await stats(client, 'e')).index_entries, current.size);
  t.equal(await server.stop(), 0);
});
