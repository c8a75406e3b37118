import { EMPTY_SPAN, Span } from '../../base/index.js';
import { type Claim, NOT_RESIDENT } from '../claim.js';
import { type CollectionType, HASH } from '../collections/kinds.js';
import { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind, NO_DEADLINE } from '../record-header.js';
import { BulkUpdate, type FieldUpdates, paysToUpdateInBulk } from './bulk-update.js';
import { Cut } from './cut.js';
import { earliestDeadline, liveFieldsOf } from './due-fields.js';
import { countEntries, FieldCursor, type FieldVisitor } from './field-cursor.js';
import { FieldEditor } from './field-editor.js';
import { FieldFinder } from './field-finder.js';
import { FieldPicks } from './field-picks.js';
import * as layout from './head.js';
import { InlineField } from './inline-field.js';
import { fieldsOutgrowPacking } from './packing.js';
import { isPartDue } from './schedule-layout.js';
import { Schedule } from './schedule.js';
import { SplitHash } from './split-hash.js';

/** The parts from `from` up to but not including `to`. */
export interface PartRange {
  readonly from: number;
  readonly to: number;
}

/**
 * Reads and edits a hash. It also serves for a set, which is a hash with empty values, and for reading the scores of a
 * sorted set.
 *
 * A small hash is "packed" in one record. A large one is "split" into records called parts, which the "head" under its
 * own key lists. A packed hash counts as a single part. A method that needs a part that is not in memory ("resident")
 * throws `NOT_RESIDENT` before it changes anything. A field's "deadline" is its expiry time.
 *
 * A split hash may keep one field "inline", beside its head and in no part (see inline-field.ts).
 *
 * On a primary, expired fields are removed before a hash is opened. On a replica they stay, and every read skips them.
 */
export class HashValue {
  isSplit = false;
  private key = new Key();
  /** The fields of a hash that is not split, as they were when it was opened. */
  private readonly packed = new Span();
  private isEditing = false;
  private hasInline = false;
  /** Whether the parts of a split hash have expired fields to skip. */
  private hasHiddenFields = false;
  private readonly cursor = new FieldCursor();
  private readonly finder = new FieldFinder();
  private readonly removal = new Cut();
  private readonly editor: FieldEditor;
  private readonly split: SplitHash;
  private readonly bulk: BulkUpdate;
  private readonly inline: InlineField;
  /** Keeps the earliest deadline in each part of a split hash. */
  private readonly schedule: Schedule;

  constructor(
    private readonly keyspace: Keyspace,
    private readonly type: CollectionType = HASH,
  ) {
    this.editor = new FieldEditor(keyspace, type);
    this.split = new SplitHash(keyspace, type.split);
    this.bulk = new BulkUpdate(this.split);
    this.inline = new InlineField(keyspace);
    this.schedule = new Schedule(keyspace, this.split);
  }

  get length(): number {
    if (!this.isSplit) return countEntries(this.packed);
    const inParts = this.hasHiddenFields ? this.countLiveFields() : layout.fieldCount(this.split.head);
    return inParts + (this.hasInline ? 1 : 0);
  }

  /** Unlike `length`, this never needs a part. */
  get isEmpty(): boolean {
    return !this.isSplit && this.packed.length === 0;
  }

  /** When the next field expires. On a replica, that may need every part. */
  get earliestDeadline(): number {
    if (!this.keyspace.hidesFields(this.key)) return this.keyspace.fieldsDueAt(this.key);
    let earliest = NO_DEADLINE;
    for (let part = 0, { to } = this.allParts; part < to; part++)
      earliest = Math.min(earliest, earliestDeadline(this.fieldsOf(part)));
    return earliest;
  }

  get hasDeadlines(): boolean {
    return this.keyspace.fieldsDueAt(this.key) !== NO_DEADLINE;
  }

  get allParts(): PartRange {
    return { from: 0, to: this.isSplit ? layout.partCount(this.split.head) : 1 };
  }

