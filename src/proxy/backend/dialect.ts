import { type Reply, ReplyError, type Span } from '../../base/index.js';
import { NO_EVENT_TIME, RAW } from '../../storage/index.js';
import * as scripts from './redis-scripts.js';
import { mapOf } from './replies.js';
import type { Word, Words } from './words.js';

/** The metadata that a feature has and a plain Redis string lacks. */
export interface Attributes {
  /** The time to make the value again, or `RAW` if it cannot be made again. */
  readonly costMs: number;
  readonly eventTimeMs: number;
  /** Set if the value is a vector that a backend has already projected. */
  readonly projectionId?: number | null;
  /** The feature's embedding, as float32. A Redis backend cannot store it. */
  readonly vector: Span | null;
}

/** What `FEATURE.META` reports about a key that exists. */
export interface Description {
  readonly version: string;
  readonly ttlMs: bigint;
  readonly costMs: number;
  readonly bytes: number;
  readonly projectionId: number | null;
}

/** A compare-and-swap on a hash: the changes apply only if the `guard` field still has the `expected` value. */
export interface Swap {
  readonly guard: string;
  /** The guard's value when it was read, which is never empty. Null if the key did not exist. */
  readonly expected: Span | null;
  /** The fields to write, which include the guard. */
  readonly set: readonly (readonly [field: string, value: Span])[];
  readonly remove: readonly string[];
  /** The key's new lifetime, or Infinity to leave the lifetime unchanged. */
  readonly ttlMs: number;
}

/**
 * Translates the `FEATURE` commands and flushes into commands for one kind of backend. Each `notes` parameter is the
 * key of the hash that holds costs and event times for the shard; see redis-scripts.ts.
 */
export interface Dialect {
  readonly name: string;
  /** Empties the selected database, and no other. */
  readonly flush: Words;
  /** The command that counts how many of some keys exist, and marks them as used if it can. */
  readonly touch: string;
  /** Commands that leave the data as it is, but after which `WAIT` covers all earlier writes of any connection. */
  markStream(unusedKey: string): Words[];
  /** Replies as `FEATURE.SET` does. `lifetime` is an expiry option of `SET`, or is empty. */
  set(key: Word, value: Word, lifetime: Words, attributes: Attributes, notes: string): Words;
  /** Asks for the key's `Description`. */
  describe(key: Word, notes: string): Words;
  /** Parses the reply to `describe`. Returns null if the key does not exist. */
  readDescription(reply: Reply): Description | null;
  /** Replies with the event time, or nil. */
  eventTime(key: Word, notes: string): Words;
  /** Gives a key this lifetime, unless it has one. */
  defaultLifetime(key: Word, ttlMs: number): Words;
  /** Replies as `FEATURE.SWAP` does. */
  swap(key: Word, swap: Swap): Words;
  /**
   * A chain is a sequence of keys whose string values ("blocks") are read up to the first missing one. These three
   * reply as `FEATURE.SETCHAIN`, `FEATURE.GETCHAIN` and `FEATURE.CHAINLEN` do.
   */
  setChain(keysAndBlocks: Words, ttlMs: number, costMs: number, notes: string): Words;
  getChain(keys: Words): Words;
  chainLength(keys: Words): Words;
}

export const WARMFRONT: Dialect = {
  name: 'warmfront',
  flush: ['FLUSHDB', 'ASYNC'],
  touch: 'TOUCH',
  markStream: (key) => [['DEL', key]],
  set: (key, value, lifetime, { costMs, eventTimeMs, projectionId = null, vector }) => [
    'FEATURE.SET',
    key,
    value,
    ...lifetime,
    ...(costMs === RAW ? [] : ['COST', costMs]),
    ...(eventTimeMs === NO_EVENT_TIME ? [] : ['TS', eventTimeMs]),
    ...(projectionId === null ? [] : ['PROJECTION', projectionId]),
    ...(vector === null ? [] : ['VECTOR', vector]),
  ],
  describe: (key) => ['FEATURE.META', key],
  readDescription(reply) {
    const fields = mapOf(reply);
    const items = ['version', 'ttl-ms', 'cost-ms', 'bytes'].flatMap((name) => fields.get(name) ?? []);
    return descriptionOf(items, fields.get('projection')?.number() ?? null);
  },
  eventTime: (key) => ['OBJECT', 'TS', key],
  defaultLifetime: (key, ttlMs) => ['PEXPIRE', key, ttlMs, 'NX'],
  swap: (key, swap) => ['FEATURE.SWAP', key, ...argumentsOf(swap)],
  setChain: (pairs, ttlMs, costMs) => ['FEATURE.SETCHAIN', ttlMs, costMs === RAW ? 'RAW' : costMs, ...pairs],
  getChain: (keys) => ['FEATURE.GETCHAIN', ...keys],
  chainLength: (keys) => ['FEATURE.CHAINLEN', ...keys],
};

