import t from 'tap';
import { DiskCost, isWorthSpilling } from '../../../src/storage/policy/disk-cost.js';

function serve(cost, batches, writeMs, readMs) {
  for (let batch = 0; batch < batches; batch++) {
    cost.recordWrite(200, 200 * writeMs);
    cost.recordRead(10, 10 * readMs);
  }
  return cost;
}

function isNear(actual, expected) {
  return Math.abs(actual / expected - 1) < 0.1;
}

t.test('starts from a guess, and ignores batches that say nothing', async (t) => {
  const cost = new DiskCost();
  cost.recordWrite(0, 5);
  cost.recordRead(1, NaN);
  cost.recordRead(1, -1);
  t.equal(cost.measuredMs, 0.1);
});

t.test('follows the time of one write and one read, down and up', async (t) => {
  const cost = new DiskCost();
  t.ok(isNear(serve(cost, 100, 0.01, 0.02).measuredMs, 0.03));
  t.ok(isNear(serve(cost, 60, 1, 2).measuredMs, 3));
  t.ok(serve(cost, 20_000, 0, 0).measuredMs < 1e-9);
  t.ok(isNear(serve(cost, 60, 0.1, 0.1).measuredMs, 0.2));
});

t.test('a stall of seconds barely moves it', async (t) => {
  const cost = serve(new DiskCost(), 100, 0.02, 0.08);
  cost.recordWrite(1, 5000);
  cost.recordRead(1, 5000);
  t.ok(cost.measuredMs > 0.1 && cost.measuredMs < 0.12);
});

t.test('a record is dropped only when it is cheaper than the disk', async (t) => {
  const verdicts = (costAware) =>
    [0, 0.99, 1, Infinity].map((costMs) => isWorthSpilling(costMs, { costAware, diskCostMs: 1 }));
  t.same(verdicts(true), [false, false, true, true]);
  t.same(verdicts(false), [true, true, true, true]);
});

t.test('time in which the caller was busy does not count against the disk', (t) => {
  const cost = new DiskCost();
  const before = cost.measuredMs;
  for (let batch = 0; batch < 100; batch++) cost.recordRead(1, 5, 5);
  t.equal(cost.measuredMs, before, 'batches that may have been quick leave the estimate');
  for (let batch = 0; batch < 200; batch++) cost.recordRead(1, 5, 4);
  t.ok(
    Math.abs(cost.measuredMs - before / 2 - 1) < 0.01,
    'it rises to the time that was surely spent waiting',
  );
  t.end();
});
