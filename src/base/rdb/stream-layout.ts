/*
 * A stream in RDB. It has had five revisions, and each added the items that are marked with its number.
 *
 *     stream:      | count | nodes | length | last id | 2: first id, max deleted id, entries added |
 *                  | count | groups | 4: the ids with which producers avoid duplicates |
 *     node:        | base id, as a string of 16 bytes | listpack |
 *     group:       | name | last delivered id | 2: entries read | count | pending entries | count | consumers |
 *                  | 5: count, and the raw ids of pending entries that no consumer owns |
 *     pending:     | raw id | delivery time:i64 | deliveries |
 *     consumer:    | name | seen time:i64 | 3: active time:i64 | count | raw ids of its pending entries |
 *
 * A raw id is two big-endian u64s. Any other id is two lengths. A node's listpack has these items:
 *
 *     | live entries | deleted entries | count | shared field names | 0 | entries |
 *     entry:       | flags | ms | sequence | count | names and values | number of items before this one |
 *
 * An entry's id is stored as its distance from the base id. An entry that has the shared names stores only its values,
 * with no count.
 */
import type { Span } from '../bytes/span.js';
import type { RdbInput } from './input.js';
import { joinStreamId, type RdbStreamId } from './values.js';

export const RAW_ID_BYTES = 16;
export const EntryFlag = { Deleted: 1, SharedNames: 2 } as const;
/** A group's count of entries read, when that is not known. */
export const UNKNOWN_COUNT = 2n ** 64n - 1n;
/** The active time of a consumer that has never got an entry. */
export const NEVER_ACTIVE = -1;

export function readActiveTime(input: RdbInput): number | null {
  const time = Number(input.int64());
  return time === NEVER_ACTIVE ? null : time;
}

export function readRawId({ region: { view }, start }: Span): RdbStreamId {
  return joinStreamId(view.getBigUint64(start), view.getBigUint64(start + 8));
}

/** The number that ends an entry with this many fields. */
export function itemCountOf(fieldCount: number, hasSharedNames: boolean): number {
  return hasSharedNames ? 3 + fieldCount : 4 + 2 * fieldCount;
}
