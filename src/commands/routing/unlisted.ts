/* Commands that only the backends know, such as `ZADD` or `EVAL`. Their keys are found by ioredis's table. */
import { getKeyIndexes, hasFlag, list } from '@ioredis/commands';
import { ReplyError } from '../../resp/reply-error.js';
import type { Request } from '../../resp/request.js';
import { Command, CommandTable } from '../command-table.js';
import { wrongArity } from '../errors.js';

/** Longer than any keyword or count that says where keys are. */
const MAX_KEYWORD_LENGTH = 24;
/** Enough arguments to show whether a command can have keys at all. */
const SAMPLE = ['1', '1', '1', 'STREAMS', 'key', 'id'];
/** These would put keys where the pool cannot find them. */
const LEAVE_THE_POOL = ['migrate', 'move', 'restore-asking'];
/** These have keys only under a subcommand. */
const CONTAINERS = ['xgroup', 'xinfo'];

export function unlistedCommands(): CommandTable {
  const names = list.filter(
    (name) =>
      (CONTAINERS.includes(name) || getKeyIndexes(name, SAMPLE).length > 0) &&
      !LEAVE_THE_POOL.includes(name) &&
      !['pubsub', 'admin'].some((flag) => hasFlag(name, flag)),
  );
  return new CommandTable(
    names.map((name) => {
      const flags = [hasFlag(name, 'readonly') || name === 'xinfo' ? 'readonly' : 'write'] as const;
      const route = { findKeys: (request: Request): number[] => findKeys(name, request) };
      return new Command({ name, arity: -2, flags, syntax: '', summary: '', route }, 'generic');
    }),
  );
}

function findKeys(name: string, request: Request): number[] {
  const words = Array.from({ length: request.count - 1 }, (_, index) => {
    const word = request.text(index + 1, MAX_KEYWORD_LENGTH);
    // The table would loop for as long as a count of keys says.
    return Number(word) > request.count ? String(request.count) : word;
  });
  if (mayBlock(name, words))
    throw new ReplyError(`ERR '${name}' may block, which would hold up every client of its backend`);

  const indexes = getKeyIndexes(name, words).map((index) => index + 1);
  if (indexes.some((index) => index >= request.count)) throw wrongArity(name);
  if (indexes.length === 0) throw new ReplyError(`ERR '${name}' must name a key, which chooses its backend`);
  return indexes;
}

/** A group, a consumer or a stream may be named `block` too. */
function mayBlock(name: string, words: readonly string[]): boolean {
  if (!name.startsWith('xread')) return hasFlag(name, 'blocking');
  for (let at = 0; at < words.length && !/^streams$/i.test(words[at]); at++) {
    if (/^block$/i.test(words[at])) return true;
    if (/^group$/i.test(words[at])) at += 2;
  }
  return false;
}
