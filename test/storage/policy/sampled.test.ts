import t from 'tap';
import { filled, range } from './setup.js';

const RANDOM = { policy: 'random', tablePriority: false } as const;
const HYPERBOLIC = { policy: 'hyperbolic', tablePriority: false } as const;

const evenShare = (keys) => keys.filter((key) => key % 2 === 0).length / keys.length;

t.test('random takes victims from all parts alike, used or not', async (t) => {
  const { evictor, evict, held } = filled(RANDOM, 4000);
  for (const entry of held.slice(0, 2000)) evictor.touch(entry);
  const quarters = [0, 0, 0, 0];
  range(2000).forEach(() => quarters[Math.floor(evict() / 1000)]++);
  t.ok(
    quarters.every((count) => count > 440 && count < 560),
    String(quarters),
  );
});

t.test('a bag takes four bytes an entry, and gives them back', async (t) => {
  const { entries, evictor, evict } = filled(RANDOM, 20_000);
  t.ok(evictor.bytes >= 80_000 && evictor.bytes < 85_000);
  range(10_000).forEach(evict);
  t.ok(evictor.bytes < 47_000);
  t.equal(new Set(entries.drain(evictor)).size, 10_000);
  t.equal(evictor.bytes, 0);
});

for (const [what, traits] of Object.entries({
  cheap: { worth: 0.1 },
  large: { bytes: 10 },
  expired: { expiresAt: 1 },
})) {
  t.test(`hyperbolic evicts ${what} entries first`, async (t) => {
    const { admit, evict, conditions } = filled(HYPERBOLIC);
    conditions.now = () => 2;
    for (const key of range(1000)) admit(key, 0, key % 2 === 0 ? traits : {});
    t.ok(evenShare(range(200).map(evict)) > 0.95);
  });
}

t.test('hyperbolic evicts what will expire before its next use is due', async (t) => {
  const { admit, evict, conditions } = filled(HYPERBOLIC, 1000);
  let now = 0;
  conditions.now = () => now;
  // A turnover takes a second, and the even keys live for a twentieth of that beyond it.
  const victims = range(2000, 1000).map((key) => {
    admit(key, 0, { expiresAt: key % 2 === 0 && key >= 2000 ? 2050 : 1e9 });
    now++;
    return evict();
  });
  t.ok(evenShare(victims.slice(-200).filter((key) => key >= 2000)) > 0.9);
});

t.test('hyperbolic keeps an entry by its rate of use, and lets it go when that has faded', async (t) => {
  const { evictor, scan, held } = filled(HYPERBOLIC, 200);
  for (const entry of held.slice(0, 20)) range(40).forEach(() => evictor.touch(entry));
  t.ok(Math.min(...scan(range(1000, 200))) >= 20);
  t.same(new Set(scan(range(20_000, 2000)).filter((key) => key < 20)), new Set(range(20)));
});

t.test('hyperbolic keeps a hot entry past the limit of its count', async (t) => {
  const { evictor, scan, held } = filled(HYPERBOLIC, 50);
  for (const key of range(5000, 50)) {
    evictor.touch(held[0]);
    if (scan([key])[0] === 0) return t.fail(`evicted at ${key}`);
  }
  t.ok(evictor.tracks(held[0]));
});
