import t from 'tap';
import { zipfSampler } from '../../../src/base/random/samplers.js';
import { KeyDirectory } from '../../../src/tools/simulator/model/key-directory.js';
import { Random } from '../../support/random.js';
import { simulateLines } from './support.js';

const LRU = '--eviction lru --table-priority no';
const RECORDED = 'time_ms,op,key,size,cost_ms,ttl_ms';

function zipfKeys(keys, length) {
  const next = zipfSampler(keys, 0.8, new Random(3));
  return Array.from({ length }, () => `key:${next()}`);
}

function lruHits(keys, capacity) {
  const held = new Set();
  return keys.filter((key) => {
    const isHit = held.delete(key);
    if (held.add(key).size > capacity) held.delete(held.values().next().value);
    return isHit;
  }).length;
}

t.test('on a trace of keys, lru is the textbook one and nothing is written', async (t) => {
  const keys = zipfKeys(1000, 5000);
  for (const entries of [1, 100, 2000]) {
    const result = await simulateLines(keys, `--entries ${entries} ${LRU}`);
    t.has(result, { hitRatio: lruHits(keys, entries) / keys.length, ssdWrites: 0, keys: new Set(keys).size });
  }
});

t.test('a dirty record is written once, and each step is charged', async (t) => {
  const lines = ['op,key', 'set,a', 'set,b', 'get,a', 'get,b', 'get,a', 'get,a', 'set,b', 'get,a'];
  const result = await simulateLines(
    lines,
    `--entries 1 ${LRU} --hit-ms 1 --disk-read-ms 10 --disk-write-ms 100`,
  );
  t.has(result, { ssdWrites: 3, diskReads: 5, diskHits: 4, memoryHits: 1, hitRatio: 1 / 5 });
  t.equal(result.meanLatencyMs, (8 + 5 * 10 + 3 * 100) / 8);
});

t.test('a cheap record is dropped and made again, unless the settings say otherwise', async (t) => {
  const lines = ['op,key,cost', 'set,cheap,0.01', 'set,dear,5', 'set,raw,', 'get,dear,', 'get,cheap,'];
  const run = (flags) => simulateLines(lines, `--entries 1 ${LRU} ${flags}`);
  t.has(await run(''), { ssdWrites: 2, skippedWrites: 1, computes: 1, diskHits: 1, misses: 1 });
  t.has(await run('--cost-aware no'), { ssdWrites: 3, skippedWrites: 0, computes: 0, diskHits: 2 });
  t.has(await run('--disk-cost 6'), { ssdWrites: 1, skippedWrites: 3, computes: 2 });
});

t.test('table priority takes its victim from the oldest table', async (t) => {
  const keys = ['a:1', 'b:1', 'a:2', 'a:3', 'a:1'];
  t.has(await simulateLines(keys, `--entries 3 ${LRU}`), { memoryHits: 0 });
  t.has(await simulateLines(keys, '--entries 3 --eviction lru --table-priority yes'), {
    tables: [
      { name: 'a', reads: 4, hitRatio: 1 / 4 },
      { name: 'b', reads: 1, hitRatio: 0 },
    ],
  });
});

t.test('deleted, expired, flushed and absent keys miss, and take no memory', async (t) => {
  const lines = [
    '# warmfront-trace sample=1',
    RECORDED,
    ...['gone', 'flushed'].map((key) => `1700000000000,set,${key},10,,`),
    ...['brief', 'unread'].map((key) => `1700000000000,set,${key},10,,500`),
    '1700000000001,del,gone,,,',
    '1700000000500,get,brief,10,,1',
    ...['gone', 'flushed', 'brief', 'never', 'never'].map((key) => `1700000001000,get,${key},,,`),
  ];
  const result = await simulateLines(lines, '--entries 10 --sweep');
  t.has(result, { memoryHits: 1, misses: 5, recordsInMemory: 0 });
  t.equal(result.sweep.points.at(-1).optimalHitRatio, 1 / 6, 'also for the optimum');
});

