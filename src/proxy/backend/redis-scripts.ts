/*
 * Lua scripts that implement the `FEATURE` commands on a Redis backend.
 *
 * On Redis a feature is a plain string, which any client can use. Its cost and event time are stored as a "note": a
 * field of a separate hash, named after the key, with this value:
 *
 *     <SHA-1 of the value, in 40 hex digits>,<cost>,<event time>
 *
 * If anyone else changes or deletes the value, the digest no longer matches and the note is ignored. The scripts are
 * sent in full each time, so no restart, failover or `SCRIPT FLUSH` can lose them.
 */
const READ_NOTE = `local cost, time = '', ''
local note = redis.call('HGET', KEYS[2], KEYS[1])
local old = note and redis.pcall('GET', KEYS[1])
if type(old) == 'string' and redis.sha1hex(old) == note:sub(1, 40) then cost, time = note:match(',(.*),(.*)') end
`;

/**
 * `KEYS` is the key and the notes hash. `ARGV` is the value, the cost, the event time and then the lifetime option.
 *
 * Adding a note also checks two random notes, and removes them if their keys are gone. That keeps the notes of deleted
 * keys in the minority.
 */
export const SET = `${READ_NOTE}if time ~= '' and ARGV[3] ~= '' and tonumber(ARGV[3]) < tonumber(time) then return false end
local reply = redis.call('SET', KEYS[1], ARGV[1], unpack(ARGV, 4))
if ARGV[2] .. ARGV[3] == '' then
  if note then redis.call('HDEL', KEYS[2], KEYS[1]) end
elseif redis.call('HSET', KEYS[2], KEYS[1], redis.sha1hex(ARGV[1]) .. ',' .. ARGV[2] .. ',' .. ARGV[3]) == 1 then
  for _, key in ipairs(redis.pcall('HRANDFIELD', KEYS[2], 2)) do
    if redis.pcall('EXISTS', key) == 0 then redis.call('HDEL', KEYS[2], key) end
  end
end
return reply`;

/** Replies with a version (a digest of the value), the lifetime, the cost and the size. `KEYS` is as for `SET`. */
export const DESCRIBE = `${READ_NOTE}local value = redis.pcall('GET', KEYS[1])
if type(value) == 'table' then value = redis.call('DUMP', KEYS[1]) end
if not value then return {false} end
return {redis.sha1hex(value):sub(1, 16), redis.call('PTTL', KEYS[1]), cost ~= '' and cost, #value}`;

export const EVENT_TIME = `${READ_NOTE}return time ~= '' and time`;

/**
 * A compare-and-swap on a hash: it writes only if one field, the guard, has the expected value. `ARGV` is the guard,
 * its expected value, the lifetime, the number of fields to set, those fields with their values, and then the fields to
 * remove.
 */
export const SWAP = `if (redis.call('HGET', KEYS[1], ARGV[1]) or '') ~= ARGV[2] then return 0 end
if ARGV[2] == '' and redis.call('EXISTS', KEYS[1]) == 1 then
  return redis.error_reply('ERR the key holds a hash that lacks the guard')
end
local removed = 4 + 2 * ARGV[4]
for at = 5, removed, 2 do redis.call('HSET', KEYS[1], ARGV[at], ARGV[at + 1]) end
for at = removed + 1, #ARGV do redis.call('HDEL', KEYS[1], ARGV[at]) end
if ARGV[3] ~= '0' then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
return 1`;

/**
 * `KEYS` is the blocks' keys and then the notes hash. `ARGV` is the blocks, the cost and then the lifetime option.
 * `TOUCH` goes through `pcall` because Kvrocks lacks it.
 */
export const SET_CHAIN = `local function set(KEYS, ARGV)
${SET}
end
local notes = #KEYS
for at = notes - 1, 1, -1 do
  if ARGV[at] == '' then redis.pcall('TOUCH', KEYS[at])
  else set({KEYS[at], KEYS[notes]}, {ARGV[at], ARGV[notes], '', unpack(ARGV, notes + 1)}) end
end
return redis.status_reply('OK')`;

/** A chain is a sequence of keys, whose values are its "blocks". Replies with the blocks before the first gap. */
export const GET_CHAIN = `local blocks = {}
for at, key in ipairs(KEYS) do
  local block = redis.pcall('GET', key)
  if type(block) ~= 'string' then break end
  blocks[at] = block
end
return blocks`;

export const CHAIN_LENGTH = `for at, key in ipairs(KEYS) do
  if redis.call('TYPE', key).ok ~= 'string' then return at - 1 end
end
return #KEYS`;

/** `PEXPIRE ... NX`, for servers that lack the option. */
export const DEFAULT_LIFETIME = `if redis.call('PTTL', KEYS[1]) ~= -1 then return 0 end
return redis.call('PEXPIRE', KEYS[1], ARGV[1])`;
