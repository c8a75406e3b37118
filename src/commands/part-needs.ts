/*
 * Which parts of a large collection a command needs depends on what it finds in the others, and in a transaction on
 * what the earlier commands do. So no row says: a command alone is simply run, and asks for what it finds missing. Where
 * it cannot be run yet, in a transaction or further down a pipeline, it is rehearsed.
 */
import { ReplyError } from '../resp/reply-error.js';
import type { Request } from '../resp/request.js';
import { NOT_RESIDENT } from '../store/claim.js';
import { ReadError } from '../store/errors.js';
import { isSplit } from '../store/record-header.js';
import type { Call } from './call.js';
import type { Command } from './command-table.js';
import type { Foresight } from './foresight.js';

type Rehearse = (command: Command, request: Request, position: number) => void;

/** Whether a prepared command has a key with parts, or may otherwise need more than is resident. */
export function mayNeedParts(call: Call): boolean {
  const { command, keyspace } = call;
  // Not all its keys need be resident, and it uses no parts.
  if (command.claimsOwnKeys) return false;
  if (command.row.namesKeys) return true;
  const lastKey = command.lastKeyOf(call.request);
  for (let index = command.firstKey; index <= lastKey; index = command.keyAfter(index))
    if (isSplit(keyspace.peek(call.key(index)))) return true;
  return false;
}

/** Rehearses the prepared commands that `each` gives, and says whether all the parts that they use are resident. */
export function requireParts(call: Call, foresight: Foresight, each: (rehearse: Rehearse) => void): boolean {
  const { session, command: outer, request: outerRequest, position: outerPosition, views, reply } = call;
  const replyStart = reply.length;
  let isResident = true as boolean;
  const rehearse: Rehearse = (command, request, position) => {
    if (!bearsOnParts(command)) return;
    // The replies add up as they will in the end, so that a pop which `client-reply-limit` refuses is refused here too.
    const ownStart = reply.length;
    try {
      command.run?.(call.begin(session, command, request, position));
    } catch (error) {
      if (error instanceof ReadError) throw error;
      // The later commands go on from a wrong state, but most of what they ask for is right, and comes in one batch.
      if (error === NOT_RESIDENT) isResident = false;
      reply.length = ownStart;
    }
  };
  call.foresight = foresight;
  try {
    call.keyspace.rehearse(() => {
      each(rehearse);
    });
  } finally {
    reply.length = replyStart;
    call.foresight = null;
    call.begin(session, outer, outerRequest, outerPosition).views = views;
  }
  return isResident;
}

/** A queued command lacks a part only if an earlier one has failed that went well in the rehearsal. */
export function unforeseenPart(): ReplyError {
  return new ReplyError(
    'TRYAGAIN an earlier command of the transaction failed, so this one needs members that were not fetched from disk',
  );
}

/** Tiles are written with more than the keyspace, and in a transaction all their parts are fetched. */
function bearsOnParts({ usesParts, isWrite, firstKey, row }: Command): boolean {
  return usesParts || (isWrite && firstKey > 0 && !row.writesTiles);
}
