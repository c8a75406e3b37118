import assert from 'node:assert/strict';
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { Span } from '../../src/base/bytes/span.js';
import { Edit } from '../../src/storage/edit.js';
import { hashKey, Key, NO_RECORD } from '../../src/storage/key.js';
import { Arena, TAG_BYTES } from '../../src/storage/memory/arena.js';
import { MemoryTier } from '../../src/storage/memory/memory-tier.js';
import { pageOf, Pages } from '../../src/storage/memory/pages.js';
import { Kind, NO_EXPIRY, RecordHeader } from '../../src/storage/record-header.js';
import { Random } from '../support/random.js';
import { SCALE, seedOf } from '../support/scale.js';
import { auditArena, auditMemory } from './audit/memory.mjs';

const [KB, MB, GB] = [2 ** 10, 2 ** 20, 2 ** 30];
const SEED = { low: 1, high: -2 };

function contentOf(arena, block) {
  const start = arena.pages.offset(block);
  return arena.pages.region(block).bytes.subarray(start + TAG_BYTES, start + arena.length(block));
}

/** Makes the next pages take the highest numbers, whose addresses are negative, as near the end of a large budget. */
function useLastPageNumbers({ pages }) {
  const numbers = Array.from({ length: 2 ** 14 - 1 }, () => pages.add(0));
  for (const page of numbers) pages.remove(page);
}

/** An arena with the address unit of this budget, and pages small enough to fill. */
function shrink(arena, isAtEnd) {
  arena.setBudget(MB);
  if (isAtEnd) useLastPageNumbers(arena);
  return arena;
}

function resizes(arena, block, length) {
  if (!arena.canResize(block, length)) return false;
  arena.resize(block, length);
  return true;
}

await t.test('freed blocks merge with both neighbours, and then serve a larger one', async (t) => {
  const arena = new Arena(MB);
  const blocks = Array.from({ length: 16 }, () => arena.allocate(KB));
  t.equal(arena.pages.bytes, 16 * KB, 'one full page');
  for (const index of [3, 5, 4]) arena.free(blocks[index]);
  t.equal(arena.allocate(3 * KB), blocks[3]);
  t.strictSame([auditArena(arena).length, arena.pages.bytes], [14, 16 * KB]);
});

await t.test('a block resizes in place as far as the hole behind it reaches', async (t) => {
  const arena = new Arena(MB);
  const [first, second] = [100, 100, 100].map((length) => arena.allocate(length));
  t.notOk(resizes(arena, first, 101));
  arena.free(second);
  t.notOk(resizes(arena, first, 201));
  t.ok(resizes(arena, first, 200));
  t.ok(resizes(arena, first, 37));
  t.strictSame([arena.length(first), arena.footprint(first), arena.usedBytes], [37, 40, 140]);
  t.equal(auditArena(arena).length, 2);
});

await t.test('a block of more than half a page has its own, with room to grow', async (t) => {
  const arena = new Arena(MB);
  const block = arena.allocate(8 * KB + 4, KB);
  t.equal(arena.pages.bytes, 9 * KB + 4);
  t.equal(arena.sparsestPage(), 0, 'there is no shared page');
  t.ok(resizes(arena, block, 9 * KB + 4));
  t.notOk(resizes(arena, block, 9 * KB + 5));
  t.notOk(resizes(arena, block, 4 * KB), 'it does not keep a page that it would mostly waste');
  arena.free(block);
  t.strictSame([arena.usedBytes, arena.pages.bytes], [0, 0]);
});

await t.test('evacuating the sparsest pages packs what is left', async (t) => {
  const arena = new Arena(MB);
  const blocks = Array.from({ length: 16 * 8 }, () => arena.allocate(KB));
  blocks.forEach((block, index) => index % 4 !== 0 && arena.free(block));
  arena.free(blocks[16 * 5]);
  t.equal(arena.sparsestPage(), pageOf(blocks[16 * 5]));
  for (let pages = 8; pages > 2; pages--) arena.evacuate(arena.sparsestPage(), () => undefined);
  t.strictSame([auditArena(arena).length, arena.pages.bytes], [31, 32 * KB]);
});

