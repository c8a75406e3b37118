import type { Span } from '../../bytes/span.js';
import { MAX_LEASE_MS } from '../../features/leases.js';
import { ReplyError } from '../../resp/reply-error.js';
import { Kind, NO_EVENT_TIME, NO_EXPIRY, RAW, RecordHeader } from '../../store/record-header.js';
import type { Call } from '../call.js';
import { ALL_KEYS, always, type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { EX, positiveTimeArgument, PX } from '../expiry-times.js';
import { writeMeta } from '../introspection/meta.js';
import { translateMeta } from '../routing/features.js';
import { answering, inKeyOrder, sumOfCounts, type Translation } from '../routing/route.js';
import { needsAllParts, splitHashAt, stringOf } from '../values.js';
import { expiryOf } from './expiry.js';
import { get, mget } from './strings.js';
import { timeArgument } from './windows.js';

const MAX_COST_LENGTH = 64;
const DECIMAL = /^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

const MAX_TOKEN_LENGTH = 64;

const written = new RecordHeader();

function costArgument(call: Call, index: number): number {
  const text = call.request.text(index, MAX_COST_LENGTH + 1);
  const costMs = Number(text);
  if (text.length > MAX_COST_LENGTH || !DECIMAL.test(text) || costMs === Infinity) {
    throw new ReplyError('ERR COST must be a number of milliseconds, zero or more');
  }
  return costMs;
}

function eventTimeArgument(call: Call, index: number): number {
  const time = call.int64(index);
  if (typeof time !== 'number')
    throw new ReplyError('ERR TS must be a number of milliseconds, and less than 2^53');
  return time;
}

function headerFromOptions(call: Call): RecordHeader {
  const { request } = call;
  const header = written.reset(Kind.String);
  for (let index = 3; index < request.count; index += 2) {
    if (index + 1 === request.count) throw syntaxError();
    const lifetime = request.is(index, 'ex') ? EX : request.is(index, 'px') ? PX : null;
    if (lifetime !== null && header.expiresAt === NO_EXPIRY)
      header.expiresAt = positiveTimeArgument(call, index + 1, lifetime);
    else if (request.is(index, 'cost') && header.costMs === RAW)
      header.costMs = costArgument(call, index + 1);
    else if (request.is(index, 'ts') && header.eventTimeMs === NO_EVENT_TIME)
      header.eventTimeMs = eventTimeArgument(call, index + 1);
    else if (!request.is(index, 'lease')) throw syntaxError();
  }
  return header;
}

/** Whether the write gives no `LEASE`, or the token of the key's present one. */
function mayWrite({ request, host }: Call): boolean {
  for (let index = 3; index < request.count; index += 2) {
    const isVoid =
      request.is(index, 'lease') &&
      !host.features.leases.isHeld(request.text(1), request.text(index + 1, MAX_TOKEN_LENGTH));
    if (isVoid) return false;
  }
  return true;
}

const GET_OPTIONS = ['maxage', 'lease', 'at'] as const;

/** The place of this option's value in `FEATURE.GET`, or 0 if it is not given. A lease goes with no other. */
function getOptionIndex({ request }: Call, option: (typeof GET_OPTIONS)[number]): number {
  if (request.count === 2) return 0;
  const given = Array.from({ length: (request.count - 1) >> 1 }, (_, rank) =>
    GET_OPTIONS.find((word) => request.is(2 + rank * 2, word)),
  );
  const isValid =
    request.count % 2 === 0 && !given.includes(undefined) && new Set(given).size === given.length;
  if (!isValid || (given.length > 1 && given.includes('lease'))) throw syntaxError();
  return given.includes(option) ? 3 + given.indexOf(option) * 2 : 0;
}

function atOption(call: Call): number | null {
  const index = getOptionIndex(call, 'at');
  if (index === 0) return null;
  if (!call.table(1)?.windows) throw new ReplyError('ERR AT is for the keys of a window table');
  return timeArgument(call, index);
}

/** The milliseconds that `FEATURE.GET` gives for this option, if it has it. */
function getOption(call: Call, option: 'maxage' | 'lease'): number | null {
  const index = getOptionIndex(call, option);
  if (index === 0) return null;
  const ms = call.integer(index);
  if (option === 'maxage' && ms < 0)
    throw new ReplyError('ERR MAXAGE must be a number of milliseconds, zero or more');
  if (option === 'lease' && (ms < 1 || ms > MAX_LEASE_MS))
    throw new ReplyError(`ERR LEASE must be from 1 to ${MAX_LEASE_MS} milliseconds`);
  return ms;
}

function getNeeds(call: Call): boolean {
  const { request, session, host, keyspace } = call;
  if (request.count === 2 || getOption(call, 'lease') === null) return true;
  if (call.isInTransaction || session.claim.isLookingAhead || keyspace.peek(call.key(1)) !== Kind.Absent)
    return true;
  const lease = host.features.leases.of(request.text(1));
  // What was read before the wait says nothing of the holder's write.
  if (lease !== undefined) session.reading.forget();
  return lease === undefined || !session.claim.join(lease, 0);
}

function featureGet(call: Call): void {
  const { request, reply, host } = call;
  const leaseMs =
    request.count === 2 || (atOption(call) ?? getOption(call, 'maxage')) !== null
      ? null
      : getOption(call, 'lease');
  if (leaseMs === null) {
    get(call);
    return;
  }
  const key = call.key(1);
  const value = stringOf(call, key, call.keyspace.read(key));
  reply.array(2);
  reply.text(value === null ? 'lease' : 'hit');
  if (value !== null) reply.bulk(value);
  else if (host.features.tableOf(key)?.isDerived) throw new ReplyError('ERR a derived key cannot be leased');
  else if (host.features.leases.of(key.latin1()) === undefined)
    reply.text(host.features.leases.grant(key.latin1(), leaseMs));
  else throw new ReplyError('ERR the key is leased, and a transaction cannot wait');
}

function set(call: Call): void {
  const { keyspace } = call;
  const header = headerFromOptions(call);
  const key = call.key(1);
  const isOlder =
    header.eventTimeMs !== NO_EVENT_TIME &&
    keyspace.peek(key) !== Kind.Absent &&
    header.eventTimeMs < keyspace.header(key).eventTimeMs;
  if (isOlder || !mayWrite(call)) {
    call.reply.nil();
    return;
  }
  keyspace.put(key, header, call.argument(2));
  call.reply.ok();
}

function translateSet(call: Call, [, key, value, ...options]: readonly Span[]): Translation {
  const { costMs, eventTimeMs } = headerFromOptions(call);
  if (!mayWrite(call)) return { words: () => ['PING'], answer: () => answering(null), isVoid: true };
  const at = options.findIndex((option, index) => index % 2 === 0 && /^[ep]x$/i.test(option.latin1()));
  const lifetime = at === -1 ? [] : options.slice(at, at + 2);
  return {
    words: ({ backend, notes }) => backend.dialect.set(key, value, lifetime, { costMs, eventTimeMs }, notes),
  };
}

function meta(call: Call): void {
  const { keyspace, reply } = call;
  const key = call.key(1);
  const tier = keyspace.tier(key);
  const table = keyspace.tables.nameFor(key);
  if (tier === 'none') {
    writeMeta(reply, table, null);
    return;
  }
  const { features } = call.host;
  const { version, costMs: ownCostMs } = keyspace.header(key);
  const costMs = features.holdsResult(key) ? (features.tableOf(key)?.cost.fullMs ?? 0) : ownCostMs;
  const bytes = splitHashAt(call, 1)?.partBytes ?? keyspace.storedBytes(key);
  writeMeta(reply, table, { tier, version: String(version), ttlMs: expiryOf(call, PX), costMs, bytes });
}

function warmNeeds(call: Call): boolean {
  let isResident = true;
  for (let index = 1; index < call.request.count; index++)
    if (!needsAllParts(call, index)) isResident = false;
  return isResident;
}

function warm(call: Call): void {
  const { keyspace, request } = call;
  for (let index = 1; index < request.count; index++) {
    if (keyspace.peek(call.key(index)) === Kind.Absent) continue;
    keyspace.warm(call.key(index));
    splitHashAt(call, index)?.warmParts();
  }
  // Making room may push some of them out again, and those must not be counted. A transaction cannot pause for it.
  if (!call.isInTransaction) call.host.store.engine.reclaimer.evictAllDue();
  let inMemory = 0;
  for (let index = 1; index < request.count; index++)
    if (keyspace.isKeptInMemory(call.otherKey(index))) inMemory++;
  call.reply.integer(inMemory);
}

export const features: CommandFamily = {
  group: 'feature',
  rows: [
    {
      name: 'feature.set',
      arity: -3,
      flags: ['write', 'denyoom'],
      keys: ONE_KEY,
      ignoresValues: always,
      syntax: 'key value [EX seconds | PX milliseconds] [COST cost-ms] [TS event-time-ms] [LEASE token]',
      summary:
        'Stores a feature. With `COST` it is recomputable; with `TS`, a write older than the stored one gets nil, as does one with a void `LEASE`.',
      run: set,
      route: { translate: translateSet },
    },
    {
      name: 'feature.get',
      arity: -2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      maxAge: (call) => getOption(call, 'maxage'),
      at: atOption,
      syntax: 'key [MAXAGE max-age-ms] [AT time-ms] [LEASE lease-ms]',
      summary:
        "Returns a feature's value, or nil. `AT` reads windows as they were. With `LEASE`, one caller that misses gets a token, and the rest wait.",
      needs: getNeeds,
      run: featureGet,
      route: { copy: 'string', as: 'get', isLocal: ({ request }) => request.count > 2 },
    },
    {
      name: 'feature.mget',
      arity: -2,
      flags: ['readonly', 'fast'],
      keys: ALL_KEYS,
      syntax: 'key...',
      summary: 'Returns the values of several features.',
      run: mget,
      route: { copy: 'string', merge: inKeyOrder, as: 'mget' },
    },
    {
      name: 'feature.meta',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      ignoresValues: always,
      inspectsKeys: true,
      syntax: 'key',
      summary: "Returns a record's table, tier, version, lifetime, cost and size, and moves nothing.",
      run: meta,
      route: { translate: translateMeta, describesCopy: true },
    },
    {
      name: 'feature.warm',
      arity: -2,
      flags: ['readonly'],
      keys: ALL_KEYS,
      syntax: 'key...',
      summary: 'Brings records into memory, and returns how many of them are there now.',
      warmsKeys: true,
      needs: warmNeeds,
      run: warm,
      route: { copy: 'either', merge: sumOfCounts, as: 'touch' },
    },
  ],
};
