import { EMPTY_SPAN, Region, ReplyError, Span } from '../base/index.js';
import { joined } from './coding/coder.js';
import { EditCommitter } from './edit-committer.js';
import { Edit } from './edit.js';
import { maxEditBytes } from './journal/entries.js';
import { ChangeCause } from './key-observer.js';
import { isInternal, Key, NO_RECORD, ORPHAN_PREFIX } from './key.js';
import { applyPatch } from './patch.js';
import {
  isSplit,
  isStamped,
  Kind,
  NO_EXPIRY,
  plainKind,
  RAW,
  type RecordHeader,
  TRAILER_SIZE_BYTES,
  Trait,
  writeUint48,
} from './record-header.js';
import { NOT_PLAIN } from './record-reader.js';

const ORPHAN_KEY_BYTES = 7;

/**
 * The third layer of `Keyspace`, whose comment defines the terms. It turns each way of changing a record into `Edit`s,
 * and commits them. That includes encoding the value for its table, and leaving an orphan for a split collection.
 */
export class RecordEditor extends EditCommitter {
  protected readonly edit = new Edit();
  protected readonly ownValue = new Span();
  private readonly patchEdit = new Edit();
  private readonly orphanEdit = new Edit();
  private readonly orphanKey = new Key().point(Region.allocate(ORPHAN_KEY_BYTES), 0, ORPHAN_KEY_BYTES);

  /**
   * Makes a key that `hidesRecord` hold another value until `uncover`, without changing its record. The value is a draft,
   * so it must be uncovered before the event loop goes on.
   */
  cover(key: Key, header: RecordHeader, value: Span): void {
    this.edit.replace(value).header.copyFrom(header);
    this.encode(key);
    this.seesDrafts = true;
    this.draft(key, this.edit, null);
  }

  /** The expiry time that the key's table gives to a record written now with no TTL of its own. */
  defaultExpiry(key: Key): number {
    const { tables } = this.tiers;
    if (!tables.hasLifetimes || isInternal(key.hash) || this.obeysSource) return NO_EXPIRY;
    const ttlMs = tables.rulingOver(key)?.rules?.ttlMs ?? Infinity;
    return ttlMs === Infinity ? NO_EXPIRY : this.now + ttlMs;
  }

  /** Replaces whatever the key held with a raw record. */
  set(key: Key, kind: Kind, value: Span, expiresAt = NO_EXPIRY): void {
    this.edit.replace(value).header.reset(kind).expiresAt = this.orDefault(key, expiresAt);
    this.encode(key);
    this.commitReplacement(key, ChangeCause.Client);
  }

  /**
   * Like `set`, but takes the kind and attributes from `header`. An `embedding` is a vector that is stored after the
   * value, for search by similarity. Only a string can have one.
   */
  put(
    key: Key,
    header: RecordHeader,
    value: Span,
    embedding: Span | null = null,
    cause: ChangeCause = ChangeCause.Client,
  ): void {
    this.edit.replace(value).header.copyFrom(header);
    this.edit.header.expiresAt = this.orDefault(key, header.expiresAt);
    this.encode(key);
    if (embedding !== null && this.dryRunListener === null) this.embed(embedding);
    this.commitReplacement(key, cause);
  }

  /**
   * Writes or deletes a recomputable record without journalling the change. The key must not hold a raw record. A crash
   * may bring the previous record back, so use this only for records whose freshness can be checked on reading.
   */
  putUnjournalled(key: Key, header: RecordHeader, value: Span): void {
    this.edit.replace(value).header.copyFrom(header);
    if (this.isReplica) this.checkOwnEditOnReplica(key, this.edit);
    this.edit.header.version = this.takeVersion();
    this.encode(key);
    this.apply(key, this.edit, ChangeCause.CachedResult);
  }

  /**
   * Replaces some bytes of a value, optionally changes its kind, and keeps its attributes. A recomputable record
   * becomes raw, because recomputing it would not reproduce this change.
   */
  splice(
    key: Key,
    at: number,
    removed: number,
    inserted: Span,
    kind?: Kind,
    cause: ChangeCause = ChangeCause.Client,
  ): void {
    this.commit(key, this.spliceOf(key, at, removed, inserted, kind), cause);
  }

