import { type HashSeed, ReplyError } from '../base/index.js';
import { NOT_RESIDENT } from './claim.js';
import { NO_DATABASE } from './databases.js';
import { Edit } from './edit.js';
import { LOADING, READ_ONLY } from './errors.js';
import type { KeyEventListener } from './key-event-listener.js';
import { ChangeCause, type KeyObserver } from './key-observer.js';
import { isInternal, type Key } from './key.js';
import { isStamped, Kind, RAW, type RecordHeader, TRANSIENT } from './record-header.js';
import { RecordReader } from './record-reader.js';
import type { Residency } from './residency.js';
import type { Tiers } from './tiers.js';
import { joinTracers, type KeyspaceTracer } from './tracing/keyspace-tracer.js';
import { UndoLog } from './undo-log.js';

/** Called for each edit of a dry run, after the edit has been applied to the key. */
type EditListener = (key: Key, edit: Edit) => void;

/**
 * The second layer of `Keyspace`, whose comment defines the terms. It decides what becomes of an `Edit`.
 *
 * Usually the edit gets a version, is applied to memory, and is journalled for recovery and for replicas. In a dry run it
 * changes only a draft. On a replica it is refused, unless it comes from the primary or concerns only a cached value.
 */
export class EditCommitter extends RecordReader {
  /** How many edits have been applied since the start, journalled or not. */
  editCount = 0;
  /**
   * The number of changes that `INFO` reports. An edit of a client's key counts as one. Edits of parts, and the removal
   * of what a deletion or a flush left behind, do not count.
   */
  changeCount = 0;
  /** On a replica, only the primary changes raw records. An expired one is hidden until the primary deletes it. */
  isReplica = false;
  /**
   * True on a replica whose primary is a Redis (its "source"). A source sends commands, so this store makes its own
   * edits and journal from them, as a primary does. Any other replica repeats its primary's journal.
   */
  hasSource = false;
  /** True during `forSource`. */
  obeysSource = false;
  /** True while a replica's data is being replaced by a full copy. Nothing may read or change it meanwhile. */
  isLoading = false;
  /** Reports reads, writes and deletions to every tracer registered with `trace`. Null if there are none. */
  tracer: KeyspaceTracer | null = null;
  protected dryRunListener: EditListener | null = null;
  protected readonly undoLog: UndoLog;
  /** An edit that deletes its key. */
  protected readonly deletion = new Edit();
  private readonly tracers = new Set<KeyspaceTracer>();
  private lastVersion = 0;

  constructor(
    tiers: Tiers,
    protected readonly residency: Residency,
    seed: HashSeed,
  ) {
    super(tiers, seed);
    this.undoLog = new UndoLog(tiers, residency);
  }

  /** The last version that was given out. Every later change gets a higher one. */
  get version(): number {
    return this.lastVersion;
  }

  /** The time with which to compare an expiry time. Nothing has expired for a source, until it deletes the data itself. */
  get expiryNow(): number {
    return this.obeysSource ? -Infinity : this.now;
  }

  get isInDryRun(): boolean {
    return this.dryRunListener !== null;
  }

  /** Who is to be told what happens to keys. Null in a dry run, and while keyspace notifications are off. */
  get events(): KeyEventListener | null {
    return this.isInDryRun ? null : this.residency.events;
  }

  /**
   * Runs `work` on the data as the source has it, with a primary's right to change it. Nothing expires, keys get no
   * default lifetime, and the results that this server has cached are absent. Without a source, it just runs `work`.
   */
  forSource<Result>(work: () => Result): Result {
    if (!this.hasSource || this.obeysSource) return work();
    [this.obeysSource, this.isReplica] = [true, false];
    try {
      return work();
    } finally {
      [this.obeysSource, this.isReplica] = [false, true];
    }
  }

