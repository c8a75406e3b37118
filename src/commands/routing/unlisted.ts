/* Commands that only the backends know, such as `XADD` or `EVAL`. Their keys are found by ioredis's table. */
import { getKeyIndexes, hasFlag, list } from '@ioredis/commands';
import { WARMFRONT } from '../../pool/backend/dialect.js';
import type { Pool } from '../../pool/pool.js';
import { ReplyError } from '../../resp/reply-error.js';
import type { Request } from '../../resp/request.js';
import type { Call } from '../call.js';
import type { CommandFlag } from '../command.js';
import { Command, CommandTable } from '../command-table.js';
import { wrongArity } from '../errors.js';
import { passing } from './late-reply.js';
import type { Answer } from './route.js';
import { accessOf } from './unlisted-access.js';

/** Longer than any keyword or count that says where keys are. */
const MAX_KEYWORD_LENGTH = 24;
/** Enough arguments to show whether a command can have keys at all. */
const SAMPLE = ['1', '1', '1', 'STREAMS', 'key', 'id'];
/** These would put keys where the pool cannot find them. */
const LEAVE_THE_POOL = ['migrate', 'move', 'restore-asking'];
/** These have keys only under a subcommand. */
const CONTAINERS = ['xgroup', 'xinfo'];

let unlisted: CommandTable | undefined;

/** A command that has a row keeps its own error for a subcommand that it lacks. */
export function findUnlisted(listed: CommandTable, request: Request): Command | null {
  return listed.find(request, 0) === null ? (unlisted ??= unlistedCommands()).find(request, 0) : null;
}

function unlistedCommands(): CommandTable {
  const names = list.filter(
    (name) =>
      (CONTAINERS.includes(name) || getKeyIndexes(name, SAMPLE).length > 0) &&
      !LEAVE_THE_POOL.includes(name) &&
      !['pubsub', 'admin'].some((flag) => hasFlag(name, flag)),
  );
  const script = new Command(
    {
      name: 'script',
      arity: -2,
      flags: [],
      syntax: '',
      summary: '',
      route: { run: loadScript },
      ...accessOf('script'),
    },
    'generic',
  );
  return new CommandTable([
    script,
    ...names.map((name) => {
      const flags: CommandFlag[] = [hasFlag(name, 'readonly') || name === 'xinfo' ? 'readonly' : 'write'];
      if (hasFlag(name, 'fast')) flags.push('fast');
      const route = { findKeys: (request: Request): number[] => findKeys(name, request) };
      return new Command(
        { name, arity: -2, flags, syntax: '', summary: '', route, ...accessOf(name) },
        'generic',
      );
    }),
  ]);
}

/** Clients send `SCRIPT LOAD` when `EVALSHA` fails, and cannot say for which key. */
async function loadScript({ request }: Call, { topology }: Pool): Promise<Answer> {
  if (request.count !== 3 || !request.is(1, 'load'))
    throw new ReplyError('ERR a proxy offers only SCRIPT LOAD');
  const words = request.kept().arguments();
  const backends = topology.backends.filter(({ isUp, dialect }) => isUp && dialect !== WARMFRONT);
  if (backends.length === 0) throw new ReplyError('UNAVAILABLE no backend that runs scripts is up');
  return passing((await Promise.all(backends.map((backend) => backend.call(...words))))[0]);
}

function findKeys(name: string, request: Request): number[] {
  const words = Array.from({ length: request.count - 1 }, (_, index) => {
    const word = request.text(index + 1, MAX_KEYWORD_LENGTH);
    // The table would loop for as long as a count of keys says.
    return Number(word) > request.count ? String(request.count) : word;
  });
  if (mayBlock(name, words))
    throw new ReplyError(`ERR '${name}' may block, which would hold up every client of its backend`);

  const indexes = keysAmong(name, words).map((index) => index + 1);
  if (indexes.some((index) => index >= request.count)) throw wrongArity(name);
  if (indexes.length === 0) throw new ReplyError(`ERR '${name}' must name a key, which chooses its backend`);
  return indexes;
}

/** The table takes the first keyword that it sees, so a backend could be made to use a key that was never checked. */
function keysAmong(name: string, words: string[]): number[] {
  if (name.startsWith('xread')) {
    const first = readOptionsOf(words).end + 1;
    return Array.from({ length: Math.max(words.length - first, 0) / 2 }, (_, rank) => first + rank);
  }
  if (!/^georadius(bymember)?$/.test(name)) return getKeyIndexes(name, words);
  const isTarget = (at: number): boolean => at > 4 && /^store(dist)?$/i.test(words[at - 1]);
  return [...words.keys()].filter((at) => at === 0 || isTarget(at));
}

function mayBlock(name: string, words: readonly string[]): boolean {
  return name.startsWith('xread') ? readOptionsOf(words).blocks : hasFlag(name, 'blocking');
}

/** Those of `XREAD` and `XREADGROUP`, which end at `STREAMS`. A group or a consumer may be named like a keyword. */
function readOptionsOf(words: readonly string[]): { end: number; blocks: boolean } {
  const options = { end: 0, blocks: false };
  for (; options.end < words.length && !/^streams$/i.test(words[options.end]); options.end++) {
    options.blocks ||= /^block$/i.test(words[options.end]);
    if (/^group$/i.test(words[options.end])) options.end += 2;
  }
  return options;
}
