import { EMPTY_SPAN, type Span } from '../../bytes/span.js';
import type { Claim } from '../claim.js';
import { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind } from '../record-header.js';
import { FieldCursor, type FieldVisitor } from './field-cursor.js';
import { FieldEditor, type PackingLimits } from './field-editor.js';
import { FieldRanks } from './field-ranks.js';
import * as layout from './head.js';
import { SplitHash } from './split-hash.js';

/** As far as Redis, by default, keeps a hash's fields in the order in which they were added. */
export const PACKED_LIMITS: PackingLimits = { fields: 512, bytes: 64 * 1024 };

/** The parts from `from` up to but not including `to`. */
export interface PartRange {
  readonly from: number;
  readonly to: number;
}

/**
 * A hash, whichever form it is in. A packed one counts as a single part, which is resident with its key. The
 * parts of a split one must be required of a claim before they are used.
 */
export class HashValue {
  isSplit = false;
  private key = new Key();
  /** Its fields, if they are not its key's own. */
  private given: Span | null = null;
  private isEditing = false;
  private readonly cursor = new FieldCursor();
  private readonly editor: FieldEditor;
  private readonly split: SplitHash;

  constructor(private readonly keyspace: Keyspace) {
    this.editor = new FieldEditor(keyspace);
    this.split = new SplitHash(keyspace);
  }

  get length(): number {
    return this.isSplit ? layout.fieldCount(this.split.head) : this.cursor.open(this.fieldsOf(0)).countRest();
  }

  /** The size of a split hash's parts, which the size of its own record leaves out. */
  get partBytes(): number {
    return this.isSplit ? layout.packedBytes(this.split.head) : 0;
  }

  get allParts(): PartRange {
    return { from: 0, to: this.isSplit ? layout.partCount(this.split.head) : 1 };
  }

  /** `kind` is what the key holds: a hash of either form, or nothing. */
  open(key: Key, kind: Kind): this {
    this.key = key;
    this.given = kind === Kind.Absent ? EMPTY_SPAN : null;
    this.isSplit = kind === Kind.SplitHash;
    this.isEditing = false;
    this.split.open(key);
    if (!this.isSplit) this.cursor.open(this.fieldsOf(0));
    return this;
  }

  /** For reading packed fields that no record holds. */
  view(fields: Span): this {
    this.given = fields;
    this.isSplit = this.isEditing = false;
    this.cursor.open(fields);
    return this;
  }

  requireField(claim: Claim, field: Span): boolean {
    return !this.isSplit || this.split.require(claim, this.split.partOf(field));
  }

  requireParts(claim: Claim, { from, to }: PartRange): boolean {
    let isResident = true;
    if (this.isSplit)
      for (let part = from; part < to; part++) isResident = this.split.require(claim, part) && isResident;
    return isResident;
  }

  /** Raises every part, as reading it would. */
  warmParts(): void {
    for (let part = 0; part < this.allParts.to; part++) this.split.warm(part);
  }

  /** Does not see edits that are not yet committed. */
  get(field: Span): Span | null {
    const { cursor } = this;
    if (this.isSplit) cursor.open(this.fieldsOf(this.split.partOf(field)));
    return cursor.find(field) ? cursor.value : null;
  }

  /** Returns whether the field is new. */
  set(field: Span, value: Span): boolean {
    if (this.isSplit) return this.split.set(field, value);
    const editor = this.edit();
    const isNew = editor.set(field, value);
    if (editor.exceeds(PACKED_LIMITS)) {
      this.split.convert(editor.fields);
      this.open(this.key, Kind.SplitHash);
    }
    return isNew;
  }

  delete(field: Span): boolean {
    if (!this.isSplit) return this.edit().delete(field);
    const existed = this.split.delete(field);
    this.open(this.key, this.keyspace.peek(this.key));
    return existed;
  }

  /** Ends a run of `set` or `delete`. */
  commit(): void {
    if (this.isEditing) this.editor.store(this.key);
  }

  forEach({ from, to }: PartRange, visit: FieldVisitor): void {
    const { cursor } = this;
    for (let part = from; part < to; part++) {
      for (cursor.open(this.fieldsOf(part)); cursor.next();) visit(cursor.field, cursor.value);
    }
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

  /** Finds fields by their rank, from 0 to `length`. It holds until the hash changes. */
  ranks(): FieldRanks {
    const counts = Array.from({ length: this.allParts.to }, (_, part) =>
      this.isSplit ? layout.partFieldCount(this.split.head, part) : this.length,
    );
    return new FieldRanks(counts, (part) => this.fieldsOf(part));
  }

  /** Needs every part resident. */
  copyTo(target: Key): void {
    if (this.isSplit) this.split.copyTo(target);
    else this.keyspace.put(target, this.keyspace.header(this.key), this.fieldsOf(0));
  }

  private fieldsOf(part: number): Span {
    if (this.isSplit) return this.split.fieldsOf(part);
    return this.given ?? this.keyspace.value(this.key);
  }

  private edit(): FieldEditor {
    if (!this.isEditing) this.editor.open(this.key);
    this.isEditing = true;
    return this.editor;
  }
}
