import fc from 'fast-check';
import t from 'tap';
import { summarize } from '../../bench/comparison/compare.js';
import { LatencyHistogram } from '../../bench/histogram.js';
import { interleave } from '../../bench/rounds.js';
import { median, quantile, spread } from '../../bench/statistics.js';
import { propertyRuns } from '../support/scale.js';

t.test('quantiles order by value and interpolate', async (t) => {
  t.equal(median([100, 9, 20]), 20);
  t.equal(median([4, 1, 2, 3]), 2.5);
  t.equal(quantile([0, 10], 0.25), 2.5);
  t.equal(spread([90, 100, 120]), 0.3);
  t.throws(() => median([]), /at least one sample/);
});

t.test('the histogram is within 1% of the exact quantile', async (t) => {
  const records = fc.array(
    fc.tuple(fc.double({ min: 0.001, max: 60_000, noNaN: true }), fc.integer({ min: 1, max: 16 })),
    { minLength: 1 },
  );
  const property = fc.property(records, fc.constantFrom(0.5, 0.99, 1), (records, fraction) => {
    const histogram = new LatencyHistogram();
    for (const [latencyMs, count] of records) histogram.record(latencyMs, count);
    const sorted = records
      .flatMap(([latencyMs, count]) => Array(count).fill(latencyMs))
      .sort((a, b) => a - b);
    const exact = sorted[Math.ceil(sorted.length * fraction) - 1];
    return Math.abs(histogram.quantileMs(fraction) / exact - 1) < 0.01;
  });
  t.doesNotThrow(() => fc.assert(property, propertyRuns(1, 100)));
});

t.test('a summary takes medians, but counts the CPU time and SSD bytes of every round', async (t) => {
  const round = {
    requests: 100,
    requestsPerSecond: 100,
    p50Ms: 1,
    p99Ms: 2,
    cpuSeconds: 1,
    ssdWriteBytes: 0,
    otherMemoryBytes: 5,
  };
  const slow = {
    requests: 40,
    requestsPerSecond: 40,
    p50Ms: 9,
    p99Ms: 90,
    cpuSeconds: 4,
    ssdWriteBytes: 720,
    otherMemoryBytes: 8,
  };
  t.has(summarize('side', [round, slow, round]), {
    requestsPerSecond: 100,
    spread: 0.6,
    p50Ms: 1,
    p99Ms: 2,
    requestsPerCpuSecond: 40,
    ssdWriteBytesPerRequest: 3,
    otherMemoryBytes: 8,
  });
});

t.test('the sides swap places from one round to the next, and keep their own results', async (t) => {
  let turn = 0;
  t.same(await interleave(['a', 'b'], 3, async (side) => side + turn++), [
    ['a0', 'a3', 'a4'],
    ['b1', 'b2', 'b5'],
  ]);
});
