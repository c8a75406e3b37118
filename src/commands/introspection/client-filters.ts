/*
 * The filters with which `CLIENT LIST` and `CLIENT KILL` choose connections, such as `USER app` or `NOT-NAME worker`.
 * They are those of Valkey 9, which include Redis's. A connection must pass every filter that is given.
 */
import { parseInt64, ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';
import { echoedArgument, syntaxError } from '../errors.js';
import { choiceArgument, userNameArgument } from '../helpers/arguments.js';
import type { Host } from '../host.js';
import type { Session } from '../session/session.js';
import { capabilitiesOf, flagsOf } from './describe-session.js';

const CLIENT_TYPES: Record<string, SessionTest> = {
  normal: ({ type, isSubscribed }) => type === 'client' && !isSubscribed,
  pubsub: ({ isSubscribed }) => isSubscribed,
  primary: ({ type }) => type === 'primary',
  master: ({ type }) => type === 'primary',
  replica: ({ type }) => type === 'replica',
  slave: ({ type }) => type === 'replica',
};
/** All the flags of Redis and Valkey. */
const FLAG_LETTERS = /^[OSMPxbtRBdcuAUreTIiEN]*$/;
const CAPABILITY_LETTERS = /^r*$/;
const NEGATION = 'not-';
/** Longer than any filter's name. */
const MAX_NAME_LENGTH = 16;

export type SessionTest = (session: Session) => boolean;
type UsersHost = Pick<Host, 'users'>;
/** Makes a test from the filter's value, which is at `index`. The filter's name is just before it. */
type Filter = (call: Call, index: number, host: UsersHost) => SessionTest;

/** Each of these also has a negated form, whose name starts with `NOT-`. So has `ID`. */
const NEGATABLE = new Map<string, Filter>([
  ['type', typeFilter],
  ['user', userFilter],
  ['addr', equalTo(({ connection }) => connection.address)],
  ['laddr', equalTo(({ connection }) => connection.localAddress)],
  ['ip', equalTo(({ connection }) => connection.address.replace(/^\[?(.*?)\]?:\d+$/, '$1'))],
  ['name', equalTo(({ name }) => name)],
  ['lib-name', equalTo(({ libraryName }) => libraryName)],
  ['lib-ver', equalTo(({ libraryVersion }) => libraryVersion)],
  ['db', databaseFilter],
  ['flags', havingLetters('flags', FLAG_LETTERS, flagsOf)],
  ['capa', havingLetters('capa', CAPABILITY_LETTERS, capabilitiesOf)],
]);

const BY_TIME = new Map<string, Filter>([
  ['maxage', secondsSince('maxage', ({ createdAt }) => createdAt)],
  ['idle', secondsSince('idle', ({ lastActiveAt }) => lastActiveAt)],
]);

/** What differs between the two commands. */
export interface FilterRules {
  /** Whether the caller's own connection is left out unless `SKIPME` says otherwise. */
  readonly skipsSelf: boolean;
  readonly lowestId: number;
  readonly badId: string;
  /** The error for a last word that follows the ids and is no id. */
  readonly strayWord: string;
}

/** Joins the filters that follow the subcommand into one test. */
export function sessionTestOf(call: Call, host: UsersHost, rules: FilterRules): SessionTest {
  const { request, session: self } = call;
  const tests: SessionTest[] = [];
  let { skipsSelf } = rules;
  for (let index = 2; index < request.count;) {
    const word = request.text(index++, MAX_NAME_LENGTH).toLowerCase();
    if (index === request.count) throw syntaxError();
    if (word === 'skipme') {
      skipsSelf = choiceArgument(call, index++, ['yes', 'no']) === 'yes';
      continue;
    }
    const isNegated = word.startsWith(NEGATION);
    const name = isNegated ? word.slice(NEGATION.length) : word;
    let test: SessionTest;
    if (name === 'id') {
      const ids = idsFrom(call, index, rules);
      const wanted = new Set(ids);
      test = ({ id }): boolean => wanted.has(id);
      index += ids.length;
    } else {
      const filter = NEGATABLE.get(name) ?? BY_TIME.get(word);
      if (filter === undefined) throw syntaxError();
      test = filter(call, index++, host);
    }
    tests.push((session) => test(session) !== isNegated);
  }
  return (session) => !(skipsSelf && session === self) && tests.every((test) => test(session));
}

/** The ids end before the next filter, which takes at least two arguments. */
function idsFrom(call: Call, first: number, { lowestId, badId, strayWord }: FilterRules): number[] {
  const { count } = call.request;
  const ids: number[] = [];
  for (let index = first; index < count; index++) {
    const id = parseInt64(call.argument(index));
    if (id === null && index > first) {
      if (index + 1 < count) break;
      throw new ReplyError(strayWord);
    }
    if (id === null || id < lowestId) throw new ReplyError(badId);
    ids.push(Number(id));
  }
  return ids;
}

function equalTo(textOf: (session: Session) => string): Filter {
  return ({ request }, index) => {
    const wanted = request.text(index);
    return (session) => textOf(session) === wanted;
  };
}

function havingLetters(what: string, known: RegExp, lettersOf: (session: Session) => string): Filter {
  return ({ request }, index) => {
    const wanted = echoedArgument(request, index);
    if (!known.test(wanted)) {
      const filter = request.is(index - 1, what) ? 'provided' : request.text(index - 1).toUpperCase();
      throw new ReplyError(`ERR Unknown ${what} found in the ${filter} filter: ${wanted}`);
    }
    return (session) => wanted.split('').every((letter) => lettersOf(session).includes(letter));
  };
}

/** For connections whose moment, by the monotonic clock, is at least the given number of seconds ago. */
function secondsSince(name: string, momentOf: (session: Session) => number): Filter {
  return (call, index) => {
    const seconds = parseInt64(call.argument(index));
    if (seconds === null) throw new ReplyError(`ERR ${name} is not an integer or out of range`);
    if (seconds < 1) throw new ReplyError(`ERR ${name} should be greater than 0`);
    const latest = call.clock.monotonicMs() - Number(seconds) * 1000;
    return (session) => momentOf(session) <= latest;
  };
}

function typeFilter({ request }: Call, index: number): SessionTest {
  const type = Object.keys(CLIENT_TYPES).find((name) => request.is(index, name));
  if (type === undefined) throw new ReplyError(`ERR Unknown client type '${echoedArgument(request, index)}'`);
  return CLIENT_TYPES[type];
}

function userFilter(call: Call, index: number, { users }: UsersHost): SessionTest {
  const user = users.named(userNameArgument(call, index));
  if (user === undefined) throw new ReplyError(`ERR No such user '${echoedArgument(call.request, index)}'`);
  return (session) => session.user === user && session.type !== 'primary';
}

function databaseFilter(call: Call, index: number): SessionTest {
  const name = call.request.text(index - 1).toUpperCase();
  const database = parseInt64(call.argument(index));
  const count = call.settings.databases;
  if (database === null) throw new ReplyError(`ERR ${name} is not an integer or out of range`);
  if (database < 0 || database >= count)
    throw new ReplyError(`ERR ${name} number should be between 0 and ${count - 1}`);
  return (session) => session.database === database;
}
