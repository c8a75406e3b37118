import t from 'tap';
import { FrequencySketch } from '../../../src/storage/policy/frequency-sketch.js';
import { MAX_REPRIEVES } from '../../../src/storage/policy/policy.js';
import { filled, range } from './setup.js';
import { hashOf } from './test-entries.js';

const TINYLFU = { policy: 'tinylfu', tablePriority: false } as const;
const WEIGHTED = { ...TINYLFU, admission: { windowShare: 0.01, isWeighted: true } };

const countBelow = (keys, limit) => keys.filter((key) => key < limit).length;

t.test('a scan displaces nothing but the window', async (t) => {
  t.ok(countBelow(filled(TINYLFU, 500).scan(range(2000, 500)), 500) <= 10);
});

t.test('nor does it at any size, window or batch', async (t) => {
  const leaks = [0.01, 0.15, 0.5].flatMap((windowShare) =>
    [198, 199, 200, 201].flatMap((size) =>
      [1, 16].flatMap((batch) => {
        const { admit, evict } = filled({ ...TINYLFU, admission: { windowShare, isWeighted: false } }, size);
        admit(-1);
        evict();
        const victims = range(320 / batch).flatMap((round) =>
          range(batch, size + round * batch)
            .map((key) => admit(key))
            .map(evict),
        );
        return countBelow(victims, size) > size * windowShare + 8 ? `${windowShare} ${size} ${batch}` : [];
      }),
    ),
  );
  t.same(leaks, []);
});

t.test('a key that keeps coming back gets in', async (t) => {
  const { scan } = filled(TINYLFU, 100);
  t.ok(scan([1000, 1001, 1002]).includes(1000));
  t.notOk(scan([1000, ...range(50, 2000)]).includes(1000));
});

t.test('a load replaces what was never read, oldest first, and nothing else', async (t) => {
  const { evictor, conditions, scan, held } = filled(WEIGHTED, 100);
  conditions.isLoading = true;
  evictor.touch(held[1]);
  const victims = scan(range(500, 100), { bytes: 50 });
  t.same(victims.slice(0, 3), [0, 2, 3]);
  t.equal(countBelow(victims, 100), 99);
});

t.test(
  'when weighted, a dear newcomer displaces the cheap entries, even from behind dear ones',
  async (t) => {
    const survivorsOf = (options) => {
      const { entries, admit, scan } = filled(options);
      for (const key of range(200)) admit(key, 0, { worth: key % 2 === 0 ? 100 : 1 });
      scan(range(400, 200), { worth: 10 });
      const keys = Array.from(entries.headers.values(), ({ key }) => key).filter((key) => key < 190);
      return [0, 1].map((parity) => keys.filter((key) => key % 2 === parity).length);
    };
    t.same(survivorsOf(WEIGHTED), [95, 0]);
    t.same(survivorsOf(TINYLFU), [95, 95]);
  },
);

t.test('the window changes with no migration', async (t) => {
  const { evictor, scan } = filled(WEIGHTED, 100);
  evictor.reconfigure({ ...WEIGHTED, admission: { windowShare: 0.5, isWeighted: true } });
  t.notOk(evictor.isMigrating);
  t.equal(countBelow(scan(range(45, 100)), 100), 45);
});

t.test('a burst of admissions is judged as single ones are', async (t) => {
  const { admit, evict, scan } = filled(TINYLFU, 500);
  scan(range(20, 1000));
  for (const key of range(200, 2000)) admit(key);
  t.ok(countBelow(range(200).map(evict), 500) <= 2);
});

t.test('one eviction does bounded work when every entry is hot', async (t) => {
  const { entries, evictor, scan } = filled(TINYLFU, 20_000);
  let mostCalls = 0;
  for (const round of range(30)) {
    for (const entry of entries.headers.keys()) evictor.touch(entry);
    mostCalls = Math.max(
      mostCalls,
      entries.countCalls(() => scan([20_000 + round])),
    );
  }
  t.ok(mostCalls <= 24 * MAX_REPRIEVES, `${mostCalls} calls`);
  entries.audit();
});

t.test('the sketch never counts too few, and seldom too many', async (t) => {
  const sketch = new FrequencySketch();
  sketch.fit(10_000);
  for (const key of range(10_000)) sketch.add(hashOf(key), key % 18);
  const excess = range(10_000).map((key) => sketch.estimate(hashOf(key)) - Math.min(key % 18, 15));
  t.equal(Math.min(...excess), 0);
  t.ok(excess.filter((count) => count > 0).length < 50);
});

t.test('the sketch halves its counts, a part at a time', async (t) => {
  const sketch = new FrequencySketch();
  sketch.fit(20_000);
  const estimates = () => new Set(range(100).map((key) => sketch.estimate(hashOf(key))));
  for (const key of range(100)) sketch.add(hashOf(key), 12);
  sketch.add(hashOf(-1), 200_000);
  t.same([...estimates()].sort(), [12, 6]);
  range(4).forEach(() => sketch.add(hashOf(-1), 1));
  t.same([...estimates()], [6]);
});

t.test('the sketch takes under two bytes an entry of maxmemory, and two megabytes beside', async (t) => {
  for (const entries of [10, 100_000, 5_000_000]) {
    const sketch = new FrequencySketch();
    sketch.fit(entries);
    sketch.add(1, 1);
    t.ok(sketch.countedBytes <= 2 * entries && sketch.bytes - sketch.countedBytes <= 2 ** 21, `${entries}`);
    sketch.fit(0);
    t.equal(sketch.bytes, 0);
  }
});
