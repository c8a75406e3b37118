/*
 * The two steps of running a command: `prepare` makes its records resident (brings them into memory), and `execute`
 * calls its handler. The session's claim does the fetching, and keeps the records in memory until the command has run.
 * A large collection is split into small records, its parts, which a handler may find missing only as it runs.
 */
import { PAST_SOFT_LIMIT } from '../../base/index.js';
import { causesUndo, NO_RECORD, NOT_RESIDENT } from '../../storage/index.js';
import type { ReadOptions } from '../../tables/index.js';
import type { Call } from '../call.js';
import { wrongArity } from '../errors.js';
import { noteFeatureReads, prepareFeatures } from './feature-needs.js';
import { noteUnchangedKeys, withoutTouching } from './key-uses.js';
import { unforeseenPart } from './part-needs.js';

/**
 * Asks the session's claim to fetch the records that the command needs, and returns whether it can run now. Throws a
 * `ReplyError` if it never can.
 */
export function prepare(call: Call, options?: ReadOptions): boolean {
  const { command, claim } = call;
  if (command.claimsOwnKeys) return command.needs?.(call) ?? true;
  const lastKey = command.lastKeyOf(call.request);
  const needsValues = command.ignoresValues === null || !command.ignoresValues(call);
  let isResident = true;
  for (let index = command.firstKeyOf(call.request); index <= lastKey; index = command.keyAfter(index)) {
    const key = call.key(index);
    if (key.record === NO_RECORD && isOverwrite(call, index) && claim.mayOverwrite(key)) continue;
    if (!claim.require(key, needsValues)) isResident = false;
  }
  if (!isResident || (call.usesFeatures && !prepareFeatures(call, options))) return false;
  return command.needs === null || command.needs(call);
}

/** Whether nothing looks at the key's old record. Any kind of declared table other than a raw one may do so. */
function isOverwrite(call: Call, index: number): boolean {
  // After `CLIENT NO-TOUCH ON`, the new record keeps the idle time of the old one.
  if (call.command.overwrites?.(call.request) !== true || !call.session.touchesKeys) return false;
  return !call.usesFeatures || (call.table(index)?.spec.kind ?? 'raw') === 'raw';
}

/**
 * Runs a prepared command. If the command fails, its error replaces any partial reply. Returns false if the command
 * found that parts of a large collection are not in memory. It has then changed nothing, and must run again once they
 * have been fetched. If `mayWait` is false, the command gets an error reply instead.
 */
export function execute(call: Call, mayWait = !call.isInTransaction): boolean {
  return call.session.touchesKeys ? runAndReply(call, mayWait) : runWithoutTouching(call, mayWait);
}

/** Separate from `execute`, where the closure would make V8 allocate a context for every command. */
function runWithoutTouching(call: Call, mayWait: boolean): boolean {
  return withoutTouching(call, () => runAndReply(call, mayWait));
}

function runAndReply(call: Call, mayWait: boolean): boolean {
  const { command, reply } = call;
  const { editCount } = call.keyspace;
  const { tracking } = call.session;
  const replyStart = reply.length;
  if (tracking !== null) tracking.isWriting = command.isWrite;
  try {
    if (command.run === null) throw wrongArity(command.fullName);
    if (call.usesFeatures) noteFeatureReads(call);
    if (call.events.isOn) runAndNotify(call);
    else call.run();
    if (command.isWrite && call.keyspace.editCount === editCount) noteUnchangedKeys(call);
  } catch (error) {
    reply.length = replyStart;
    // The reply outgrew the room under `maxmemory-clients`. The executor waits for memory, and runs the read again.
    if (error === PAST_SOFT_LIMIT) throw error;
    if (error === NOT_RESIDENT && mayWait) {
      if (tracking !== null) tracking.isWriting = false;
      return false;
    }
    reply.error(call.errors.report(error === NOT_RESIDENT ? unforeseenPart() : error, command.fullName));
  }
  call.traffic.commands++;
  if (command.usesParts) countReads(call);
  // Values that tables' functions made for this client before the write may now be out of date.
  if (command.isWrite) call.session.progress.noteWrite();
  if (tracking === null) return true;
  tracking.isWriting = false;
  // After `EXEC`, `call` describes the transaction's last command, whose reads have already been tracked.
  // Likewise, a script's reads are those of its commands.
  if (!command.runsTransaction && !command.runsScript)
    call.tracking.noteRead(call.session, call.command, call.request);
  return true;
}

/** Runs the handler, and publishes its keyspace notifications if it succeeds. */
function runAndNotify(call: Call): void {
  const { events, command } = call;
  const { announce, event = command.name } = command.row;
  events.begin(call);
  try {
    call.run();
  } catch (error) {
    events.end({ isUndone: command.needsUndo && causesUndo(error) });
    throw error;
  }
  if (!events.isNoting) return;
  if (announce === undefined) events.reportAll(event);
  else announce(call);
  events.commit();
}

/** Counts a command's hits and misses. A handler that uses parts cannot count them, as it may run several times. */
function countReads(call: Call): void {
  const { command, keyspace } = call;
  const lastKey = command.lastKeyOf(call.request);
  for (let index = command.firstKeyOf(call.request); index <= lastKey; index = command.keyAfter(index))
    if (!command.writes(index)) keyspace.read(call.key(index));
}

/**
 * Replies once `work` is done, by default with `OK`. If `work` fails, `textOf` makes the error reply. The connection's
 * later commands wait for the reply.
 */
export function replyAfter<Result>(
  { session, reply }: Call,
  work: Promise<Result>,
  textOf: (error: unknown) => string,
  answer: (result: Result) => void = (): void => {
    reply.ok();
  },
): void {
  const isMuted = session.mutedReplies > 0;
  const deferred = session.stopwatch.defer();
  const timed = work.finally(() => {
    session.stopwatch.finish(deferred);
  });
  session.blockedUntil = timed.then(
    (result) => {
      if (!isMuted) answer(result);
    },
    (error: unknown) => {
      if (!isMuted) reply.error(textOf(error));
    },
  );
}
