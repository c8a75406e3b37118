/*
 * A large collection is split into small records, its parts. This file finds the parts that commands will need.
 *
 * Which parts a command needs depends on what it finds in other parts. In a transaction it also depends on what the
 * earlier commands do. So the parts cannot be declared in advance, as keys are. A command on its own simply runs, asks
 * for the parts that it finds missing, and runs again when they have arrived.
 *
 * A command in a transaction, or further down a pipeline, cannot run yet. It gets a dry run instead: its handler runs
 * on draft records, and the drafts and the reply are then discarded. Only the requests for missing parts remain.
 */
import { PAST_SOFT_LIMIT, ReplyError, type Request } from '../../base/index.js';
import { isSplit, NOT_RESIDENT, ReadError } from '../../storage/index.js';
import type { Call, Runnable } from '../call.js';
import type { Command } from '../command-table.js';
import type { PendingPops } from './pending-pops.js';

type DryRunCommand = (command: Runnable, request: Request, position: number) => void;

/**
 * Whether a command whose own keys are in memory (resident) may need more: parts, or keys that it works out as it runs.
 */
export function mayNeedParts(call: Call): boolean {
  const { command, keyspace } = call;
  // Such a command uses no parts. Some of its keys may not be resident, so they must not be peeked at.
  if (command.claimsOwnKeys) return false;
  if (command.row.namesKeys) return true;
  const lastKey = command.lastKeyOf(call.request);
  for (let index = command.firstKeyOf(call.request); index <= lastKey; index = command.keyAfter(index))
    if (isSplit(keyspace.peek(call.key(index)))) return true;
  return false;
}

/**
 * Does a dry run of the prepared commands that `each` supplies. Returns whether all parts that they use are resident.
 */
export function requireParts(
  call: Call,
  pendingPops: PendingPops,
  each: (dryRun: DryRunCommand) => void,
): boolean {
  const { command: outer, request: outerRequest, position: outerPosition, views, reply, session } = call;
  const { database } = session;
  const replyStart = reply.length;
  let isResident = true as boolean;
  const dryRun: DryRunCommand = (command, request, position) => {
    if (!belongsInDryRun(command)) return;
    // Replies accumulate as in the real run, so a pop that would exceed `client-reply-limit` fails in the dry run too.
    const ownStart = reply.length;
    try {
      call.turnTo(command, request, position).run();
    } catch (error) {
      if (error instanceof ReadError) throw error;
      // Later commands continue from a wrong state. Most parts that they ask for are still the right ones, and all are
      // fetched in one batch.
      if (error === NOT_RESIDENT) isResident = false;
      else if (error !== PAST_SOFT_LIMIT) call.errors.logIfBug(error, command.fullName);
      reply.length = ownStart;
    }
  };
  call.pendingPops = pendingPops;
  try {
    call.keyspace.dryRun(() => {
      each(dryRun);
    });
  } finally {
    reply.length = replyStart;
    session.database = database;
    call.pendingPops = null;
    call.turnTo(outer, outerRequest, outerPosition).views = views;
  }
  return isResident;
}

/**
 * A queued command lacks a part only if an earlier command succeeded in the dry run but then failed in the real run.
 */
export function unforeseenPart(): ReplyError {
  return new ReplyError(
    'TRYAGAIN an earlier command of the transaction failed, so this one needs members that were not fetched from disk',
  );
}

/**
 * Whether a dry run must include this command: it uses parts, or it may change which parts later commands use.
 * Writes of a window table's tiles (per-period aggregates) are left out. They change state outside the keyspace, which
 * a dry run cannot undo, and a transaction fetches all of their parts anyway. Scripts are left out too, because
 * the commands after one can wait for their parts.
 */
function belongsInDryRun({ usesParts, isWrite, firstKey, row }: Command): boolean {
  return (
    usesParts ||
    row.redirectsKeys === true ||
    (isWrite && firstKey > 0 && !row.writesTiles && !row.runsScript)
  );
}
