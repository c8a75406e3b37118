/* Reads and checks a stream; see stream-layout.ts. It holds one node, or one group with its pending entries, at a time. */
import { EMPTY_SPAN, type Span } from '../bytes/span.js';
import type { RdbInput, Reading } from './input.js';
import { Listpack } from './listpack.js';
import { expect } from './rdb-error.js';
import {
  EntryFlag,
  itemCountOf,
  RAW_ID_BYTES,
  readActiveTime,
  readRawId,
  UNKNOWN_COUNT,
} from './stream-layout.js';
import {
  joinStreamId,
  type RdbConsumer,
  type RdbGroup,
  type RdbPendingEntry,
  type RdbStreamId,
  splitStreamId,
  type ValueVisitor,
} from './values.js';

/** Each takes about 200 bytes of the heap while its group is read. */
const MAX_GROUP_ITEMS = 5_000_000;
/** Bounds the arrays that hold an entry's fields. */
const MAX_NODE_COUNT = 2 ** 24;

export function* readStream(input: RdbInput, revision: number, visitor: ValueVisitor): Reading {
  let [length, firstId, topId] = [0, 0n, 0n];
  const visitEntry = (id: RdbStreamId, fields: readonly Span[]): void => {
    expect(id > topId, "a stream's ids are out of order");
    topId = id;
    if (length++ === 0) firstId = id;
    visitor.streamEntry(id, fields);
  };
  yield* input.repeat(yield* input.step(() => input.length()), () => {
    const [baseId, block] = [input.string(), input.string()];
    expect(baseId.length === RAW_ID_BYTES, "a stream's node has an id of the wrong size");
    readNode(readRawId(baseId), new Listpack(block), visitEntry);
  });

  const counters = yield* input.step(() => {
    const basics = { length: input.length(), lastId: readId(input) };
    if (revision < 2) return { ...basics, maxDeletedId: 0n, entriesAdded: BigInt(length) };
    // The id of the first entry, which the entries have already shown.
    readId(input);
    return { ...basics, maxDeletedId: readId(input), entriesAdded: input.uint64() };
  });
  expect(counters.length === length, "a stream's length differs from its number of entries");
  expect(counters.lastId >= topId, "a stream's last id is below that of its last entry");
  expect(counters.entriesAdded >= length, 'a stream has more entries than were ever added');
  visitor.streamCounters(counters);

  // Before Redis 7, groups did not count the entries that they had read. The count is evident at the stream's two ends.
  const entriesUpTo = (id: RdbStreamId): bigint | null => {
    if (length === 0 || id === counters.lastId) return BigInt(length);
    return id > firstId ? null : BigInt(id === firstId);
  };
  const names = new Set<string>();
  for (let left = yield* readCount(input); left > 0; left--) {
    const group = yield* readGroup(input, revision);
    expect(isNew(names, group.name), 'a stream has a group twice');
    visitor.streamGroup(revision >= 2 ? group : { ...group, entriesRead: entriesUpTo(group.lastId) });
  }
  if (revision >= 4 && (yield* skipProducers(input)) > 0)
    visitor.omitted('the ids that XADD with IDMP remembers to detect duplicates');
}

function readId(input: RdbInput): RdbStreamId {
  return joinStreamId(input.uint64(), input.uint64());
}

/** The count of something that is kept in memory. */
function* readCount(input: RdbInput): Reading<number> {
  const count = yield* input.step(() => input.length());
  expect(count <= MAX_GROUP_ITEMS, 'a stream claims over 5 million groups, consumers or pending entries');
  return count;
}

function isNew(names: Set<string>, name: Span): boolean {
  const { size } = names;
  return names.add(name.latin1()).size > size;
}

