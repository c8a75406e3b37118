import t from 'tap';
import { CURVE_FACTORS, MissCurve } from '../../../src/storage/policy/miss-curve.js';
import { remix } from '../../../src/storage/policy/remix.js';

const item = (key, expiresAt = 0) => ({ key, hash: key, tableId: 0, bytes: 100, worth: 1, expiresAt });

function curveOf(entries, policy = 'lru') {
  const original = {
    running: { policy, tablePriority: false },
    conditions: { now: () => 0, random: () => 0.5, isLoading: false },
    capacityBytes: entries * 100,
    size: 0,
  };
  const curve = new MissCurve(original, () => 100);
  /** The share of a loop over so many keys that misses at each size, after a first round. */
  const loop = (keys) => {
    const sampled = Array.from({ length: keys }, (_, key) => remix(key)).filter((key) =>
      curve.sample.has(key),
    );
    const round = () => (sampled.forEach((key) => curve.read(item(key))), curve.takeMisses());
    round();
    return round().map((misses) => Math.round((misses / keys) * 5) / 5);
  };
  return { original, curve, loop };
}

t.test('a loop misses at every size that it does not fit in', async (t) => {
  const { original, curve, loop } = curveOf(20_000);
  t.same(CURVE_FACTORS, [0.25, 0.5, 1, 2, 4, 8]);
  t.same(loop(30_000), [1, 1, 1, 0, 0, 0]);

  original.capacityBytes *= 2;
  curve.follow();
  t.same(loop(30_000), [1, 1, 0, 0, 0, 0], 'after a change of size');

  original.running = { policy: 'mru', tablePriority: false };
  curve.follow();
  loop(30_000);
  t.same(loop(30_000), [0.6, 0.4, 0, 0, 0, 0], 'and of policy');
});

t.test('its share and its entries are bounded', async (t) => {
  t.equal(curveOf(100).curve.sample.share, 1);
  t.equal(curveOf(100_000).curve.sample.share, 1 / 128);
  const { original, curve } = curveOf(2 ** 30);
  t.equal(curve.sample.share, 1 / 128, 'while it is empty');
  original.size = 2 ** 30;
  curve.follow();
  t.equal(curve.sample.share, 2 ** -19);
  for (let key = 0; key < 40_000; key++) curve.use({ ...item(key), bytes: 0 });
  t.equal(curve.entries, 64_512, 'even if they take no room');
});

t.test('a key that the real cache dropped is a hit until it expires or is deleted', async (t) => {
  const { curve } = curveOf(100);
  const missesOf = (key, now) => (curve.readAbsent(key, now), curve.takeMisses()[5]);
  curve.use(item(1, 50));
  curve.use(item(2));
  t.same(
    [missesOf(1, 50), missesOf(1, 51), missesOf(2, 51), missesOf(3, 0), missesOf(3, 0)],
    [0, 1, 0, 1, 1],
  );
  curve.removeExpired(51);
  t.equal(curve.entries, CURVE_FACTORS.length);
  curve.remove(2);
  t.equal(missesOf(2, 0), 1);
});
