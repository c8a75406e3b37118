import type { Request } from '../../base/index.js';
import { Kind, NO_EXPIRY } from '../../storage/index.js';
import type { Call } from '../call.js';
import { ALL_KEYS, always, type CommandFamily, type CommandRow, ONE_KEY, replying } from '../command.js';
import { syntaxError, wrongArity } from '../errors.js';
import { hasWord } from '../helpers/arguments.js';
import { EX, EXAT, positiveTimeArgument, PX, PXAT, type TimeFormat } from '../helpers/expiry-times.js';
import { announceLifetime, announcePairs, announceSet } from '../helpers/announcements.js';
import { replyBulkOrNil, replyString, stringOf, viewOf } from '../helpers/string-values.js';
import { allOk, inKeyOrder, READS_STRING } from '../routing/route.js';
import type { KeyPositions, KeyUse } from '../row.js';

/** The options by which Valkey and Redis 8 make `SET` depend on the old value. */
const COMPARISONS = ['ifeq', 'ifne', 'ifdeq', 'ifdne'];
const USES_OLD_RECORD = ['nx', 'xx', 'get', 'keepttl'];

const KEY_VALUE_PAIRS: KeyPositions = { first: 1, last: -1, step: 2 };
/** For `setPairs`. */
const [IF_ALL_ABSENT, UNCONDITIONALLY] = [true, false];
const TIME_FORMATS = [EX, PX, EXAT, PXAT];

interface StringOptions {
  condition: 'nx' | 'xx' | null;
  get: boolean;
  /** Whether `KEEPTTL` was given to `SET`, or `PERSIST` to `GETEX`. */
  hasKeyword: boolean;
  time: TimeFormat | null;
  timeIndex: number;
}

export function get(call: Call): void {
  const key = call.key(1);
  const kind = call.keyspace.read(key);
  // `views` is set if the command reads a window table, whose reply is computed JSON rather than the stored record.
  if (kind === Kind.String && call.views === null) replyString(call, key);
  else replyBulkOrNil(call, stringOf(call, key, kind));
}

export function mget(call: Call): void {
  const { keyspace, request, reply } = call;
  reply.array(request.count - 1);
  for (let index = 1; index < request.count; index++) {
    const key = call.key(index);
    const isString = keyspace.read(key) === Kind.String;
    const view = viewOf(call, key);
    if (isString && view === undefined) replyString(call, key);
    else replyBulkOrNil(call, view ?? null);
  }
}

function keyUseOfSet(request: Request): KeyUse {
  return hasWord(request, 3, 'get') ? 'RW access update' : 'OW update';
}

/** As in Redis, an option may repeat, but contradictory options are a syntax error. */
function stringOptions({ request }: Call, command: 'set' | 'getex'): StringOptions {
  const options: StringOptions = { condition: null, get: false, hasKeyword: false, time: null, timeIndex: 0 };
  const isSet = command === 'set';
  for (let index = isSet ? 3 : 2; index < request.count; index++) {
    const time = TIME_FORMATS.find(({ option }) => request.is(index, option));
    if (
      time !== undefined &&
      index + 1 < request.count &&
      !options.hasKeyword &&
      (options.time ?? time) === time
    ) {
      options.time = time;
      options.timeIndex = ++index;
    } else if (request.is(index, isSet ? 'keepttl' : 'persist') && options.time === null) {
      options.hasKeyword = true;
    } else if (isSet && request.is(index, 'nx') && options.condition !== 'xx') {
      options.condition = 'nx';
    } else if (isSet && request.is(index, 'xx') && options.condition !== 'nx') {
      options.condition = 'xx';
    } else if (isSet && request.is(index, 'get')) {
      options.get = true;
    } else {
      throw syntaxError();
    }
  }
  return options;
}

function set(call: Call): void {
  if (call.request.count > 3) {
    setWithOptions(call, stringOptions(call, 'set'));
    return;
  }
  call.keyspace.set(call.key(1), Kind.String, call.argument(2));
  call.reply.ok();
}

function setWithOptions(call: Call, options: StringOptions): void {
  const { keyspace, reply } = call;
  let expiresAt =
    options.time === null ? NO_EXPIRY : positiveTimeArgument(call, options.timeIndex, options.time);
  if (options.get) get(call);
  const key = call.key(1);
  const exists = keyspace.peek(key) !== Kind.Absent;
  const applies = options.condition !== (exists ? 'nx' : 'xx');
  if (exists && options.hasKeyword) expiresAt = keyspace.header(key).expiresAt;
  if (applies) keyspace.set(key, Kind.String, call.argument(2), expiresAt);
  if (options.get) return;
  if (applies) reply.ok();
  else reply.nil();
}

function setterWithLifetime(name: string, format: TimeFormat, unit: string): CommandRow {
  return {
    name,
    arity: 4,
    flags: ['write', 'denyoom'],
    keys: ONE_KEY,
    keyUse: 'OW update',
    valueOffset: 2,
    ignoresValues: always,
    overwrites: always,
    announce: announceSet,
    syntax: `key ${unit} value`,
    summary: `Stores a string with a lifetime in ${unit}.`,
    run: (call): void => {
      const expiresAt = positiveTimeArgument(call, 2, format);
      call.keyspace.set(call.key(1), Kind.String, call.argument(3), expiresAt);
      call.reply.ok();
    },
  };
}

