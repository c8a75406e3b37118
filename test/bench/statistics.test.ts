import fc from 'fast-check';
import t from 'tap';
import { summarize } from '../../bench/compare.js';
import { LatencyHistogram } from '../../bench/histogram.js';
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

t.test('a summary takes medians, but counts the CPU time of every round', async (t) => {
  const round = { requests: 100, requestsPerSecond: 100, p50Ms: 1, p99Ms: 2, cpuSeconds: 1 };
  const slow = { requests: 40, requestsPerSecond: 40, p50Ms: 9, p99Ms: 90, cpuSeconds: 4 };
  t.has(summarize('side', [round, slow, round]), {
    requestsPerSecond: 100,
    spread: 0.6,
    p50Ms: 1,
    p99Ms: 2,
    requestsPerCpuSecond: 40,
  });
});
