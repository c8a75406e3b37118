import { createHash } from 'node:crypto';
import { sum } from './statistics.js';
import { ID, ID_DIGITS, type Traffic } from './traffic.js';

export const PIPELINE = 16;
export const KEY = `key:${ID}`;
const KEY_BYTES = bytesOf(KEY);

/** The traffic that writes a data set, when sent once for each id. */
export interface DataSet extends Traffic {
  /** Keys, fields and values, with no overhead. */
  readonly bytes: number;
}

function bytesOf(key: string): number {
  return key.length - ID.length + ID_DIGITS;
}

/** Fixed text with no repeats in it, so that Redis's snapshots cannot compress it. */
export function valueOf(bytes: number): string {
  return createHash('shake256', { outputLength: bytes }).digest('base64').slice(0, bytes);
}

export function strings(keys: number, valueBytes: number, key = KEY): DataSet {
  const command = ['SET', key, valueOf(valueBytes)];
  return { command, ids: keys, pipeline: PIPELINE, bytes: keys * (bytesOf(key) + valueBytes) };
}

export function hashes(keys: number, fields: readonly string[], valueBytes: number): DataSet {
  const value = valueOf(valueBytes);
  const pairs = fields.flatMap((field) => [field, value]);
  const bytes = keys * (KEY_BYTES + pairs.join('').length);
  return { command: ['HSET', KEY, ...pairs], ids: keys, pipeline: PIPELINE, bytes };
}

export function oneHash(fields: number, valueBytes: number): DataSet {
  const command = ['HSET', 'hash', KEY, valueOf(valueBytes)];
  return { command, ids: fields, pipeline: PIPELINE, bytes: fields * (KEY_BYTES + valueBytes) };
}

/** A `maxmemory` under which nothing is evicted. */
export function ampleMemoryBytes(...data: DataSet[]): number {
  return 3 * sum(data.map(({ bytes }) => bytes)) + 64 * 2 ** 20;
}