function readNode(
  baseId: RdbStreamId,
  items: Listpack,
  visit: (id: RdbStreamId, fields: readonly Span[]) => void,
): void {
  const count = (): number => {
    const number = Number(items.integer());
    expect(number >= 0 && number <= MAX_NODE_COUNT, "a stream's node has an impossible count");
    return number;
  };
  const strings = (length: number): Span[] => {
    const read: Span[] = [];
    while (read.length < length) read.push(items.string());
    return read;
  };
  // The distance may be negative, and the sum wraps around as in C.
  const offsetFrom = (base: bigint): bigint => BigInt.asUintN(64, base + BigInt(items.integer()));
  const [baseMs, baseSequence] = splitStreamId(baseId);
  let [live, deleted] = [count(), count()];
  const sharedNames = strings(count());
  expect(count() === 0, "a stream's node has a damaged header");
  while (items.hasNext()) {
    const flags = count();
    const id = joinStreamId(offsetFrom(baseMs), offsetFrom(baseSequence));
    const hasSharedNames = (flags & EntryFlag.SharedNames) !== 0;
    const fields = hasSharedNames ? [] : strings(2 * count());
    if (hasSharedNames) for (const name of sharedNames) fields.push(name, items.string());
    const isWhole = Number(items.integer()) === itemCountOf(fields.length / 2, hasSharedNames);
    expect(isWhole && fields.length > 0, 'a stream has a damaged entry');
    if ((flags & EntryFlag.Deleted) !== 0) {
      deleted--;
      continue;
    }
    live--;
    visit(id, fields);
  }
  expect(live === 0 && deleted === 0, "a stream's node has a wrong count of entries");
}

function* readGroup(input: RdbInput, revision: number): Reading<RdbGroup> {
  const { name, lastId, entriesRead } = yield* input.step(() => ({
    name: input.string().copy(),
    lastId: readId(input),
    entriesRead: revision >= 2 ? input.uint64() : UNKNOWN_COUNT,
  }));
  // The key is the raw id as text. V8 hashes only the low bits of a bigint, which many ids share.
  const unowned = new Map<string, RdbPendingEntry>();
  yield* input.repeat(yield* readCount(input), () => {
    const rawId = input.bytes(RAW_ID_BYTES);
    const entry = { id: readRawId(rawId), deliveredAt: Number(input.int64()), deliveries: input.uint64() };
    const { size } = unowned;
    expect(unowned.set(rawId.latin1(), entry).size > size, 'a group has a pending entry twice');
  });
  function* takePending(): Reading<RdbPendingEntry[]> {
    const pending: RdbPendingEntry[] = [];
    yield* input.repeat(yield* readCount(input), () => {
      const rawId = input.bytes(RAW_ID_BYTES).latin1();
      const entry = unowned.get(rawId);
      expect(entry !== undefined, 'a consumer has a pending entry that its group lacks or that is taken');
      unowned.delete(rawId);
      pending.push(entry);
    });
    return pending;
  }

  const consumers: (RdbConsumer & { pending: RdbPendingEntry[] })[] = [];
  const names = new Set<string>();
  for (let left = yield* readCount(input); left > 0; left--) {
    const consumer = yield* input.step(() => {
      const seen = { name: input.string().copy(), seenAt: Number(input.int64()) };
      return { ...seen, activeAt: revision >= 3 ? readActiveTime(input) : seen.seenAt };
    });
    expect(isNew(names, consumer.name), 'a group has a consumer twice');
    consumers.push({ ...consumer, pending: yield* takePending() });
  }
  // `XNACK` leaves an entry pending with no owner, and `XPENDING` shows an empty name for it. A consumer of that name
  // takes such entries, so any other can claim them as before.
  const released = revision >= 5 ? yield* takePending() : [];
  if (released.length > 0) {
    if (!names.has('')) consumers.push({ name: EMPTY_SPAN, seenAt: 0, activeAt: null, pending: [] });
    for (const each of consumers) if (each.name.length === 0) each.pending = each.pending.concat(released);
  }
  expect(unowned.size === 0, 'a group has a pending entry that no consumer owns');
  for (const { pending } of consumers) pending.sort((a, b) => (a.id < b.id ? -1 : 1));
  return {
    name,
    lastId,
    entriesRead: entriesRead === UNKNOWN_COUNT ? null : entriesRead,
    consumers,
  };
}

/** Passes over what Redis keeps for `XADD ... IDMP`. Returns the number of producers. */
function* skipProducers(input: RdbInput): Reading<number> {
  const [, , producers] = yield* input.step(() => [input.length(), input.length(), input.length()]);
  for (let left = producers; left > 0; left--) {
    const [, ids] = yield* input.step(() => [input.string(), input.length()] as const);
    yield* input.repeat(ids, () => [input.string(), readId(input)]);
  }
  // The counts of ids added and of duplicates seen.
  yield* input.step(() => [input.length(), input.length()]);
  return producers;
}