await t.test('addresses reach the whole of any budget', async (t) => {
  const units = [MB, 4 * GB, 6.4 * GB, 6.5 * GB, 16 * GB, 256 * GB].map((budget) => {
    const pages = new Pages(budget);
    const pageBytes = pages.sharedPageBytes(budget);
    const last = pages.address(2 ** 14 - 1, pageBytes - pages.unitBytes);
    assert.deepEqual([pageOf(last), pages.offset(last)], [2 ** 14 - 1, pageBytes - pages.unitBytes]);
    assert.ok(pages.maxBudgetBytes >= Math.floor(budget));
    assert.ok((pageBytes / 2) * (2 ** 14 - 1) > budget, 'even with every block just over half a page');
    return pages.unitBytes;
  });
  t.strictSame(units, [4, 4, 4, 8, 16, 256]);
});

await t.test('the largest page is used to its end', async (t) => {
  const arena = new Arena(256 * GB);
  const blocks = [32 * MB, 32 * MB - 256, 256].map((length) => arena.allocate(length));
  t.strictSame([arena.pages.bytes, arena.pages.offset(blocks[2])], [64 * MB, 64 * MB - 256]);
  for (const block of blocks) arena.free(block);
  t.strictSame(auditArena(arena), []);
  t.equal(arena.allocate(30), blocks[0]);
});

const BUDGETS = [
  ['1mb', MB, false],
  ['6gb, at the last addresses', 6 * GB, true],
  ['8gb', 8 * GB, false],
  ['256gb, at the last addresses', 256 * GB, true],
];

