/* Declarations (rows of the command table) that several collection types share. */
import type { HashValue } from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandRow, ONE_KEY } from '../command.js';
import type { Route } from '../routing/route.js';
import { removalsOf } from './bulk-updates.js';
import { demandFields } from './opening.js';

/** Opens the collection whose key is the argument at `index`. */
type Open<Collection> = (call: Call, index: number) => Collection;

/** `HLEN`, `LLEN`, `SCARD` and `ZCARD`. `route` says how a proxy runs the command. */
export function lengthRow(
  name: string,
  open: Open<{ length: number }>,
  route: Route,
  summary: string,
): CommandRow {
  return {
    name,
    arity: 2,
    flags: ['readonly', 'fast'],
    keys: ONE_KEY,
    keyUse: 'RO',
    syntax: 'key',
    summary,
    run: (call): void => {
      call.reply.integer(open(call, 1).length);
    },
    route,
  };
}

/** `HDEL` and `SREM`. A set is stored as a hash whose fields are its members. */
export function deletionRow(
  name: string,
  open: Open<HashValue>,
  syntax: string,
  summary: string,
): CommandRow {
  return {
    name,
    arity: -3,
    flags: ['write', 'fast'],
    keys: ONE_KEY,
    keyUse: 'RW delete',
    syntax,
    summary,
    run: (call): void => {
      const hash = open(call, 1);
      // Part of a large collection may be on disk. If so, this throws before any change, and the command runs again
      // once that part is in memory.
      demandFields(call, hash, 2);
      const { count } = call.request;
      if (count === 3) hash.skipUndoForLastEdit();
      let deleted = 0;
      if (hash.prefersBulk(count - 2)) deleted -= hash.updateInBulk(removalsOf(call, 2));
      else for (let index = 2; index < count; index++) if (hash.delete(call.argument(index))) deleted++;
      hash.commit();
      call.reply.integer(deleted);
    },
  };
}
