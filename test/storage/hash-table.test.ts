import assert from 'node:assert/strict';
import t from 'tap';
import { HASH_SPACE, HashTable, NO_SLOT } from '../../src/storage/hash-table.js';
import { Random } from '../support/random.js';
import { SCALE, seedOf } from '../support/scale.js';

const SHARD_SPAN = 2 ** 23;

const HASHES = {
  'spread evenly': (random) => random.integer(0, HASH_SPACE - 1),
  'mostly equal': (random) => random.pick([0, 1, 2 ** 31 - 1, 2 ** 31, HASH_SPACE - 1]),
  'in one shard of negative hashes': (random) => 300 * SHARD_SPAN + random.integer(0, SHARD_SPAN - 1),
  'crowded at the ends of shards': (random) =>
    random.pick([0, 256, 257]) * SHARD_SPAN + random.integer(-40, 9),
};

const inOrder = (entries) =>
  entries.toSorted((a, b) => (a.hash >>> 0) - (b.hash >>> 0) || a.tag - b.tag || a.value - b.value);

function slotsOf(table, hash) {
  const slots = [];
  for (let slot = table.find(hash); slot !== NO_SLOT; slot = table.findNext(hash, slot)) slots.push(slot);
  return slots;
}

function visit(table, from, to) {
  const entries = [];
  table.forEach(from, to, (hash, tag, value) => entries.push({ hash, tag, value }) > 0);
  return entries;
}

/** Checks what probing relies on, in the arrays themselves. */
function audit({ shards, homeSlots, counts, width, size, bytes }) {
  let [entries, allocated] = [0, 0];
  shards.forEach((words, shard) => {
    assert.equal(words[words.length - width], 0, 'the last slot stops every probe');
    let [count, lastRest, lastSlot] = [0, 0, -1];
    for (let slot = 0; slot * width < words.length; slot++) {
      if (words[slot * width] === 0) continue;
      const rest = words[slot * width] >>> 9;
      const home = Math.floor((rest * homeSlots[shard]) / SHARD_SPAN);
      assert.ok(rest >= lastRest, 'entries are sorted');
      assert.equal(slot, Math.max(home, lastSlot + 1), 'an entry is as near its home as it can be');
      [count, lastRest, lastSlot] = [count + 1, rest, slot];
    }
    assert.equal(counts[shard], count);
    entries += count;
    if (homeSlots[shard] > 0) allocated += words.byteLength;
  });
  assert.deepEqual({ size, bytes }, { size: entries, bytes: allocated });
}

function compare(table, model, from, to, count) {
  const expected = inOrder(model.filter(({ hash }) => hash >>> 0 >= from && hash >>> 0 < to));
  const visited = visit(table, from, to);
  const hashes = (entries) => entries.map(({ hash }) => hash);
  assert.deepEqual(hashes(visited), hashes(expected));
  assert.deepEqual(inOrder(visited), expected);
  assert.equal(
    table.advance(from, to, count),
    expected.length < count ? to : (expected[count - 1].hash >>> 0) + 1,
  );
}

for (const width of [1, 2, 3]) {
  for (const [name, draw] of Object.entries(HASHES)) {
    await t.test(`width ${width} follows a model, with hashes ${name}`, async (t) => {
      const random = new Random(seedOf(width));
      const table = new HashTable(width);
      const model = [];
      const payload = () => ({
        tag: random.integer(1, 511),
        value: width > 1 ? random.integer(-(2 ** 31), 2 ** 31 - 1) : 0,
      });
      const slotOf = ({ hash, tag, value }) =>
        slotsOf(table, hash).find(
          (slot) => table.tag(hash, slot) === tag && (width === 1 || table.value(hash, slot) === value),
        );

      for (let step = 0; step < 6000 * SCALE; step++) {
        const isGrowing = step % 3000 < 1500;
        const hash = draw(random) | 0;
        assert.equal(slotsOf(table, hash).length, model.filter((entry) => entry.hash === hash).length);
        if (model.length === 0 || random.chance(isGrowing ? 0.75 : 0.1)) {
          const entry = { hash, ...payload() };
          table.insert(hash, entry.tag, entry.value, hash);
          model.push(entry);
        } else if (random.chance(0.8)) {
          const [entry] = model.splice(random.integer(0, model.length - 1), 1);
          table.remove(entry.hash, slotOf(entry));
        } else {
          const entry = random.pick(model);
          const slot = slotOf(entry);
          Object.assign(entry, payload());
          table.setTag(entry.hash, slot, entry.tag);
          if (width > 1) table.setValue(entry.hash, slot, entry.value);
        }
        if (step % 150 !== 0) continue;
        if (step % 900 === 0) table.reserve({ from: 0, to: 2 ** 31 }, random.integer(0, 5000));
        else table.endReserve();
        audit(table);
        if (width === 3)
          table.forEach(0, HASH_SPACE, (each, _tag, _value, second) => assert.equal(second, each) ?? true);
        compare(table, model, 0, HASH_SPACE, random.integer(1, 500));
        const [from, to] = [draw(random) >>> 0, draw(random) >>> 0].sort((a, b) => a - b);
        compare(table, model, from, to, random.integer(1, 20));
      }
      table.clear();
      audit(table);
      t.strictSame(visit(table, 0, HASH_SPACE), []);
    });
  }

  await t.test(`width ${width} takes and gives up a shard's entries in hash order`, async (t) => {
    const random = new Random(seedOf(width));
    const table = new HashTable(width);
    const sorted = () => Int32Array.from({ length: 3000 }, () => random.integer(0, SHARD_SPAN - 1)).sort();
    const hashes = [...sorted(), ...sorted()];
    hashes.forEach((hash, index) => {
      table.insert(hash, 1, hash);
      if (index % 500 === 0) audit(table);
    });
    hashes.sort((a, b) => a - b);
    t.strictSame(
      visit(table, 0, HASH_SPACE).map(({ hash, value }) => (width === 1 ? hash : value)),
      hashes,
    );
    const fullBytes = table.bytes;
    hashes.forEach((hash, index) => {
      table.remove(hash, table.find(hash));
      if (index === 5000) t.equal(table.bytes, fullBytes, 'what is left at one end is not crowded together');
    });
    audit(table);
    t.ok(table.bytes < 512 * width, 'but the memory comes back in the end');
  });

  await t.test(`width ${width} takes under ${width * 6} bytes an entry, and gives them back`, async (t) => {
    const random = new Random(7);
    const table = new HashTable(width);
    // Clients' keys have hashes below 2^31.
    const hashes = Array.from({ length: 300_000 }, () => random.integer(0, 2 ** 31 - 1));
    let mostBytesEach = 0;
    for (const hash of hashes) {
      table.insert(hash, 1, 0);
      if (table.size >= 50_000) mostBytesEach = Math.max(mostBytesEach, table.bytes / table.size);
    }
    t.ok(mostBytesEach < width * 6, `${mostBytesEach.toFixed(2)} bytes at most`);
    for (const hash of hashes) table.remove(hash, table.find(hash));
    audit(table);
    t.ok(table.bytes < width * 24 * 1024, `${table.bytes} bytes when empty`);
  });
}
