import { ReplyError, Request } from '../../base/index.js';
import { Kind } from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, ONE_KEY, replying } from '../command.js';
import { wrongArity } from '../errors.js';
import {
  type Comparison,
  COMPARISON_SYNTAX,
  comparisonHolds,
  digestOf,
  IFEQ,
} from '../helpers/comparisons.js';
import { comparisonOption } from '../helpers/string-options.js';
import { peekString, readString } from '../helpers/string-values.js';

/** `index` is the position of the argument to compare the key's string with. */
function deleteIf(call: Call, comparison: Comparison, index: number): void {
  const value = peekString(call);
  const holds = value !== null && comparisonHolds(call, comparison, index, value);
  if (holds) call.keyspace.remove(call.key(1));
  call.reply.flag(holds);
}

/** With no condition, `DELEX` is `DEL`, which takes a key of any type and need not read its value. */
function expandDelex({ request }: Call): Request | null {
  return request.count === 2 ? Request.of(['del', request.argument(1)]) : null;
}

function delex(call: Call): void {
  const { request } = call;
  if (request.count !== 4) throw wrongArity(call.command.fullName);
  const kind = call.keyspace.peek(call.key(1));
  // Redis looks at the condition only if the key exists.
  if (kind === Kind.Absent) {
    call.events.add(1, 'keymiss', 'keymiss');
    call.reply.integer(0);
    return;
  }
  if (kind !== Kind.String)
    throw new ReplyError('ERR Key should be of string type if conditions are specified');
  const comparison = comparisonOption(request, 2);
  if (comparison === null) throw new ReplyError('ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE');
  deleteIf(call, comparison, 3);
}

/** Deletions that depend on a string's value, such as the release of a lock, and the digest that they can compare. */
export const conditionalDeletes: CommandFamily = {
  group: 'string',
  rows: [
    {
      name: 'delex',
      arity: -2,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      keyUseIn: ({ count }) => (count === 2 ? 'RM delete' : 'RW delete'),
      syntax: `key [${COMPARISON_SYNTAX}]`,
      summary: 'Deletes a key if its string, or the digest of its string, passes a comparison.',
      expand: expandDelex,
      run: delex,
      route: { comparesValue: true },
    },
    {
      name: 'delifeq',
      arity: 3,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RM delete',
      syntax: 'key value',
      summary: 'Deletes a key if it holds this string.',
      run: (call): void => {
        deleteIf(call, IFEQ, 2);
      },
      route: { comparesValue: true },
    },
    {
      name: 'digest',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key',
      summary: 'Returns the XXH3 hash of a string, for use with `IFDEQ` and `IFDNE`.',
      run: replying((call) => {
        const value = readString(call);
        return value === null ? null : digestOf(value);
      }),
    },
  ],
};
