import { formatDouble, ReplyError } from '../../base/index.js';
import { scoreOf } from '../../storage/index.js';
import type { Call } from '../call.js';
import { scoreArgument } from '../collections/arguments.js';
import { removalsOf } from '../collections/bulk-updates.js';
import { replyRandomFields, replyScanOfFields } from '../collections/fields.js';
import { demandFields, scoresAt, sortedSetAt } from '../collections/opening.js';
import { replyScore } from '../collections/replies.js';
import { lengthRow } from '../collections/rows.js';
import {
  addMembers,
  type AddOptions,
  demandMembers,
  PLAIN_ADD,
  type ScoredMembers,
} from '../collections/scored-members.js';
import { type CommandFamily, type CommandRow, ONE_KEY } from '../command.js';
import { syntaxError, wrongArity } from '../errors.js';
import { USES_CURSOR, USES_HOT_COPY } from '../routing/route.js';

const ADD_OPTIONS = ['nx', 'xx', 'gt', 'lt', 'ch', 'incr'] as const;
const PLAIN_INCREMENT: AddOptions = { ...PLAIN_ADD, incr: true };
/** `score member` */
const PAIRS: ScoredMembers = { step: 2, scoreAt: (call, index) => scoreArgument(call, index - 1) };
/**
 * Every option starts with a letter. Nearly every score starts with a lower byte, which ends the search for options.
 */
const FIRST_LETTER = 0x41;

/** `plain` holds the options that apply if the request gives none. */
function addOptions({ request }: Call, plain: AddOptions): AddOptions {
  let options = plain;
  for (let index = 2; index < request.count; index++) {
    if (request.region.bytes[request.start(index)] < FIRST_LETTER) break;
    const option = ADD_OPTIONS.find((word) => request.is(index, word));
    if (option === undefined) break;
    options = { ...options, [option]: true, optionsEnd: index + 1 };
  }
  const { nx, xx, gt, lt, incr, optionsEnd } = options;
  const pairs = (request.count - optionsEnd) / 2;
  if (pairs === 0 || !Number.isInteger(pairs)) throw syntaxError();
  if (nx && xx) throw new ReplyError('ERR XX and NX options at the same time are not compatible');
  if (Number(nx) + Number(gt) + Number(lt) > 1)
    throw new ReplyError('ERR GT, LT, and/or NX options at the same time are not compatible');
  if (incr && pairs > 1) throw new ReplyError('ERR INCR option supports a single increment-element pair');
  return options;
}

function zrem(call: Call): void {
  const set = sortedSetAt(call, 1);
  demandMembers(call, set, 2, null);
  const { count } = call.request;
  const before = set.length;
  if (count === 3) set.skipUndoForLastEdit();
  if (set.prefersBulk(count - 2)) {
    set.updateInBulk(removalsOf(call, 2));
  } else {
    for (let index = 2; index < count; index++) {
      const member = call.argument(index);
      const score = set.score(member);
      if (score !== null) set.delete(member, score);
    }
  }
  set.commit();
  call.reply.integer(before - set.length);
}

function zmscore(call: Call): void {
  const { request, reply } = call;
  const set = sortedSetAt(call, 1);
  demandFields(call, set, 2);
  reply.array(request.count - 2);
  for (let index = 2; index < request.count; index++) replyScore(reply, set.score(call.argument(index)));
}

/** `WITHSCORE` is from Redis 7.2, and a proxy must pass it on to such backends. */
function rank(call: Call, isReversed: boolean): void {
  const { request, reply } = call;
  if (request.count > 4) throw wrongArity(call.command.fullName);
  const withScore = request.count === 4;
  if (withScore && !request.is(3, 'withscore')) throw syntaxError();
  const set = sortedSetAt(call, 1);
  const member = call.argument(2);
  const score = set.score(member);
  if (score === null) {
    if (withScore) reply.nilArray();
    else reply.nil();
    return;
  }
  const rising = set.rank(score, member);
  if (withScore) reply.array(2);
  reply.integer(isReversed ? set.length - 1 - rising : rising);
  if (withScore) replyScore(reply, score);
}

function zscan(call: Call): void {
  replyScanOfFields(call, scoresAt, (value) => {
    call.reply.text(formatDouble(scoreOf(value)));
  });
}

function zrandmember(call: Call): void {
  replyRandomFields(call, scoresAt, 'withscores', (value) => {
    replyScore(call.reply, scoreOf(value));
  });
}

function ranker(name: string, from: 'lowest' | 'highest'): CommandRow {
  return {
    name,
    arity: -3,
    flags: ['readonly', 'fast'],
    keys: ONE_KEY,
    syntax: 'key member [WITHSCORE]',
    summary: `Returns a member's rank, from the ${from} score.`,
    run: (call): void => {
      rank(call, from === 'highest');
    },
    route: USES_HOT_COPY,
  };
}

/** Commands on individual members of a sorted set. */
export const sortedSets: CommandFamily = {
  group: 'sorted-set',
  rows: [
    {
      name: 'zadd',
      arity: -4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      announce: (call): void => {
        call.events.report(1, addOptions(call, PLAIN_ADD).incr ? 'zincr' : 'zadd');
      },
      syntax: 'key [NX | XX] [GT | LT] [CH] [INCR] (score member)...',
      summary: 'Adds members to a sorted set, or changes their scores.',
      run: (call): void => {
        addMembers(call, PAIRS, addOptions(call, PLAIN_ADD));
      },
    },
    {
      name: 'zincrby',
      arity: 4,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      event: 'zincr',
      syntax: 'key increment member',
      summary: "Adds to a member's score.",
      run: (call): void => {
        addMembers(call, PAIRS, addOptions(call, PLAIN_INCREMENT));
      },
    },
    {
      name: 'zrem',
      arity: -3,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      syntax: 'key member...',
      summary: 'Removes members, and with the last one the key.',
      run: zrem,
    },
    lengthRow('zcard', sortedSetAt, USES_HOT_COPY, 'Returns the number of members.'),
    {
      name: 'zscore',
      arity: 3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key member',
      summary: "Returns a member's score.",
      run: (call): void => {
        replyScore(call.reply, sortedSetAt(call, 1).score(call.argument(2)));
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'zmscore',
      arity: -3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key member...',
      summary: 'Returns the scores of several members.',
      run: zmscore,
      route: USES_HOT_COPY,
    },
    ranker('zrank', 'lowest'),
    ranker('zrevrank', 'highest'),
    {
      name: 'zrandmember',
      arity: -2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key [count [WITHSCORES]]',
      summary: 'Returns random members. A negative count allows repeats.',
      run: zrandmember,
      route: USES_HOT_COPY,
    },
    {
      name: 'zscan',
      arity: -3,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key cursor [MATCH pattern] [COUNT count] [NOSCORES]',
      summary: 'Returns the members and scores, some at a time.',
      run: zscan,
      route: USES_CURSOR,
    },
  ],
};
