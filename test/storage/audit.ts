import assert from 'node:assert/strict';
import { HASH_SPACE } from '../../src/storage/hash-table.js';
import { CLIENT_KEYS, Key } from '../../src/storage/key.js';
import { Flag } from '../../src/storage/memory/records.js';
import { Kind, NO_EXPIRY } from '../../src/storage/record-header.js';

const MIN_LISTED_HOLE_BYTES = 24;
const ascending = (a, b) => a - b;

/** Reads the tags of every page, and checks them against the free lists and the counts. Returns the blocks. */
export function auditArena(arena) {
  const { pages } = arena;
  const [blocks, holes] = [[], []];
  let [usedBytes, pageBytes] = [0, 0];
  pages.regions.forEach(({ bytes, view }, page) => {
    if (bytes.length === 0) return;
    pageBytes += bytes.length;
    if (arena.liveBytes[page] < 0) {
      blocks.push(pages.address(page, 0));
      usedBytes += bytes.length;
      return;
    }
    let [offset, liveBytes, followsHole] = [0, 0, false];
    while (offset < bytes.length) {
      const tag = view.getUint32(offset, true);
      const size = Math.ceil((tag >>> 2) / pages.unitBytes) * pages.unitBytes;
      const isHole = (tag & 1) !== 0;
      assert.ok(size > 0);
      if (isHole) {
        assert.ok(!followsHole, 'neighbouring holes are merged');
        assert.equal(view.getUint32(offset + size - 4, true) >>> 2, size, 'a hole ends with its size');
        if (size >= MIN_LISTED_HOLE_BYTES) holes.push(pages.address(page, offset));
      } else {
        assert.equal((tag & 2) !== 0, followsHole, 'a block knows whether a hole is before it');
        blocks.push(pages.address(page, offset));
        liveBytes += size;
      }
      followsHole = isHole;
      offset += size;
    }
    assert.equal(offset, bytes.length, 'blocks and holes tile the page');
    assert.equal(arena.liveBytes[page], liveBytes);
    usedBytes += liveBytes;
  });
  assert.deepEqual([arena.usedBytes, pages.bytes], [usedBytes, pageBytes]);
  assert.deepEqual(listedHoles(arena).sort(ascending), holes.sort(ascending));
  return blocks.sort(ascending);
}

function listedHoles({ holes: { heads, occupied }, pages }) {
  const link = (hole, field) => pages.region(hole).view.getInt32(pages.offset(hole) + field, true);
  const listed = [];
  heads.forEach((head, list) => {
    assert.equal(((occupied[list >> 5] >>> list) & 1) === 1, head !== 0);
    for (let [previous, hole] = [0, head]; hole !== 0; [previous, hole] = [hole, link(hole, 8)]) {
      assert.equal(link(hole, 4), previous);
      listed.push(hole);
    }
  });
  return listed;
}

/** Checks that the index names exactly the arena's blocks. Returns the records. */
export function auditMemory({ arena, index, records }) {
  const indexed = [];
  index.forEach(0, HASH_SPACE, (hash, _tag, record) => {
    assert.equal(records.keyHash(record), hash);
    return indexed.push(record) > 0;
  });
  assert.deepEqual(indexed.sort(ascending), auditArena(arena));
  return indexed;
}

/** Recounts both tiers of a store that has nothing in flight, and checks that they agree with each other. */
export async function auditStore({ tiers: { memory, disk, tables }, residency, writeBack }) {
  const idOf = (hash, key) => `${hash} ${key.latin1()}`;
  const stored = new Map();
  for await (const entries of disk.catalog({ from: 0, to: HASH_SPACE }))
    for (const entry of entries) stored.set(idOf(entry.key.hash, entry.key), entry);
  const expiryEntries = new Map();
  for (const { key, dueAt } of (await disk.expiryEntries(0, 100_000)).reverse())
    expiryEntries.set(idOf(key.hash, key), dueAt);
  const values = await disk.rocks.scan(Buffer.from('r'), Buffer.from('s'), 100_000);

  assert.equal(values.length, stored.size, 'records and catalog entries come in pairs');
  assert.equal(disk.directory.hashes.size, stored.size);
  const expiries = new Map();
  for (const [id, { key, header }] of stored) {
    assert.ok(disk.directory.mayHold(key.hash));
    if (header.expiresAt !== NO_EXPIRY) assert.ok(expiryEntries.has(id), `${id} has a reminder`);
    if (key.hash >= CLIENT_KEYS.from) expiries.set(id, header.expiresAt);
  }
  assert.equal(disk.directory.clientKeys, expiries.size);

  const { records } = memory;
  let [keysInMemory, memoryBytes] = [0, 0];
  for (const record of auditMemory(memory)) {
    const id = idOf(records.keyHash(record), records.key(record, new Key()));
    assert.ok(![Kind.Absent, Kind.Loading].includes(records.kind(record)), `${id} is no leftover mark`);
    assert.ok(memory.evictor.tracks(record), `${id} can be evicted`);
    assert.equal(records.has(record, Flag.OnDisk), stored.has(id), `${id} knows whether it is on disk`);
    if (!records.has(record, Flag.Dirty))
      assert.equal(stored.get(id)?.header.version, records.version(record));
    memoryBytes += memory.arena.length(record);
    if (records.has(record, Flag.Internal)) continue;
    keysInMemory++;
    expiries.set(id, records.expiresAt(record));
  }

  const sum = (field) => tables.byId.reduce((total, table) => total + table[field], 0);
  assert.deepEqual([residency.keyCount, sum('keys')], [expiries.size, expiries.size]);
  assert.deepEqual([residency.keysInMemory, sum('keysInMemory')], [keysInMemory, keysInMemory]);
  assert.equal(
    residency.expiringKeyCount,
    [...expiries.values()].filter((time) => time !== NO_EXPIRY).length,
  );
  assert.equal(sum('memoryBytes'), memoryBytes);
  assert.deepEqual([memory.pins.leavingBytes, writeBack.backlogBytes], [0, 0]);
}
