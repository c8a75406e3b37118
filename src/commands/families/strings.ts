import { parseInt64, ReplyError, type Request } from '../../base/index.js';
import { Kind, NO_EXPIRY } from '../../storage/index.js';
import type { Call } from '../call.js';
import {
  ALL_KEYS,
  always,
  type CommandFamily,
  type CommandRow,
  COUNTED_KEYS,
  ONE_KEY,
  replying,
} from '../command.js';
import { wrongArity } from '../errors.js';
import { announceLifetime, announcePairs, announceSet } from '../helpers/announcements.js';
import { hasAnyWord, hasWord } from '../helpers/arguments.js';
import { COMPARISON_SYNTAX, comparisonHolds, COMPARISONS } from '../helpers/comparisons.js';
import { EX, positiveTimeArgument, PX, TIME_SYNTAX, type TimeFormat } from '../helpers/expiry-times.js';
import { type StringGrammar, stringOptions, type StringOptions } from '../helpers/string-options.js';
import { peekString, replyBulkOrNil, replyString, stringOf, viewOf } from '../helpers/string-values.js';
import { allOk, inKeyOrder, READS_STRING } from '../routing/route.js';
import type { KeyPositions, KeyUse } from '../row.js';

const CONDITIONS = ['nx', 'xx'];
const COMPARISON_WORDS = COMPARISONS.map(({ option }) => option);
/** The options with which `SET` needs the old value, and those with which it needs at least the old header. */
const USES_OLD_VALUE = ['get', ...COMPARISON_WORDS];
const USES_OLD_RECORD = [...CONDITIONS, 'keepttl', ...USES_OLD_VALUE];

const SET: StringGrammar = { keyword: 'keepttl', takesConditions: true, readsOldValue: true };
const MSETEX: StringGrammar = { keyword: 'keepttl', takesConditions: true, readsOldValue: false };
const GETEX: StringGrammar = { keyword: 'persist', takesConditions: false, readsOldValue: false };
const MAX_PAIRS = 2 ** 31 - 1;

const KEY_VALUE_PAIRS: KeyPositions = { first: 1, last: -1, step: 2 };
/** For `setPairs`. */
const [IF_ALL_ABSENT, UNCONDITIONALLY] = [true, false];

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
  if (hasWord(request, 3, 'get')) return 'RW access update';
  return hasAnyWord(request, 3, COMPARISON_WORDS) ? 'RW update' : 'OW update';
}

function set(call: Call): void {
  if (call.request.count > 3) {
    setWithOptions(call, stringOptions(call.request, 3, SET));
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
  const applies =
    options.condition !== (exists ? 'nx' : 'xx') &&
    (options.comparison === null ||
      comparisonHolds(call, options.comparison, options.comparisonIndex, peekString(call)));
  if (exists && options.hasKeyword) expiresAt = keyspace.header(key).expiresAt;
  if (applies) keyspace.set(key, Kind.String, call.argument(2), expiresAt);
  // A value whose time has passed is stored first all the same, so that a table with `save` sends it to its origin.
  if (applies && options.time !== null && expiresAt <= keyspace.expiryNow)
    keyspace.removeExpiredOnArrival(key);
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
  const options = stringOptions(call.request, 2, GETEX);
  get(call);
  const key = call.key(1);
  if (keyspace.peek(key) === Kind.Absent) return;
  if (options.time !== null) {
    const expiresAt = positiveTimeArgument(call, options.timeIndex, options.time);
    if (expiresAt <= keyspace.expiryNow) keyspace.remove(key);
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

/** The position after the pairs of an `MSETEX`, where its options begin. It is 2 or less if the count is invalid. */
function endOfPairs(request: Request): number {
  const count = Number(parseInt64(request.argument(1)));
  return count > MAX_PAIRS ? 0 : 2 + 2 * count;
}

function msetex(call: Call): void {
  const { keyspace, request } = call;
  const end = endOfPairs(request);
  if (end <= 2) throw new ReplyError('ERR invalid numkeys value');
  if (end > request.count) throw new ReplyError('ERR wrong number of key-value pairs');
  const { condition, hasKeyword, time, timeIndex } = stringOptions(request, end, MSETEX);
  const expiresAt = time === null ? NO_EXPIRY : positiveTimeArgument(call, timeIndex, time);
  const exists = (index: number): boolean => keyspace.peek(call.key(index)) !== Kind.Absent;
  let applies = true;
  for (let index = 2; condition !== null && index < end; index += 2)
    applies &&= exists(index) === (condition === 'xx');
  for (let index = 2; applies && index < end; index += 2) {
    const keyExpiry = hasKeyword && exists(index) ? keyspace.header(call.key(index)).expiresAt : expiresAt;
    keyspace.set(call.key(index), Kind.String, call.argument(index + 1), keyExpiry);
  }
  call.reply.flag(applies);
}

/** Unlike `SET`, it reports each key's `expire` before its `set`. */
function announceMsetex({ events, request }: Call): void {
  const end = endOfPairs(request);
  const { time } = stringOptions(request, end, MSETEX);
  for (let index = 2; index < end; index += 2) {
    if (events.changeOf(index) === undefined) return;
    events.reportIfNew(index);
    if (time !== null) events.emit(index, 'expire', 'generic');
    events.emit(index, 'set');
  }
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
      announce: announceSet,
      ignoresValues: ({ request }) => request.count === 3 || !hasAnyWord(request, 3, USES_OLD_VALUE),
      overwrites: (request) => request.count === 3 || !hasAnyWord(request, 3, USES_OLD_RECORD),
      dependsOnExistence: (request) => hasAnyWord(request, 3, CONDITIONS),
      syntax: `key value [NX | XX | ${COMPARISON_SYNTAX}] [GET] [${TIME_SYNTAX} | KEEPTTL]`,
      summary: 'Stores a string as a raw record.',
      run: set,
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
      announce: announcePairs,
      syntax: '(key value)...',
      summary: 'Stores several strings if none of the keys exists.',
      run: replying((call) => Number(setPairs(call, IF_ALL_ABSENT))),
    },
    {
      name: 'msetex',
      arity: -4,
      flags: ['write', 'denyoom'],
      keys: { ...COUNTED_KEYS, step: 2 },
      keyUse: 'OW update',
      valueOffset: 1,
      ignoresValues: always,
      dependsOnExistence: (request) => hasAnyWord(request, Math.max(endOfPairs(request), 2), CONDITIONS),
      syntax: `numkeys (key value)... [NX | XX] [${TIME_SYNTAX} | KEEPTTL]`,
      summary:
        'Stores several strings with one lifetime. Returns 0, and stores none, if the condition fails.',
      announce: announceMsetex,
      run: msetex,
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
      syntax: `key [${TIME_SYNTAX} | PERSIST]`,
      summary: 'Returns a string and changes its lifetime.',
      run: getex,
    },
  ],
};