  /**
   * Runs `work` without changing the store. Its changes go to private copies of the records ("drafts"), which only
   * `work` and `listener` see, and which are discarded afterwards. Any key that `work` located must then be
   * located again.
   */
  dryRun(work: () => void, listener: EditListener = (): void => undefined): void {
    const { databases } = this.tiers;
    const { mapping } = databases;
    this.dryRunListener = listener;
    this.seesDrafts = true;
    try {
      work();
    } finally {
      databases.mapping = mapping;
      this.dryRunListener = null;
      this.uncover();
    }
  }

  /** Discards all drafts. Keys must then be located again. */
  uncover(): void {
    this.seesDrafts = false;
    this.tiers.memory.drafts.discard();
  }

  /**
   * Runs work that edits several records. If it fails part way, for example in a memory allocation, its edits are
   * undone. A `ReplyError` or `NOT_RESIDENT` needs no undo: both are thrown before any edit, except for the removal of
   * expired keys.
   */
  atomically(work: () => void): void {
    if (this.isInDryRun || this.undoLog.isOpen) {
      work();
      return;
    }
    this.undoLog.begin();
    try {
      work();
    } catch (error) {
      if (causesUndo(error)) this.undoLog.rollBack();
      throw error;
    } finally {
      this.undoLog.end();
    }
  }

  /** Allocates a version for a change that is not journalled. The version is never reused, even after a restart. */
  takeVersion(): number {
    this.tiers.journal.noteVersion(this.nextVersion());
    return this.lastVersion;
  }

  /** Makes every later version higher than `version`. Call at startup, for a version that an earlier run gave out. */
  skipVersionsThrough(version: number): void {
    this.lastVersion = Math.max(this.lastVersion, version);
  }

  /**
   * An id for a new collection, part or orphan. Ids are drawn from the versions, so they never repeat, even after a
   * restart. The id is used up by the next edit, so make that edit before asking for another id of the same sort.
   * A collection and an orphan may share an id, as in `COPY ... REPLACE`, because their keys have different prefixes.
   */
  unusedId(): number {
    return this.lastVersion;
  }

  observe(observer: KeyObserver): void {
    this.residency.observers.push(observer);
  }

  reportEventsTo(listener: KeyEventListener | null): void {
    this.residency.events = listener;
  }

  /** Registers a tracer. Returns a function that unregisters it. */
  trace(tracer: KeyspaceTracer): () => void {
    this.tracer = joinTracers([...this.tracers.add(tracer)]);
    return (): void => {
      this.tracers.delete(tracer);
      this.tracer = joinTracers([...this.tracers]);
    };
  }

  /** Counts at most `changes` since `changeCount` had this value. Redis counts the move of an element as one change. */
  countAsChanges(changeCountBefore: number, changes: number): void {
    this.changeCount = Math.min(this.changeCount, changeCountBefore + changes);
  }

  /**
   * Call when a client's write has found a key absent, and has left it so. A replica may still have a value there: one
   * that it loaded itself, or one that this server has dropped. The journal therefore gets a deletion.
   */
  journalAbsence(key: Key): void {
    const { journal } = this.tiers;
    if (!journal.mayHoldDroppedRecords || this.isReplica || this.isInDryRun || isInternal(key.hash)) return;
    journal.makeRoom(key, this.deletion);
    this.deletion.header.version = this.nextVersion();
    journal.append(key, this.deletion, /* isLocal */ false);
  }

  /** Journals that a table's recomputable records are gone. Returns the version up to which that holds. */
  journalInvalidation(table: string): number {
    this.tiers.journal.appendInvalidation(table, this.nextVersion());
    return this.lastVersion;
  }

  /** On a replica, repeats an edit from the primary's journal. The edit gets a version of this server. */
  repeat(key: Key, edit: Edit): void {
    const events = isInternal(key.hash) ? null : this.events;
    const existed = events !== null && this.hasValue(key);
    this.commit(key, edit, ChangeCause.Replicated);
    if (events !== null && existed !== this.hasValue(key)) events.replicated(key, /* isRemoved */ existed);
  }

