import type { Span } from '../../bytes/span.js';
import { ReplyError } from '../../resp/reply-error.js';
import { pairsOf, type Reply } from '../../resp/reply.js';
import { NO_EVENT_TIME, RAW } from '../../store/record-header.js';
import type { Word, Words } from './words.js';

/** What a feature has that a Redis string does not. */
export interface Attributes {
  readonly costMs: number;
  readonly eventTimeMs: number;
  /** Set for a vector that a backend has projected already. */
  readonly projectionId?: number | null;
  /** Its embedding, as float32. Redis has no place for it. */
  readonly vector: Span | null;
}

export interface Description {
  readonly version: string;
  readonly ttlMs: bigint;
  readonly costMs: number;
  readonly bytes: number;
  readonly projectionId: number | null;
}

/** What to do to a hash, if its `guard` field is still as it was read. */
export interface Swap {
  readonly guard: string;
  /** Never empty. Null if there was no such key. */
  readonly expected: Span | null;
  /** The guard is among these. */
  readonly set: readonly (readonly [field: string, value: Span])[];
  readonly remove: readonly string[];
  /** The key's new lifetime, or Infinity to leave it. */
  readonly ttlMs: number;
}

/** How to say to one kind of backend what `FEATURE` commands mean. `notes` is the key of the shard's notes. */
export interface Dialect {
  readonly name: string;
  /** Its reply is that of `FEATURE.SET`. `lifetime` is an option of `SET`, or nothing. */
  set(key: Word, value: Word, lifetime: Words, attributes: Attributes, notes: string): Words;
  describe(key: Word, notes: string): Words;
  /** Null for an absent key. */
  readDescription(reply: Reply): Description | null;
  /** Its reply is the event time, or nil. */
  eventTime(key: Word, notes: string): Words;
  /** Its reply is that of `FEATURE.SWAP`. */
  swap(key: Word, swap: Swap): Words;
  /** Their replies are those of `FEATURE.SETCHAIN`, `FEATURE.GETCHAIN` and `FEATURE.CHAINLEN`. */
  setChain(keysAndBlocks: Words, ttlMs: number, costMs: number, notes: string): Words;
  getChain(keys: Words): Words;
  chainLength(keys: Words): Words;
}

export const WARMFRONT: Dialect = {
  name: 'warmfront',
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
    const fields = new Map(pairsOf(reply.items()).map(([name, value]) => [name.text(), value]));
    const items = ['version', 'ttl-ms', 'cost-ms', 'bytes'].flatMap((name) => fields.get(name) ?? []);
    return descriptionOf(items, fields.get('projection')?.number() ?? null);
  },
  eventTime: (key) => ['OBJECT', 'TS', key],
  swap: (key, swap) => ['FEATURE.SWAP', key, ...argumentsOf(swap)],
  setChain: (pairs, ttlMs, costMs) => ['FEATURE.SETCHAIN', ttlMs, costMs === RAW ? 'RAW' : costMs, ...pairs],
  getChain: (keys) => ['FEATURE.GETCHAIN', ...keys],
  chainLength: (keys) => ['FEATURE.CHAINLEN', ...keys],
};

/*
 * On Redis a feature is a plain string, which any client can use. Its cost and event time are a note in one hash:
 *
 *     SHA-1 of the value,cost,event time
 *
 * The digest voids the note when anyone else changes or deletes the value. The scripts are sent whole each time, so
 * no restart, failover or `SCRIPT FLUSH` can lose them.
 */
const READ_NOTE = `local cost, time = '', ''
local note = redis.call('HGET', KEYS[2], KEYS[1])
local old = note and redis.pcall('GET', KEYS[1])
if type(old) == 'string' and redis.sha1hex(old) == note:sub(1, 40) then cost, time = note:match(',(.*),(.*)') end
`;

/** Each new note checks two others, which keeps those of deleted keys fewer than the rest. */
const SET = `${READ_NOTE}if time ~= '' and ARGV[3] ~= '' and tonumber(ARGV[3]) < tonumber(time) then return false end
local reply = redis.call('SET', KEYS[1], ARGV[1], unpack(ARGV, 4))
if ARGV[2] .. ARGV[3] == '' then
  if note then redis.call('HDEL', KEYS[2], KEYS[1]) end
elseif redis.call('HSET', KEYS[2], KEYS[1], redis.sha1hex(ARGV[1]) .. ',' .. ARGV[2] .. ',' .. ARGV[3]) == 1 then
  for _, key in ipairs(redis.pcall('HRANDFIELD', KEYS[2], 2)) do
    if redis.pcall('EXISTS', key) == 0 then redis.call('HDEL', KEYS[2], key) end
  end
end
return reply`;

