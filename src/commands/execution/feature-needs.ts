/*
 * The extra preparation for keys of declared tables (see docs/guides/tables.md), once those keys are in memory. A read
 * needs each key's current value, which may have to be computed, loaded from the table's origin, or merged from a
 * window table's tiles. A write must be allowed by the table, and may have to be saved to the origin first.
 *
 * A declared table is a key prefix that the user's tables module configures. Its origin is the database behind it. A
 * derived table computes its values from other keys, its inputs. A window table stores tiles, the aggregates of one
 * period each, and serves windows such as "the last 7 days". A semantic table is searched by embedding.
 *
 * Each `require...` function asks the claim (which fetches a command's records and keeps them in memory) for something,
 * and returns whether that is available now. If not, the command is prepared again when it arrives.
 */
import { ReplyError } from '../../base/index.js';
import { type Key, Kind, NOT_RESIDENT, TableError } from '../../storage/index.js';
import {
  type DeclaredTable,
  type DryRun,
  PLAIN_READ,
  ReadContext,
  type ReadOptions,
  tableError,
  type WindowTable,
} from '../../tables/index.js';
import type { Call } from '../call.js';
import { checkVectorWrite } from '../helpers/vectors.js';
import { Views } from './views.js';

const IN_RUNNING_TRANSACTION = { ...PLAIN_READ, cannotWait: true };

/** Returns whether the command, whose keys are resident, can run now. Throws a `ReplyError` if it never can. */
export function prepareFeatures(call: Call, options = PLAIN_READ): boolean {
  const { command, request, session, claim, features } = call;
  // A blind write, such as a plain `SET`, does not need the old value.
  const isBlindWrite = command.isWrite && command.ignoresValues?.(call) === true;
  // `NX` and `XX` ask whether the origin has the key, not whether it happens to be cached, so they load the old value.
  const readsOld =
    !isBlindWrite || (features.loadsBeforeWrites && command.row.dependsOnExistence?.(request) === true);
  const maxAgeMs = command.maxAge?.(call) ?? null;
  // If no table affects reads, there is nothing to do. The keyspace itself invalidates any results left by a function
  // that is no longer declared.
  if (!command.isWrite && !features.interceptsReads) return true;

  const readContext = readContextOf(call, options, maxAgeMs);
  let isReady = true;
  let keysToSave: string[] | null = null;
  const lastKey = command.lastKeyOf(request);
  for (let index = command.firstKeyOf(request); index <= lastKey; index = command.keyAfter(index)) {
    const key = call.key(index);
    const table = call.table(index);
    if (table !== undefined && command.isWrite) checkVectorWrite(call, index, table);
    const readsWindows = table !== undefined && showsWindows(call, index, table);
    if (readsWindows && !requireWindows(call, readContext, index, table)) isReady = false;
    if (table?.hasFunction && command.writes(index)) {
      checkWrite(call, index, table);
      if (table.spec.save !== null) (keysToSave ??= []).push(key.latin1());
    }
    if (table?.spec.semantic && command.isWrite && !options.cannotWait && waitsForSemanticIndex(call))
      isReady = false;
    const needsValue =
      !readsWindows && !command.inspectsKeys && (!isBlindWrite || (readsOld && table?.isOrigin));
    if (needsValue && ((isBlindWrite && !claim.require(key)) || !requireValue(call, readContext, key, table)))
      isReady = false;
    // A client that tracks or watches a derived key must hear when an input changes. That subscription ends at the
    // first change, and a load counts as a change. So subscribe only after the inputs are loaded.
    if ((table?.isDerived || table?.windows) && (session.tracking !== null || command.watchesKeys))
      features.follow(readContext, key, table);
  }
  return (
    isReady &&
    (keysToSave === null ||
      requireSaves(call, keysToSave, readsOld && features.loadsBeforeWrites, options.cannotWait))
  );
}

/** Computes or loads a resident key's value if its table has a function, as for a `GET`. Returns whether it is ready. */
export function requireCurrentValue(call: Call, index: number): boolean {
  const table = call.table(index);
  if (!table?.hasFunction) return true;
  return requireValue(
    call,
    new ReadContext(call.claim, PLAIN_READ, call.session.progress),
    call.key(index),
    table,
  );
}

/** A read context is immutable, so the usual `GET` and `SET` reuse the session's instead of allocating one. */
function readContextOf(
  { command, session, claim }: Call,
  options: ReadOptions,
  maxAgeMs: number | null,
): ReadContext {
  if (options === PLAIN_READ && maxAgeMs === null && claim === session.claim)
    return command.isWrite ? session.contextForWrites : session.contextForReads;
  return new ReadContext(
    claim,
    { ...options, maxAgeMs, acceptsStaleOrFallback: !command.isWrite },
    session.progress,
  );
}

