/*
 * Declared tables in a proxy. A declared table is a key prefix that the user's tables module configures. It may have a
 * function, which computes values from other keys (a derived table) or loads them from a database (its origin). It may
 * instead hold windows (aggregates of recent events) or vectors.
 *
 * Backends know nothing of this. The functions run in the proxy, on inputs that are read from the backends. So this
 * file decides which reads the proxy must answer itself, and refuses commands that a backend would get wrong. `indexes`
 * are always the positions of the command's keys.
 */
import type { Span } from '../../base/index.js';
import type { Words } from '../../proxy/index.js';
import { tableError } from '../../tables/index.js';
import { keyUsesOf } from '../access/key-use.js';
import type { Call } from '../call.js';
import { derivedWriteError, showsWindows } from '../execution/feature-needs.js';
import { hasWord } from '../helpers/arguments.js';
import { checkVectorWrite } from '../helpers/vectors.js';
import type { Translation } from './route.js';

const CONDITIONS = ['nx', 'xx', 'ts', 'lease'];

/** Whether the proxy's own handler must answer, since no backend could. */
export function isAnsweredHere(call: Call, indexes: readonly number[]): boolean {
  const { command, features } = call;
  if (command.isWrite || command.runsScript) return false;
  if (command.route.isLocal?.(call)) return true;
  // A function makes only strings and hashes.
  if (!features.isActive || command.run === null || (command.usesParts && command.group !== 'hash'))
    return false;
  return indexes.some((index) => {
    const table = call.table(index);
    if (table?.windows) return showsWindows(call, index, table);
    if (table?.spec.vector?.isLossy && repliesWithValue(call) && mayReadCopy(call)) return true;
    return command.inspectsKeys ? table?.isDerived : table?.hasFunction;
  });
}

/** Throws if a proxy cannot run the command on a declared table. Returns whether the command writes to an origin. */
export function checkDeclaredTables(call: Call, indexes: readonly number[]): boolean {
  const { command, request, features } = call;
  if (!features.isActive) return false;
  let isOrigin = false;
  for (const index of indexes) {
    const table = call.table(index);
    if (table === undefined) continue;
    const refuse = (why: string): never => {
      const subject = `'${command.fullName}'`;
      throw tableError(table.spec.name, request.text(index), subject, `${why} through a proxy`);
    };
    if ((showsWindows(call, index, table) || command.row.writesTiles) && call.isInTransaction)
      refuse('cannot use a window table in a transaction');
    checkVectorWrite(call, index, table);
    if (table.spec.vector !== null) {
      // A command such as `RENAME` or `COPY`, whose later key gets the record of its first key.
      const isMove = command.isWrite && command.route.merge === null && index !== command.firstKey;
      if (isMove && call.table(command.firstKey) !== table) refuse("cannot bring in another table's record");
      if (table.spec.vector.projection !== null && repliesWithValue(call) && !mayReadCopy(call))
        refuse('cannot return a projected vector from a write, a transaction or a WATCH');
    }
    if (!table.hasFunction) continue;
    if (table.isDerived && command.writes(index)) throw derivedWriteError(call, index, table);
    if (call.isInTransaction) refuse('cannot use a table with a function in a transaction');
    if (!command.isWrite) continue;
    // A blind write, such as a plain `SET`, ignores the old value. Other writes may need a value that was computed or
    // loaded here, which the backend does not have.
    const isBlindWrite = command.ignoresValues?.(call) === true;
    if (comparesValue(call) || (!isBlindWrite && (command.mayAddData || indexes.length > 1)))
      refuse('cannot build on a computed or loaded value');
    if (table.spec.save !== null && isConditional(call)) refuse('cannot save on a condition');
    isOrigin ||= isBlindWrite;
  }
  return isOrigin;
}

/** The follow-up commands that give the table's default lifetime to any keys that the command may have created. */
export function defaultLifetimes(
  { command, features }: Call,
  indexes: readonly number[],
  words: readonly Span[],
): Translation['words'][] {
  if (!command.isWrite || !features.isActive || !command.mayAddData) return [];
  const written = indexes.filter((index) => command.writes(index)).map((index) => words[index]);
  return written.flatMap((key): Translation['words'][] => {
    const ttlMs = features.catalog.of(key)?.spec.ttlMs ?? Infinity;
    return ttlMs === Infinity
      ? []
      : [({ backend }): Words => backend.dialect.defaultLifetime(key, Math.ceil(ttlMs))];
  });
}

/**
 * Whether the command may read the proxy's own copy of a vector. Only that copy is sure to be rounded and projected,
 * because a backend may hold the vector as it was written.
 */
function mayReadCopy({ command, isInTransaction, session }: Call): boolean {
  return !command.isWrite && !isInTransaction && session.routing.watch === null;
}

function repliesWithValue(call: Call): boolean {
  const { command } = call;
  if (!command.usesValues || !command.isWrite) return command.usesValues;
  // A write may only compare the value, as `DELIFEQ` does.
  const returnsData = keyUsesOf(command, call.request).some(([, use]) => use.includes('access'));
  return returnsData && !command.ignoresValues?.(call);
}

/**
 * Whether the write's effect may depend on the key's string, as with `DELIFEQ`. That must be assumed of a string write
 * that only the backends know.
 */
function comparesValue({ command }: Call): boolean {
  return command.route.comparesValue ?? (command.run === null && command.categories.includes('string'));
}

/** Whether the write may be skipped by an option such as `NX`. Position 3 is the first after `key value`. */
function isConditional({ command, request }: Call): boolean {
  if (command.row.dependsOnExistence?.(request)) return true;
  if (command.lastKeyOf(request) !== command.firstKey) return false;
  return CONDITIONS.some((word) => hasWord(request, 3, word));
}
