/*
 * A stream's consumer groups, with their consumers and pending entries, are the items of one tree. Each group and each
 * consumer has a number, which stands for its name in other keys. A key is
 *
 *     | group's number:u48 | tag:u8 | the rest |
 *
 *     tag   the rest of the key             value
 *     'g'   group's name                    | number:u48 | last delivered id | entries read:i64, or -1 |
 *     'c'   consumer's name                 | number:u48 | seen at:u48 | active at:u48, or 0 |
 *     'n'   consumer's number:u48           the consumer's name
 *     'p'   id                              | consumer's number:u48 | delivered at:u48 | deliveries:u64 |
 *     'o'   consumer's number:u48 | id      none
 *     't'   delivered at:u48 | id           none
 *
 * The 'g' items have the group number 0. A pending entry is three items: 'p' holds its data, 'o' orders the entries of
 * each owner, and 't' orders the entries by their time of delivery. Numbers are big-endian, so that keys sort by them.
 *
 * All of a group's items form one range of keys, which can be dropped without being read. No count is stored, because
 * the tree can count any range. So an acknowledgement only deletes three items.
 */
import { assert, EMPTY_SPAN, Span } from '../../base/index.js';
import { ALL_IDS, type IdRange } from './entries.js';
import { Section } from './head.js';
import { idBytesOf, idEnding, readStreamId, STREAM_ID_BYTES, type StreamId, writeStreamId } from './id.js';
import type { StreamRecords } from './records.js';
import { concatenate, type Item } from './tree-node.js';
import { type KeyRange, mapFetchingTogether, Tree } from './tree.js';

const Tag = { Group: 0x67, Consumer: 0x63, Name: 0x6e, Pending: 0x70, Owned: 0x6f, Timed: 0x74 } as const;
const NUMBER_BYTES = 6;
const REST_OFFSET = NUMBER_BYTES + 1;
const GROUP_BYTES = NUMBER_BYTES + STREAM_ID_BYTES + 8;
const CONSUMER_BYTES = 3 * NUMBER_BYTES;
const PENDING_BYTES = 2 * NUMBER_BYTES + 8;
const NO_GROUP = 0;
const ZERO_BYTE = Span.of(Buffer.of(0));

/** The latest time that can be stored, in the year 10889. */
export const MAX_STREAM_TIME = 2 ** 48 - 1;
/** The longest name of a group or a consumer. */
export const MAX_STREAM_NAME_BYTES = 0xffff;

/** Times are in milliseconds since 1970. */
export interface Consumer {
  readonly name: Span;
  readonly number: number;
  /** When it last tried to read or claim. */
  seenAt: number;
  /** When it was last given an entry, or null if it never was. */
  activeAt: number | null;
}

/** An entry that was delivered to a consumer, and has not been acknowledged. */
export interface Pending {
  readonly id: StreamId;
  /** The consumer's number. */
  readonly owner: number;
  readonly deliveredAt: number;
  readonly deliveries: bigint;
}

/** A stream's groups. Changes are staged in the tree. Counts do not see them, and other reads do. */
export class Groups {
  readonly tree: Tree;
  private listed: Group[] | null = null;

  constructor(private readonly records: StreamRecords) {
    this.tree = new Tree(records, Section.Groups);
  }

  get count(): number {
    return this.tree.countIn(rangeOf(NO_GROUP, Tag.Group));
  }

  /** In the order of their names. */
  all(): readonly Group[] {
    return (this.listed ??= this.tree
      .items(rangeOf(NO_GROUP, Tag.Group))
      .map(({ key, value }) => this.decode(key.slice(REST_OFFSET), value)));
  }

  find(name: Span): Group | null {
    if (name.length > MAX_STREAM_NAME_BYTES) return null;
    const value = this.tree.get(keyOf(NO_GROUP, Tag.Group, name));
    return value === null ? null : this.decode(name, value);
  }

