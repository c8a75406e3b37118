import { ReplyError } from '../../base/index.js';
import { Kind, NO_EXPIRY } from '../../storage/index.js';
import type { Call } from '../call.js';
import { always, type CommandFamily, type CommandRow, ONE_KEY, replying } from '../command.js';
import { echoedArgument } from '../errors.js';
import {
  type Condition,
  conditionHolds,
  CONDITIONS,
  EX,
  EXAT,
  expiryOf,
  PX,
  PXAT,
  timeArgument,
  type TimeFormat,
} from '../helpers/expiry-times.js';

function conditionsOf({ request }: Call): Condition[] {
  const conditions: Condition[] = [];
  for (let index = 3; index < request.count; index++) {
    const condition = CONDITIONS.find((word) => request.is(index, word));
    if (condition === undefined)
      throw new ReplyError(`ERR Unsupported option ${echoedArgument(request, index)}`);
    conditions.push(condition);
  }
  if (conditions.includes('nx') && conditions.some((condition) => condition !== 'nx')) {
    throw new ReplyError('ERR NX and XX, GT or LT options at the same time are not compatible');
  }
  if (conditions.includes('gt') && conditions.includes('lt')) {
    throw new ReplyError('ERR GT and LT options at the same time are not compatible');
  }
  return conditions;
}

function expire(call: Call, format: TimeFormat): boolean {
  const { keyspace } = call;
  const conditions = conditionsOf(call);
  const expiresAt = timeArgument(call, 2, format);
  const key = call.key(1);
  if (keyspace.peek(key) === Kind.Absent) return false;
  const current = keyspace.header(key).expiresAt;
  if (!conditions.every((condition) => conditionHolds(condition, current, expiresAt))) return false;
  if (expiresAt <= keyspace.expiryNow) keyspace.remove(key);
  else keyspace.setExpiry(key, expiresAt);
  return true;
}

function persist(call: Call): void {
  const { keyspace } = call;
  const key = call.key(1);
  const hasLifetime = keyspace.peek(key) !== Kind.Absent && keyspace.header(key).expiresAt !== NO_EXPIRY;
  if (hasLifetime) keyspace.setExpiry(key, NO_EXPIRY);
  call.reply.flag(hasLifetime);
}

function setter(name: string, format: TimeFormat, argument: string, summary: string): CommandRow {
  return {
    name,
    arity: -3,
    flags: ['write', 'fast'],
    keys: ONE_KEY,
    keyUse: 'RW update',
    event: 'expire',
    syntax: `key ${argument} [NX | XX | GT | LT]`,
    summary,
    run: replying((call) => Number(expire(call, format))),
  };
}

function getter(name: string, format: TimeFormat, summary: string): CommandRow {
  return {
    name,
    arity: 2,
    flags: ['readonly', 'fast'],
    keys: ONE_KEY,
    ignoresValues: always,
    syntax: 'key',
    summary,
    run: (call): void => {
      call.reply.integer(expiryOf(call, format));
    },
  };
}

export const expiry: CommandFamily = {
  group: 'generic',
  rows: [
    setter('expire', EX, 'seconds', "Sets a key's lifetime in seconds."),
    setter('pexpire', PX, 'milliseconds', "Sets a key's lifetime in milliseconds."),
    setter('expireat', EXAT, 'unix-time-seconds', 'Sets the second at which a key expires.'),
    setter('pexpireat', PXAT, 'unix-time-milliseconds', 'Sets the millisecond at which a key expires.'),
    getter('ttl', EX, 'Returns the seconds that a key has left.'),
    getter('pttl', PX, 'Returns the milliseconds that a key has left.'),
    getter('expiretime', EXAT, 'Returns the second at which a key expires.'),
    getter('pexpiretime', PXAT, 'Returns the millisecond at which a key expires.'),
    {
      name: 'persist',
      arity: 2,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      syntax: 'key',
      summary: "Removes a key's lifetime.",
      run: persist,
    },
  ],
};