export const REDIS: Dialect = {
  name: 'redis',
  flush: ['FLUSHDB', 'ASYNC'],
  touch: 'TOUCH',
  // From Redis 7.2 on, only a real change counts as the connection's write.
  markStream: (key) => [['MULTI'], ['SET', key, ''], ['DEL', key], ['EXEC']],
  set: (key, value, lifetime, { costMs, eventTimeMs }, notes) => [
    'EVAL',
    scripts.SET,
    2,
    key,
    notes,
    value,
    costMs === RAW ? '' : costMs,
    eventTimeMs === NO_EVENT_TIME ? '' : eventTimeMs,
    ...lifetime,
  ],
  describe: (key, notes) => ['EVAL', scripts.DESCRIBE, 2, key, notes],
  readDescription: (reply) => descriptionOf(reply.items(), null),
  eventTime: (key, notes) => ['EVAL', scripts.EVENT_TIME, 2, key, notes],
  defaultLifetime: (key, ttlMs) => ['PEXPIRE', key, ttlMs, 'NX'],
  swap: (key, swap) => ['EVAL', scripts.SWAP, 1, key, ...argumentsOf(swap)],
  setChain: (pairs, ttlMs, costMs, notes) => [
    'EVAL',
    scripts.SET_CHAIN,
    pairs.length / 2 + 1,
    ...pairs.filter((_, index) => index % 2 === 0),
    notes,
    ...pairs.filter((_, index) => index % 2 === 1),
    costMs === RAW ? '' : costMs,
    ...(ttlMs === 0 ? [] : ['PX', ttlMs]),
  ],
  getChain: (keys) => ['EVAL', scripts.GET_CHAIN, keys.length, ...keys],
  chainLength: (keys) => ['EVAL', scripts.CHAIN_LENGTH, keys.length, ...keys],
};

/** Before release 7, `PEXPIRE` takes no `NX`. */
export const REDIS_6: Dialect = {
  ...REDIS,
  defaultLifetime: (key, ttlMs) => ['EVAL', scripts.DEFAULT_LIFETIME, 1, key, ttlMs],
};

/** Kvrocks runs the scripts of Redis 6, but scans and counts its keys differently; see kvrocks-scan.ts. */
export const KVROCKS: Dialect = {
  ...REDIS_6,
  name: 'kvrocks',
  flush: ['FLUSHDB'],
  touch: 'EXISTS',
  // Kvrocks counts every `EVAL` as a change to its keys, which would break the `WATCH` that guards a key's move.
  describe: (key, notes) => ['EVAL_RO', scripts.DESCRIBE, 2, key, notes],
  eventTime: (key, notes) => ['EVAL_RO', scripts.EVENT_TIME, 2, key, notes],
};

/** Throws unless the backend can store embeddings. */
export function checkKeepsEmbeddings({ name, dialect }: { name: string; dialect: Dialect }): void {
  if (dialect !== WARMFRONT)
    throw new ReplyError(`ERR a semantic table needs backends that are Warmfront, and ${name} is not`);
}

function argumentsOf({ guard, expected, set, remove, ttlMs }: Swap): Words {
  return [guard, expected ?? '', ttlMs === Infinity ? 0 : ttlMs, set.length, ...set.flat(), ...remove];
}

function descriptionOf(items: Reply[], projectionId: number | null): Description | null {
  const [version, ttl, cost, bytes] = items;
  if (version.isNil) return null;
  return {
    version: version.text(),
    ttlMs: BigInt(ttl.text()),
    costMs: cost.isNil ? RAW : cost.number(),
    bytes: bytes.number(),
    projectionId,
  };
}
