/* A whole stream as plain data, for code that converts streams to and from other formats. */
import { ByteBuilder, ReplyError, Span } from '../../base/index.js';
import { appendEntry, FieldCursor } from '../hashes/field-cursor.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind } from '../record-header.js';
import { ALL_IDS } from './entries.js';
import { type Group, MAX_STREAM_NAME_BYTES, MAX_STREAM_TIME } from './groups.js';
import { Section } from './head.js';
import { STREAM_ID_BYTES, type StreamId, writeStreamId } from './id.js';
import type { NodeLimits } from './node-fill.js';
import { StreamRecords } from './records.js';
import { Stream, type StreamHistory } from './stream.js';
import { Tree } from './tree.js';

export interface StreamContents extends StreamHistory {
  readonly entries: StreamItems;
  readonly groups: readonly GroupContents[];
}

/** A stream's entries, packed in one buffer as a leaf packs them. An object for each would take many times their size. */
export class StreamItems {
  readonly bytes = new ByteBuilder(0);
  private readonly id = new Span().allocate(STREAM_ID_BYTES);
  private readonly fields = new ByteBuilder(0, Infinity);

  /** The id must be above the previous one. `fields` alternates names and values. */
  add(id: StreamId, fields: readonly Span[]): void {
    writeStreamId(this.id.region, this.id.start, id);
    const packed = this.fields.clear();
    for (let at = 0; at < fields.length; at += 2) appendEntry(packed, fields[at], fields[at + 1]);
    appendEntry(this.bytes, this.id, packed.span());
  }
}

export interface GroupContents {
  readonly name: Span;
  readonly lastId: StreamId;
  /** Null if it is not known. */
  readonly entriesRead: bigint | null;
  readonly consumers: readonly ConsumerContents[];
}

/** Times are in milliseconds since 1970. */
export interface ConsumerContents {
  readonly name: Span;
  readonly seenAt: number;
  /** Null if the consumer was never given an entry. */
  readonly activeAt: number | null;
  readonly pending: readonly { id: StreamId; deliveredAt: number; deliveries: bigint }[];
}

/** All of the group's parts must be resident. */
export function groupContentsOf(group: Group): GroupContents {
  const { name, lastId, entriesRead } = group;
  const consumers = group.consumers().map((consumer) => ({
    ...consumer,
    pending: group.pendingIn(ALL_IDS, Infinity, consumer),
  }));
  return { name, lastId, entriesRead, consumers };
}

/**
 * Replaces whatever a resident key holds with a stream. The contents must be consistent, as the RDB reader ensures: ids
 * in order, and no name or pending entry twice. No span may lie in the key's old value.
 */
export function writeStream(
  keyspace: Keyspace,
  key: Key,
  contents: StreamContents,
  limits: NodeLimits,
): void {
  const named = contents.groups.flatMap((group) => [group, ...group.consumers]);
  if (named.some(({ name }) => name.length > MAX_STREAM_NAME_BYTES))
    throw new ReplyError(`ERR the stream is not valid: a name is longer than ${MAX_STREAM_NAME_BYTES} bytes`);
  // Every part is new, and so in memory.
  const change = (stage: (stream: Stream) => void): void => {
    const stream = new Stream(keyspace, key, keyspace.peek(key), null);
    stage(stream);
    stream.commit();
  };
  keyspace.atomically(() => {
    keyspace.remove(key);
    writeEntries(new StreamRecords(keyspace, key, Kind.Absent, null), contents.entries.bytes.span(), limits);
    change((stream) => {
      stream.setHistory(contents);
    });
    for (const group of contents.groups) writeGroup(group, change);
  });
}

/** Creates the stream. Its nodes end where those of `Entries.append` would, but each is written only once. */
function writeEntries(records: StreamRecords, items: Span, limits: NodeLimits): void {
  const { head } = records;
  const sealed = new Tree(records, Section.Entries);
  // The entries that are not yet in a leaf. Those that remain at the end are the tail.
  const node = items.slice(0, 0);
  const seal = (): void => {
    records.create();
    sealed.appendLeaves([node.slice(0)]);
    node.start = node.end;
  };
  for (const item = new FieldCursor().open(items); item.next(); head.length++) {
    if (node.length === 0) head.fill.close();
    if (head.fill.add(item.field, item.value, limits) && node.length > 0) seal();
    node.end = item.value.end;
    if (head.fill.isFilledByOne(limits)) seal();
  }
  records.storeHead(node);
}

const PENDING_PER_COMMIT = 10_000;

function writeGroup(contents: GroupContents, change: (stage: (stream: Stream) => void) => void): void {
  const { name, lastId, entriesRead, consumers } = contents;
  const storable = (time: number): number => Math.min(Math.max(time, 0), MAX_STREAM_TIME);
  const changeGroup = (stage: (group: Group) => void): void => {
    change(({ groups }) => {
      stage(groups.find(name) ?? groups.create(name, lastId, entriesRead));
    });
  };
  changeGroup(() => undefined);
  for (const { name: consumerName, seenAt, activeAt, pending } of consumers) {
    let owner = 0;
    changeGroup((group) => {
      owner = group.createConsumer(consumerName, storable(seenAt), storable(activeAt ?? 0) || null).number;
    });
    for (let start = 0; start < pending.length; start += PENDING_PER_COMMIT) {
      changeGroup((group) => {
        for (const { id, deliveredAt, deliveries } of pending.slice(start, start + PENDING_PER_COMMIT))
          group.putPending({ id, owner, deliveredAt: storable(deliveredAt), deliveries }, null);
      });
    }
  }
}
