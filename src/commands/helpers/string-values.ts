/* How handlers read, edit and reply with the string of a key. */
import type { Span } from '../../base/index.js';
import { dimensionsOf, FLOAT_BYTES, type Key, Kind, unpackInto } from '../../storage/index.js';
import type { Call } from '../call.js';
import { wrongType } from '../errors.js';

/**
 * A window table stores partial aggregates of events, but readers see totals computed from them, as JSON. Returns that
 * JSON if the key is of such a table, and otherwise undefined.
 */
export function viewOf({ views }: Call, key: Key): Span | undefined {
  return views?.get(key);
}

/** The key's string, or null if the key is absent. `kind` is what `read` or `peek` returned for the key. */
export function stringOf(call: Call, key: Key, kind: Kind): Span | null {
  const view = viewOf(call, key);
  if (view !== undefined) return view;
  if (kind === Kind.String) return call.keyspace.value(key);
  if (kind === Kind.Absent) return null;
  throw wrongType();
}

/** The first key's string. This counts as a hit or a miss, and as a use for eviction. `peekString` does not. */
export function readString(call: Call): Span | null {
  const key = call.key(1);
  return stringOf(call, key, call.keyspace.read(key));
}

export function peekString(call: Call): Span | null {
  const key = call.key(1);
  return stringOf(call, key, call.keyspace.peek(key));
}

/** Replaces part of `old`, the result of `peekString`, and keeps its lifetime. If `old` is null, creates the string. */
export function spliceString(
  call: Call,
  old: Span | null,
  at: number,
  removed: number,
  inserted: Span,
): void {
  if (old === null) call.keyspace.set(call.key(1), Kind.String, inserted);
  else call.keyspace.splice(call.key(1), at, removed, inserted);
}

/** Replaces all of `old` with `text`, as `spliceString` does. */
export function rewriteString(call: Call, old: Span | null, text: string): void {
  spliceString(call, old, 0, old?.length ?? 0, call.scratch().appendLatin1(text).span());
}

/** Writes `patch` over `old` at offset `at`, padding any gap with zeros. `patch` must not be in `call.scratch()`. */
export function overwrite(call: Call, old: Span | null, at: number, patch: Span): void {
  const oldLength = old?.length ?? 0;
  if (at <= oldLength) {
    spliceString(call, old, at, Math.min(patch.length, oldLength - at), patch);
    return;
  }
  const padding = call.scratch().appendZeros(at - oldLength);
  spliceString(call, old, oldLength, 0, padding.append(patch).span());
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
