import type { Span } from '../bytes/span.js';
import { fieldsOf } from '../features/windows/view.js';
import { dimensionsOf, FLOAT_BYTES, unpackInto } from '../store/coding/packed-vector.js';
import type { HashValue } from '../store/hashes/hash-value.js';
import type { Key } from '../store/key.js';
import { Kind } from '../store/record-header.js';
import type { Call } from './call.js';
import { wrongType } from './errors.js';

export function isHash(kind: Kind): boolean {
  return kind === Kind.Hash || kind === Kind.SplitHash;
}

export function typeName(kind: Kind): string {
  if (kind === Kind.Absent) return 'none';
  return isHash(kind) ? 'hash' : 'string';
}

export function viewOf({ views }: Call, key: Key): Span | undefined {
  return views?.get(key.latin1());
}

/** The key's string, or null if it has none, given the `kind` that reading or peeking at it found. */
export function stringOf(call: Call, key: Key, kind: Kind): Span | null {
  const view = viewOf(call, key);
  if (view !== undefined) return view;
  if (kind === Kind.String) return call.keyspace.value(key);
  if (kind === Kind.Absent) return null;
  throw wrongType();
}

/** The same for a hash. An absent key is an empty one. */
export function hashOf(call: Call, key: Key, kind: Kind): HashValue {
  const view = viewOf(call, key);
  if (view !== undefined) return call.hash.view(fieldsOf(view));
  if (kind === Kind.String) throw wrongType();
  return call.hash.open(key, kind);
}

/** The hash at argument `index` if it is split, and so has parts to require. */
export function splitHashAt(call: Call, index: number): HashValue | null {
  const key = call.key(index);
  return viewOf(call, key) === undefined && call.keyspace.peek(key) === Kind.SplitHash
    ? call.hash.open(key, Kind.SplitHash)
    : null;
}

/** Requires the whole of the value at argument `index`. */
export function needsAllParts(call: Call, index = 1): boolean {
  const hash = splitHashAt(call, index);
  return hash === null || hash.requireParts(call.session.claim, hash.allParts);
}

/** Replies with the string that a key holds. A vector is unpacked straight into the reply. */
export function replyString({ keyspace, reply }: Call, key: Key): void {
  const packed = keyspace.tables.hasCodings ? keyspace.coder.vector(key) : null;
  if (packed === null) {
    reply.bulk(keyspace.value(key));
    return;
  }
  const at = reply.blank(dimensionsOf(packed) * FLOAT_BYTES);
  unpackInto(packed, reply.region, at);
}

export function replyBulkOrNil(call: Call, value: Span | null): void {
  if (value === null) call.reply.nil();
  else call.reply.bulk(value);
}

/** The hash at the first key, counted as a hit or a miss. */
export function readHash(call: Call): HashValue {
  const key = call.key(1);
  return hashOf(call, key, call.keyspace.read(key));
}