  /**
   * `kind` is this type's packed or split kind, or `Absent`. `claim` fetches parts; with null, all must be resident.
   */
  open(key: Key, kind: Kind, claim: Claim | null): this {
    this.split.open(key, claim);
    this.key = key;
    return this.become(kind);
  }

  /** Opens, for reading only, packed fields that belong to no record. */
  view(fields: Span): this {
    this.isSplit = this.isEditing = this.hasInline = this.hasHiddenFields = false;
    this.finder.open(this.packed.point(fields.region, fields.start, fields.end));
    return this;
  }

  /** For a command that sets or removes one field and then changes nothing more. A later edit could not be undone. */
  skipUndoForLastEdit(): void {
    // The schedule of deadlines is updated after the part.
    this.split.isLastUpdate = this.isSplit && !this.hasDeadlines;
  }

  /** Whether the field's part is resident. If not, a fetch has been started. */
  requireField(field: Span): boolean {
    return !this.isSplit || this.split.requireField(field);
  }

  /** Like `requireField`, for `count` fields. It also makes the searches for them quicker. */
  requireFields(count: number, fieldAt: (index: number) => Span): boolean {
    this.finder.expect(count);
    return !this.isSplit || this.split.requireFields(count, fieldAt);
  }

  requireParts({ from, to }: PartRange): boolean {
    let isResident = true;
    const end = this.isSplit ? Math.min(to, this.split.partCount) : from;
    for (let part = from; part < end; part++) if (!this.split.requirePart(part)) isResident = false;
    return isResident;
  }

  /** Does not see edits that are not yet committed. */
  get(field: Span): Span | null {
    return (this.isSplit ? this.findInSplit(field) : this.finder.find(field))?.value ?? null;
  }

  /** Null if there is no such field. Unlike `get`, this sees the edits that are not yet committed. */
  deadlineOf(field: Span): number | null {
    if (this.isSplit) return this.findInSplit(field)?.deadline ?? null;
    return (this.isEditing ? this.editor.found(field) : this.finder.find(field))?.deadline ?? null;
  }

  setDeadline(field: Span, deadline: number): void {
    if (!this.isSplit) {
      this.edit().setDeadline(field, deadline);
      return;
    }
    const inline = this.findInline(field);
    const found = inline ?? this.split.find(field);
    if (found === null) return;
    if (inline === null) this.putInPart(field, found.value, deadline);
    else this.replaceInline(field, found.value.copy(), deadline);
  }

  /** Returns whether the field is new. Any lifetime that it had is replaced. */
  set(field: Span, value: Span, deadline = NO_DEADLINE): boolean {
    if (this.findInline(field) !== null) {
      this.replaceInline(field, value, deadline);
      return false;
    }
    if (this.isSplit) {
      const isNew = this.split.find(field) === null;
      this.putInPart(field, value, deadline);
      return isNew;
    }
    const editor = this.edit();
    const isNew = editor.set(field, value, deadline);
    if (editor.isOverfull) this.convert(editor.fields);
    return isNew;
  }

  /** Like `set`. A split hash that has no inline field yet makes this one inline, so the value should be small. */
  setInline(field: Span, value: Span): void {
    if (!this.isSplit || this.hasInline) {
      this.set(field, value);
      return;
    }
    const keepsKey = true;
    this.deleteFromPart(field, keepsKey);
    this.inline.put(field, value);
    this.hasInline = true;
  }

  /**
   * Overwrites some bytes of a field's value, with a single edit of only those bytes. `value` must just have come from
   * `get`. Returns false, with nothing changed, if the field is in a part or may have a lifetime to replace.
   */
  overwrite(value: Span, offset: number, bytes: Span): boolean {
    const { keyspace, key } = this;
    if (this.hasDeadlines) return false;
    const record = this.isSplit ? keyspace.value(key) : this.packed;
    if (value.region !== record.region || value.start < record.start || value.end > record.end) return false;
    keyspace.splice(key, value.start - record.start + offset, bytes.length, bytes);
    return true;
  }

