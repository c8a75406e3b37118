import t from 'tap';
import { MAX_REPRIEVES } from '../../../src/storage/policy/policy.js';
import { filled, range } from './setup.js';

const S3FIFO = { policy: 's3fifo', tablePriority: false } as const;

t.test('entries that were used outlast a scan', async (t) => {
  const cache = filled(S3FIFO, 100);
  for (const entry of cache.held.slice(0, 50)) range(2).forEach(() => cache.evictor.touch(entry));
  t.equal(Math.min(...cache.scan(range(1000, 100))), 50);
});

t.test('a key that returns soon after its eviction outlasts a scan', async (t) => {
  const cache = filled(S3FIFO, 100);
  t.equal(cache.evict(), 0);
  cache.admit(0);
  t.notOk(cache.scan(range(1000, 100)).includes(0));
});

t.test('one eviction does bounded work when every entry is hot', async (t) => {
  const { entries, evictor, evict, held } = filled(S3FIFO, 20_000);
  let mostCalls = 0;
  for (let round = 0; round < 100; round++) {
    for (const entry of held) if (entries.headers.has(entry)) range(2).forEach(() => evictor.touch(entry));
    mostCalls = Math.max(mostCalls, entries.countCalls(evict));
  }
  t.ok(mostCalls <= 12 * MAX_REPRIEVES, `${mostCalls} calls`);
  entries.audit();
});

t.test('the ghost waits for the first eviction, then follows the entry count', async (t) => {
  const { entries, evictor, admit, evict } = filled(S3FIFO, 1000);
  const checkBytes = () => {
    evict();
    const bytesPerEntry = evictor.bytes / entries.headers.size;
    t.ok(bytesPerEntry > 1.5 && bytesPerEntry <= 2, `${bytesPerEntry} bytes an entry`);
  };
  t.same([evictor.bytes, entries.hashCalls], [0, 0]);
  checkBytes();
  range(9000, 1000).forEach((key) => admit(key));
  checkBytes();
  for (const entry of [...entries.headers.keys()].slice(500)) {
    evictor.remove(entry);
    entries.free(entry);
  }
  checkBytes();
});
