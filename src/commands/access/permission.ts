/*
 * Whether a user may run a request. As in Redis's ACLs, a user has one or more selectors, each a set of commands with
 * the keys and channels that they may use. A request is allowed if any one selector allows all of it.
 */
import { EMPTY_SPAN, type Request } from '../../base/index.js';
import { Key, MAX_TABLE_NAME_BYTES, type Tables } from '../../storage/index.js';
import type { Command } from '../command-table.js';
import { keyUsesOf, READ, rightsFor } from './key-use.js';
import type { Selector } from './selector.js';
import { prefixOfTable, type User } from './user.js';

/** A denied key or channel is cut to this length in errors and in `ACL LOG`. */
const MAX_OBJECT_BYTES = 1024;
const SCRIPTS_NEED_FULL_RIGHTS =
  ": a proxy cannot check what a script does on its backend, so scripts need the rules '~* +@all'";

export interface Denial {
  readonly reason: 'command' | 'key' | 'channel';
  /** The name of the denied command, key or channel. */
  readonly object: string;
  /** The position of the denied argument, or 0 if the command itself was denied. */
  readonly index: number;
  /** The end of the error, for a denial that the user's rules alone do not explain. */
  readonly explanation?: string;
}

/** A request that a user wants to run. */
export interface Attempt {
  readonly command: Command;
  readonly request: Request;
  /** The command that the client sent, if the dispatcher rewrote it to `command`. Command rules apply to this one. */
  readonly sent?: Command;
  /** Whether this server is a proxy. */
  readonly isProxied?: boolean;
}

/**
 * Null if the user may run the request. Otherwise returns, as Redis does, the denial of the selector that came closest
 * to allowing the request.
 */
export function denialOf(user: User, attempt: Attempt, tables: Tables): Denial | null {
  let nearest: Denial | null = null;
  for (const selector of user.profile.selectors) {
    const denial = denialBy(selector, attempt, tables);
    if (denial === null) return null;
    if (nearest === null || denial.index > nearest.index) nearest = denial;
  }
  return nearest;
}

/**
 * Whether one selector both allows the request and may read every key. A command whose keys cannot be known in advance
 * needs this.
 */
export function mayReadAnyKeyIn(user: User, attempt: Attempt, tables: Tables): boolean {
  return user.profile.selectors.some(
    (selector) => selector.keys.cover(EMPTY_SPAN, READ) && denialBy(selector, attempt, tables) === null,
  );
}

function denialBy(selector: Selector, attempt: Attempt, tables: Tables): Denial | null {
  const { command, request, sent = command } = attempt;
  if (sent.runsScript && attempt.isProxied && !hasFullRights(selector))
    return { reason: 'command', object: sent.fullName, index: 0, explanation: SCRIPTS_NEED_FULL_RIGHTS };
  if (!sent.isAllowedBeforeAuth && !selector.commands.allow(sent, request))
    return { reason: 'command', object: sent.fullName, index: 0 };
  const denied = (reason: Denial['reason'], index: number): Denial => ({
    reason,
    object: request.text(index, MAX_OBJECT_BYTES),
    index,
  });

  const { keys, channels } = selector;
  const { tableUse, nameUse, namesChannels } = command.row;
  const channelsEnd = namesChannels === undefined ? 0 : namesChannels === 'first' ? 2 : request.count;
  for (let index = 1; index < channelsEnd; index++) {
    const name = request.argument(index);
    const isAllowed =
      namesChannels === 'patterns' ? channels.allowGlob(name.latin1()) : channels.allow(name, READ);
    if (!isAllowed) return denied('channel', index);
  }
  if (keys.isAll) return null;
  // The first argument names a table or a key prefix, and the command may touch any key under it. So one pattern must
  // cover that whole prefix.
  const wholeUse = tableUse ?? nameUse;
  if (wholeUse !== undefined) {
    const name = request.text(1, MAX_TABLE_NAME_BYTES + 1);
    const prefix = tableUse === undefined ? Key.named(`${name}:`) : prefixOfTable(tables, name);
    if (!keys.cover(prefix, rightsFor(wholeUse))) return denied('key', 1);
  }
  for (const [index, use] of keyUsesOf(command, request))
    if (!keys.allow(request.argument(index), rightsFor(use))) return denied('key', index);
  return null;
}

/**
 * In a proxy, a script needs full rights, because it runs on a backend as the proxy's own user and can use any command,
 * key and channel. Elsewhere, each command that it calls is checked. Channels are not required, because release 0.1.0
 * let a user without any run scripts, and a new user has none. The user gains nothing by that: every command includes
 * `ACL SETUSER`, with which it could give itself every channel.
 */
function hasFullRights({ commands, keys }: Selector): boolean {
  return commands.isAll && keys.isAll;
}