  /** Whether a splice of an existing record journals only its own bytes, and leaves the record's attributes as they are. */
  isEditableInPlace(key: Key): boolean {
    return canEditPartially(this.records.readHeader(key.record, this.patchEdit.header));
  }

  /** Overwrites scattered words of a value (see patch.ts), as one edit. In other ways it is like `splice`. */
  patch(key: Key, patch: Span, cause: ChangeCause = ChangeCause.Client): void {
    const { patchEdit } = this;
    if (canEditPartially(this.records.readHeader(key.record, patchEdit.header))) {
      this.commit(key, patchEdit.patch(patch), cause);
      return;
    }
    const value = this.value(key).copy();
    applyPatch(patch, value.region, value.start);
    this.splice(key, 0, value.length, value, undefined, cause);
  }

  /**
   * Makes a command's last edits: a splice and then, unless `head` is null, a patch of that other record. They need no
   * entries in the undo log. A splice that fails changes nothing, and a patch cannot fail once the journal has room.
   */
  spliceLast(key: Key, at: number, removed: number, inserted: Span, head: Key | null, patch: Span): void {
    const { patchEdit, undoLog } = this;
    const cause = ChangeCause.Client;
    const edit = this.spliceOf(key, at, removed, inserted);
    if (
      this.isInDryRun ||
      (head !== null && !canEditPartially(this.records.readHeader(head.record, patchEdit.header)))
    ) {
      this.commit(key, edit, cause);
      if (head !== null) this.patch(head, patch);
      return;
    }
    if (this.isReplica) this.checkOwnEditOnReplica(key, edit);
    this.tiers.journal.makeRoom(key, edit, head === null ? 0 : maxEditBytes(head, patchEdit.patch(patch)));
    this.applyAndJournal(key, edit, cause);
    if (head !== null) this.applyAndJournal(head, patchEdit, cause);
    undoLog.end();
  }

  /** Stores a deleted collection's `head` under an internal key, so that background work removes the parts it lists. */
  orphan(kind: Kind, head: Span, cause: ChangeCause = ChangeCause.Client): void {
    const { orphanKey, orphanEdit } = this;
    orphanKey.region.bytes[0] = ORPHAN_PREFIX;
    writeUint48(orphanKey.region, 1, this.unusedId());
    orphanEdit.replace(head).header.reset(kind);
    this.commit(this.locate(orphanKey, true), orphanEdit, cause);
  }

  setExpiry(key: Key, expiresAt: number): void {
    this.records.readHeader(key.record, this.edit.header).expiresAt = expiresAt;
    this.commitHeader(key, ChangeCause.Client);
  }

  setFieldsDueAt(key: Key, dueAt: number, cause: ChangeCause = ChangeCause.Client): void {
    if (dueAt === this.fieldsDueAt(key)) return;
    this.records.readHeader(key.record, this.edit.header).setFieldsDueAt(dueAt);
    this.commitHeader(key, cause);
  }

  /**
   * Removes a record that the command has just written with an expiry time in the past. It counts as an expired key,
   * but as the command's own deletion, and as one change together with that write.
   */
  removeExpiredOnArrival(key: Key): void {
    this.discard(key, ChangeCause.Client);
    if (this.isInDryRun) return;
    this.tiers.statistics.expiredKeys++;
    this.changeCount--;
    this.tracer?.deleted(key);
  }

  /** Removes an existing recomputable record on the store's own initiative, not at a client's request. */
  drop(key: Key): void {
    this.discard(key, ChangeCause.Housekeeping);
    if (!isInternal(key.hash)) this.events?.evicted(key);
  }

  /** Moves a record to another key. A collection's parts are keyed by its id, so they need not move. */
  move(source: Key, target: Key): void {
    this.coder.checkCopy(source, target);
    this.atomically(() => {
      this.put(target, this.header(source), this.value(source), this.embedding(source));
      // `discard` would orphan the parts, which now belong to the target.
      this.commit(source, this.deletion, ChangeCause.Client);
    });
    this.tracer?.deleted(source);
  }

