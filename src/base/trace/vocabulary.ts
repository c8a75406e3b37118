/* The column names and operation names that a CSV trace may use. */

import type { Operation } from './access.js';

/** What a column holds. */
export type Role = 'op' | 'key' | 'size' | 'cost' | 'time' | 'ttl';

export interface Meaning {
  readonly role: Role;
  /** The unit in the column's name, expressed in bytes or milliseconds. Null if the name has no unit. */
  readonly scale: number | null;
}

const TIME_UNITS = { ns: 1e-6, us: 1e-3, ms: 1, millis: 1, s: 1000, sec: 1000, secs: 1000, seconds: 1000 };
const SIZE_UNITS = { b: 1, bytes: 1, kb: 1024, kib: 1024 };

const COLUMNS = new Map<string, Meaning>([
  ...named('op', 'op operation command cmd action method verb optype', {}),
  ...named('key', 'key cachekey keyname objectid objid', {}),
  ...named('size', 'size bytes length len valuesize valuebytes objectsize objsize', SIZE_UNITS),
  ...named('cost', 'cost misscost penalty misspenalty', TIME_UNITS),
  ...named('time', 'time timestamp ts datetime', TIME_UNITS),
  ...named('ttl', 'ttl lifetime', TIME_UNITS),
  ['pttl', { role: 'ttl', scale: 1 }],
]);

const OPERATIONS = new Map<string, Operation>([
  ...verbs('get', 'get gets read r lookup mget hget hmget hgetall feature.get'),
  ...verbs(
    'set',
    'set write w put add insert update replace cas append prepend incr decr setex mset hset feature.set',
  ),
  ...verbs('del', 'del delete d remove unlink'),
]);

const BLANK = /^(|-|na|n\/a|#n\/a|nan|null|nil|none|\\n)$/i;

/** Ignores letter case and punctuation, so `Cost (ms)` is the same as `cost_ms`. */
export function meaningOf(columnName: string): Meaning | undefined {
  // Convert the micro sign first. If it were stripped as punctuation, microseconds would be read as seconds.
  const spelled = columnName.replace(/\xc2?\xb5|\xce\xbc/g, 'u');
  return COLUMNS.get(spelled.toLowerCase().replace(/[^a-z0-9]/g, ''));
}

export function operationOf(word: string): Operation | undefined {
  return OPERATIONS.get(word) ?? OPERATIONS.get(word.toLowerCase());
}

/** Whether a field is empty, or is a common marker for a missing value such as `NA` or `null`. */
export function isBlank(field: string): boolean {
  return BLANK.test(field);
}

function named(role: Role, names: string, units: Record<string, number>): [string, Meaning][] {
  const suffixes = [['', null] as const, ...Object.entries(units)];
  return names
    .split(' ')
    .flatMap((name) => suffixes.map(([unit, scale]): [string, Meaning] => [name + unit, { role, scale }]));
}

function verbs(operation: Operation, words: string): [string, Operation][] {
  return words.split(' ').map((word) => [word, operation]);
}
