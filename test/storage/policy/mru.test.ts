import t from 'tap';
import { filled, range } from './setup.js';

const MRU = { policy: 'mru', tablePriority: false } as const;

t.test('a newcomer displaces the entry that was used just before it', async (t) => {
  const { evictor, scan, held } = filled(MRU, 10);
  t.same(scan([10, 11]), [9, 10]);
  evictor.touch(held[3]);
  t.same(scan([12, 13]), [3, 12]);
});

t.test('a batch of admissions has the same victims as single ones', async (t) => {
  const { evictor, admit, evict, scan, held } = filled(MRU, 10);
  scan([10]);
  for (const key of range(3)) {
    evictor.touch(held[key]);
    admit(20 + key);
  }
  t.same(range(3).map(evict).sort(), [0, 1, 2]);
});

t.test('with no newcomer, the newest go first', async (t) => {
  const { evictor, evict, scan, held } = filled(MRU, 10);
  scan([10, 11]);
  for (const key of [2, 5, 7]) evictor.touch(held[key]);
  t.same(range(3).map(evict), [7, 5, 2]);
});
