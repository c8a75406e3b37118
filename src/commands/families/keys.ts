import { ReplyError, type Span } from '../../base/index.js';
import { copyCollection, isSplit, type Key, Kind, typeName } from '../../storage/index.js';
import { tableError } from '../../tables/index.js';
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
import { databaseArgument } from '../helpers/arguments.js';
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

function copyOptions(call: Call): { replaces: boolean; database: number } {
  const { request } = call;
  let { database } = call.session;
  let replaces = false;
  for (let index = 3; index < request.count; index++) {
    if (request.is(index, 'replace')) replaces = true;
    else if (request.is(index, 'db') && index + 1 < request.count) database = databaseArgument(call, ++index);
    else throw syntaxError();
  }
  return { replaces, database };
}

/** Checks and drops the `DB` option. A backend may have other databases, where the pool would not find the copy. */
function translateCopy(call: Call, words: readonly Span[]): Translation {
  const options = copyOptions(call).replaces ? ['REPLACE'] : [];
  return { words: () => [...words.slice(0, 3), ...options] };
}

function copy(call: Call): void {
  const { keyspace } = call;
  const { replaces } = call.parsed(copyOptions);
  const source = call.key(1);
  const target = call.otherKey(2);
  if (source.database === target.database && source.equals(target)) throw sameObjects();
  const kind = keyspace.peek(source);
  const copies = kind !== Kind.Absent && (keyspace.peek(target) === Kind.Absent || replaces);
  if (copies) keyspace.coder.checkCopy(source, target);
  // A large collection is split over many records, which must all be copied.
  if (copies && isSplit(kind)) copyCollection(keyspace, call.claim, source, target);
  else if (copies)
    keyspace.put(target, keyspace.header(source), keyspace.value(source), keyspace.embedding(source));
  call.reply.flag(copies);
}

function sameObjects(): ReplyError {
  return new ReplyError('ERR source and destination objects are the same');
}

/** The key that `MOVE` writes, located. Throws if the command may not write it. */
function moveTarget(call: Call): Key {
  const database = databaseArgument(call, 2);
  if (database === call.session.database) throw sameObjects();
  const target = call.keyspace.locateIn(database, call.key(1).copy());
  const table = database === 0 ? call.features.catalog.of(target) : undefined;
  // Such a table must prepare each write, which it can do only for the keys that a command declares.
  if (table !== undefined && (table.hasFunction || table.windows !== null))
    throw tableError(table.spec.name, target.latin1(), "'move'", 'cannot write a key of this table');
  return target;
}

function move(call: Call): void {
  const { keyspace } = call;
  const target = moveTarget(call);
  const moves = keyspace.peek(call.key(1)) !== Kind.Absent && keyspace.peek(target) === Kind.Absent;
  if (moves) keyspace.move(call.key(1), target);
  call.reply.flag(moves);
}

function announceMove(call: Call): void {
  const { events } = call;
  const [target, source] = events.changes.map(({ key }) => key);
  if (events.changes.length === 0) return;
  events.emit(target, 'new', 'new');
  events.emit(source, 'move_from');
  events.emit(target, 'move_to');
}

/** A proxy has only one database, so the command can only fail. */
function refuseMove(call: Call): never {
  databaseArgument(call, 2);
  throw sameObjects();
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
      alwaysTouches: true,
      syntax: 'key...',
      summary: 'Counts the keys that exist, and marks them as used, as a read would.',
      run: (call): void => {
        countKeys(call, (key) => call.keyspace.read(key) !== Kind.Absent);
      },
      route: { merge: sumOfCounts, replicas: 'fallback' },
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
      targetDatabase: (call) => call.parsed(copyOptions).database,
      usesParts: true,
      run: copy,
      route: { translate: translateCopy },
    },
    {
      name: 'move',
      arity: 3,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW access update',
      announce: announceMove,
      syntax: 'key db',
      summary: 'Moves a key to another database, unless that has a key of the same name.',
      needs: (call) => call.claim.require(moveTarget(call), /* needsValue */ false),
      run: move,
      route: { translate: refuseMove },
    },
  ],
};