  /** Adds a set's member, and changes nothing if it is there already. Returns whether it is new. */
  add(member: Span): boolean {
    if (this.isSplit) {
      if (this.split.find(member) !== null) return false;
      this.split.put(member, EMPTY_SPAN);
      return true;
    }
    const editor = this.edit();
    if (editor.found(member) !== null) return false;
    editor.append(member, EMPTY_SPAN, NO_DEADLINE);
    if (editor.isOverfull) this.convert(editor.fields);
    return true;
  }

  delete(field: Span): boolean {
    if (!this.isSplit) return this.edit().delete(field);
    if (this.findInline(field) === null) return this.deleteFromPart(field, this.hasInline);
    if (this.length > 1) this.inline.remove();
    else this.keyspace.remove(this.key);
    this.become(this.keyspace.peek(this.key));
    return true;
  }

  /** Whether `updateInBulk` can change this many fields, and is quicker than changing them one by one. */
  prefersBulk(fields: number): boolean {
    return this.isSplit && paysToUpdateInBulk(fields, this.split) && !this.hasDeadlines && !this.hasInline;
  }

  /** Returns the net change in the number of fields. The fields must have been required. */
  updateInBulk(updates: FieldUpdates): number {
    const before = this.length;
    const after = this.bulk.run(updates);
    if (after === 0) {
      this.keyspace.remove(this.key);
      this.become(Kind.Absent);
    }
    return after - before;
  }

  /** Replaces whatever the opened key held with these fields, which must be distinct. With none, removes the key. */
  replace(fields: Span): void {
    const { keyspace, key, type } = this;
    const isTooLarge = fieldsOutgrowPacking(type, fields);
    keyspace.remove(key);
    if (isTooLarge) this.convert(fields);
    else if (fields.length > 0) {
      keyspace.set(key, type.packed, fields);
      keyspace.setFieldsDueAt(key, earliestDeadline(fields));
    }
  }

  /** Stores the pending edits. Call after a run of `set` or `delete`, and open the key again before any more use. */
  commit(): void {
    if (this.isEditing) this.editor.store(this.key);
  }

  forEach(parts: PartRange, visit: FieldVisitor): void {
    const { cursor } = this;
    if (!this.requireParts(parts)) throw NOT_RESIDENT;
    for (let part = parts.from; part < parts.to; part++) {
      for (cursor.open(this.fieldsOf(part)); cursor.next();) visit(cursor.field, cursor.value);
    }
    const inline = this.hasInline ? this.inline.read() : null;
    if (inline === null) return;
    // The field is listed with the part that it would be in, so that a scan cannot miss it when it moves.
    const part = this.split.partOf(inline.field);
    if (part >= parts.from && part < parts.to) visit(inline.field, inline.value);
  }

  /** The parts that one step of a scan covers, and the cursor of the next step: 0 after the last. */
  scanStep(cursor: number, count: number): PartRange & { nextCursor: number } {
    if (!this.isSplit) return { ...this.allParts, nextCursor: 0 };
    const { head } = this.split;
    const partCount = layout.partCount(head);
    const from = layout.partAt(head, cursor);
    let to = from;
    for (let fields = 0; to < partCount && fields < count; to++) fields += layout.partFieldCount(head, to);
    return { from, to, nextCursor: to === partCount ? 0 : layout.partStart(head, to) };
  }

  /** Finds fields by their indexes ("ranks"), from 0 to `length` - 1. The result is valid until the hash changes. */
  pick(ranks: Uint32Array): FieldPicks {
    // The inline field has the last rank, as if it were in a part after the real ones.
    const inlinePart = this.allParts.to;
    return new FieldPicks(ranks, {
      fieldCountOf: (part): number =>
        !this.isSplit || part === inlinePart ? Infinity : this.fieldCountOf(part),
      fieldsOf: (part): Span => (part === inlinePart ? this.inline.entry : this.fieldsOf(part)),
    });
  }

  /** Removes some, but not all, members of a set. The picks must be distinct. */
  deletePicks(picks: FieldPicks): void {
    const { removal } = this;
    picks.cutOut(removal, (part) => {
      if (this.isSplit) this.split.cut(part, removal);
      else this.keyspace.splice(this.key, removal.at, removal.removed, removal.inserted);
    });
    this.split.finishCuts();
  }

