import t from 'tap';
import { sum } from '../../../bench/statistics.js';
import { gaussianSampler, zipfSampler } from '../../../src/base/random/samplers.js';
import { Random } from '../../support/random.js';

const SIZE = 1000;
const DRAWS = 500_000;

const next = zipfSampler(SIZE, 0.99, new Random(1));
const counts = Array(SIZE).fill(0);
for (let draw = 0; draw < DRAWS; draw++) counts[next()]++;
const byPopularity = [...counts.keys()].sort((a, b) => counts[b] - counts[a]);

t.test('draws follow the Zipf law over all the indexes', async (t) => {
  t.equal(counts.filter((count) => count > 0).length, SIZE);
  const weights = counts.map((_, rank) => (rank + 1) ** -0.99);
  for (const top of [1, 10, 100]) {
    const share = sum(byPopularity.slice(0, top).map((index) => counts[index])) / DRAWS;
    const expected = sum(weights.slice(0, top)) / sum(weights);
    t.ok(Math.abs(share - expected) < 0.003, `the top ${top} take ${share}, against ${expected}`);
  }
});

t.test('popular indexes lie all over the range', async (t) => {
  const tenths = new Set(byPopularity.slice(0, 100).map((index) => Math.floor((index * 10) / SIZE)));
  t.equal(tenths.size, 10);
});

t.test('Gaussian draws stay in range, and 68% of them within a deviation of the middle', async (t) => {
  const draws = Array.from({ length: 20_000 }, gaussianSampler(600, 1 / 6, new Random(1)));
  t.ok(draws.every((index) => index >= 0 && index < 600));
  const share = draws.filter((index) => index >= 200 && index < 400).length / draws.length;
  t.ok(Math.abs(share - 0.685) < 0.01, String(share));
});
