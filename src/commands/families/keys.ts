import { ReplyError, type Span } from '../../base/index.js';
import { copyCollection, isSplit, type Key, Kind, typeName } from '../../storage/index.js';
import type { Call } from '../call.js';
import {
  ALL_KEYS,
  always,
  type CommandFamily,
  type CommandRow,
  ONE_KEY,
  replying,
  TWO_KEYS,
} from '../command.js';
import { syntaxError } from '../errors.js';
import { checkDatabaseArgument } from '../helpers/arguments.js';
import { sumOfCounts, type Translation } from '../routing/route.js';

/** Replies with how many of the request's keys pass the test. */
function countKeys(call: Call, test: (key: Key) => boolean): void {
  let count = 0;
  for (let index = 1; index < call.request.count; index++) if (test(call.key(index))) count++;
  call.reply.integer(count);
}

function del(call: Call): void {
  countKeys(call, (key) => {
    // Even if the key has no record, a value may be on its way, from a table's `load` or from a client that holds a
    // lease. That value must not be stored after the deletion. A dry run is only a trial, so it cancels nothing.
    if (!call.keyspace.isInDryRun) call.features.changes.written(key);
    return call.keyspace.remove(key);
  });
}

/** Returns whether the key was moved. */
function rename(call: Call, { replaces }: { replaces: boolean }): boolean {
  const { keyspace } = call;
  const source = call.key(1);
  if (keyspace.peek(source) === Kind.Absent) throw new ReplyError('ERR no such key');
  const target = call.otherKey(2);
  if (source.equals(target) || (keyspace.peek(target) !== Kind.Absent && !replaces)) return false;
  keyspace.move(source, target);
  return true;
}

/** As in Redis, the target counts as new even if it replaced another key. */
function announceRename({ events }: Call): void {
  if (events.changeOf(2) === undefined) return;
  events.emit(2, 'new', 'new');
  events.emit(1, 'rename_from');
  events.emit(2, 'rename_to');
}

function announceCopy({ events }: Call): void {
  for (const { key } of events.changes) {
    events.emit(key, 'new', 'new');
    events.emit(key, 'copy_to');
  }
}

function copyReplaces(call: Call): boolean {
  const { request } = call;
  let replaces = false;
  for (let index = 3; index < request.count; index++) {
    if (request.is(index, 'replace')) replaces = true;
    else if (request.is(index, 'db') && index + 1 < request.count) checkDatabaseArgument(call, ++index);
    else throw syntaxError();
  }
  return replaces;
}

/** Checks and drops the `DB` option. A backend may have other databases, where the pool would not find the copy. */
function translateCopy(call: Call, words: readonly Span[]): Translation {
  const options = copyReplaces(call) ? ['REPLACE'] : [];
  return { words: () => [...words.slice(0, 3), ...options] };
}

function copy(call: Call): void {
  const { keyspace } = call;
  const replaces = copyReplaces(call);
  const source = call.key(1);
  const target = call.otherKey(2);
  if (source.equals(target)) throw new ReplyError('ERR source and destination objects are the same');
  const kind = keyspace.peek(source);
  const copies = kind !== Kind.Absent && (keyspace.peek(target) === Kind.Absent || replaces);
  if (copies) keyspace.coder.checkCopy(source, target);
  // A large collection is split over many records, which must all be copied.
  if (copies && isSplit(kind)) copyCollection(keyspace, call.claim, source, target);
  else if (copies)
    keyspace.put(target, keyspace.header(source), keyspace.value(source), keyspace.embedding(source));
  call.reply.flag(copies);
}

const DEL: CommandRow = {
  name: 'del',
  arity: -2,
  flags: ['write'],
  keys: ALL_KEYS,
  keyUse: 'RM delete',
  ignoresValues: always,
  onlyDeletes: true,
  syntax: 'key...',
  summary: 'Deletes keys.',
  run: del,
  route: { merge: sumOfCounts },
};

/** Commands on named keys of any type. */
export const keys: CommandFamily = {
  group: 'generic',
  rows: [
    DEL,
    {
      ...DEL,
      name: 'unlink',
      flags: ['write', 'fast'],
      summary: 'The same as `DEL`, which also frees a large collection in the background.',
    },
    {
      name: 'exists',
      arity: -2,
      flags: ['readonly', 'fast'],
      keys: ALL_KEYS,
      keyUse: 'RO',
      ignoresValues: always,
      syntax: 'key...',
      summary: 'Counts the keys that exist.',
      run: (call): void => {
        countKeys(call, (key) => call.keyspace.peek(key) !== Kind.Absent);
      },
      route: { copy: 'existing', merge: sumOfCounts },
    },
    {
      name: 'touch',
      arity: -2,
      flags: ['readonly', 'fast'],
      keys: ALL_KEYS,
      keyUse: 'RO',
      syntax: 'key...',
      summary: 'Counts the keys that exist, and marks them as used, as a read would.',
      run: (call): void => {
        countKeys(call, (key) => call.keyspace.read(key) !== Kind.Absent);
      },
      route: { merge: sumOfCounts },
    },
    {
      name: 'type',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RO',
      ignoresValues: always,
      syntax: 'key',
      summary: "Returns a key's type.",
      run: (call): void => {
        call.reply.simple(typeName(call.keyspace.peek(call.key(1))));
      },
    },
    {
      name: 'rename',
      arity: 3,
      flags: ['write'],
      keys: TWO_KEYS,
      keyUse: ['RW access delete', 'OW update'],
      announce: announceRename,
      syntax: 'key newkey',
      summary: 'Renames a key, replacing any of that name.',
      run: (call): void => {
        rename(call, { replaces: true });
        call.reply.ok();
      },
    },
    {
      name: 'renamenx',
      arity: 3,
      flags: ['write', 'fast'],
      keys: TWO_KEYS,
      keyUse: ['RW access delete', 'OW insert'],
      dependsOnExistence: always,
      announce: announceRename,
      syntax: 'key newkey',
      summary: 'Renames a key if the new name is free.',
      run: replying((call) => Number(rename(call, { replaces: false }))),
    },
    {
      name: 'copy',
      arity: -3,
      flags: ['write', 'denyoom'],
      keys: TWO_KEYS,
      announce: announceCopy,
      syntax: 'source destination [DB index] [REPLACE]',
      summary: 'Copies a key with its lifetime.',
      target: 2,
      usesParts: true,
      run: copy,
      route: { translate: translateCopy },
    },
  ],
};