  private findInline(field: Span): FieldCursor | null {
    return this.hasInline ? this.inline.find(field) : null;
  }

  private findInSplit(field: Span): FieldCursor | null {
    const found = this.findInline(field) ?? this.split.find(field);
    return this.hasHiddenFields && found !== null && found.deadline < this.keyspace.now ? null : found;
  }

  private hidesFieldsOf(part: number): boolean {
    const { keyspace } = this;
    return this.hasHiddenFields && isPartDue(keyspace.value(this.key), part, keyspace.now);
  }

  private fieldCountOf(part: number): number {
    if (this.hidesFieldsOf(part)) return countEntries(this.fieldsOf(part));
    return layout.partFieldCount(this.split.head, part);
  }

  /** Needs the parts that have expired fields. */
  private countLiveFields(): number {
    const parts = Array.from({ length: this.split.partCount }, (_, part) => part);
    const areResident = parts.map((part) => !this.hidesFieldsOf(part) || this.split.requirePart(part));
    if (areResident.includes(false)) throw NOT_RESIDENT;
    return parts.reduce((sum, part) => sum + this.fieldCountOf(part), 0);
  }

  /** Only fields in parts can expire, so a deadline moves the inline field to its part. */
  private replaceInline(field: Span, value: Span, deadline: number): void {
    if (deadline === NO_DEADLINE) {
      this.inline.put(field, value);
      return;
    }
    this.split.find(field);
    this.putInPart(field, value, deadline);
    this.inline.remove();
    this.hasInline = false;
  }

  /** Without `keepsKey`, the key is removed once its parts have no fields. */
  private deleteFromPart(field: Span, keepsKey: boolean): boolean {
    if (this.split.find(field) === null) return false;
    if (!this.split.remove(keepsKey)) this.become(Kind.Absent);
    else if (this.hasDeadlines) this.schedule.update(this.split.part, layout.partCount(this.split.head));
    return true;
  }

  /** Sets the field that was last passed to `split.find`. */
  private putInPart(field: Span, value: Span, deadline: number): void {
    const { split } = this;
    if (deadline === NO_DEADLINE && !this.hasDeadlines) {
      split.put(field, value);
      return;
    }
    const partsBefore = layout.partCount(split.head);
    split.put(field, value, deadline);
    this.schedule.update(split.part, partsBefore);
  }

  /** Resets the cached state for a key that now has this kind. */
  private become(kind: Kind): this {
    const { keyspace, key } = this;
    if (kind === Kind.Absent) return this.view(EMPTY_SPAN);
    const hidesFields = keyspace.hidesFields(key);
    if (kind !== this.type.split)
      return this.view(hidesFields ? liveFieldsOf(keyspace.value(key), keyspace.now) : keyspace.value(key));
    this.hasHiddenFields = hidesFields;
    this.isSplit = true;
    this.isEditing = false;
    this.hasInline = kind === Kind.SplitHash && this.inline.open(this.key).entry.length > 0;
    return this;
  }

  /** Stores the fields in the split form. */
  private convert(fields: Span): void {
    const { keyspace, type } = this;
    keyspace.reshape(this.key, type.split, layout.emptyHead(keyspace.unusedId(), 1));
    keyspace.setFieldsDueAt(this.key, NO_DEADLINE);
    this.split.fill(fields);
    if (earliestDeadline(fields) !== NO_DEADLINE) this.schedule.update(0, 1);
    this.become(type.split);
  }

  private fieldsOf(part: number): Span {
    if (!this.isSplit) return this.packed;
    if (!this.hidesFieldsOf(part)) return this.split.fieldsOf(part);
    return liveFieldsOf(this.split.fieldsOf(part), this.keyspace.now);
  }

  private edit(): FieldEditor {
    if (!this.isEditing) this.editor.open(this.key, this.packed);
    this.isEditing = true;
    return this.editor;
  }
}