t.test('memory holds fewer records than their bytes alone would allow, and no huge one', async (t) => {
  const keys = Array.from({ length: 9000 }, (_, index) => String(1000 + index));
  const { recordsInMemory } = await simulateLines(keys, `--memory 1mb --value-size 100 ${LRU}`);
  t.equal(recordsInMemory, Math.floor(((1024 - 64 - 16) * 1024) / (24 + 4 + 100 + 10)));
  const lines = ['op,key,size', 'get,small,1', 'set,huge,600000', 'get,huge,', 'get,small,'];
  t.has(await simulateLines(lines, '--memory 1mb'), { memoryHits: 1, ssdWrites: 1, recordsInMemory: 1 });
});

t.test('a sample gets its share of the capacity', async (t) => {
  const rows = Array.from({ length: 4000 }, (_, index) => `1700000000000,get,k${index},10,,`);
  const recorded = ['# warmfront-trace sample=0.1', RECORDED, ...rows];
  t.has(await simulateLines(recorded, '--entries 3000'), { recordsInMemory: 300, sampleShare: 0.1 });
  const halved = await simulateLines(recorded, '--entries 3000 --sample 0.5');
  t.has(halved, { recordsInMemory: 150, sampleShare: 0.05 });
  t.ok(Math.abs(halved.keys - 2000) < 150);
  t.match(halved.notes, [/rough/]);
});

t.test('a sweep gives the curve, the optimum and the memory for a target', async (t) => {
  const keys = zipfKeys(1000, 3000);
  const { sweep, capacity } = await simulateLines(
    keys,
    `--target-hit-ratio 60% ${LRU} --value-size 8kb --entries 33`,
  );
  t.same(capacity, { unit: 'entries', amount: 33 });
  t.equal(sweep.maxHitRatio, 1 - new Set(keys).size / keys.length);
  for (const { entries, hitRatio, optimalHitRatio } of sweep.points)
    t.ok(
      hitRatio === lruHits(keys, entries) / keys.length && optimalHitRatio >= hitRatio,
      `${entries} entries`,
    );
  t.equal(sweep.points.at(-1).hitRatio, sweep.maxHitRatio);
  const { entries, maxmemory } = sweep.needed;
  t.ok(lruHits(keys, entries) >= 1800 && lruHits(keys, Math.floor(entries * 0.98)) < 1800);
  const hitRatioAt = async (bytes) =>
    (await simulateLines(keys, `--memory ${bytes} ${LRU} --value-size 8kb`)).hitRatio;
  t.ok((await hitRatioAt(maxmemory)) >= 0.6 && (await hitRatioAt(maxmemory - 2 ** 18)) < 0.6);
});

t.test('with no capacity, the answer is the size that gives nearly all the hits', async (t) => {
  const loop = Array.from({ length: 200 }, (_, index) => `k${index % 50}`);
  t.has(await simulateLines(loop, LRU), { capacity: { unit: 'entries', amount: 50 }, hitRatio: 0.75 });
  t.has((await simulateLines(loop, `${LRU} --target-hit-ratio 0.8`)).sweep, {
    needed: null,
    maxHitRatio: 0.75,
  });
});

t.test('the limits are enforced', async (t) => {
  await t.rejects(simulateLines(['a', 'b', 'c'], '--sweep', 2), /a sweep takes at most 2 accesses/);
  t.has(
    await simulateLines(['a', 'b', 'c'], '--entries 1', 2),
    { reads: 3 },
    'but a single run has none on length',
  );
  for (const first of ['a', 'key'])
    await t.rejects(
      simulateLines([first, '', 'k'.repeat(70_000)], '--entries 1'),
      /line 3: the key has 70000 bytes/,
    );
  for (const size of [3e9, 2 ** 32]) {
    const lines = ['key,size', ...[...'ababab'].map((key) => `${key},${size}`)];
    t.has(await simulateLines(lines, '--memory 1gb'), { memoryHits: 0 });
    const { sweep, notes } = await simulateLines(lines, '');
    t.ok(sweep.needed.maxmemory > 2 ** 31);
    t.match(notes, [/more than 1gb/]);
  }
  await t.rejects(simulateLines(['a'], '--sample 1e-9'), /leaves none/);
  const keys = new KeyDirectory(1, 1, 2);
  t.same(
    [...'aba'].map((name) => keys.numberOf(name)),
    [0, 1, 0],
  );
  t.throws(() => keys.numberOf('c'), /more than 2 distinct keys/);
});