const DESCRIBE = `${READ_NOTE}local value = redis.pcall('GET', KEYS[1])
if type(value) == 'table' then value = redis.call('DUMP', KEYS[1]) end
if not value then return {false} end
return {redis.sha1hex(value):sub(1, 16), redis.call('PTTL', KEYS[1]), cost ~= '' and cost, #value}`;

const EVENT_TIME = `${READ_NOTE}return time ~= '' and time`;

const SWAP = `if (redis.call('HGET', KEYS[1], ARGV[1]) or '') ~= ARGV[2] then return 0 end
if ARGV[2] == '' and redis.call('EXISTS', KEYS[1]) == 1 then
  return redis.error_reply('ERR the key holds a hash that lacks the guard')
end
local removed = 4 + 2 * ARGV[4]
for at = 5, removed, 2 do redis.call('HSET', KEYS[1], ARGV[at], ARGV[at + 1]) end
for at = removed + 1, #ARGV do redis.call('HDEL', KEYS[1], ARGV[at]) end
if ARGV[3] ~= '0' then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
return 1`;

/** The notes come after the blocks' keys, and the cost and the lifetime after the blocks. */
const SET_CHAIN = `local function set(KEYS, ARGV)
${SET}
end
local notes = #KEYS
for at = notes - 1, 1, -1 do
  if ARGV[at] == '' then redis.call('TOUCH', KEYS[at])
  else set({KEYS[at], KEYS[notes]}, {ARGV[at], ARGV[notes], '', unpack(ARGV, notes + 1)}) end
end
return redis.status_reply('OK')`;

const GET_CHAIN = `local blocks = {}
for at, key in ipairs(KEYS) do
  local block = redis.pcall('GET', key)
  if type(block) ~= 'string' then break end
  blocks[at] = block
end
return blocks`;

const CHAIN_LENGTH = `for at, key in ipairs(KEYS) do
  if redis.call('TYPE', key).ok ~= 'string' then return at - 1 end
end
return #KEYS`;

export const REDIS: Dialect = {
  name: 'redis',
  set: (key, value, lifetime, { costMs, eventTimeMs }, notes) => [
    'EVAL',
    SET,
    2,
    key,
    notes,
    value,
    costMs === RAW ? '' : costMs,
    eventTimeMs === NO_EVENT_TIME ? '' : eventTimeMs,
    ...lifetime,
  ],
  describe: (key, notes) => ['EVAL', DESCRIBE, 2, key, notes],
  readDescription: (reply) => descriptionOf(reply.items(), null),
  eventTime: (key, notes) => ['EVAL', EVENT_TIME, 2, key, notes],
  swap: (key, swap) => ['EVAL', SWAP, 1, key, ...argumentsOf(swap)],
  setChain: (pairs, ttlMs, costMs, notes) => [
    'EVAL',
    SET_CHAIN,
    pairs.length / 2 + 1,
    ...pairs.filter((_, index) => index % 2 === 0),
    notes,
    ...pairs.filter((_, index) => index % 2 === 1),
    costMs === RAW ? '' : costMs,
    ...(ttlMs === 0 ? [] : ['PX', ttlMs]),
  ],
  getChain: (keys) => ['EVAL', GET_CHAIN, keys.length, ...keys],
  chainLength: (keys) => ['EVAL', CHAIN_LENGTH, keys.length, ...keys],
};

export function checkKeepsEmbeddings({ name, dialect }: { name: string; dialect: Dialect }): void {
  if (dialect !== WARMFRONT)
    throw new ReplyError(`ERR a semantic table needs backends that are Warmfront, and ${name} is not`);
}

function argumentsOf({ guard, expected, set, remove, ttlMs }: Swap): Words {
  return [guard, expected ?? '', ttlMs === Infinity ? 0 : ttlMs, set.length, ...set.flat(), ...remove];
}

function descriptionOf(
  [version, ttl, cost, bytes]: Reply[],
  projectionId: number | null,
): Description | null {
  if (version.isNil) return null;
  return {
    version: version.text(),
    ttlMs: BigInt(ttl.text()),
    costMs: cost.isNil ? RAW : cost.number(),
    bytes: bytes.number(),
    projectionId,
  };
}
