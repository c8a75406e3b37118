import { parseInt64 } from '../../bytes/integer.js';
import { isInfinite, LONG_DOUBLE_ZERO } from '../../bytes/long-double.js';
import { ReplyError } from '../../resp/reply-error.js';
import type { HashValue } from '../../store/hashes/hash-value.js';
import { floatOf, floatSumText, integerSum } from '../arithmetic.js';
import type { Call } from '../call.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { wrongArity } from '../errors.js';
import { READS_HASH, USES_COPY } from '../routing/route.js';
import { hashOf, readHash, replyBulkOrNil, splitHashAt } from '../values.js';

function hashToEdit(call: Call): HashValue {
  const key = call.key(1);
  return hashOf(call, key, call.keyspace.peek(key));
}

/** Requires the parts that hold every `step`th argument from the third on. */
function needsFields(step: number): (call: Call) => boolean {
  return (call) => {
    const hash = splitHashAt(call, 1);
    let isResident = true;
    for (let index = 2; hash !== null && index < call.request.count; index += step) {
      if (!hash.requireField(call.session.claim, call.argument(index))) isResident = false;
    }
    return isResident;
  };
}

const needsEachField = needsFields(1);
const needsFieldOfEachPair = needsFields(2);

function hmget(call: Call): void {
  const { count } = call.request;
  const hash = readHash(call);
  call.reply.array(count - 2);
  for (let index = 2; index < count; index++) replyBulkOrNil(call, hash.get(call.argument(index)));
}

/** Returns how many of the fields are new. */
function setPairs(call: Call): number {
  const { count } = call.request;
  if (count % 2 === 1) throw wrongArity(call.command.fullName);
  const hash = hashToEdit(call);
  let added = 0;
  for (let index = 2; index < count; index += 2) {
    if (hash.set(call.argument(index), call.otherArgument(index + 1))) added++;
  }
  hash.commit();
  return added;
}

function hdel(call: Call): void {
  const hash = hashToEdit(call);
  let deleted = 0;
  for (let index = 2; index < call.request.count; index++) if (hash.delete(call.argument(index))) deleted++;
  hash.commit();
  call.reply.integer(deleted);
}

function setText(call: Call, hash: HashValue, text: string): void {
  hash.set(call.argument(2), call.scratch().appendLatin1(text).span());
  hash.commit();
}

function hincrby(call: Call): void {
  const amount = call.int64(3);
  const hash = hashToEdit(call);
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
  const hash = hashToEdit(call);
  const old = hash.get(call.argument(2));
  const sum = floatSumText(
    old === null ? LONG_DOUBLE_ZERO : floatOf(old, 'ERR hash value is not a float'),
    amount,
  );
  setText(call, hash, sum);
  call.reply.text(sum);
}

/** Hashes, by named fields. */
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
      needs: needsEachField,
      run: (call): void => {
        replyBulkOrNil(call, readHash(call).get(call.argument(2)));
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
      needs: needsEachField,
      run: hmget,
      route: READS_HASH,
    },
    {
      name: 'hexists',
      arity: 3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key field',
      summary: 'Says whether a field exists.',
      needs: needsEachField,
      run: (call): void => {
        call.reply.flag(readHash(call).get(call.argument(2)) !== null);
      },
      route: USES_COPY,
    },
    {
      name: 'hstrlen',
      arity: 3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key field',
      summary: "Returns the length of a field's value.",
      needs: needsEachField,
      run: (call): void => {
        call.reply.integer(readHash(call).get(call.argument(2))?.length ?? 0);
      },
      route: USES_COPY,
    },
    {
      name: 'hlen',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key',
      summary: 'Returns the number of fields.',
      run: (call): void => {
        call.reply.integer(readHash(call).length);
      },
      route: USES_COPY,
    },
    {
      name: 'hset',
      arity: -4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      syntax: 'key (field value)...',
      summary: 'Sets fields, and returns how many are new.',
      needs: needsFieldOfEachPair,
      run: (call): void => {
        call.reply.integer(setPairs(call));
      },
    },
    {
      name: 'hmset',
      arity: -4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      syntax: 'key (field value)...',
      summary: 'Sets fields.',
      needs: needsFieldOfEachPair,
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
      syntax: 'key field value',
      summary: 'Sets a field if it does not exist.',
      needs: needsFieldOfEachPair,
      run: (call): void => {
        call.reply.integer(hashToEdit(call).get(call.argument(2)) === null ? setPairs(call) : 0);
      },
    },
    {
      name: 'hdel',
      arity: -3,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      syntax: 'key field...',
      summary: 'Deletes fields, and with the last one the key.',
      needs: needsEachField,
      run: hdel,
    },
    {
      name: 'hincrby',
      arity: 4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      syntax: 'key field increment',
      summary: "Adds to a field's integer.",
      needs: needsFieldOfEachPair,
      run: hincrby,
    },
    {
      name: 'hincrbyfloat',
      arity: 4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      syntax: 'key field amount',
      summary: "Adds to a field's decimal number.",
      needs: needsFieldOfEachPair,
      run: hincrbyfloat,
    },
  ],
};