/** Records the command's reads of declared tables. Call it just before a prepared command runs. */
export function noteFeatureReads(call: Call): void {
  const { command, request, features } = call;
  if (!command.isReadOnly || command.inspectsKeys || !features.catalog.affectsReads) return;
  const lastKey = command.lastKeyOf(request);
  for (let index = command.firstKeyOf(request); index <= lastKey; index = command.keyAfter(index)) {
    const table = call.table(index);
    if (table?.affectsReads) features.reads.noteRead(call.claim, call.key(index), table);
  }
}

/**
 * Whether the command sees this key's windows rather than its stored tiles. Throws if it would write to the windows.
 */
export function showsWindows(
  { command, session, request }: Call,
  index: number,
  { windows, spec }: DeclaredTable,
): boolean {
  if (windows === null || !command.usesValues || session.seesTiles) return false;
  if (command.isWrite)
    throw tableError(spec.name, request.text(index), 'a window table', 'is written with FEATURE.ADD');
  return true;
}

/** Makes the key's value current, which may mean computing or loading it. Returns whether it is ready. */
function requireValue(
  { features, session, keyspace }: Call,
  readContext: ReadContext,
  key: Key,
  table: DeclaredTable | undefined,
): boolean {
  try {
    return features.reads.require(readContext, key, table);
  } catch (error) {
    // A function's error may name its inputs, quote their values, or come from another entity. So only a user who may
    // read the whole table and all its inputs is shown the error.
    const isHidden = ({ spec }: DeclaredTable): boolean =>
      !session.user.mayReadTable(keyspace.tables, spec.name);
    if (!(error instanceof TableError) || table === undefined || ![table, ...table.upstream].some(isHidden))
      throw error;
    const why = 'cannot be had; only a user who may read all of the table and its inputs is told why';
    throw tableError(table.spec.name, key.latin1(), 'the value', why);
  }
}

/** Makes a writer wait while the semantic index thread is behind, which bounds that thread's queue. */
function waitsForSemanticIndex({ claim, features }: Call): boolean {
  // `backlog` is null unless the thread is behind. The claim then waits for it as for a fetch of no bytes.
  const { backlog } = features.semantics.indexes;
  return backlog !== null && claim.join(backlog, 0);
}

/** Merges the key's tiles into its windows, and leaves their JSON in `call.views` for the handler. */
function requireWindows(call: Call, readContext: ReadContext, index: number, table: DeclaredTable): boolean {
  const { command, features } = call;
  const key = call.key(index);
  const json = features.windows.findJson(
    readContext,
    table.windows as WindowTable,
    key,
    command.row.at?.(call) ?? null,
    // In a transaction, fetch all the tiles. Even a read may replace the merged tiles, and so change what a later read
    // needs.
    call.isInTransaction && !readContext.options.cannotWait,
  );
  if (json === null) return false;
  if (call.views === null) call.views = new Views(key, json);
  else call.views.add(key, json);
  return true;
}

export function derivedWriteError({ request }: Call, index: number, table: DeclaredTable): ReplyError {
  return tableError(table.spec.name, request.text(index), 'a derived key', 'cannot be written');
}

/** Refuses writes to a derived key, except for deleting a record that was stored before its table had a function. */
function checkWrite(call: Call, index: number, table: DeclaredTable): void {
  if (!table.isDerived) return;
  const { command, keyspace, features } = call;
  const key = call.key(index);
  if (!command.row.onlyDeletes || keyspace.peek(key) === Kind.Absent || features.resultCache.holdsResult(key))
    throw derivedWriteError(call, index, table);
}

/**
 * Returns whether the write to the keys `names` has been saved to their origin, and so may now be applied here. What to
 * save is found by a dry run: the handler runs on draft records, and its reply is discarded.
 */
function requireSaves(call: Call, names: string[], readsOld: boolean, cannotWait: boolean): boolean {
  const { command, request, position, reply } = call;
  const { saves } = call.features;
  const dryRun: DryRun = {
    editsFields: command.group === 'hash',
    run: () => {
      const replyStart = reply.length;
      try {
        call.run();
      } finally {
        reply.length = replyStart;
        call.turnTo(command, request, position);
      }
    },
  };
  try {
    if (!call.isInTransaction) return saves.require(call.claim, names, readsOld, dryRun);
  } catch (error) {
    if (error === NOT_RESIDENT) return false;
    throw error;
  }
  // What a queued command would change is known only when its turn comes, so it is checked then.
  if (cannotWait) saves.refuseInTransaction(dryRun);
  return true;
}

/** Prepares a command of a running transaction, whose earlier commands may have changed its inputs. */
export function refreshInTransaction(call: Call): void {
  if (!prepareFeatures(call, IN_RUNNING_TRANSACTION))
    throw new ReplyError(
      'ERR a transaction cannot wait for an asynchronous function on what it has itself written',
    );
}
