import { ByteBuilder, EMPTY_SPAN, type Span } from '../../base/index.js';
import type { CollectionType } from '../collections/kinds.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind, NO_DEADLINE } from '../record-header.js';
import { deadlineBytes, writeDeadline } from './deadlines.js';
import { earliestDeadline } from './due-fields.js';
import { countEntries, entryBytes, FieldCursor, writeEntry } from './field-cursor.js';

const SCRATCH_BYTES = 128 * 1024;

/**
 * Edits a small hash or set, whose fields are "packed" in one record. It works on a copy, and stores any number of
 * edits as one "splice", which replaces a single range of the record's bytes. A field's "deadline" is its expiry time.
 */
export class FieldEditor {
  private readonly copy = new ByteBuilder(SCRATCH_BYTES);
  private readonly cursor = new FieldCursor();
  private originalLength = 0;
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

  get fields(): Span {
    return this.copy.span();
  }

  /** The key must hold packed fields, or be absent. */
  open(key: Key): void {
    const original = this.keyspace.peek(key) === Kind.Absent ? EMPTY_SPAN : this.keyspace.value(key);
    this.copy.clear().append(original);
    this.originalLength = this.keptPrefix = this.keptSuffix = original.length;
    this.isChanged = false;
    this.mayHaveDeadlines = this.keyspace.fieldsDueAt(key) !== NO_DEADLINE;
    this.fieldCount = 0;
  }

  /** A cursor at the field, or null if there is no such field. */
  found(field: Span): FieldCursor | null {
    return this.cursor.open(this.fields).found(field);
  }

  /** Returns whether the field is new. */
  set(field: Span, value: Span, deadline: number): boolean {
    const cursor = this.found(field);
    if (cursor === null) this.append(field, value, deadline);
    else this.write(cursor.entryStart, cursor.value.end - cursor.entryStart, field, value, deadline);
    return cursor === null;
  }

  /** Adds a field that `found` has just failed to find. */
  append(field: Span, value: Span, deadline: number): void {
    this.fieldCount = this.cursor.passed + 1;
    this.write(this.copy.length, 0, field, value, deadline);
  }

  setDeadline(field: Span, deadline: number): void {
    const cursor = this.found(field);
    if (cursor === null) return;
    this.resizeRange(cursor.entryStart, deadlineBytes(cursor.deadline), deadlineBytes(deadline));
    writeDeadline(this.copy.region, cursor.entryStart, deadline);
    this.mayHaveDeadlines = true;
  }

  delete(field: Span): boolean {
    const cursor = this.cursor.open(this.fields);
    if (!cursor.find(field)) return false;
    this.resizeRange(cursor.entryStart, cursor.value.end - cursor.entryStart, 0);
    return true;
  }

  /** Whether the fields have outgrown the packed form, and should be split over several records. */
  get isOverfull(): boolean {
    const { limits } = this.type;
    return (
      this.fieldCount > limits.members || (this.copy.length > limits.bytes && countEntries(this.fields) > 1)
    );
  }

  /** Stores the edits under the key that was opened. A record with no fields left is removed. */
  store(key: Key): void {
    const { keyspace, copy, keptPrefix, keptSuffix } = this;
    if (!this.isChanged) return;
    if (this.originalLength === 0) {
      keyspace.set(key, this.type.packed, this.fields);
    } else if (copy.length === 0) {
      keyspace.remove(key);
    } else {
      const removed = this.originalLength - keptPrefix - keptSuffix;
      keyspace.splice(key, keptPrefix, removed, copy.span(keptPrefix, copy.length - keptSuffix));
    }
    if (this.mayHaveDeadlines) keyspace.setFieldsDueAt(key, earliestDeadline(this.fields));
    copy.clear();
  }

  private write(at: number, removed: number, field: Span, value: Span, deadline: number): void {
    this.resizeRange(at, removed, deadlineBytes(deadline) + entryBytes(field, value));
    writeEntry(this.copy.region, writeDeadline(this.copy.region, at, deadline), field, value);
    this.mayHaveDeadlines ||= deadline !== NO_DEADLINE;
  }

  private resizeRange(at: number, removed: number, inserted: number): void {
    this.keptPrefix = Math.min(this.keptPrefix, at);
    this.keptSuffix = Math.min(this.keptSuffix, this.copy.length - at - removed);
    this.copy.resizeRange(at, removed, inserted);
    this.isChanged = true;
  }
}