  /** The name must be new. */
  create(name: Span, lastId: StreamId, entriesRead: bigint | null): Group {
    const group = new Group(this, name.copy(), this.takeNumber(), lastId, entriesRead);
    group.save();
    this.listed = null;
    return group;
  }

  destroy({ name, number }: Group): void {
    this.tree.delete(keyOf(NO_GROUP, Tag.Group, name));
    this.tree.deleteRange({ from: numberBytesOf(number), to: numberBytesOf(number + 1) });
    this.listed = null;
  }

  /** Whether some group has yet to read or to acknowledge the entry. */
  needEntry(id: StreamId): boolean {
    const groups = this.all();
    return groups.some(({ lastId }) => lastId < id) || groups.some((group) => group.pending(id) !== null);
  }

  /** Removes an entry from the pending entries of all groups. */
  forgetEntry(id: StreamId): void {
    mapFetchingTogether(this.all(), (group) => group.acknowledge(id));
  }

  /** A number for a new group or consumer. */
  takeNumber(): number {
    this.records.isPrefixChanged = true;
    return ++this.records.head.lastNumber;
  }

  private decode(name: Span, value: Span): Group {
    const { region, start } = value;
    const entriesRead = region.view.getBigInt64(start + NUMBER_BYTES + STREAM_ID_BYTES);
    const lastId = readStreamId(region, start + NUMBER_BYTES);
    return new Group(this, name.copy(), readNumber(value, 0), lastId, entriesRead < 0n ? null : entriesRead);
  }
}

export class Group {
  private readonly tree: Tree;

  constructor(
    private readonly groups: Groups,
    readonly name: Span,
    readonly number: number,
    /** The id of the last entry that was delivered to the group. Call `save` after changing this or `entriesRead`. */
    public lastId: StreamId,
    /** How many of the entries ever added lie at or before `lastId`. Null if that is not known. */
    public entriesRead: bigint | null,
  ) {
    this.tree = groups.tree;
  }

  get consumerCount(): number {
    return this.tree.countIn(rangeOf(this.number, Tag.Consumer));
  }

  save(): void {
    const value = new Span().allocate(GROUP_BYTES);
    writeNumber(value, 0, this.number);
    writeStreamId(value.region, value.start + NUMBER_BYTES, this.lastId);
    value.region.view.setBigInt64(value.start + NUMBER_BYTES + STREAM_ID_BYTES, this.entriesRead ?? -1n);
    this.tree.put(keyOf(NO_GROUP, Tag.Group, this.name), value);
  }

  /** In the order of their names. */
  consumers(): Consumer[] {
    return this.tree
      .items(rangeOf(this.number, Tag.Consumer))
      .map(({ key, value }) => decodeConsumer(key.slice(REST_OFFSET), value));
  }

  findConsumer(name: Span): Consumer | null {
    if (name.length > MAX_STREAM_NAME_BYTES) return null;
    const value = this.tree.get(this.keyOf(Tag.Consumer, name));
    return value === null ? null : decodeConsumer(name, value);
  }

  /** The name must be new. */
  createConsumer(name: Span, seenAt: number, activeAt: number | null = null): Consumer {
    const consumer = { name: name.copy(), number: this.groups.takeNumber(), seenAt, activeAt };
    this.tree.put(this.keyOf(Tag.Name, numberBytesOf(consumer.number)), consumer.name);
    this.saveConsumer(consumer);
    return consumer;
  }

  saveConsumer({ name, number, seenAt, activeAt }: Consumer): void {
    const value = new Span().allocate(CONSUMER_BYTES);
    writeNumber(value, 0, number);
    writeNumber(value, NUMBER_BYTES, seenAt);
    writeNumber(value, 2 * NUMBER_BYTES, activeAt ?? 0);
    this.tree.put(this.keyOf(Tag.Consumer, name), value);
  }

