/*
 * Write-through to a table's origin: the database or service behind its `load` and `save` functions.
 *
 * A "claim" fetches the records that a command needs, and runs the command again when they have arrived. So `require`
 * is called at least twice for one write: first to start the saves, and again once they have ended. A `name` is a key
 * as a string with one character per byte.
 */
import { ReplyError } from '../../base/index.js';
import {
  type Claim,
  type Edit,
  fieldsOutgrowPacking,
  HASH,
  isInternal,
  Key,
  Kind,
  NO_DEADLINE,
  packFields,
  PendingFetch,
  plainKind,
  typeName,
} from '../../storage/index.js';
import { decode, type Encoded } from '../codec.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';
import type { Inputs } from '../derivation/inputs.js';
import type { ResultCache } from '../result-cache/result-cache.js';
import { messageOf, tableError } from '../result.js';
import { OverdueSaves } from './overdue-saves.js';

/** The name under which a command's claim holds its `Save`. */
const SAVE = 'save';
const NO_FIELDS: Encoded = { kind: Kind.Hash, bytes: packFields([]) };

/** A command to dry-run, to learn what it would change. */
export interface DryRun {
  /** True for a hash command. It removes a key only by deleting the last field, which is saved as an empty hash. */
  readonly editsFields: boolean;
  readonly run: () => void;
}

/** The value that the dry run would give one key. */
interface Change {
  readonly table: DeclaredTable;
  readonly value: Encoded;
}

/** What a key held at the time of the dry run. */
interface OldValue {
  readonly name: string;
  readonly version: number | null;
  readonly value: Encoded | null;
}

/**
 * The saves of one command. Other writers of its keys wait until it is over, so the origin and the store apply writes
 * in the same order.
 */
class Save extends PendingFetch {
  /** Completes when other writers of the keys may proceed. */
  readonly released = new PendingFetch('wait for a save');
  error: ReplyError | null = null;
  /** The keys whose save succeeded, or timed out and so may have succeeded. */
  readonly sent: string[] = [];
  oldValues: readonly OldValue[] = [];
  /** Whether the command went on to run for real. */
  isApplied = false;
}

/**
 * Writes through to origins. Any command may write a key, so the new value is found by a dry run: running the command
 * on drafts that no client sees. The value is passed to the table's `save`, and the command runs for real only if the
 * save succeeds.
 */
export class Saves {
  private readonly byKey = new Map<string, Save>();
  private readonly overdue = new OverdueSaves();

  constructor(
    private readonly context: Context<'engine' | 'keyspace' | 'catalog' | 'totals'>,
    private readonly resultCache: ResultCache,
    private readonly inputs: Pick<Inputs, 'discard'>,
    private readonly changes: { written(key: Key): void },
  ) {}

  /**
   * Whether a command that writes these keys, which must be in memory, may run now. Throws if a save failed. `readsOld`
   * is set if the new values depend on the old ones, as with `INCR`.
   */
  require(claim: Claim, names: readonly string[], readsOld: boolean, dryRun: DryRun): boolean {
    const own = claim.joined(SAVE);
    if (own instanceof Save) {
      if (claim.join(own, 0)) return false;
      if (own.error !== null) throw own.error;
      this.restore(own.oldValues);
      return true;
    }
    const other = names.map((name) => this.byKey.get(name)).find((save) => save !== undefined);
    if (other !== undefined) return !claim.join(other.released, 0);

    const changes = this.changesOf(dryRun);
    if (changes.size === 0) return true;
    for (const [name, { table }] of changes) this.overdue.check(table.spec.name, name);
    const values = [...changes].map(([name, change]) => ({
      ...change,
      name,
      value: decodeForSave(name, change),
    }));
    const save: Save = new Save(SAVE, () => {
      this.release(save, names);
    });
    if (readsOld) save.oldValues = this.oldValuesOf([...changes.keys()]);
    for (const name of names) this.byKey.set(name, save);
    void Promise.all(values.map(({ name, table, value }) => this.callSave(save, name, table, value))).then(
      () => {
        save.complete();
      },
    );
    return !claim.join(save, 0);
  }

  /** Throws if the command would need a save, because a running transaction cannot wait for the origin. */
  refuseInTransaction(dryRun: DryRun): void {
    for (const [name, { table }] of this.changesOf(dryRun))
      throw tableError(table.spec.name, name, 'save', 'cannot be part of a transaction');
  }

  /**
   * Call before a replica refuses a write. Throws if the command began on a primary, and its save has gone to the origin.
   * `READONLY` would tell the client that nothing happened, and it would repeat the write on the new primary.
   */
  checkNothingSent(claim: Claim): void {
    const own = this.byKey.size === 0 ? undefined : claim.joined(SAVE);
    const name = own instanceof Save ? own.sent.at(0) : undefined;
    if (name === undefined) return;
    const why = 'has gone to the origin, but is not stored here, because this server has become a replica';
    throw tableError(this.context.keyspace.tables.nameFor(Key.named(name)), name, 'the write', why);
  }

  /** Call when a command is over, with whether it ran. */
  finish(claim: Claim, hasRun: boolean): void {
    const own = this.byKey.size === 0 ? undefined : claim.joined(SAVE);
    if (!(own instanceof Save)) return;
    own.isApplied = hasRun;
    claim.leave(SAVE);
  }

