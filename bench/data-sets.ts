import { MB } from '../src/base/config/number-types.js';
import { sum } from './statistics.js';
import { type Command, FIRST_ID, ID, type RandomValue, type Traffic } from './traffic.js';

export const PIPELINE = 16;
export const KEY = `key:${ID}`;
export const ZIPF = { zipfExponent: 0.99 };

const FEATURES = Array.from({ length: 50 }, (_, index) => `feature_${String(index).padStart(2, '0')}`);
const FEATURE_VALUE_BYTES = 16;
/** The fields and values of one of `featureHashes`. */
export const FEATURE_HASH_BYTES = sum(FEATURES.map((name) => name.length + FEATURE_VALUE_BYTES));
/** Ten fields, spread evenly, because a packed hash finds its first fields soonest. */
export const READ_FEATURES: Command = ['HMGET', KEY, ...FEATURES.filter((_, index) => index % 5 === 2)];

/** The traffic that writes a data set, when sent once for each id. */
export interface DataSet extends Traffic {
  /** Keys, fields and values, with no overhead. */
  readonly bytes: number;
}

/** The total length of a word that ends in an id, over that many ids. */
export function bytesOfNames(word: string, ids: number): number {
  const lastId = FIRST_ID + ids - 1;
  let bytes = ids * (word.length - ID.length);
  // Each power of ten adds a digit to the ids from there on.
  for (let power = 1; power <= lastId; power *= 10) bytes += lastId - power + 1;
  return bytes;
}

export function randomValue(bytes: number): RandomValue {
  return { randomBytes: bytes };
}

export function strings(keys: number, valueBytes: number, key = KEY): DataSet {
  const bytes = bytesOfNames(key, keys) + keys * valueBytes;
  return { command: ['SET', key, randomValue(valueBytes)], ids: keys, pipeline: PIPELINE, bytes };
}

/** Hashes of 50 fields of 16 bytes. */
export function featureHashes(keys: number): DataSet {
  const pairs = FEATURES.flatMap((field) => [field, randomValue(FEATURE_VALUE_BYTES)]);
  const bytes = bytesOfNames(KEY, keys) + keys * FEATURE_HASH_BYTES;
  return { command: ['HSET', KEY, ...pairs], ids: keys, pipeline: PIPELINE, bytes };
}

export function oneHash(fields: number, valueBytes: number): DataSet {
  return { ...strings(fields, valueBytes), command: ['HSET', 'hash', KEY, randomValue(valueBytes)] };
}

/** Pipelined traffic over all the ids of a data set. */
export function over({ ids }: DataSet, command: Command): Traffic {
  return { command, ids, pipeline: PIPELINE };
}

/** A `maxmemory` under which nothing is evicted. */
export function ampleMemoryBytes(...data: DataSet[]): number {
  return 3 * sum(data.map(({ bytes }) => bytes)) + 64 * MB;
}
