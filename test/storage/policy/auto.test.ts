import t from 'tap';
import { POLICY_NAMES } from '../../../src/storage/policy/arrangement.js';
import { SIMULATED_ENTRIES } from '../../../src/storage/policy/policy-selector.js';
import { ModelCache } from '../../../src/storage/policy/model-cache.js';
import { TunedEvictor } from '../../../src/storage/policy/tuned-evictor.js';
import { Random } from '../../support/random.js';
import { range } from './setup.js';
import { hashOf } from './test-entries.js';

const CAPACITY = 400;

function cacheOf(eviction, tablePriority = 'no', capacity = CAPACITY) {
  const random = new Random(1);
  const surroundings = { now: () => 0, random: () => random.float() };
  const cache = new ModelCache(
    (entries) => new TunedEvictor(entries, { eviction, tablePriority }, surroundings),
  );
  cache.evictor.capacityBytes = capacity;
  return cache;
}

/** The share of the reads' worth that misses lose. */
function lossOf(cache, keys, traitsOf = () => ({})) {
  let [lost, total] = [0, 0];
  for (const key of keys) {
    const item = { key, hash: hashOf(key), tableId: 0, bytes: 1, worth: 1, expiresAt: 0, ...traitsOf(key) };
    total += item.worth;
    if (!cache.has(key)) cache.evictor.noteMiss();
    if (!cache.use(item)) lost += item.worth;
    while (cache.bytes > cache.evictor.capacityBytes) cache.evict();
  }
  return lost / total;
}

const random = new Random(2);
const skewed = (count) => Math.floor(count ** random.float());
const PATTERNS = {
  loop: range(16_000).map((at) => at % (CAPACITY * 2)),
  recency: range(16_000).map((at) => 1e5 + (at >> 1) - (at % 2) * random.integer(0, CAPACITY / 2)),
  frequency: range(16_000).map(() => 2e5 + skewed(20_000)),
  scans: range(16_000).map((at) => (at % 2000 < 1000 ? 3e5 + random.integer(0, CAPACITY - 50) : 4e5 + at)),
};

for (const [name, keys] of Object.entries(PATTERNS)) {
  t.test(`auto is near the best policy on ${name}`, async (t) => {
    const losses = POLICY_NAMES.map((policy) => lossOf(cacheOf(policy), keys));
    t.ok(lossOf(cacheOf('auto'), keys) < Math.min(...losses) + 0.03, String(losses));
    t.ok(Math.max(...losses) > Math.min(...losses) + 0.1, 'and the choice matters');
  });
}

t.test('auto beats every policy when the pattern shifts', async (t) => {
  const { loop, recency, frequency } = PATTERNS;
  const keys = [...recency, ...loop, ...frequency, ...loop.map((key) => key + 5e5), ...recency];
  const best = Math.min(...POLICY_NAMES.map((policy) => lossOf(cacheOf(policy), keys)));
  t.ok(lossOf(cacheOf('auto'), keys) < best - 0.03);
});

for (const [name, traitsOf] of Object.entries({
  costs: (key) => ({ worth: key % 8 === 0 ? 50 : 1 }),
  sizes: (key) => ({ bytes: key % 8 === 0 ? 1 : 12 }),
})) {
  t.test(`auto loses less time than a policy that is blind to ${name}`, async (t) => {
    const keys = range(30_000).map(() => random.integer(0, 2999));
    const loss = (policy) => lossOf(cacheOf(policy), keys, traitsOf);
    t.ok(loss('auto') < Math.min(loss('s3fifo'), loss('tinylfu')) - 0.04);
  });
}

t.test('table priority is on while tables come in bursts, and off while they interleave', async (t) => {
  const tableOf = (key) => ({ tableId: Math.min(Math.floor(key / 1000), 1000) });
  // Every other burst is of table 0, whose records are each read seldom. The other tables never come back.
  const bursts = range(400).flatMap((burst) =>
    range(60).map((at) => (burst % 2 === 0 ? random.integer(0, 299) : burst * 1000 + at)),
  );
  const interleaved = range(24_000).map((at) => (at % 2 === 0 ? random.integer(0, 99) : 1e6 + at));
  const auto = cacheOf('lru', 'auto');
  for (const [keys, pays] of [
    [bursts, true],
    [interleaved, false],
  ] as const) {
    const [on, off] = ['yes', 'no'].map((priority) => lossOf(cacheOf('lru', priority), keys, tableOf));
    t.ok(pays ? on < off - 0.05 : off < on - 0.05, `${on} and ${off}`);
    t.ok(lossOf(auto, keys, tableOf) < Math.min(on, off) + 0.03);
    t.has(auto.evictor.running, { policy: 'lru', tablePriority: pays });
  }
});

t.test('a large cache is followed by a sample, which fits its capacity', async (t) => {
  const capacity = SIMULATED_ENTRIES * 8;
  const cache = cacheOf('auto', 'no', capacity);
  const twice = range(capacity * 8).map((at) => (at >> 1) - (at % 2) * (capacity / 4));
  lossOf(cache, twice.slice(0, 100));
  t.equal(cache.evictor.sampleShare, 1 / 8, 'from the start');
  lossOf(cache, twice.slice(100, -capacity));
  const loss = lossOf(cache, twice.slice(-capacity));
  t.ok(loss < 0.55, `${loss} under ${JSON.stringify(cache.evictor.running)}`);

  for (const [entries, share] of [
    [capacity * 8, 1 / 64],
    [CAPACITY, 1],
  ]) {
    cache.evictor.capacityBytes = entries;
    lossOf(cache, range(200, entries * 1000));
    t.equal(cache.evictor.sampleShare, share);
  }
});

t.test('auto seldom switches while no policy is better', async (t) => {
  const cache = cacheOf('auto');
  lossOf(
    cache,
    range(40_000).map(() => random.integer(0, CAPACITY * 5)),
  );
  t.ok(cache.evictor.switches <= 10, `${cache.evictor.switches} switches in 80 turnovers`);
});

t.test('fixed settings run no shadow, and the same settings again change nothing', async (t) => {
  const cache = cacheOf('auto');
  lossOf(cache, PATTERNS.recency);
  const { running } = cache.evictor;
  cache.evictor.follow({ eviction: 'auto', tablePriority: 'no' });
  t.equal(cache.evictor.running, running);
  cache.evictor.follow({ eviction: 'lru', tablePriority: 'no' });
  lossOf(cache, PATTERNS.loop);
  t.has(cache.evictor, { sampleShare: 0, running: { policy: 'lru' } });
});