  /** Also removes the consumer's pending entries, and returns their number. */
  deleteConsumer(consumer: Consumer): number {
    const owned = this.pendingIn(ALL_IDS, Infinity, consumer);
    for (const pending of owned) this.removePending(pending);
    this.tree.delete(this.keyOf(Tag.Consumer, consumer.name));
    this.tree.delete(this.keyOf(Tag.Name, numberBytesOf(consumer.number)));
    return owned.length;
  }

  ownerNameOf({ owner }: Pending): Span {
    const name = this.tree.get(this.keyOf(Tag.Name, numberBytesOf(owner)));
    assert(name !== null, 'a pending entry has a consumer');
    return name;
  }

  /** The number of pending entries of the group, or of one consumer. */
  pendingCount(consumer: Consumer | null = null): number {
    return this.tree.countIn(this.pendingKeys(ALL_IDS, consumer));
  }

  pending(id: StreamId): Pending | null {
    const value = this.tree.get(this.keyOf(Tag.Pending, idBytesOf(id)));
    return value === null ? null : decodePending(id, value);
  }

  /** The first `count` pending entries in a range of ids: the group's, or those of one consumer. */
  pendingIn(range: IdRange, count: number, consumer: Consumer | null = null): Pending[] {
    if (range.first > range.last) return [];
    const items = this.tree.items(this.pendingKeys(range, consumer), count);
    if (consumer !== null) return this.lookUp(items);
    return items.map(({ key, value }) => decodePending(idEnding(key), value));
  }

  /** Throws `NOT_RESIDENT` unless `pending` can answer for every id in the range. */
  fetchPending(range: IdRange): void {
    this.tree.runs(this.pendingKeys(range, null), Infinity);
  }

  /** The highest pending id, or null if there is none. It does not see staged changes. */
  lastPendingId(): StreamId | null {
    const run = this.tree.runs(rangeOf(this.number, Tag.Pending), 1, true).at(0);
    return run === undefined ? null : idEnding(run.leaf.key(run.from));
  }

  /** Up to `count` pending entries in the order of their delivery, from the one after `previous` on. */
  pendingByAge(count: number, previous: Pending | null = null): Pending[] {
    const { from, to } = rangeOf(this.number, Tag.Timed);
    return this.lookUp(
      this.tree.items({ from: previous === null ? from : after(this.timedKey(previous)), to }, count),
    );
  }

  /** Makes an entry pending. `old` is the pending entry that has the same id now, if there is one. */
  putPending(pending: Pending, old: Pending | null): void {
    const { tree } = this;
    const value = new Span().allocate(PENDING_BYTES);
    writeNumber(value, 0, pending.owner);
    writeNumber(value, NUMBER_BYTES, pending.deliveredAt);
    value.region.view.setBigUint64(value.start + 2 * NUMBER_BYTES, pending.deliveries);
    tree.put(this.keyOf(Tag.Pending, idBytesOf(pending.id)), value);
    if (old?.owner !== pending.owner) {
      if (old !== null) tree.delete(this.ownedKey(old));
      tree.put(this.ownedKey(pending), EMPTY_SPAN);
    }
    if (old !== null) tree.delete(this.timedKey(old));
    tree.put(this.timedKey(pending), EMPTY_SPAN);
  }

  removePending(pending: Pending): void {
    this.tree.delete(this.keyOf(Tag.Pending, idBytesOf(pending.id)));
    this.tree.delete(this.ownedKey(pending));
    this.tree.delete(this.timedKey(pending));
  }

  /** Returns whether the entry was pending. */
  acknowledge(id: StreamId): boolean {
    const pending = this.pending(id);
    if (pending !== null) this.removePending(pending);
    return pending !== null;
  }

  /** The pending entries that 'o' or 't' items stand for. */
  private lookUp(items: readonly Item[]): Pending[] {
    return mapFetchingTogether(items, ({ key }) => {
      const pending = this.pending(idEnding(key));
      assert(pending !== null, 'each ordering of the pending entries has the same ids');
      return pending;
    });
  }

