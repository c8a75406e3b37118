import { type Int64, ReplyError, Span } from '../../base/index.js';
import type { Call } from '../call.js';
import { ALL_KEYS, type CommandFamily, ONE_KEY } from '../command.js';
import { echoedArgument } from '../errors.js';
import { announceNothing } from '../helpers/announcements.js';
import { stringOf } from '../helpers/string-values.js';
import type { Host } from '../host.js';
import { HyperLogLog } from '../hyperloglog/hyperloglog.js';
import { cachedCountOf, checkHyperLogLog, COUNT_AT, COUNT_BYTES, isDense } from '../hyperloglog/layout.js';
import { Registers } from '../hyperloglog/registers.js';
import { runSelfTest } from '../hyperloglog/self-test.js';
import { describeRuns } from '../hyperloglog/sparse.js';

// Commands never overlap, so they share these.
const workingCopy = new HyperLogLog();
const union = new Registers();
const encodedCount = Span.of(Buffer.alloc(COUNT_BYTES));

type CountHost = Pick<Host, 'store'>;

/** The key's HyperLogLog, or null if the key is absent. `read` counts a hit or a miss, and `peek` does not. */
function valueAt(call: Call, index: number, use: 'read' | 'peek'): Span | null {
  const key = call.key(index);
  const value = stringOf(call, key, call.keyspace[use](key));
  return value === null ? null : checkHyperLogLog(value);
}

function open(call: Call, old: Span | null): HyperLogLog {
  return workingCopy.open(old, call.settings['hll-sparse-max-bytes']);
}

function pfadd(call: Call): void {
  const old = valueAt(call, 1, 'peek');
  const counter = open(call, old);
  let isChanged = old === null;
  for (let index = 2; index < call.request.count; index++)
    if (counter.add(call.argument(index))) isChanged = true;
  if (isChanged) counter.store(call.keyspace, call.key(1), old);
  call.reply.flag(isChanged);
}

/** Merges all the command's keys into `union`. Returns whether any of them is dense. */
function mergeKeys(call: Call): boolean {
  let hasDense = false;
  union.clear();
  for (let index = 1; index < call.request.count; index++) {
    const value = valueAt(call, index, 'read');
    if (value === null) continue;
    hasDense ||= isDense(value);
    union.merge(value);
  }
  return hasDense;
}

function pfcount(call: Call, host: CountHost): void {
  if (call.request.count === 2) {
    call.reply.integer(countOne(call, host));
    return;
  }
  mergeKeys(call);
  call.reply.integer(union.estimate());
}

/** As in Redis, the count is cached in the value, although the command is a read. */
function countOne(call: Call, host: CountHost): Int64 {
  const value = valueAt(call, 1, 'read');
  if (value === null) return 0;
  const cached = cachedCountOf(value);
  if (cached !== null) return cached;
  const count = union.clear().merge(value).estimate();
  if (mayCacheCount(call, host)) {
    encodedCount.region.view.setBigInt64(0, BigInt(count), true);
    call.keyspace.splice(call.key(1), COUNT_AT, COUNT_BYTES, encodedCount);
  }
  return count;
}

/** The cache only saves time, so it is skipped when writes are held up, or when it would rewrite the whole record. */
function mayCacheCount(call: Call, { store }: CountHost): boolean {
  const mayAddData = false;
  const acceptsWrites = store.engine.hasRoom && store.refusal(mayAddData) === null;
  return call.ownsKeys && acceptsWrites && call.keyspace.isEditableInPlace(call.key(1));
}

function pfmerge(call: Call): void {
  const hasDense = mergeKeys(call);
  const old = valueAt(call, 1, 'peek');
  const counter = open(call, old);
  if (hasDense) counter.makeDense();
  counter.merge(union);
  counter.store(call.keyspace, call.key(1), old);
  call.reply.ok();
}

function pfdebug(call: Call): void {
  const { request, reply } = call;
  const value = valueAt(call, 2, 'peek');
  if (value === null) throw new ReplyError('ERR The specified key does not exist');
  if (request.is(1, 'encoding')) {
    reply.simple(isDense(value) ? 'dense' : 'sparse');
  } else if (request.is(1, 'decode')) {
    if (isDense(value)) throw new ReplyError('ERR HLL encoding is not sparse');
    reply.text(describeRuns(value));
  } else if (request.is(1, 'todense')) {
    reply.flag(storeAsDense(call, value));
  } else if (request.is(1, 'getreg')) {
    reply.value([...union.clear().merge(value).ranks]);
    storeAsDense(call, value);
  } else {
    throw new ReplyError(`ERR Unknown PFDEBUG subcommand '${echoedArgument(request, 1)}'`);
  }
}

/** Returns whether the value was sparse. Its cached count stays valid. */
function storeAsDense(call: Call, old: Span): boolean {
  const counter = open(call, old);
  const wasSparse = counter.makeDense();
  if (wasSparse) call.keyspace.splice(call.key(2), 0, old.length, counter.value);
  return wasSparse;
}

/** Estimates of how many distinct elements there are, each kept in a string of at most 12 KB. */
export const hyperLogLog: CommandFamily = {
  group: 'hyperloglog',
  rows: [
    {
      name: 'pfadd',
      arity: -2,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW insert',
      syntax: 'key [element...]',
      summary: 'Adds elements to a HyperLogLog, and returns 1 if that changed it.',
      run: pfadd,
    },
    {
      name: 'pfcount',
      arity: -2,
      flags: ['readonly'],
      keys: ALL_KEYS,
      pausesWithWrites: true,
      announce: announceNothing,
      syntax: 'key...',
      summary: 'Estimates the number of distinct elements in all the keys, with a standard error of 0.81%.',
      run: pfcount,
    },
    {
      name: 'pfmerge',
      arity: -2,
      flags: ['write', 'denyoom'],
      keys: ALL_KEYS,
      keyUse: ['RW access insert', 'RO access'],
      target: 1,
      event: 'pfadd',
      syntax: 'destination [source...]',
      summary: 'Adds the elements of other HyperLogLogs to one.',
      run: pfmerge,
    },
    {
      name: 'pfdebug',
      arity: 3,
      flags: ['write', 'denyoom', 'admin'],
      keys: { first: 2, last: 2, step: 1 },
      announce: announceNothing,
      // As in Redis, the read right is enough, because only the encoding may change.
      keyUse: 'RO access',
      syntax: '(ENCODING | DECODE | GETREG | TODENSE) key',
      summary: "Shows a HyperLogLog's encoding or registers. The last two make it dense.",
      run: pfdebug,
    },
    {
      name: 'pfselftest',
      arity: 1,
      flags: ['admin'],
      syntax: '',
      summary: "Tests the server's HyperLogLog code on random elements.",
      run: ({ random, reply }): void => {
        runSelfTest(random);
        reply.ok();
      },
    },
  ],
};
