import t from 'tap';
import { cosine } from '../../../src/tables/semantic/cosine.js';
import { IndexSet } from '../../../src/tables/semantic/worker/index-set.js';
import { VectorIndex } from '../../../src/tables/semantic/worker/vector-index.js';
import { Random } from '../../support/client.js';
import { randomVector } from './setup.js';

const DIM = 16;
const TINY = { dim: DIM, blockRows: 8, leastGraphRows: 16, maxRows: 100 };
const entry = (name, vector, expiresAt = Infinity) => ({ name, vector, expiresAt, isRaw: true });
const namesNear = (index, vector, count = 1, threshold = -1) =>
  index.search({ vector, threshold, count }, 1000).map(({ name }) => name);

function linkAll(index) {
  while (index.link());
}

t.test(
  'under churn the true neighbours are candidates, however far linking has got, and memory does not creep',
  async (t) => {
    const random = new Random(1);
    let droppedGraphs = 0;
    const index = new VectorIndex(DIM, () => droppedGraphs++, TINY);
    const model = new Map();
    const faults = [];
    for (let step = 0; step < 2500; step++) {
      const name = `k${random.integer(0, 299)}`;
      if (random.chance(0.2)) {
        index.remove(name);
        model.delete(name);
      } else {
        model.set(name, randomVector(random, DIM));
        index.put(entry(name, model.get(name)));
      }
      for (let links = random.integer(0, 5); links > 0; links--) index.link();
      if (index.counts.bytes > index.chargedBytes) faults.push(`step ${step} takes more than is charged`);
      if (step % 20 !== 0) continue;

      const vector = randomVector(random, DIM);
      const found = index.search({ vector, threshold: -1, count: 3 }, 0);
      const ranked = [...model]
        .map(([key, stored]) => [key, cosine(vector, stored)])
        .sort((a, b) => b[1] - a[1]);
      for (const [key] of ranked.slice(0, 3))
        if (!found.some(({ name }) => name === key)) faults.push(`step ${step} misses ${key}`);
      for (const { name, minSimilarity } of found)
        if (!model.has(name) || cosine(vector, model.get(name)) < minSimilarity)
          faults.push(`step ${step} gives ${name}`);
      if (new Set(found.map(({ name }) => name)).size < found.length)
        faults.push(`step ${step} repeats a name`);
    }
    t.same(faults, []);
    t.ok(droppedGraphs > 10, 'segments started afresh');
    for (const name of model.keys()) index.remove(name);
    t.same(index.counts, { entries: 0, bytes: 0, backlog: 0 });
  },
);

t.test('dead and expired rows hide no neighbour', async (t) => {
  const random = new Random(2);
  const index = new VectorIndex(DIM, () => {}, { ...TINY, maxRows: 1000 });
  const query = randomVector(random, DIM);
  const beside = (distance) => query.map((value) => value + (random.float() - 0.5) * distance);
  for (let serial = 0; serial < 300; serial++) index.put(entry(`far${serial}`, randomVector(random, DIM)));
  index.put(entry('live', beside(0.3)));
  for (let serial = 0; serial < 200; serial++)
    index.put(entry(`close${serial}`, beside(0.1), serial < 100 ? 999 : Infinity));
  linkAll(index);
  for (let serial = 100; serial < 200; serial++) index.remove(`close${serial}`);
  t.same(namesNear(index, query), ['live']);
});

t.test('many equal vectors are all found, and cut no other off', async (t) => {
  const random = new Random(3);
  const index = new VectorIndex(DIM, () => {}, { ...TINY, maxRows: 2000 });
  const same = randomVector(random, DIM);
  const others = Array.from({ length: 200 }, () => randomVector(random, DIM));
  for (let serial = 0; serial < 800; serial++) index.put(entry(`same${serial}`, same));
  others.forEach((vector, serial) => index.put(entry(`other${serial}`, vector)));
  linkAll(index);
  t.equal(namesNear(index, same, 1000, 0.999).length, 800);
  t.equal(others.filter((vector, serial) => namesNear(index, vector)[0] === `other${serial}`).length, 200);
});

t.test('at the shared bound the largest index loses the entries that were used longest ago', async (t) => {
  const random = new Random(4);
  const set = new IndexSet();
  const first = randomVector(random, DIM);
  const put = (table, serial, vector = randomVector(random, DIM)) => ({
    type: 'put',
    table,
    ...entry(`${table}${serial}`, vector),
  });
  const orders = [
    ...['small', 'large'].map((table) => ({ type: 'open', table, dim: DIM })),
    put('small', 0),
    put('large', 0, first),
    ...Array.from({ length: 99 }, (_, serial) => put('large', serial + 1)),
    { type: 'search', table: 'large', vector: first, threshold: 0.99, count: 1 },
  ];
  const { evicted, counts } = set.run({ orders, maxBytes: 30_000, now: 0 });
  t.ok(evicted.length > 0 && counts.get('large').bytes + counts.get('small').bytes <= 30_000);
  t.same(
    evicted,
    evicted.map((_, rank) => ({ table: 'large', name: `large${rank + 1}` })),
  );
});

t.test('every index that a batch closes is let go', async (t) => {
  const set = new IndexSet();
  const tables = ['first', 'second'];
  const forEach = (order) => ({ orders: tables.map((table) => ({ ...order, table })), maxBytes: Infinity });
  set.run(forEach({ type: 'open', dim: DIM }));
  t.same([...set.run(forEach({ type: 'close' })).counts.keys()], []);
});
