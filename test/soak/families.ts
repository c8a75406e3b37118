// Kinds of record whose whole content follows from a key and one number, so that the model of much data is small.
import { crc32 } from 'node:zlib';
import { CHEAP, valueOf } from '../storage/durability/harness/records.js';
import { Random, type Command, type Value } from '../support/client.js';

/** The state of a key that was never written. */
export const UNWRITTEN = 0;
const DAY_MS = 86_400_000;

export interface Family {
  keyCount: number;
  /** How many keys one pipeline reads or writes. */
  pipelineKeys: number;
  /** The state is the time at which the record ends. Otherwise it counts the writes. */
  expires?: true;
  isRecomputable?: true;
  /** One command or one transaction. */
  write(id: string, state: number): Command[];
  read(id: string): Command;
  reply(id: string, state: number): Value;
  /** The reply when there is no record, if that is not nil. */
  absent?: Value;
}

/** Each write has another size, from 100 bytes to 4 KB, so that freed memory has to be reused. */
function text(id: string, state: number): string {
  const stamp = `${id}@${state}`;
  const unit = valueOf(stamp);
  return unit.padEnd(4000, unit).slice(0, 100 + (crc32(stamp) % 3900));
}

/** Of whole numbers below 16, whose float32 bytes a reply's UTF-8 decoding still tells apart. */
function vector(stamp: string, dim: number): Buffer {
  const random = new Random(crc32(stamp));
  return Buffer.from(Float32Array.from({ length: dim }, () => random.integer(2, 15)).buffer);
}

function strings(table: string, keyCount: number, pipelineKeys: number): Family {
  return {
    keyCount,
    pipelineKeys,
    write: (id, state) => [['SET', `${table}:${id}`, text(id, state)]],
    read: (id) => ['GET', `${table}:${id}`],
    reply: text,
  };
}

/** A hash has many of these fields, so that it lies in parts. */
const hashOf = (id: string): string => `fields:${Number(id) % 2}`;

export const FAMILIES: Record<string, Family> = {
  bulk: strings('bulk', 80_000, 60),
  compressed: strings('document', 2000, 4),
  recomputable: {
    ...strings('cheap', 4000, 6),
    isRecomputable: true,
    write: (id, state) => [['FEATURE.SET', `cheap:${id}`, text(id, state), ...CHEAP]],
  },
  derived: {
    ...strings('input', 1000, 6),
    read: (id) => ['GET', `derived:${id}`],
    reply: (id, state) => text(id, state).toUpperCase(),
  },
  'short-lived': {
    ...strings('brief', 1000, 10),
    expires: true,
    write: (id, state) => [['SET', `brief:${id}`, text(id, state), 'PXAT', state]],
  },
  'short-lived fields': {
    keyCount: 3000,
    pipelineKeys: 10,
    expires: true,
    write: (id, state) => [
      ['MULTI'],
      ['HSET', hashOf(id), id, state],
      ['HPEXPIREAT', hashOf(id), state, 'FIELDS', 1, id],
      ['EXEC'],
    ],
    read: (id) => ['HGET', hashOf(id), id],
    reply: (_, state) => String(state),
  },
  vectors: {
    ...strings('vector', 2000, 4),
    write: (id, state) => [['SET', `vector:${id}`, vector(`${id}@${state}`, 64)]],
    reply: (id, state) => vector(`${id}@${state}`, 64).toString(),
  },
  semantic: {
    // Few enough to be scanned, since the graph of a larger index may miss a neighbour.
    keyCount: 500,
    pipelineKeys: 2,
    write: (id, state) => [['FEATURE.SET', `answer:${id}`, text(id, state), 'VECTOR', vector(id, 32)]],
    read: (id) => ['FEATURE.NEAR', 'answer', 'VECTOR', vector(id, 32), 'THRESHOLD', 0.9999],
    reply: (id, state) => [[`answer:${id}`, '1', text(id, state)]],
    absent: [],
  },
  windows: {
    keyCount: 500,
    pipelineKeys: 4,
    write: (id, state) => [['FEATURE.ADD', `events:${id}`, Date.now() - (state % 20) * DAY_MS, 'seen', 1]],
    read: (id) => ['GET', `events:${id}`],
    reply: (_, state) => JSON.stringify({ count: state }),
    absent: JSON.stringify({ count: 0 }),
  },
  'prefix blocks': {
    keyCount: 1000,
    pipelineKeys: 2,
    write: (id, state) => [['FEATURE.SETPREFIX', 'kv:model', 'BLOCKS', id, state, 'tail', text(id, state)]],
    read: (id) => ['FEATURE.GETPREFIX', 'kv:model', 'HASHES', id, 'tail'],
    reply: (id, state) => [String(state), text(id, state)],
    absent: [],
  },
};