  private oldValuesOf(names: readonly string[]): OldValue[] {
    const { keyspace } = this.context;
    return names.flatMap((name) => {
      const key = keyspace.locate(Key.named(name));
      if (!isSaveable(keyspace.peek(key))) return [];
      return { name, version: this.versionOf(key), value: this.resultCache.read(key).value };
    });
  }

  /**
   * Puts back the values that the dry run saw. A load during the save may have fetched the new value from the origin,
   * and running the command on that value would apply the command twice.
   */
  private restore(oldValues: readonly OldValue[]): void {
    for (const { name, version, value } of oldValues) {
      const key = this.context.keyspace.locate(Key.named(name));
      if (this.versionOf(key) !== version) this.resultCache.storeTemporarily(key, value);
    }
  }

  private versionOf(key: Key): number | null {
    const { keyspace } = this.context;
    return keyspace.peek(key) === Kind.Absent ? null : keyspace.header(key).version;
  }

  /** Dry-runs the command, and returns its changes to tables that have `save`. Throws if one cannot be saved. */
  private changesOf(dryRun: DryRun): Map<string, Change> {
    const { keyspace } = this.context;
    const changes = new Map<string, Change>();
    const fieldsDueAt = new Map<string, number>();
    const note = (key: Key, edit: Edit): void => {
      const table = isInternal(key.hash) || key.database !== 0 ? undefined : this.context.catalog.of(key);
      const { kind } = edit.header;
      const isSameValue = edit.removed === 0 && edit.inserted.length === 0;
      if (!table?.spec.save) return;
      fieldsDueAt.set(key.latin1(), edit.header.fieldsDueAt);
      if (isSameValue) return;
      if (kind === Kind.Absent) {
        if (dryRun.editsFields) changes.set(key.latin1(), { table, value: NO_FIELDS });
        return;
      }
      // A setting may keep a larger hash packed, but it would be split once it was loaded again, and then be unwritable.
      const isLargeHash =
        kind === Kind.SplitHash || (kind === Kind.Hash && fieldsOutgrowPacking(HASH, keyspace.value(key)));
      if (isLargeHash || !isSaveable(kind)) {
        const what = isLargeHash ? 'hash of more than 512 fields or 64 KB' : typeName(kind);
        throw tableError(table.spec.name, key.latin1(), 'save', `takes no ${what}`);
      }
      const value = { kind: plainKind(kind), bytes: keyspace.value(key).copy() };
      changes.set(key.latin1(), { table, value });
    };
    keyspace.dryRun(dryRun.run, note);
    // The origin knows nothing of field lifetimes. It would keep an expired field until some later save removed it.
    for (const [name, { table }] of changes)
      if (fieldsDueAt.get(name) !== NO_DEADLINE)
        throw tableError(table.spec.name, name, 'save', 'takes no hash whose fields have lifetimes');
    return changes;
  }

  private async callSave(save: Save, name: string, table: DeclaredTable, value: unknown): Promise<void> {
    const entity = table.entityOf(name);
    table.stats.saves++;
    this.context.totals.saves++;
    const returned = await table.saver.call(entity, () => table.spec.save?.(entity, value));
    if (returned.failure === undefined || returned.overdue !== undefined) save.sent.push(name);
    if (returned.failure === undefined) return;
    save.error ??= table.saver.errorOf(name, returned.failure);
    const ended = returned.overdue?.then(() => this.dropLoaded(name));
    if (ended !== undefined) this.overdue.add(table.spec.name, name, ended);
  }

  /** A load that ran before an overdue save ended may have read the value that the save has now replaced. */
  private async dropLoaded(name: string): Promise<void> {
    const { resultCache } = this;
    const { engine } = this.context;
    if (resultCache.isClosed) return;
    const located = engine.keyspace.locate(Key.named(name));
    this.changes.written(located);
    await engine.visit([located], 'values', (key) => {
      // Even an absent key is removed, because a replica may have loaded it.
      if (resultCache.stampOf(key) !== null) engine.keyspace.remove(key);
    });
  }

  /**
   * Lets other writers of the keys proceed. If the origin took a value but the command never ran, the old record is
   * removed first, so that the next read loads the new value.
   */
  private release(save: Save, names: readonly string[]): void {
    const { engine, keyspace } = this.context;
    const sent = save.sent.map((name) => keyspace.locate(Key.named(name)));
    // The origin now has these entities, so they must stop counting as absent or unknown, even if no record exists.
    for (const key of sent) this.changes.written(key);
    const outdated = save.isApplied ? [] : sent;
    void Promise.allSettled([
      engine.visit(outdated, 'headers', (key) => {
        if (!keyspace.isReplica || !keyspace.holdsRawRecord(key)) keyspace.remove(key);
      }),
      ...outdated.map((key) => this.inputs.discard(key)),
    ]).then(() => {
      for (const name of names) this.byKey.delete(name);
      save.released.complete();
    });
  }
}

function isSaveable(kind: Kind): boolean {
  return [Kind.Absent, Kind.String, Kind.Hash].some((saveable) => saveable === plainKind(kind));
}

function decodeForSave(name: string, { table, value }: Change): unknown {
  const { spec } = table;
  table.checkEntity(name);
  try {
    return decode(spec.type, value);
  } catch (error) {
    throw tableError(spec.name, name, 'the value', `cannot be saved: ${messageOf(error)}`);
  }
}