function getex(call: Call): void {
  const { keyspace } = call;
  const options = stringOptions(call, 'getex');
  get(call);
  const key = call.key(1);
  if (keyspace.peek(key) === Kind.Absent) return;
  if (options.time !== null) {
    const expiresAt = positiveTimeArgument(call, options.timeIndex, options.time);
    if (expiresAt <= keyspace.now) keyspace.remove(key);
    else keyspace.setExpiry(key, expiresAt);
  } else if (options.hasKeyword && keyspace.header(key).expiresAt !== NO_EXPIRY) {
    keyspace.setExpiry(key, NO_EXPIRY);
  }
}

/** Sets all of the request's pairs, or none if `onlyIfAllAbsent` and a key exists. Returns whether it set them. */
function setPairs(call: Call, onlyIfAllAbsent: boolean): boolean {
  const { keyspace, request } = call;
  if (request.count % 2 === 0) throw wrongArity(call.command.fullName);
  for (let index = 1; onlyIfAllAbsent && index < request.count; index += 2) {
    if (keyspace.peek(call.key(index)) !== Kind.Absent) return false;
  }
  for (let index = 1; index < request.count; index += 2) {
    keyspace.set(call.key(index), Kind.String, call.argument(index + 1));
  }
  return true;
}

/** Strings that are read and written whole. */
export const strings: CommandFamily = {
  group: 'string',
  rows: [
    {
      name: 'get',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key',
      summary: "Returns a key's string.",
      run: get,
      route: READS_STRING,
    },
    {
      name: 'mget',
      arity: -2,
      flags: ['readonly', 'fast'],
      keys: ALL_KEYS,
      syntax: 'key...',
      summary: 'Returns the strings of several keys.',
      run: mget,
      route: { copy: 'string', merge: inKeyOrder },
    },
    {
      name: 'set',
      arity: -3,
      flags: ['write', 'denyoom'],
      keys: ONE_KEY,
      keyUseIn: keyUseOfSet,
      valueOffset: 1,
      ignoresValues: ({ request }) => !hasWord(request, 3, 'get'),
      overwrites: (request) =>
        request.count === 3 || !USES_OLD_RECORD.some((word) => hasWord(request, 3, word)),
      dependsOnExistence: (request) => hasWord(request, 3, 'nx') || hasWord(request, 3, 'xx'),
      announce: announceSet,
      syntax:
        'key value [NX | XX] [GET] [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | KEEPTTL]',
      summary: 'Stores a string as a raw record.',
      run: set,
      route: { isOpaque: (request) => COMPARISONS.some((word) => hasWord(request, 3, word)) },
    },
    {
      name: 'setnx',
      arity: 3,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'OW insert',
      valueOffset: 1,
      ignoresValues: always,
      dependsOnExistence: always,
      event: 'set',
      syntax: 'key value',
      summary: 'Stores a string if the key does not exist.',
      run: replying((call) => Number(setPairs(call, IF_ALL_ABSENT))),
    },
    setterWithLifetime('setex', EX, 'seconds'),
    setterWithLifetime('psetex', PX, 'milliseconds'),
    {
      name: 'mset',
      arity: -3,
      flags: ['write', 'denyoom'],
      keys: KEY_VALUE_PAIRS,
      keyUse: 'OW update',
      valueOffset: 1,
      ignoresValues: always,
      overwrites: always,
      announce: announcePairs,
      syntax: '(key value)...',
      summary: 'Stores several strings at once.',
      run: (call): void => {
        setPairs(call, UNCONDITIONALLY);
        call.reply.ok();
      },
      route: { merge: allOk },
    },
    {
      name: 'msetnx',
      arity: -3,
      flags: ['write', 'denyoom'],
      keys: KEY_VALUE_PAIRS,
      keyUse: 'OW insert',
      valueOffset: 1,
      ignoresValues: always,
      dependsOnExistence: always,
      event: 'set',
      syntax: '(key value)...',
      summary: 'Stores several strings if none of the keys exists.',
      run: replying((call) => Number(setPairs(call, IF_ALL_ABSENT))),
    },
    {
      name: 'getset',
      arity: 3,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      valueOffset: 1,
      event: 'set',
      syntax: 'key value',
      summary: 'Stores a string and returns the old one.',
      run: (call): void => {
        get(call);
        setPairs(call, UNCONDITIONALLY);
      },
    },
    {
      name: 'getdel',
      arity: 2,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW access delete',
      syntax: 'key',
      summary: 'Returns a string and deletes its key.',
      run: (call): void => {
        get(call);
        call.keyspace.remove(call.key(1));
      },
    },
    {
      name: 'getex',
      arity: -2,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      announce: announceLifetime,
      syntax:
        'key [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | PERSIST]',
      summary: 'Returns a string and changes its lifetime.',
      run: getex,
    },
  ],
};
