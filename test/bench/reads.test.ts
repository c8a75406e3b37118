import t from 'tap';
import { assertAllHit, assertAllResident, hitRatio } from '../../bench/comparison/reads.js';
import { Info } from '../../bench/info.js';

const info = (hits, misses = 0, fetches = 0) =>
  new Info({ keyspace_hits: hits, keyspace_misses: misses, near_cache_fetches: fetches });
const before = { front: info(5, 1, 2), backends: [info(10), info(20, 3)] };

t.test('reads through a proxy are proved by its counters and those of its backends', async (t) => {
  const after = { front: info(55, 1, 2), backends: [info(40), info(40, 3)] };
  t.doesNotThrow(() => assertAllHit('proxy', before, after, 100));
  t.throws(() => assertAllHit('proxy', before, after, 101), /100 hits and 0 misses in 101 reads/);
  const missed = { ...after, backends: [info(40), info(40, 4)] };
  t.throws(() => assertAllHit('proxy', before, missed, 100), /1 misses/);
});

t.test('a read that was fetched or forwarded is no hit of the near cache', async (t) => {
  t.equal(hitRatio('near cache', before, { ...before, front: info(95, 1, 22) }, 100), 0.7);
});

t.test("the hit ratio of windows comes from the table's own counters", async (t) => {
  const at = (hits, misses) => ({ ...before, table: new Info({ merged_hits: hits, merged_misses: misses }) });
  t.equal(hitRatio('windows', at(10, 50), at(70, 90), 111), 0.6);
});

t.test('a resident read is disproved by one compute or one disk read', async (t) => {
  const at = (computes, diskReads) => ({
    front: new Info({ computes, disk_reads: diskReads }),
    backends: [],
  });
  t.doesNotThrow(() => assertAllResident('derived', at(5, 2), at(5, 2)));
  t.throws(() => assertAllResident('derived', at(5, 2), at(6, 2)), /1 computes/);
  t.throws(() => assertAllResident('derived', at(5, 2), at(5, 3)), /1 disk reads/);
});
