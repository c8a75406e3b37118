import t from 'tap';
import { NO_ENTRY } from '../../../src/storage/policy/entries.js';
import { ALL_OPTIONS, filled, optionsOf, range } from './setup.js';

const [LRU, LRU_BY_TABLE, S3FIFO, S3FIFO_BY_TABLE] = optionsOf('lru', 's3fifo');

t.test('a touch never hashes the key', async (t) => {
  for (const options of ALL_OPTIONS) {
    const { entries, evictor, held } = filled(options, 100, 3);
    evictor.evict();
    entries.hashCalls = 0;
    held.filter((entry) => evictor.tracks(entry)).forEach((entry) => evictor.touch(entry));
    t.equal(entries.hashCalls, 0);
  }
});

t.test('reconfiguring visits no entry, even during a migration, and the last options win', async (t) => {
  const { entries, evictor } = filled(LRU, 6, 2);
  t.equal(
    entries.countCalls(() => evictor.reconfigure(S3FIFO)),
    0,
  );
  t.equal(evictor.migrate(3), true);
  t.equal(
    entries.countCalls(() => [S3FIFO_BY_TABLE, LRU_BY_TABLE].forEach((next) => evictor.reconfigure(next))),
    0,
  );
  t.equal(evictor.migrate(8), true, 'three entries remain of the first migration, and six of the second');
  t.equal(evictor.migrate(1), false);
  t.same(entries.drain(evictor), [0, 2, 4, 1, 3, 5]);
});

t.test('the same options start no migration', async (t) => {
  const { evictor } = filled(LRU, 5);
  evictor.reconfigure({ ...LRU });
  t.equal(evictor.migrate(0), false);
});

t.test('entries keep their order, however far a migration has come', async (t) => {
  for (const migrated of [0, 4, 10]) {
    const { entries, evictor, admit, held } = filled(LRU, 10);
    evictor.reconfigure(LRU_BY_TABLE);
    evictor.migrate(migrated);
    admit(10);
    evictor.touch(held[0]);
    t.same(entries.drain(evictor), [...range(10, 1), 0]);
  }
});

t.test('entries keep their uses when only table priority changes', async (t) => {
  const { evictor, evict, held } = filled(S3FIFO, 10);
  evictor.touch(held[0]);
  evictor.touch(held[0]);
  evictor.reconfigure(S3FIFO_BY_TABLE);
  evictor.migrate(Infinity);
  t.equal(evict(), 1);
});

t.test('a change of options ends by admissions alone', async (t) => {
  const { evictor, scan } = filled(LRU, 1000);
  evictor.reconfigure(S3FIFO);
  scan(range(5, 1000));
  t.ok(evictor.isMigrating);
  scan(range(20, 2000));
  t.notOk(evictor.isMigrating);
});

t.test('a tenant within its share loses nothing during a migration', async (t) => {
  const tenants = { weights: new Map([[1, 9]]), meanBytes: () => 1 };
  const { evictor, scan } = filled({ ...LRU, tenants }, 4000, 2);
  evictor.reconfigure({ ...S3FIFO, tenants });
  t.same(
    scan(range(100, 4000)).filter((key) => key < 4000 && key % 2 === 1),
    [],
  );
});

t.test('many small tenants are not all compared again each time that one is emptied', async (t) => {
  let looks = 0;
  const tenants = { weights: new Map(range(1000).map((id) => [id, 1])), meanBytes: () => (looks++, 1) };
  const { evictor, evict } = filled({ ...LRU, tenants }, 1000, 1000);
  evictor.reconfigure({ ...S3FIFO, tenants });
  evictor.migrate(Infinity);
  t.equal(new Set(range(1000).map(evict)).size, 1000);
  t.ok(looks < 10_000, `${looks} looks`);
});

t.test('promoted newcomers outlast entries that have been read as often', async (t) => {
  for (const options of optionsOf('tinylfu', 'mru')) {
    const { evictor, admit, evict, scan, held } = filled(options, 1000);
    for (const entry of held) for (let use = 0; use < 2; use++) evictor.touch(entry);
    scan(range(1000, 3000));
    for (const entry of range(200, 1000).map((key) => admit(key))) {
      for (let use = 0; use < 2; use++) evictor.touch(entry);
      evictor.promote(entry);
    }
    const victims = [...range(200).map(evict), ...scan(range(200, 2000))];
    t.same(
      victims.filter((key) => key >= 1000 && key < 2000),
      [],
      JSON.stringify(options),
    );
  }
});

t.test('every policy counts uses, and hands them on', async (t) => {
  for (const options of ALL_OPTIONS) {
    const { evictor, held } = filled(S3FIFO, 3);
    evictor.touch(held[0]);
    evictor.reconfigure(options);
    evictor.migrate(Infinity);
    evictor.touch(held[0]);
    t.same(
      held.map((entry) => evictor.frequency(entry)),
      [2, 0, 0],
      options.policy,
    );
  }
});

t.test('the ghost goes when the last policy that uses it does', async (t) => {
  const { evictor, evict } = filled(S3FIFO, 1000);
  evict();
  evictor.reconfigure(S3FIFO_BY_TABLE);
  evictor.migrate(Infinity);
  t.ok(evictor.bytes > 0);
  evictor.reconfigure(LRU);
  evictor.migrate(Infinity);
  t.equal(evictor.bytes, 0);
});

t.test('clearing visits no entry and ends a migration', async (t) => {
  const { entries, evictor, admit, evict } = filled(S3FIFO, 1000);
  evict();
  evictor.reconfigure(S3FIFO_BY_TABLE);
  evictor.migrate(10);
  evictor.reconfigure(LRU);
  entries.headers.clear();
  evictor.clear();
  t.same([evictor.bytes, evictor.migrate(0), evictor.evict()], [0, false, NO_ENTRY]);

  const first = admit(1);
  admit(2);
  evictor.touch(first);
  t.same(entries.drain(evictor), [2, 1], 'the last options hold');
});
