import t from 'tap';
import { Ghost } from '../../../src/storage/policy/ghost.js';
import { range } from './setup.js';
import { hashOf } from './test-entries.js';

function ghostOf(entryCount, keys) {
  const ghost = new Ghost();
  ghost.fit(entryCount);
  for (const key of keys) ghost.add(hashOf(key));
  return ghost;
}

function shareTaken(ghost, keys) {
  return keys.filter((key) => ghost.take(hashOf(key))).length / keys.length;
}

t.test('remembers recent keys, once each, and forgets old ones', async (t) => {
  const ghost = ghostOf(10_000, range(50_000));
  t.ok(shareTaken(ghost, range(30_000)) < 0.005);
  t.ok(shareTaken(ghost, range(5000, 45_000)) > 0.98);
  t.ok(shareTaken(ghost, range(5000, 45_000)) < 0.005);
});

t.test('keeps its keys while the entry count wavers', async (t) => {
  const ghost = ghostOf(10_000, range(100));
  for (const entryCount of [9800, 11_000, 10_000]) {
    ghost.fit(entryCount);
    ghost.add(hashOf(entryCount));
  }
  t.equal(shareTaken(ghost, range(100)), 1);
});

t.test('takes any 32-bit hash, signed or not', async (t) => {
  for (const hash of [0, -1, 2 ** 32 - 1, -(2 ** 31), 0x10000]) {
    const ghost = ghostOf(1000, [7]);
    t.equal(ghost.take(hash), false);
    ghost.add(hash);
    t.equal(ghost.take(hash), true);
  }
});

t.test('remembers nothing when there are too few entries to pay for it', async (t) => {
  const ghost = ghostOf(3, [1]);
  t.same([ghost.bytes, ghost.take(hashOf(1))], [0, false]);
});
