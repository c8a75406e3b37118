import type { Span } from '../../bytes/span.js';
import type { Pool } from '../../pool/pool.js';
import { ReplyError } from '../../resp/reply-error.js';
import { Kind, NO_EVENT_TIME, NO_EXPIRY, RAW, RecordHeader } from '../../store/record-header.js';
import { MAX_TABLE_NAME_BYTES, Table } from '../../store/tables.js';
import type { Call } from '../call.js';
import { ALL_KEYS, always, type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { EX, positiveTimeArgument, PX } from '../expiry-times.js';
import { writeMeta } from '../introspection/meta.js';
import { countTableKeys, listPoolTables, translateMeta } from '../routing/features.js';
import { type Answer, answering, inKeyOrder, sumOfCounts, type Translation } from '../routing/route.js';
import { needsAllParts, splitHashAt } from '../values.js';
import { expiryOf } from './expiry.js';
import { get, mget } from './strings.js';

const MAX_COST_LENGTH = 64;
const DECIMAL = /^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
/** One use admits a record, and two more make it as hot as the policy can tell. */
const USES_TO_WARM = 3;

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
    else throw syntaxError();
  }
  return header;
}

function set(call: Call): void {
  const { keyspace } = call;
  const header = headerFromOptions(call);
  const key = call.key(1);
  const isOlder =
    header.eventTimeMs !== NO_EVENT_TIME &&
    keyspace.peek(key) !== Kind.Absent &&
    header.eventTimeMs < keyspace.header(key).eventTimeMs;
  if (isOlder) {
    call.reply.nil();
    return;
  }
  keyspace.put(key, header, call.argument(2));
  call.reply.ok();
}

function translateSet(call: Call, [, key, value, ...options]: readonly Span[]): Translation {
  const { costMs, eventTimeMs } = headerFromOptions(call);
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
  const { version, costMs } = keyspace.header(key);
  const bytes = splitHashAt(call, 1)?.partBytes ?? keyspace.valueBytes(key);
  writeMeta(reply, table, { tier, version: String(version), ttlMs: expiryOf(call, PX), costMs, bytes });
}

function listTables({ keyspace, reply }: Call): void {
  reply.tree(
    keyspace.tables
      .inUse()
      .map(({ name }) => name)
      .sort(),
  );
}

function countersOf({ keys, keysInMemory, memoryBytes, activity }: Table): Record<string, number> {
  return {
    keys,
    keys_in_memory: keysInMemory,
    memory_bytes: memoryBytes,
    memory_hits: activity.memoryHits,
    disk_hits: activity.diskHits,
    misses: activity.misses,
    spill_writes: activity.spillWrites,
    write_skips: activity.writeSkips,
  };
}

function noSuchTable(name: string): ReplyError {
  return new ReplyError(`ERR no such table '${name}'`);
}

function stats({ keyspace, request, reply }: Call): void {
  const name = request.text(1, MAX_TABLE_NAME_BYTES + 1);
  const table = keyspace.tables.named(name);
  if (table === undefined) throw noSuchTable(name);
  reply.tree(countersOf(table));
}

/** The keys are the pool's, and the other counters the near cache's. */
async function statsInPool({ keyspace, request }: Call, pool: Pool): Promise<Answer> {
  const name = request.text(1, MAX_TABLE_NAME_BYTES + 1);
  const keys = await countTableKeys(pool, name);
  const table = keyspace.tables.named(name);
  if (keys === 0 && table === undefined) throw noSuchTable(name);
  return answering({ ...countersOf(table ?? new Table(0, name)), keys });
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
    for (let use = 0; use < USES_TO_WARM; use++) {
      keyspace.touch(call.key(index));
      splitHashAt(call, index)?.touchParts();
    }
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
      syntax: 'key value [EX seconds | PX milliseconds] [COST cost-ms] [TS event-time-ms]',
      summary:
        'Stores a feature. With `COST` it is recomputable; with `TS`, a write older than the stored one gets nil.',
      run: set,
      route: { translate: translateSet },
    },
    {
      name: 'feature.get',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key',
      summary: "Returns a feature's value, or nil.",
      run: get,
      route: { copy: 'string', as: 'get' },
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
      syntax: 'key',
      summary: "Returns a record's table, tier, version, lifetime, cost and size, and moves nothing.",
      run: meta,
      route: { translate: translateMeta, describesCopy: true },
    },
    {
      name: 'feature.tables',
      arity: 1,
      flags: ['readonly'],
      syntax: '',
      summary: 'Returns the names of the tables.',
      run: listTables,
      route: { run: listPoolTables },
    },
    {
      name: 'feature.stats',
      arity: 2,
      flags: ['readonly', 'fast'],
      syntax: 'table',
      summary: "Returns one table's counters.",
      run: stats,
      route: { run: statsInPool },
    },
    {
      name: 'feature.warm',
      arity: -2,
      flags: ['readonly'],
      keys: ALL_KEYS,
      syntax: 'key...',
      summary: 'Brings records into memory, and returns how many of them are there now.',
      needs: warmNeeds,
      run: warm,
      route: { copy: 'either', merge: sumOfCounts, as: 'touch' },
    },
  ],
};
