/*
 * Turns a key's value into the payload of `DUMP`.
 *
 * A server refuses a payload whose version is newer than its own. So each value is written in the oldest encoding that
 * holds it, and says so: strings and plain collections in that of Redis 2.6, and streams in that of Redis 5 or 7.0.
 *
 * A hash with field lifetimes has no encoding that both Redis and Valkey read. It is never written without them, since
 * a refusal is better than fields that no longer expire.
 */
import {
  Annex,
  type RdbFlavour,
  RdbOutput,
  RdbType,
  RdbVersion,
  ReplyError,
  sealPayload,
  type Span,
  StreamWriter,
} from '../../base/index.js';
import {
  ALL_IDS,
  collectionTypeOf,
  FieldCursor,
  groupContentsOf,
  HASH,
  type HashValue,
  isOfType,
  isSplit,
  type Key,
  Kind,
  LIST,
  memberBytesOf,
  NO_DEADLINE,
  NO_EVENT_TIME,
  RAW,
  requireAllParts,
  scoreOf,
  SET,
  STREAM,
  Stream,
} from '../../storage/index.js';
import type { Call } from '../call.js';

/** By default, no server takes a longer argument. */
export const MAX_PAYLOAD_BYTES = 512 * 2 ** 20;
const VALKEY_NO_EXPIRY = -1;

/**
 * Whether all of the key's value is in memory. If not, fetches have been started. Throws if the value is too large to
 * dump, before it is fetched.
 */
export function requireWholeValue({ keyspace, claim }: Call, key: Key): boolean {
  const kind = keyspace.peek(key);
  if (!isSplit(kind)) return true;
  // A large sorted set stores each member twice.
  const copies = kind === Kind.SplitSortedSet ? 2 : 1;
  if (memberBytesOf(kind, keyspace.value(key)) / copies > MAX_PAYLOAD_BYTES)
    throw new ReplyError('ERR a value of more than 512 MB cannot be dumped');
  return requireAllParts(keyspace, claim, key);
}

/** The key must exist, and have passed `requireWholeValue`. */
export function encodeValue(call: Call, key: Key, flavour: RdbFlavour = 'redis'): Span {
  if (isOfType(call.keyspace.peek(key), STREAM)) return encodeStream(call, key, flavour);
  const output = new RdbOutput();
  const annex = new Annex();
  const version = writeValue(call, key, output, annex, flavour);
  annex.write(output);
  return sealPayload(output, version);
}

/** The entries are written as they are read, because an object for each would take many times their size. */
function encodeStream({ keyspace, claim }: Call, key: Key, flavour: RdbFlavour): Span {
  const stream = new Stream(keyspace, key, keyspace.peek(key), claim);
  const writer = new StreamWriter();
  const pairs = new FieldCursor();
  let length = 0;
  stream.entries.read(ALL_IDS).forEach((id, packed) => {
    const fields: Span[] = [];
    for (pairs.open(packed); pairs.next();) fields.push(pairs.field.slice(0), pairs.value.slice(0));
    writer.add(id, fields);
    length++;
  });
  const { lastId, maxDeletedId, entriesAdded } = stream.history;
  return writer.finish(
    { length, lastId, maxDeletedId, entriesAdded },
    stream.groups.all().map(groupContentsOf),
    flavour,
  );
}

/** Returns the RDB version that the value needs. */
function writeValue(call: Call, key: Key, output: RdbOutput, annex: Annex, flavour: RdbFlavour): number {
  const { keyspace, claim } = call;
  const kind = keyspace.peek(key);
  const type = collectionTypeOf(kind);
  if (type === undefined) {
    output.byte(RdbType.String).string(keyspace.value(key));
    const { costMs, eventTimeMs } = keyspace.header(key);
    if (costMs !== RAW) annex.costMs = costMs;
    if (eventTimeMs !== NO_EVENT_TIME) annex.eventTimeMs = eventTimeMs;
    annex.projectionId = keyspace.coder.projectionId(key);
    annex.embedding = keyspace.embedding(key);
  } else if (type === HASH) {
    const hash = call.hash.open(key, kind, claim);
    if (hash.earliestDeadline !== NO_DEADLINE)
      return (flavour === 'redis' ? writeRedisHash : writeValkeyHash)(hash, output);
    output.byte(RdbType.Hash).length(hash.length);
    hash.forEach(hash.allParts, (field, value) => output.string(field).string(value));
  } else if (type === SET) {
    const set = call.set.open(key, kind, claim);
    output.byte(RdbType.Set).length(set.length);
    set.forEach(set.allParts, (member) => output.string(member));
  } else if (type === LIST) {
    const list = call.list.open(key, kind, claim);
    output.byte(RdbType.List).length(list.length);
    list.forEach({ from: 0, to: list.length }, false, (member) => output.string(member));
  } else {
    const sortedSet = call.sortedSet.open(key, kind, claim);
    output.byte(RdbType.SortedSetWithTextScores).length(sortedSet.length);
    // Highest first, as Redis writes them. Its skip list then takes each member at its head, with no search.
    const isReversed = true;
    sortedSet.forEach({ from: 0, to: sortedSet.length }, isReversed, (member, score) =>
      output.string(member).textScore(scoreOf(score)),
    );
  }
  return RdbVersion.Oldest;
}

function forEachField(hash: HashValue, visit: (field: Span, value: Span, deadline: number) => void): void {
  hash.forEach(hash.allParts, (field, value) => {
    visit(field, value, hash.deadlineOf(field) ?? NO_DEADLINE);
  });
}

/** Redis stores the earliest expiry time, and for each field its distance from that plus one, or 0 for none. */
function writeRedisHash(hash: HashValue, output: RdbOutput): number {
  const earliest = hash.earliestDeadline;
  output.byte(RdbType.ExpiringHash).int64(earliest).length(hash.length);
  forEachField(hash, (field, value, deadline) =>
    output
      .length(deadline === NO_DEADLINE ? 0 : deadline - earliest + 1)
      .string(field)
      .string(value),
  );
  return RdbVersion.FieldLifetimes;
}

function writeValkeyHash(hash: HashValue, output: RdbOutput): number {
  output.byte(RdbType.ValkeyExpiringHash).length(hash.length);
  forEachField(hash, (field, value, deadline) =>
    output
      .string(field)
      .string(value)
      .int64(deadline === NO_DEADLINE ? VALKEY_NO_EXPIRY : deadline),
  );
  return RdbVersion.Valkey;
}
