/* What the rows of the `EVAL` and `FCALL` families have in common. */
import { parseInt64, ReplyError, type Request } from '../../base/index.js';
import type { Call } from '../call.js';
import type { CommandRow } from '../command.js';
import { requireCurrentValue } from '../execution/feature-needs.js';
import type { Host } from '../host.js';
import { checkedKeyIndexes } from '../routing/key-specs.js';
import { FIRST_KEY } from './script.js';

export type ScriptsHost = Pick<Host, 'scripts'>;
export type FlushHost = Pick<Host, 'scripts' | 'store'>;

/** The `numkeys` argument. `notAnInteger` is the error to throw if it is not a number. */
export function keyCountOf(request: Request, notAnInteger: () => ReplyError): number {
  const count = parseInt64(request.argument(FIRST_KEY - 1));
  if (count === null) throw notAnInteger();
  if (count > request.count - FIRST_KEY)
    throw new ReplyError("ERR Number of keys can't be greater than number of args");
  if (count < 0) throw new ReplyError("ERR Number of keys can't be negative");
  return Number(count);
}

/**
 * Whether the last argument is `ASYNC`. Throws if it is neither that nor `SYNC`. In both modes the interpreter is left to
 * the garbage collector, but as in Redis only `ASYNC` counts in `lazyfreed_objects`.
 */
export function isAsyncFlush(request: Request, message: string): boolean {
  if (request.count > 3 || (request.count === 3 && !request.is(2, 'sync') && !request.is(2, 'async')))
    throw new ReplyError(message);
  return request.count === 3 && request.is(2, 'async');
}

/**
 * Fetches the declared keys before the script starts, while other clients are still served. That includes the values
 * that tables compute or load.
 */
function requireDeclaredKeys(call: Call): boolean {
  const lastKey = call.command.lastKeyOf(call.request);
  let isResident = true;
  for (let index = FIRST_KEY; index <= lastKey; index++)
    if (!call.claim.require(call.key(index))) isResident = false;
  if (!isResident || !call.features.isActive || call.claim.isLookingAhead) return isResident;
  for (let index = FIRST_KEY; index <= lastKey; index++) {
    try {
      if (!requireCurrentValue(call, index)) isResident = false;
    } catch (error) {
      // The script may never read this key. If it does, that command gets the error.
      if (!(error instanceof ReplyError)) throw error;
    }
  }
  return isResident;
}

type Specifics = Pick<CommandRow, 'name' | 'syntax' | 'summary' | 'run'> & {
  /** Whether the request's script is known to have the flag `no-writes`. */
  readonly cannotWrite: (request: Request, host: ScriptsHost) => boolean;
};

/** Declares a command that runs a script, and its read-only form. */
export function scriptRows(
  { cannotWrite, ...specifics }: Specifics,
  notAnInteger: () => ReplyError,
): CommandRow[] {
  const { name } = specifics;
  const findKeys = (request: Request): number[] => {
    const indexes = Array.from({ length: keyCountOf(request, notAnInteger) }, (_, rank) => FIRST_KEY + rank);
    return checkedKeyIndexes(request.text(0).toLowerCase(), request, indexes);
  };
  const shared = {
    ...specifics,
    arity: -3,
    keys: { first: FIRST_KEY, last: 0, step: 1, countAt: FIRST_KEY - 1 },
    runsScript: true,
    claimsOwnKeys: true,
    needs: requireDeclaredKeys,
    route: { findKeys },
  };
  return [
    {
      ...shared,
      flags: ['noscript', 'skip_monitor', 'no_mandatory_keys'],
      keyUse: 'RW access update',
      mayWrite: (request, host) => !cannotWrite(request, host),
    },
    {
      ...shared,
      name: `${name}_ro`,
      flags: ['readonly', 'noscript', 'skip_monitor', 'no_mandatory_keys'],
      summary: `The same as \`${name.toUpperCase()}\`, but it may not write.`,
    },
  ];
}
