// Audits of the memory tier. They read private fields, and are valid at any moment between two commands.
import assert from 'node:assert/strict';
import { ALL_HASHES } from '../../../dist/storage/key.js';
import { pageOf } from '../../../dist/storage/memory/pages.js';
import { Flag } from '../../../dist/storage/memory/records.js';
import { Kind } from '../../../dist/storage/record-header.js';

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
  assert.deepEqual([arena.usedBytes, pages.bytes], [usedBytes, pageBytes], 'the arena counts its bytes');
  assert.deepEqual(listedHoles(arena).sort(ascending), holes.sort(ascending), 'the holes are listed');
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
  index.forEach(0, ALL_HASHES.to, (hash, _tag, record, _unused, namespace) => {
    assert.equal(records.namespace(record), namespace, 'a record is indexed in the namespace of its table');
    assert.equal(records.keyHash(record), hash, 'a record is indexed by its hash');
    return indexed.push(record) > 0;
  });
  assert.deepEqual(indexed.sort(ascending), auditArena(arena), 'the index names every block');
  assert.equal(index.size, indexed.length, 'the index counts its entries');
  return indexed;
}

/** Checks the pins, the eviction policy and the expiry hints against `all`, the records of the index. */
export function auditOwners({ records, pins, evictor, earliestExpiry }, all) {
  for (const record of all) {
    const [isTracked, isPinned] = [evictor.tracks(record), records.has(record, Flag.Pinned)];
    if (hasValue(records, record)) assert.ok(isTracked || isPinned, 'a value is tracked or pinned');
    else assert.ok(isPinned && !isTracked, 'a tombstone or placeholder is only pinned');
    const earliest = earliestExpiry[pageOf(record)] ?? Infinity;
    assert.ok(earliest <= records.dueAt(record), 'the sweep of a page is due when its records are');
  }

  const pinned = all.filter((record) => records.has(record, Flag.Pinned));
  assert.deepEqual(
    pins.byRecord
      .values()
      .map(({ record }) => record)
      .sort(ascending),
    pinned,
    'pins and their flags agree',
  );
  let leavingBytes = 0;
  for (const pin of pins.byRecord.values()) {
    assert.ok(pins.find(pin.record) === pin && pin.count > 0, 'a pin is in use, and has followed its record');
    leavingBytes += pin.leavingBytes;
  }
  assert.equal(pins.leavingBytes, leavingBytes, 'the pins count the bytes that are leaving');

  const tracked = all.filter((record) => evictor.tracks(record));
  const ordered = [...entriesIn([evictor.current.policy, evictor.retiring?.policy], records)];
  assert.deepEqual(ordered.sort(ascending), tracked, 'the policy can reach every tracked record');
  assert.equal(evictor.size, tracked.length, 'the policy counts its records');
}

export function hasValue(records, record) {
  return ![Kind.Absent, Kind.Loading].includes(records.kind(record));
}

/** Yields the entries of every `Queue` and `Bag` in a tree of policies, whatever the policies are. */
function* entriesIn(node, records, seen = new Set()) {
  if (typeof node !== 'object' || node === null || seen.has(node)) return;
  seen.add(node);
  if ('makeNewest' in node) {
    yield* entriesOfQueue(node, records);
  } else if ('draw' in node) {
    for (let place = 0; place < node.size; place++) {
      assert.equal(records.previous(node.at(place)), place, 'an entry knows its place in a bag');
      yield node.at(place);
    }
  } else {
    for (const [name, child] of Object.entries(node))
      if (name !== 'context' && name !== 'entries') yield* entriesIn(child, records, seen);
  }
}

function* entriesOfQueue({ newest, oldest, size }, records) {
  let [newer, entry] = [0, newest];
  for (let left = size; left > 0; left--, [newer, entry] = [entry, records.next(entry)]) {
    assert.ok(entry !== 0 && records.previous(entry) === newer, 'a queue is linked both ways');
    yield entry;
  }
  assert.deepEqual([newer, entry], [oldest, 0], 'a queue ends at its oldest entry');
}