  private pendingKeys({ first, last }: IdRange, consumer: Consumer | null): KeyRange {
    const keyFor = (id: StreamId): Span =>
      consumer === null
        ? this.keyOf(Tag.Pending, idBytesOf(id))
        : this.ownedKey({ owner: consumer.number, id });
    return { from: keyFor(first), to: after(keyFor(last)) };
  }

  private ownedKey({ owner, id }: Pick<Pending, 'owner' | 'id'>): Span {
    return this.keyOf(Tag.Owned, numberAndId(owner, id));
  }

  private timedKey({ deliveredAt, id }: Pending): Span {
    return this.keyOf(Tag.Timed, numberAndId(deliveredAt, id));
  }

  private keyOf(tag: number, rest: Span): Span {
    return keyOf(this.number, tag, rest);
  }
}

/** Whether an item of the tree of groups has the sizes that its tag calls for. */
export function isWellFormedGroupItem({ key, value }: Item): boolean {
  const restBytes = key.length - REST_OFFSET;
  if (restBytes < 0) return false;
  switch (key.region.bytes[key.start + NUMBER_BYTES]) {
    case Tag.Group:
      return value.length === GROUP_BYTES && readNumber(key, 0) === NO_GROUP;
    case Tag.Consumer:
      return value.length === CONSUMER_BYTES;
    case Tag.Name:
      return restBytes === NUMBER_BYTES;
    case Tag.Pending:
      return restBytes === STREAM_ID_BYTES && value.length === PENDING_BYTES;
    case Tag.Owned:
    case Tag.Timed:
      return restBytes === NUMBER_BYTES + STREAM_ID_BYTES && value.length === 0;
    default:
      return false;
  }
}

function keyOf(group: number, tag: number, rest: Span): Span {
  const key = new Span().allocate(REST_OFFSET + rest.length);
  writeNumber(key, 0, group);
  key.region.bytes[key.start + NUMBER_BYTES] = tag;
  rest.copyTo(key.region, key.start + REST_OFFSET);
  return key;
}

function rangeOf(group: number, tag: number): KeyRange {
  return { from: keyOf(group, tag, EMPTY_SPAN), to: keyOf(group, tag + 1, EMPTY_SPAN) };
}

/** The lowest key above this one. */
function after(key: Span): Span {
  return concatenate([key, ZERO_BYTE]);
}

function numberBytesOf(number: number): Span {
  const bytes = new Span().allocate(NUMBER_BYTES);
  writeNumber(bytes, 0, number);
  return bytes;
}

function numberAndId(number: number, id: StreamId): Span {
  const bytes = new Span().allocate(NUMBER_BYTES + STREAM_ID_BYTES);
  writeNumber(bytes, 0, number);
  writeStreamId(bytes.region, bytes.start + NUMBER_BYTES, id);
  return bytes;
}

function readNumber({ region: { view }, start }: Span, offset: number): number {
  return view.getUint16(start + offset) * 2 ** 32 + view.getUint32(start + offset + 2);
}

function writeNumber({ region: { view }, start }: Span, offset: number, number: number): void {
  view.setUint16(start + offset, number / 2 ** 32);
  view.setUint32(start + offset + 2, number);
}

function decodeConsumer(name: Span, value: Span): Consumer {
  return {
    name: name.copy(),
    number: readNumber(value, 0),
    seenAt: readNumber(value, NUMBER_BYTES),
    activeAt: readNumber(value, 2 * NUMBER_BYTES) || null,
  };
}

function decodePending(id: StreamId, value: Span): Pending {
  return {
    id,
    owner: readNumber(value, 0),
    deliveredAt: readNumber(value, NUMBER_BYTES),
    deliveries: value.region.view.getBigUint64(value.start + 2 * NUMBER_BYTES),
  };
}
