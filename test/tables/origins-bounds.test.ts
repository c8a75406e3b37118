import t from 'tap';
import { NegativeCache } from '../../src/tables/result-cache/negative-cache.js';
import { Random } from '../support/random.js';
import { startWarmfront } from '../support/servers.js';
import { startOrigin } from './origin/mock.js';
import { range, statOf } from './origin/probes.js';

const origin = await startOrigin();
const server = await startWarmfront({
  maxmemory: '1mb',
  'shutdown-timeout': 1,
  tables: origin.writeModule(`
    item: { negativeTtl: '1h', load: (id) => (id.startsWith('real') ? id.padEnd(100) : null) },
    hung: { ...origin('hung', 'load'), timeout: '1h' },
  `),
});
t.teardown(() => server.dispose());
const client = await server.connect();

await t.test('made-up ids evict no record and take no memory', async (t) => {
  const read = (name: string) => client.call('MGET', ...range(1000).map((n) => `item:${name}${n}`));
  await read('real');
  const before = Number((await client.info()).used_memory);
  for (const round of range(30)) await read(`fake${round}.`);
  t.equal(await statOf(client, 'item', 'keys_in_memory'), 1000);
  t.equal(await client.call('DBSIZE'), 1000);
  t.ok(Number((await client.info()).used_memory) < before + 100_000);
  await read('real');
  t.equal(await statOf(client, 'item', 'loads'), 31_000);
  await read('fake29.');
  t.ok(Number(await statOf(client, 'item', 'absent_hits')) > 900, 'the latest are still remembered');
});

await t.test('past their room, new absences replace older ones', async (t) => {
  const absences = new NegativeCache();
  const random = new Random(1);
  const hashes = range(400_000).map(() => random.integer(0, 2 ** 31 - 1));
  hashes.forEach((hash, index) => absences.add(hash, index + 1, 5000, 0));
  const kept = hashes.map((hash, index) => absences.until(hash, index + 1) === 5000);
  t.ok(kept.filter(Boolean).length <= 2 ** 18, 'no more than 4 MB hold');
  t.ok(kept.slice(-1000).filter(Boolean).length > 900, 'the latest are remembered');
});

await t.test('a load that never ends does not keep the server from stopping', async (t) => {
  const hung = origin.table('hung');
  hung.hold();
  client.write('GET hung:a\r\n');
  await hung.untilHeld();
  t.equal(await server.stop(), 0);
});