for (const [name, budget, isAtEnd] of BUDGETS) {
  await t.test(`the arena follows a model under ${name}`, async (t) => {
    const random = new Random(seedOf(budget / MB));
    const arena = shrink(new Arena(budget), isAtEnd);
    const model = new Map();
    const seen = { resized: 0, moved: 0 };
    const anyLength = () => random.integer(24, random.pick([40, 300, 300, 3000, 20_000]));
    const fill = (block) => {
      model.set(block, random.bytes(arena.length(block) - TAG_BYTES));
      model.get(block).copy(contentOf(arena, block));
    };

    for (let step = 0; step < 4000 * SCALE; step++) {
      const block = random.pick([...model.keys()]);
      if (block === undefined || random.chance(step % 2000 < 1000 ? 0.5 : 0.2)) {
        const length = anyLength();
        const added = arena.allocate(length, random.pick([0, 512]));
        assert.ok(arena.length(added) === length && !model.has(added));
        fill(added);
      } else if (random.chance(0.6)) {
        arena.free(block);
        model.delete(block);
      } else if (random.chance(0.95)) {
        const length = random.chance(0.5)
          ? anyLength()
          : Math.max(arena.length(block) + random.integer(-9, 9), 24);
        if (resizes(arena, block, length)) {
          const kept = Math.min(length - TAG_BYTES, model.get(block).length);
          assert.equal(arena.length(block), length);
          assert.equal(contentOf(arena, block).compare(model.get(block), 0, kept, 0, kept), 0);
          fill(block);
          seen.resized++;
        }
      } else if (arena.liveBytes[pageOf(block)] >= 0) {
        arena.evacuate(pageOf(block), (from, to) => {
          model.set(to, model.get(from)).delete(from);
          seen.moved++;
        });
      }
      if (step % 100 !== 99) continue;
      assert.deepEqual(new Set(auditArena(arena)), new Set(model.keys()));
      for (const [address, bytes] of model) assert.ok(contentOf(arena, address).equals(bytes));
      if (step % 500 === 499) arena.setBudget(random.pick([MB, 8 * MB]));
    }
    t.ok(seen.resized > 100 && seen.moved > 100, JSON.stringify(seen));
  });

  await t.test(`the index, the policy and holds follow records that move, under ${name}`, async (t) => {
    const random = new Random(seedOf(budget / MB));
    const memory = new MemoryTier(budget, SEED, { eviction: 'lru', tablePriority: 'no' }, () => 1, SYSTEM);
    const { records, evictor, pins } = memory;
    const arena = shrink(memory.arena, isAtEnd);
    /** In order of arrival, which is the order of eviction since nothing is touched. */
    const model = new Map();
    const find = (name) => {
      const key = Key.named(name);
      key.hash = hashKey(SEED, key, false);
      memory.find(key);
      return key;
    };

    for (let step = 1; step <= 5000 * SCALE; step++) {
      const name = 'key'.repeat(random.integer(0, 2)) + random.integer(0, 60);
      const key = find(name);
      const old = model.get(name);
      assert.equal(key.record === NO_RECORD, old === undefined);
      if (old !== undefined && random.chance(0.15)) {
        if (old.pin) pins.unpin(old.pin);
        evictor.remove(key.record);
        memory.remove(key.record, key.hash);
        model.delete(name);
      } else if (old !== undefined && random.chance(0.1)) {
        if (arena.liveBytes[pageOf(key.record)] >= 0) memory.evacuate(pageOf(key.record));
      } else {
        const inserted = random.bytes(random.integer(0, random.pick([0, 8, 200, 200, 12_000])));
        const edit = new Edit().replace(Span.of(inserted));
        Object.assign(edit.header, { kind: Kind.String, version: (step % 2 ** 15) * 2 ** 33 + step });
        for (const attribute of ['expiresAt', 'costMs', 'eventTimeMs'])
          if (random.chance(0.5)) edit.header[attribute] = random.integer(1, 2 ** 41);
        let value = inserted;
        if (old !== undefined && random.chance(0.7)) {
          const { length } = old.value;
          const at = random.pick([0, length, random.integer(0, length)]);
          const removed = Math.min(random.pick([0, inserted.length, random.integer(0, length)]), length - at);
          edit.splice(at, removed, Span.of(inserted));
          value = Buffer.concat([old.value.subarray(0, at), inserted, old.value.subarray(at + removed)]);
        }
        const record = memory.write(key, edit);
        if (old === undefined) evictor.admit(record);
        const pin = old?.pin ?? (random.chance(0.1) && pins.pin(record));
        model.set(name, { value, header: edit.header, pin });
      }

      if (step % 100 !== 0) continue;
      assert.equal(auditMemory(memory).length, model.size);
      for (const [name, { value, header, pin }] of model) {
        const { record } = find(name);
        assert.ok(records.value(record, new Span()).subarray().equals(value));
        assert.deepEqual(records.readHeader(record, new RecordHeader()), header);
        assert.deepEqual(
          [records.expiresAt(record), records.costMs(record)],
          [header.expiresAt, header.costMs],
        );
        assert.equal(pins.find(record)?.record, pin ? record : undefined);
        if (header.expiresAt !== NO_EXPIRY)
          assert.ok(memory.earliestExpiry[pageOf(record)] <= header.expiresAt);
      }
    }
    t.strictSame(
      Array.from(model, () => records.key(evictor.evict(), new Span()).latin1()),
      [...model.keys()],
    );
  });
}

await t.test('a resident record costs at most 40 bytes beyond its key and value', async (t) => {
  const random = new Random(1);
  const memory = new MemoryTier(
    256 * MB,
    SEED,
    { eviction: 's3fifo', tablePriority: 'yes' },
    () => 1,
    SYSTEM,
  );
  const count = 100_000;
  let payloadBytes = 0;
  for (let index = 0; index < count; index++) {
    const key = Key.named(`user:${index}`);
    key.hash = hashKey(SEED, key, false);
    const value = Span.of('x'.repeat(random.integer(90, 110)));
    memory.write(key, new Edit().replace(value));
    payloadBytes += key.length + value.length;
  }
  const overhead = (memory.usedBytes - payloadBytes) / count;
  t.ok(overhead <= 40, `${overhead.toFixed(1)} bytes`);
});
