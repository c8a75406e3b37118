import { ByteBuilder, Span } from '../../base/index.js';
import type { CollectionType } from '../collections/kinds.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { NO_DEADLINE } from '../record-header.js';
import { deadlineBytes, writeDeadline } from './deadlines.js';
import { earliestDeadline } from './due-fields.js';
import { entryBytes, FieldCursor, writeEntry } from './field-cursor.js';
import { staysPacked } from './packing.js';

const SCRATCH_BYTES = 128 * 1024;

/**
 * Edits a small hash or set, whose fields are "packed" in one record. It stores any number of edits as one "splice",
 * which replaces a single range of the record's bytes. A field's "deadline" is its expiry time.
 *
 * Most commands make one edit, which is then the splice. Only if the fields are read or edited again does the editor
 * copy them, and work on the copy.
 */
export class FieldEditor {
  private readonly original = new Span();
  /** The splice's new bytes or, if `isCopied`, all the fields. */
  private readonly edited = new ByteBuilder(SCRATCH_BYTES);
  private isCopied = false;
  private readonly cursor = new FieldCursor();
  /** How many bytes at each end are unchanged. Only the bytes between them go into the splice. */
  private keptPrefix = 0;
  private keptSuffix = 0;
  private isChanged = false;
  /** Whether any field may have a TTL. If so, `store` must update the earliest expiry time in the record's header. */
  private mayHaveDeadlines = false;
  /** 0 until a field is added. Only an addition can take the count past the limit, so it is not needed before. */
  private fieldCount = 0;

  constructor(
    private readonly keyspace: Keyspace,
    private readonly type: CollectionType,
  ) {}

  /** The fields as edited so far. */
  get fields(): Span {
    if (!this.isChanged) return this.original;
    if (!this.isCopied) this.copyKeptBytes();
    return this.edited.span();
  }

  /** Whether the fields have outgrown the packed form, and should be split over several records. */
  get isOverfull(): boolean {
    const { limits } = this.type;
    return (
      this.fieldCount > limits.members || (this.length > limits.bytes && !staysPacked(this.fields, limits))
    );
  }

  private get length(): number {
    if (!this.isChanged) return this.original.length;
    return this.edited.length + (this.isCopied ? 0 : this.keptPrefix + this.keptSuffix);
  }

  /** `fields` are the key's packed fields, or empty if it is absent. The key must not change until `store`. */
  open(key: Key, { region, start, end }: Span): void {
    this.original.point(region, start, end);
    this.edited.clear();
    this.keptPrefix = this.keptSuffix = end - start;
    this.isChanged = this.isCopied = false;
    this.mayHaveDeadlines = this.keyspace.fieldsDueAt(key) !== NO_DEADLINE;
    this.fieldCount = 0;
  }

  /** A cursor at the field, or null if there is no such field. */
  found(field: Span): FieldCursor | null {
    return this.cursor.open(this.fields).findNext(field) ? this.cursor : null;
  }

  /** Returns whether the field is new. */
  set(field: Span, value: Span, deadline: number): boolean {
    const cursor = this.found(field);
    if (cursor === null) this.append(field, value, deadline);
    else this.write(this.offsetOf(cursor), cursor.value.end - cursor.entryStart, field, value, deadline);
    return cursor === null;
  }

  /** Adds a field that `found` has just failed to find. */
  append(field: Span, value: Span, deadline: number): void {
    this.fieldCount = this.cursor.passed + 1;
    this.write(this.length, 0, field, value, deadline);
  }

  setDeadline(field: Span, deadline: number): void {
    const cursor = this.found(field);
    if (cursor === null) return;
    const at = this.resizeRange(
      this.offsetOf(cursor),
      deadlineBytes(cursor.deadline),
      deadlineBytes(deadline),
    );
    writeDeadline(this.edited.region, at, deadline);
    this.mayHaveDeadlines = true;
  }

  delete(field: Span): boolean {
    const cursor = this.found(field);
    if (cursor !== null) this.resizeRange(this.offsetOf(cursor), cursor.value.end - cursor.entryStart, 0);
    return cursor !== null;
  }

  /** Stores the edits under the key that was opened. A record with no fields left is removed. */
  store(key: Key): void {
    const { keyspace, edited, keptPrefix, keptSuffix, length } = this;
    if (!this.isChanged) return;
    const dueAt = this.mayHaveDeadlines ? earliestDeadline(this.fields) : null;
    if (this.original.length === 0) {
      keyspace.set(key, this.type.packed, edited.span());
    } else if (length === 0) {
      keyspace.remove(key);
    } else {
      const inserted = this.isCopied ? edited.span(keptPrefix, length - keptSuffix) : edited.span();
      keyspace.splice(key, keptPrefix, this.original.length - keptPrefix - keptSuffix, inserted);
    }
    if (dueAt !== null) keyspace.setFieldsDueAt(key, dueAt);
    edited.clear();
  }

  private offsetOf({ entryStart }: FieldCursor): number {
    return this.isCopied ? entryStart : entryStart - this.original.start;
  }

  private write(offset: number, removed: number, field: Span, value: Span, deadline: number): void {
    const at = this.resizeRange(offset, removed, deadlineBytes(deadline) + entryBytes(field, value));
    const { region } = this.edited;
    writeEntry(region, writeDeadline(region, at, deadline), field, value);
    this.mayHaveDeadlines ||= deadline !== NO_DEADLINE;
  }

  /** Replaces `removed` bytes of the fields with room for `inserted`, and returns where in `edited` that room is. */
  private resizeRange(offset: number, removed: number, inserted: number): number {
    this.keptSuffix = Math.min(this.keptSuffix, this.length - offset - removed);
    this.keptPrefix = Math.min(this.keptPrefix, offset);
    this.isChanged = true;
    if (!this.isCopied) return this.edited.extend(inserted);
    this.edited.resizeRange(offset, removed, inserted);
    return offset;
  }

  private copyKeptBytes(): void {
    const { edited, original, keptPrefix } = this;
    edited.resizeRange(0, 0, keptPrefix);
    original.slice(0, keptPrefix).copyTo(edited.region, 0);
    edited.append(original.slice(original.length - this.keptSuffix));
    this.isCopied = true;
  }
}
