import { type HashValue, Kind, NO_DEADLINE } from '../../storage/index.js';
import type { Call } from '../call.js';
import {
  checkPairSizes,
  type FieldGrammar,
  fieldOptions,
  type FieldOptions,
  type FieldRange,
  fieldsAt,
  FIELDS_SYNTAX,
} from '../collections/field-arguments.js';
import { demandFields, hashAt } from '../collections/opening.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { announceNothing } from '../helpers/announcements.js';
import { hasAnyWord } from '../helpers/arguments.js';
import { TIME_SYNTAX } from '../helpers/expiry-times.js';
import { replyBulkOrNil } from '../helpers/string-values.js';

/** `FNX` and `FXX` are conditions on the fields. `NX` and `XX`, which are Valkey's, are conditions on the key. */
type Condition = 'fxx' | 'fnx' | 'xx' | 'nx';

const HGETEX: FieldGrammar<never> = { step: 1, keyword: 'persist', choices: [] };
const HSETEX: FieldGrammar<Condition> = {
  step: 2,
  keyword: 'keepttl',
  choices: [
    ['fxx', 'fnx'],
    ['xx', 'nx'],
  ],
};

/**
 * Replies with the fields' values, and then gives them the deadline, or deletes them if it has passed. A null deadline
 * changes nothing. The whole reply comes first, because a hash that is being edited cannot be read.
 */
function getAndExpire(
  call: Call,
  hash: HashValue,
  { first, end }: FieldRange,
  deadline: number | null,
): void {
  const deletes = deadline !== null && deadline <= call.keyspace.expiryNow;
  // A field that is named twice has already been deleted the second time.
  const deleted = deletes && end - first > 1 ? new Set<string>() : null;
  demandFields(call, hash, first, 1, end);
  call.reply.array(end - first);
  for (let index = first; index < end; index++) {
    const field = call.argument(index);
    const isGone = deleted !== null && deleted.size === deleted.add(field.latin1()).size;
    replyBulkOrNil(call, isGone ? null : hash.get(field));
  }
  if (deadline === null) return;
  for (let index = first; index < end; index++) {
    const field = call.argument(index);
    if (deletes) hash.delete(field);
    // As in Redis, a deadline counts as a change even if the field already had it. Removing none does not.
    else if (deadline !== NO_DEADLINE || (hash.deadlineOf(field) ?? NO_DEADLINE) !== NO_DEADLINE)
      hash.setDeadline(field, deadline);
  }
  hash.commit();
}

function hgetex(call: Call): void {
  const hash = hashAt(call, 1);
  const options = fieldOptions(call, HGETEX);
  getAndExpire(call, hash, options, options.hasKeyword ? NO_DEADLINE : options.deadline);
}

function announceHgetex(call: Call): void {
  const { deadline } = fieldOptions(call, HGETEX);
  call.events.report(
    1,
    deadline === null ? 'hpersist' : deadline <= call.keyspace.expiryNow ? 'hdel' : 'hexpire',
  );
}

function hgetdel(call: Call): void {
  getAndExpire(call, hashAt(call, 1), fieldsAt(call, 2), call.keyspace.expiryNow);
}

function conditionsHold(
  call: Call,
  hash: HashValue,
  { first, end, flags }: FieldOptions<Condition>,
): boolean {
  return flags.every((flag) => {
    if (flag === 'nx' || flag === 'xx') return hash.length > 0 === (flag === 'xx');
    for (let index = first; index < end; index += 2)
      if ((hash.get(call.argument(index)) !== null) !== (flag === 'fxx')) return false;
    return true;
  });
}

function hsetex(call: Call): void {
  const options = fieldOptions(call, HSETEX);
  const { first, end, deadline, hasKeyword: keepsDeadlines } = options;
  checkPairSizes(call.request, first, end);
  const hash = hashAt(call, 1);
  demandFields(call, hash, first, 2, end);
  const applies = conditionsHold(call, hash, options);
  const isNew = call.events.isOn && hash.length === 0;
  for (let index = first; applies && index < end; index += 2) {
    const field = call.argument(index);
    const fieldDeadline = (keepsDeadlines ? hash.deadlineOf(field) : deadline) ?? NO_DEADLINE;
    if (deadline !== null && deadline <= call.keyspace.expiryNow) hash.delete(field);
    else hash.set(field, call.otherArgument(index + 1), fieldDeadline);
  }
  hash.commit();
  call.reply.flag(applies);
  if (applies && call.events.isOn) noteEventsOfHsetex(call, isNew, deadline);
}

/** The handler notes these, because Redis publishes them even if nothing is stored, as when the time has passed. */
function noteEventsOfHsetex(call: Call, isNew: boolean, deadline: number | null): void {
  const { events, keyspace } = call;
  if (isNew) events.add(1, 'new', 'new');
  events.add(1, 'hset');
  if (deadline !== null) events.add(1, deadline <= keyspace.expiryNow ? 'hdel' : 'hexpire');
  if (keyspace.peek(call.key(1)) === Kind.Absent) events.add(1, 'del', 'generic');
}

/** Hash commands that read or write fields, and change their lifetimes or delete them in the same step. */
export const fieldExchanges: CommandFamily = {
  group: 'hash',
  rows: [
    {
      name: 'hgetex',
      arity: -5,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      syntax: `key [${TIME_SYNTAX} | PERSIST] ${FIELDS_SYNTAX}`,
      summary: 'Returns the values of fields, and changes their lifetimes.',
      announce: announceHgetex,
      run: hgetex,
    },
    {
      name: 'hsetex',
      arity: -6,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      dependsOnExistence: (request) => hasAnyWord(request, 2, HSETEX.choices.flat()),
      syntax: `key [NX | XX] [FNX | FXX] [${TIME_SYNTAX} | KEEPTTL] FIELDS numfields (field value)...`,
      summary: 'Sets fields with a lifetime. Returns 0, and sets none, if a condition fails.',
      announce: announceNothing,
      run: hsetex,
    },
    {
      name: 'hgetdel',
      arity: -5,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW access delete',
      syntax: `key ${FIELDS_SYNTAX}`,
      summary: 'Returns the values of fields, and deletes those fields.',
      event: 'hdel',
      run: hgetdel,
    },
  ],
};
