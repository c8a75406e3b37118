/*
 * Operations on fields that hashes, sets and sorted sets share: scans, random picks and deletion.
 *
 * All three are read as a `HashValue`, whose fields are a set's members. A large one is split into small records, its
 * parts, which may be on disk. `NOT_RESIDENT` makes the command run again once the requested parts are in memory.
 */
import { INT64_MAX, INT64_MIN, ReplyError, type Span } from '../../base/index.js';
import { type FieldPicks, type FieldVisitor, type HashValue, NOT_RESIDENT } from '../../storage/index.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';
import { nextSeed, sample } from '../helpers/random.js';
import { cursorArgument, scanOptions } from '../helpers/scan-options.js';

/** The most members that a command picks one by one. */
const MAX_RANDOM_PICKS = 10_000_000;

type Open = (call: Call, index: number) => HashValue;
type ShowValue = (value: Span) => void;

/** With no `showValue`, the reply has only the fields. */
export function replyScanOfFields(call: Call, open: Open, showValue: ShowValue | null): void {
  const { reply } = call;
  const cursor = cursorArgument(call, 2);
  const hash = open(call, 1);
  // Redis looks at the options only if the key exists.
  const { count, matches, showsValues } = scanOptions(call, hash.isEmpty ? call.request.count : 3, {
    takesType: false,
  });
  const step = hash.scanStep(cursor, count);
  const isMatch: boolean[] = [];
  hash.forEach(step, (field) => isMatch.push(matches(field)));

  reply.array(2);
  reply.text(String(step.nextCursor));
  reply.array(isMatch.filter(Boolean).length * (showValue !== null && showsValues ? 2 : 1));
  let index = 0;
  hash.forEach(step, (field, value) => {
    if (!isMatch[index++]) return;
    reply.bulk(field);
    if (showsValues) showValue?.(value);
  });
}

/** Handles `key [count [keyword]]`. The keyword, such as `WITHVALUES`, asks for the values too. */
export function replyRandomFields(
  call: Call,
  open: Open,
  keyword: string | null,
  showValue: ShowValue = (value): void => {
    call.reply.bulk(value);
  },
): void {
  const { reply, request } = call;
  const count = pickCountArgument(call, keyword);
  const hash = open(call, 1);
  const { length } = hash;
  const withValues = request.count === 4;
  const picks = length === 0 ? 0 : Math.abs(Math.min(count, length));
  if (request.count > 2) reply.array(withValues && reply.protocol === 2 ? picks * 2 : picks);
  else if (picks === 0) reply.nil();

  pickFields(call, hash, count, (field, value) => {
    if (withValues && reply.protocol === 3) reply.array(2);
    reply.bulk(field);
    if (withValues) showValue(value);
  });
}

/**
 * Visits `count` distinct random fields, and returns them. A negative count allows repeats. If the hash has no more
 * than `count` fields, visits all and returns null.
 */
export function pickFields(
  call: Call,
  hash: HashValue,
  count: number,
  visit: FieldVisitor,
): FieldPicks | null {
  const { length } = hash;
  if (count >= length || length === 0) {
    hash.forEach(hash.allParts, visit);
    return null;
  }
  if (Math.abs(count) > MAX_RANDOM_PICKS)
    throw new ReplyError(`ERR count exceeds maximum allowed size (${MAX_RANDOM_PICKS} fields)`);
  // In a dry run (a trial that only finds the parts to fetch), the seed is kept in `pendingPops`, not the session.
  const picker = call.pendingPops ?? call.session;
  const picks = hash.pick(sample(picker.randomSeed, length, count));
  const isResident = picks.parts
    .map((part) => hash.requireParts({ from: part, to: part + 1 }))
    .every(Boolean);
  // A command that must wait keeps its seed, so that it makes the same picks when it runs again. A dry run always
  // advances the seed, because it goes on to the next command.
  if (isResident || call.pendingPops !== null) picker.randomSeed = nextSeed(picker.randomSeed);
  if (!isResident) throw NOT_RESIDENT;
  picks.forEach(visit);
  return picks;
}

/** The count that was given, or 1. */
function pickCountArgument(call: Call, keyword: string | null): number {
  const { request } = call;
  if (request.count === 2) return 1;
  if (keyword === null && request.count > 3) throw syntaxError();
  const count = call.int64(2);
  if (count === INT64_MIN)
    throw new ReplyError(`ERR value is out of range, value must between ${-INT64_MAX} and ${INT64_MAX}`);
  if (request.count === 3) return Number(count);
  if (request.count > 4 || !request.is(3, keyword ?? '')) throw syntaxError();
  if (count > INT64_MAX / 2n || count < -INT64_MAX / 2n) throw new ReplyError('ERR value is out of range');
  return Number(count);
}