  protected discard(key: Key, cause: ChangeCause): void {
    this.edit.replace(EMPTY_SPAN).header.reset(Kind.Absent);
    this.commitReplacement(key, cause);
  }

  /** `expiresAt`, or the table's default expiry time if that is `NO_EXPIRY`. */
  private orDefault(key: Key, expiresAt: number): number {
    return expiresAt === NO_EXPIRY ? this.defaultExpiry(key) : expiresAt;
  }

  /** Compresses or packs the value if its table asks. A dry run skips this, so its listener sees plain values. */
  private encode(key: Key): void {
    if (this.tiers.tables.hasCodings && this.dryRunListener === null) this.coder.encode(key, this.edit);
  }

  /** Appends an embedding, and then its size, to the value in `edit`. */
  private embed(embedding: Span): void {
    const size = new Span().allocate(TRAILER_SIZE_BYTES);
    size.region.view.setUint32(size.start, embedding.length, true);
    this.edit.replace(joined(this.edit.inserted, embedding, size)).header.traits |= Trait.Embedded;
  }

  /** Describes a splice in `edit`. */
  private spliceOf(key: Key, at: number, removed: number, inserted: Span, kind?: Kind): Edit {
    const { edit } = this;
    const header = this.records.readHeader(key.record, edit.header);
    const recompresses = this.coder.recompresses(key, inserted.length - removed);
    edit.splice(at, removed, inserted).keepsHeader =
      kind === undefined && !recompresses && canEditPartially(header);
    if (edit.keepsHeader) return edit;
    if (recompresses || !canEditPartially(header)) {
      const { region, start, end } = this.value(key);
      const before = new Span().point(region, start, start + at);
      edit.replace(joined(before, inserted, new Span().point(region, before.end + removed, end)));
      header.costMs = RAW;
      header.traits &= ~NOT_PLAIN;
    }
    header.kind = kind ?? plainKind(header.kind);
    if (recompresses) this.encode(key);
    return edit;
  }

  /** Commits the header in `edit`, and leaves the value as it is. */
  private commitHeader(key: Key, cause: ChangeCause): void {
    const value = this.records.value(key.record, this.ownValue);
    // A replica may have dropped a recomputable record, so it needs the whole value.
    if (this.journalsRecomputable(this.edit, cause)) this.edit.replace(value.copy());
    else this.edit.splice(value.length, 0, EMPTY_SPAN);
    this.commit(key, this.edit, cause);
  }

  /** Commits an edit that replaces or removes a key's whole value. */
  private commitReplacement(key: Key, cause: ChangeCause): void {
    if (this.obeysSource) this.checkTableTakesSource(key);
    if (key.record === NO_RECORD || isInternal(key.hash) || !isSplit(this.records.kind(key.record)))
      this.commit(key, this.edit, cause);
    else this.commitOverParts(key, cause);
  }

  /** Every key is created by a replacement, so this check covers `RENAME`, `MOVE` and the like too. */
  private checkTableTakesSource(key: Key): void {
    if (isInternal(key.hash) || this.edit.header.kind === Kind.Absent) return;
    const refusal = this.tiers.tables.rulingOver(key)?.rules?.sourceRefusal;
    if (refusal) throw new ReplyError(`ERR ${refusal}`);
  }

  /**
   * Replaces or removes a split collection. Its parts may be on disk, so the head is kept as an orphan, through which
   * background work finds and removes them.
   */
  private commitOverParts(key: Key, cause: ChangeCause): void {
    const { records } = this;
    this.atomically(() => {
      this.orphan(records.kind(key.record), records.value(key.record, this.ownValue), cause);
      this.commit(key, this.edit, cause);
    });
  }
}

/**
 * Whether some bytes of the value can be edited without writing all of it. Replay can do that only to plain bytes (not
 * compressed, packed, or followed by an embedding or a stamp) that were themselves journalled.
 */
function canEditPartially({ kind, traits, costMs }: RecordHeader): boolean {
  return costMs === RAW && (traits & NOT_PLAIN) === 0 && !isStamped(kind);
}
