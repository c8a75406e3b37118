/*
 * Decides whether a hash stays "packed" in one record, or is split into parts.
 *
 * Redis promises no order of fields. In practice it keeps insertion order while a hash is within the settings
 * `hash-max-listpack-entries` and `hash-max-listpack-value`, and some programs raise those settings for that reason. A
 * packed hash has the same order, so every hash within those settings stays packed here. Smaller settings change
 * nothing, because splitting a small hash has no benefit.
 */
import type { Settings, Span } from '../../base/index.js';
import { type CollectionType, HASH, type PackingLimits } from '../collections/kinds.js';
import { countEntries, FieldCursor } from './field-cursor.js';

// Each edit scans a packed hash, and each eviction writes all of it. So no setting raises the limits beyond these.
const MAX_PACKED_FIELDS = 16_384;
const MAX_PACKED_BYTES = 4 * 2 ** 20;

const cursor = new FieldCursor();

/** Like `HASH`, with limits that follow the settings as those change. */
export function hashTypeUnder(settings: Readonly<Settings>): CollectionType {
  const { members, bytes, shortBytes = 0 } = HASH.limits;
  const limits: PackingLimits = {
    bytes,
    get members() {
      return Math.min(Math.max(settings['hash-max-listpack-entries'], members), MAX_PACKED_FIELDS);
    },
    get shortBytes() {
      return Math.max(settings['hash-max-listpack-value'], shortBytes);
    },
  };
  return { ...HASH, limits };
}

export function fieldsOutgrowPacking({ limits }: CollectionType, fields: Span): boolean {
  return (
    countEntries(fields) > limits.members || (fields.length > limits.bytes && !staysPacked(fields, limits))
  );
}

/** For packed fields that exceed `limits.bytes`: whether they stay in one record all the same. */
export function staysPacked(fields: Span, { shortBytes = 0 }: PackingLimits): boolean {
  let count = 0;
  let mayStay = fields.length <= MAX_PACKED_BYTES;
  for (cursor.open(fields); cursor.next();) {
    mayStay &&= cursor.field.length <= shortBytes && cursor.value.length <= shortBytes;
    if (++count > 1 && !mayStay) return false;
  }
  return true;
}
