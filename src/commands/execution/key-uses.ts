/*
 * A key's idle time is reset by a read, which the keyspace notes, and by a change, which gives the record a new version.
 * This file handles the two exceptions.
 */
import { Kind, NO_RECORD } from '../../storage/index.js';
import type { Call } from '../call.js';

/** Call after a write that changed nothing, such as `SADD` of an existing member. It has still used its keys. */
export function noteUnchangedKeys(call: Call): void {
  const { command, keyspace } = call;
  const lastKey = command.lastKeyOf(call.request);
  for (let index = command.firstKeyOf(call.request); index <= lastKey; index = command.keyAfter(index)) {
    const key = call.key(index);
    if (key.record !== NO_RECORD) keyspace.noteUse(key);
    // Only strings and hashes can be recomputable. Polling an empty queue then adds nothing to the journal.
    const mayBeCached = command.writes(index) && (!command.usesParts || command.group === 'hash');
    if (mayBeCached && !keyspace.mayExist(key) && !keyspace.holdsRawRecord(key)) keyspace.journalAbsence(key);
  }
}

/** Runs a command of a client that has sent `CLIENT NO-TOUCH ON`. Even its writes leave the idle times as they were. */
export function withoutTouching(call: Call, run: (call: Call) => boolean): boolean {
  const { command, keyspace } = call;
  const { countsUses, version } = keyspace;
  keyspace.countsUses = command.row.alwaysTouches ?? command.row.warmsKeys ?? false;
  try {
    // A script runs commands of its own, each of which comes here too.
    const before = command.firstKey === 0 || command.row.runsScript ? [] : idleSecondsByIndex(call);
    const hasRun = run(call);
    for (const [index, seconds] of before) {
      const key = call.key(index);
      if (key.record !== NO_RECORD && keyspace.versionOf(key) > version) keyspace.setIdleTime(key, seconds);
    }
    return hasRun;
  } finally {
    keyspace.countsUses = countsUses;
  }
}

function idleSecondsByIndex(call: Call): [index: number, seconds: number][] {
  const { command, keyspace, request } = call;
  const { target, targetDatabase } = command.row;
  // A target in another database is always a new key. Looking it up would parse the options, which may be invalid.
  const indexes = command
    .listedKeyIndexes(request)
    .filter((index) => targetDatabase === undefined || index !== target);
  return indexes.flatMap((index): [number, number][] => {
    const key = call.key(index);
    const exists = keyspace.isResident(key) && keyspace.peek(key) !== Kind.Absent;
    const idle = exists ? keyspace.idleTime(key) : null;
    return idle?.isExact ? [[index, idle.seconds]] : [];
  });
}