  /** Every version is allocated here. The caller must tell the journal, so that a restart does not reuse it. */
  protected nextVersion(): number {
    return ++this.lastVersion;
  }

  /** Gives an edit its version, applies it to memory and journals it. In a dry run it changes only a draft. */
  protected commit(key: Key, edit: Edit, cause: ChangeCause): void {
    if (this.dryRunListener !== null) {
      this.draft(key, edit, this.dryRunListener);
      return;
    }
    if (this.isReplica && cause !== ChangeCause.Replicated) this.checkOwnEditOnReplica(key, edit);
    if (this.undoLog.isOpen) this.undoLog.note(key, edit, cause);
    // Reserve journal space first. Either allocation may fail, and memory must never hold an unjournalled edit.
    this.tiers.journal.makeRoom(key, this.journalled(edit, cause));
    this.applyAndJournal(key, edit, cause);
  }

  /** The journal must have room for the edit. */
  protected applyAndJournal(key: Key, edit: Edit, cause: ChangeCause): void {
    const journalled = this.journalled(edit, cause);
    edit.header.version = journalled.header.version = this.nextVersion();
    this.apply(key, edit, cause);
    this.tiers.journal.append(key, journalled, this.isLocal(cause));
  }

  protected journalsRecomputable({ header }: Edit, cause: ChangeCause): boolean {
    return this.tiers.journal.isReplicated && isClientsRecomputable(header) && !this.isLocal(cause);
  }

  /** A replica may cache and drop recomputable records. Any other change would make it differ from its primary. */
  protected checkOwnEditOnReplica(key: Key, { header }: Edit): void {
    if (this.isLoading) throw new ReplyError(LOADING);
    if (this.holdsRawRecord(key) || (header.kind !== Kind.Absent && header.costMs === RAW))
      throw new ReplyError(READ_ONLY);
  }

  protected draft(key: Key, edit: Edit, listener: EditListener | null): void {
    const { memory, tables } = this.tiers;
    const tableId = isInternal(key.hash) ? key.ownerTableId : (tables.existing(key)?.id ?? 0);
    edit.header.version = this.nextVersion();
    memory.drafts.write(key, edit, tableId);
    listener?.(key, edit);
  }

  protected apply(key: Key, edit: Edit, cause: ChangeCause): void {
    const tracer = cause === ChangeCause.Housekeeping ? null : this.tracer;
    const existed = tracer !== null && this.hasValue(key);
    this.editCount++;
    this.residency.apply(key, edit, cause);
    if (!isInternal(key.hash) && key.database !== NO_DATABASE) this.changeCount++;
    if (tracer !== null && edit.header.kind !== Kind.Absent) tracer.wrote(key, existed);
  }

  /**
   * A recomputable value is journalled as a deletion. It need not survive a crash, but the value that it replaced must
   * not come back. The exception is a client's value that replicas need.
   */
  private journalled(edit: Edit, cause: ChangeCause): Edit {
    return edit.header.costMs === RAW || this.journalsRecomputable(edit, cause) ? edit : this.deletion;
  }

  /** Whether a change concerns only what this server caches, so that replicas do not repeat it. */
  private isLocal(cause: ChangeCause): boolean {
    return this.isReplica ? cause !== ChangeCause.Replicated : cause === ChangeCause.CachedResult;
  }
}

/** Whether `atomically` undoes the edits of work that throws this error. */
export function causesUndo(error: unknown): boolean {
  return error !== NOT_RESIDENT && !(error instanceof ReplyError);
}

/** Whether a client wrote the record, and gave it a `COST`. */
export function isClientsRecomputable({ kind, costMs }: RecordHeader): boolean {
  return costMs !== RAW && costMs !== TRANSIENT && kind !== Kind.Absent && !isStamped(kind);
}
