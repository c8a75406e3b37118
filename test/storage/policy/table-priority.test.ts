import t from 'tap';
import { Lru } from '../../../src/storage/policy/lru.js';
import { TablePriority } from '../../../src/storage/policy/table-priority.js';
import { filled, range } from './setup.js';

for (const policy of ['lru', 's3fifo'] as const) {
  const options = { policy, tablePriority: true };

  t.test(`${policy}: one touch or miss protects a whole table, among 10,000`, async (t) => {
    const { entries, evictor, held } = filled(options, 30_000, 10_000);
    evictor.touch(held[0]);
    evictor.promoteTable(1);
    t.same(
      entries.drain(evictor).map((key) => key % 10_000),
      [...range(9998, 2), 0, 1].flatMap((tableId) => [tableId, tableId, tableId]),
    );
  });

  t.test(`${policy}: work does not grow with the number or size of tables`, async (t) => {
    const callsWith = (count, tables) => {
      const { entries, evictor, admit, evict, held } = filled(options, count, tables);
      const actions = [
        () => evictor.touch(held[1]),
        () => admit(-1, 2),
        evict,
        () => evictor.remove(held[3]),
      ];
      t.equal(
        entries.countCalls(() => evictor.promoteTable(4)),
        0,
      );
      return actions.map((action) => entries.countCalls(action));
    };
    const few = callsWith(30, 10);
    t.same(callsWith(30_000, 10_000), few);
    t.same(callsWith(30_000, 10), few);
  });

  t.test(`${policy}: raising a table without entries changes nothing`, async (t) => {
    const { entries, evictor, admit, evict } = filled(options, 2, 2);
    t.equal(evict(), 0);
    for (const tableId of [0, 7, 65_535]) evictor.promoteTable(tableId);
    admit(2, 65_535);
    evictor.promoteTable(7);
    t.same(entries.drain(evictor), [1, 2]);
  });
}

t.test('a table is raised among the entries that have yet to migrate', async (t) => {
  const { evictor, admit, evict, held } = filled({ policy: 'lru', tablePriority: true }, 8, 4);
  evictor.reconfigure({ policy: 's3fifo', tablePriority: true });
  evictor.touch(held[0]);
  evictor.promoteTable(1);
  admit(8, 2);
  t.equal(evict(), 3);
});

t.test('a table that holds nothing keeps no policy', async (t) => {
  const { entries } = filled({ policy: 'lru', tablePriority: false });
  let made = 0;
  const tables = new TablePriority(entries, () => (made++, new Lru({ entries, generation: 0 })));
  for (const key of range(3)) {
    tables.admit(entries.create(key, 7));
    tables.evict();
  }
  t.equal(made, 3);
});
