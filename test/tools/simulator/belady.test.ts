import t from 'tap';
import { Belady, OP_CODES } from '../../../src/tools/simulator/traces/belady.js';
import { Random } from '../../support/random.js';
import { SCALE, seedOf } from '../../support/scale.js';

const { get, set, del } = OP_CODES;

function randomTrace(random, length, keyCount, maxSize) {
  const sizeOfKey = Array.from({ length: keyCount }, () => random.integer(1, maxSize));
  const keyIds = Uint32Array.from({ length }, () => random.integer(0, keyCount - 1));
  const mix = random.pick([[get], [get, get, get, get, set, del]]);
  const ops = Uint8Array.from({ length }, () => random.pick(mix));
  const sizes = keyIds.map((key, at) =>
    ops[at] === set ? (sizeOfKey[key] = random.integer(1, maxSize)) : sizeOfKey[key],
  );
  return { keyIds, keyCount, ops, sizes };
}

/** The most hits over every choice of what to keep, where a set of keys is a bit mask. */
function bestPossible({ keyIds, keyCount, ops, sizes }, capacity) {
  const sizeOfKey = Array(keyCount).fill(0);
  const room = (held) => sizeOfKey.reduce((sum, size, key) => sum + size * ((held >> key) & 1), 0);
  let hitsByHeld = new Map([[0, 0]]);
  keyIds.forEach((key, at) => {
    sizeOfKey[key] = sizes[at];
    const bit = 1 << key;
    const entering = ops[at] === del || sizes[at] > capacity ? 0 : bit;
    const next = new Map();
    for (const [held, before] of hitsByHeld) {
      const hits = before + Number(ops[at] === get && (held & bit) !== 0);
      for (let kept = 0; kept <= held; kept++) {
        const after = kept | entering;
        if ((kept & held & ~bit) === kept && room(after) <= capacity)
          next.set(after, Math.max(hits, next.get(after) ?? 0));
      }
    }
    hitsByHeld = next;
  });
  return Math.max(...hitsByHeld.values());
}

/** The rule as it is stated, with a search ahead for each eviction. */
function byTheRule({ keyIds, ops, sizes }, capacity) {
  const held = new Map();
  let hits = 0;
  keyIds.forEach((key, at) => {
    if (held.delete(key) && ops[at] === get) hits++;
    if (ops[at] === del || sizes[at] > capacity) return;
    const nextRead = (other) => {
      const next = keyIds.indexOf(other, at);
      return next === -1 || ops[next] !== get ? Infinity : next;
    };
    while ([...held.values()].reduce((sum, size) => sum + size, sizes[at]) > capacity)
      held.delete([...held.keys()].reduce((a, b) => (nextRead(a) >= nextRead(b) ? a : b)));
    held.set(key, sizes[at]);
  });
  return hits;
}

t.test('the textbook example has 9 misses in 20 reads', async (t) => {
  const keyIds = Uint32Array.of(7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1);
  const belady = new Belady({ keyIds, keyCount: 8 });
  t.same([belady.reads, belady.hits(3), belady.hitRatio(3)], [20, 11, 0.55]);
  t.same([belady.hits(0), belady.hits(Infinity)], [0, 14]);
});

t.test('a write is not counted but takes room, and a deletion gives it back', async (t) => {
  const of = (keyIds, ops) =>
    new Belady({ keyIds: Uint32Array.from(keyIds), keyCount: 2, ops: Uint8Array.from(ops) });
  t.equal(of([0, 0], [set, get]).hitRatio(1), 1);
  t.equal(of([0, 1, 0], [set, set, get]).hitRatio(1), 0);
  t.equal(of([0, 0, 0], [set, del, get]).hitRatio(1), 0);
  t.equal(of([0, 1, 0], [set, del, get]).hitRatio(1), 1);
  t.equal(of([0], [set]).hitRatio(1), 0);
});

t.test('equals the best possible with equal sizes, and never passes it with others', async (t) => {
  const random = new Random(seedOf(1));
  const wrong = [];
  for (let round = 0; round < 300 * SCALE; round++) {
    const maxSize = random.pick([1, 1, 4]);
    const trace = randomTrace(random, random.integer(0, 30), random.integer(1, 6), maxSize);
    const capacity = random.integer(1, 4 * maxSize);
    const hits = new Belady(maxSize === 1 ? { ...trace, sizes: undefined } : trace).hits(capacity);
    const best = bestPossible(trace, capacity);
    if (maxSize === 1 ? hits !== best : hits > best) wrong.push({ round, hits, best });
  }
  t.same(wrong, []);
});

t.test('follows the rule on longer traces, at many capacities', async (t) => {
  const random = new Random(seedOf(2));
  for (const maxSize of [1, 1, 1, 10, 10, 100]) {
    const trace = randomTrace(random, 1000, 80, maxSize);
    const belady = new Belady(trace);
    const capacities = [1, 7, 20, 50, 80, 300];
    t.same(
      capacities.map((capacity) => belady.hits(capacity)),
      capacities.map((capacity) => byTheRule(trace, capacity)),
    );
  }
});
