/* A whole stream as plain data, for code that converts streams to and from other formats. */
import { ByteBuilder, ReplyError, type Span } from '../../base/index.js';
import { appendEntry } from '../hashes/field-cursor.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { ALL_IDS } from './entries.js';
import { type Group, MAX_STREAM_NAME_BYTES, MAX_STREAM_TIME } from './groups.js';
import { formatStreamId, type StreamId } from './id.js';
import type { NodeLimits } from './node-fill.js';
import { Stream, type StreamHistory } from './stream.js';

export interface StreamContents extends StreamHistory {
  /** In the order of their ids. */
  readonly entries: readonly StreamEntry[];
  readonly groups: readonly GroupContents[];
}

export interface StreamEntry {
  readonly id: StreamId;
  /** Fields and values, in turn. */
  readonly fields: readonly Span[];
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
 * Replaces whatever a resident key holds with a stream. If the contents contradict themselves, it throws a `ReplyError`
 * before it changes anything. No span may lie in the key's old value.
 */
export function writeStream(
  keyspace: Keyspace,
  key: Key,
  contents: StreamContents,
  limits: NodeLimits,
): void {
  const fault = faultOf(contents);
  if (fault !== null) throw new ReplyError(`ERR the stream is not valid: ${fault}`);
  // Every part is new, and so in memory.
  const change = (stage: (stream: Stream) => void): void => {
    const stream = new Stream(keyspace, key, keyspace.peek(key), null);
    stage(stream);
    stream.commit();
  };
  keyspace.atomically(() => {
    keyspace.remove(key);
    const packed = new ByteBuilder();
    for (const { id, fields } of contents.entries) {
      packed.clear();
      for (let at = 0; at < fields.length; at += 2) appendEntry(packed, fields[at], fields[at + 1]);
      change(({ entries }) => {
        entries.append(id, packed.span(), limits);
      });
    }
    change((stream) => {
      stream.setHistory(contents);
    });
    for (const group of contents.groups) writeGroup(group, change);
  });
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

function faultOf({ entries, groups, lastId, entriesAdded }: StreamContents): string | null {
  let previous = 0n;
  for (const { id, fields } of entries) {
    if (id <= previous || id > lastId) return `the entry ${formatStreamId(id)} is out of order`;
    if (fields.length === 0 || fields.length % 2 !== 0)
      return `the entry ${formatStreamId(id)} lacks a value`;
    previous = id;
  }
  if (entriesAdded < entries.length) return 'it has more entries than were ever added';
  for (const named of [groups, ...groups.map(({ consumers }) => consumers)]) {
    if (named.some(({ name }) => name.length > MAX_STREAM_NAME_BYTES))
      return `a name is longer than ${MAX_STREAM_NAME_BYTES} bytes`;
    if (hasDuplicates(named.map(({ name }) => name.latin1()))) return 'two groups or consumers have one name';
  }
  for (const { consumers } of groups) {
    if (hasDuplicates(consumers.flatMap(({ pending }) => pending.map(({ id }) => formatStreamId(id)))))
      return 'an entry is pending twice in one group';
  }
  return null;
}

function hasDuplicates(texts: readonly string[]): boolean {
  return texts.toSorted().some((text, index, sorted) => text === sorted[index + 1]);
}
