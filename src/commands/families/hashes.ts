import { isInfinite, LONG_DOUBLE_ZERO, parseInt64, ReplyError } from '../../base/index.js';
import { type HashValue, NO_DEADLINE } from '../../storage/index.js';
import type { Call } from '../call.js';
import { assignmentsOf } from '../collections/bulk-updates.js';
import { checkPairSizes } from '../collections/field-arguments.js';
import { demandFields, hashAt } from '../collections/opening.js';
import { deletionRow, lengthRow } from '../collections/rows.js';
import { always, type CommandFamily, ONE_KEY, replying } from '../command.js';
import { wrongArity } from '../errors.js';
import { announcingAlways } from '../helpers/announcements.js';
import { floatOf, floatSumText, integerSum } from '../helpers/arithmetic.js';
import { replyBulkOrNil } from '../helpers/string-values.js';
import { READS_HASH, USES_COPY } from '../routing/route.js';

function hmget(call: Call): void {
  const { count } = call.request;
  const hash = hashAt(call, 1);
  demandFields(call, hash, 2);
  call.reply.array(count - 2);
  for (let index = 2; index < count; index++) replyBulkOrNil(call, hash.get(call.argument(index)));
}

/** Returns how many of the fields are new. */
function setPairs(call: Call): number {
  const { request } = call;
  const { count } = request;
  if (count % 2 === 1) throw wrongArity(call.command.fullName);
  checkPairSizes(request, 2, count);
  const hash = hashAt(call, 1);
  demandFields(call, hash, 2, 2);
  if (count === 4) hash.skipUndoForLastEdit();
  let added = 0;
  let index = 2;
  for (; index < count && !hash.prefersBulk((count - index) / 2); index += 2)
    if (hash.set(call.argument(index), call.otherArgument(index + 1))) added++;
  if (index < count) added += hash.updateInBulk(assignmentsOf(call, index));
  hash.commit();
  return added;
}

/** Sets the field that the request names to `text`, and keeps the field's lifetime. */
function setText(call: Call, hash: HashValue, text: string): void {
  const field = call.argument(2);
  const deadline = hash.hasDeadlines ? hash.deadlineOf(field) : null;
  hash.set(field, call.scratch().appendLatin1(text).span(), deadline ?? NO_DEADLINE);
  hash.commit();
}

function hincrby(call: Call): void {
  const amount = call.int64(3);
  const hash = hashAt(call, 1);
  const old = hash.get(call.argument(2));
  const value = old === null ? 0 : parseInt64(old);
  if (value === null) throw new ReplyError('ERR hash value is not an integer');
  const sum = integerSum(value, amount);
  setText(call, hash, String(sum));
  call.reply.integer(sum);
}

function hincrbyfloat(call: Call): void {
  const amount = floatOf(call.argument(3));
  if (isInfinite(amount)) throw new ReplyError('ERR value is NaN or Infinity');
  const hash = hashAt(call, 1);
  const old = hash.get(call.argument(2));
  const sum = floatSumText(
    old === null ? LONG_DOUBLE_ZERO : floatOf(old, 'ERR hash value is not a float'),
    amount,
  );
  setText(call, hash, sum);
  call.reply.text(sum);
}

/** Hash commands on named fields. */
export const hashes: CommandFamily = {
  group: 'hash',
  rows: [
    {
      name: 'hget',
      arity: 3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key field',
      summary: "Returns a field's value.",
      run: (call): void => {
        replyBulkOrNil(call, hashAt(call, 1).get(call.argument(2)));
      },
      route: READS_HASH,
    },
    {
      name: 'hmget',
      arity: -3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key field...',
      summary: 'Returns the values of several fields.',
      run: hmget,
      route: READS_HASH,
    },
    {
      name: 'hexists',
      arity: 3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RO',
      syntax: 'key field',
      summary: 'Says whether a field exists.',
      run: replying((call) => Number(hashAt(call, 1).get(call.argument(2)) !== null)),
      route: USES_COPY,
    },
    {
      name: 'hstrlen',
      arity: 3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RO',
      syntax: 'key field',
      summary: "Returns the length of a field's value.",
      run: replying((call) => hashAt(call, 1).get(call.argument(2))?.length ?? 0),
      route: USES_COPY,
    },
    lengthRow('hlen', hashAt, USES_COPY, 'Returns the number of fields.'),
    {
      name: 'hset',
      arity: -4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      announce: announcingAlways('hset'),
      syntax: 'key (field value)...',
      summary: 'Sets fields, which lose their lifetimes, and returns how many are new.',
      run: (call): void => {
        call.reply.integer(setPairs(call));
      },
    },
    {
      name: 'hmset',
      arity: -4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      announce: announcingAlways('hset'),
      syntax: 'key (field value)...',
      summary: 'Sets fields.',
      run: (call): void => {
        setPairs(call);
        call.reply.ok();
      },
    },
    {
      name: 'hsetnx',
      arity: 4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW insert',
      dependsOnExistence: always,
      event: 'hset',
      syntax: 'key field value',
      summary: 'Sets a field if it does not exist.',
      run: replying((call) => (hashAt(call, 1).get(call.argument(2)) === null ? setPairs(call) : 0)),
    },
    deletionRow('hdel', hashAt, 'key field...', 'Deletes fields, and with the last one the key.'),
    {
      name: 'hincrby',
      arity: 4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      announce: announcingAlways('hincrby'),
      syntax: 'key field increment',
      summary: "Adds to a field's integer.",
      run: hincrby,
    },
    {
      name: 'hincrbyfloat',
      arity: 4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      announce: announcingAlways('hincrbyfloat'),
      syntax: 'key field amount',
      summary: "Adds to a field's decimal number.",
      run: hincrbyfloat,
    },
  ],
};
