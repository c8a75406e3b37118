import { ByteBuilder } from '../../bytes/byte-builder.js';
import { sipHash } from '../../bytes/sip-hash.js';
import { EMPTY_SPAN, Span } from '../../bytes/span.js';
import type { Claim } from '../claim.js';
import { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind, writeVersion } from '../record-header.js';
import { FieldCursor } from './field-cursor.js';
import { FieldEditor, type PackingLimits } from './field-editor.js';
import * as layout from './head.js';

/** Small parts keep an update, and a read from disk, about as cheap as in a small hash. */
const PART_LIMITS: PackingLimits = { fields: 64, bytes: 8 * 1024 };

/**
 * A large hash. Its parts are records like any other, so they are evicted, spilled, fetched and journalled one by
 * one, and the hash may be larger than memory.
 */
export class SplitHash {
  private key = new Key();
  private readonly part = layout.newPartKey();
  private readonly editor: FieldEditor;
  private readonly headPatch = new ByteBuilder(256);
  private readonly piece = new ByteBuilder(PART_LIMITS.bytes * 2);

  constructor(private readonly keyspace: Keyspace) {
    this.editor = new FieldEditor(keyspace);
  }

  get head(): Span {
    return this.keyspace.value(this.key);
  }

  open(key: Key): void {
    this.key = key;
  }

  /** Turns the opened key, which holds packed fields or nothing, into a split hash of these fields. */
  convert(fields: Span): void {
    const { keyspace, key } = this;
    const head = layout.emptyHead(keyspace.version);
    if (keyspace.peek(key) === Kind.Absent) keyspace.set(key, Kind.SplitHash, head);
    else keyspace.splice(key, 0, keyspace.value(key).length, head, Kind.SplitHash);
    this.addToTotals(this.distribute(0, fields), fields.length);
  }

  partOf(field: Span): number {
    return layout.partAt(this.head, this.positionOf(field));
  }

  require(claim: Claim, part: number): boolean {
    return claim.require(this.locate(part));
  }

  /** The packed fields of a resident part. */
  fieldsOf(part: number): Span {
    if (layout.partFieldCount(this.head, part) === 0) return EMPTY_SPAN;
    const key = this.locate(part);
    if (this.keyspace.peek(key) === Kind.Absent) throw new Error('A part of a large hash is missing');
    this.keyspace.touch(key);
    return this.keyspace.value(key);
  }

  /** The part must be resident. */
  warm(part: number): void {
    if (this.fieldsOf(part).length > 0) this.keyspace.warm(this.locate(part));
  }

  set(field: Span, value: Span): boolean {
    const { editor } = this;
    const part = this.partOf(field);
    editor.open(this.locate(part));
    const isNew = editor.set(field, value);
    this.addToTotals(isNew ? 1 : 0, editor.growthBytes);
    if (editor.exceeds(PART_LIMITS)) {
      this.distribute(part, editor.fields);
    } else {
      editor.store(this.part);
      if (isNew) this.addToPart(part, 1);
    }
    return isNew;
  }

  /** Deleting the last field removes the key. */
  delete(field: Span): boolean {
    const { editor } = this;
    const part = this.partOf(field);
    editor.open(this.locate(part));
    if (!editor.delete(field)) return false;
    this.addToTotals(-1, editor.growthBytes);
    this.addToPart(part, -1);
    editor.store(this.part);
    if (layout.fieldCount(this.head) === 0) this.keyspace.remove(this.key);
    return true;
  }

  /** Needs every part resident. */
  copyTo(target: Key): void {
    const { keyspace } = this;
    const head = Span.of(Buffer.from(this.head.subarray()));
    writeVersion(head.region, 0, keyspace.version);
    keyspace.put(target, keyspace.header(this.key), head);
    const copy = layout.newPartKey();
    copy.ownerTableId = keyspace.tableId(target);
    for (let part = 0; part < layout.partCount(head); part++) {
      const fields = this.fieldsOf(part);
      if (fields.length === 0) continue;
      keyspace.set(
        keyspace.locate(layout.namePart(copy, head, layout.partStart(head, part)), true),
        Kind.Hash,
        fields,
      );
    }
  }

  /** Stores fields, all of one part's range, as that part and as many new ones as leave each half full. */
  private distribute(part: number, fields: Span): number {
    const entries: { position: number; bytes: Span }[] = [];
    for (const cursor = new FieldCursor().open(fields); cursor.next();) {
      const bytes = new Span().point(fields.region, cursor.entryStart, cursor.value.end);
      entries.push({ position: this.positionOf(cursor.field), bytes });
    }
    entries.sort((a, b) => a.position - b.position);

    const rows = this.headPatch.clear();
    const piece = this.piece.clear();
    let start = layout.partStart(this.head, part);
    let fieldCount = 0;
    entries.forEach(({ position, bytes }, index) => {
      piece.append(bytes);
      fieldCount++;
      const next = entries.at(index + 1);
      if (next !== undefined) {
        const isFull =
          fieldCount * 2 > PART_LIMITS.fields || (piece.length + next.bytes.length) * 2 > PART_LIMITS.bytes;
        if (!isFull || next.position === position) return;
      }
      this.keyspace.set(this.locateAt(start), Kind.Hash, piece.span());
      const rowAt = rows.extend(layout.PART_ROW_BYTES);
      layout.writePartRow(rows.region, rowAt, start, fieldCount);
      start = next?.position ?? start;
      fieldCount = 0;
      piece.clear();
    });
    this.keyspace.splice(this.key, layout.partRowOffset(part), layout.PART_ROW_BYTES, rows.span());
    return entries.length;
  }

  /** Runs even if nothing is added, since the head's version is the hash's, and `WATCH` sees only the head. */
  private addToTotals(fields: number, bytes: number): void {
    const { head, headPatch } = this;
    layout.writeTotals(headPatch.region, layout.fieldCount(head) + fields, layout.packedBytes(head) + bytes);
    this.patchHead(layout.TOTALS_OFFSET, layout.TOTALS_BYTES);
  }

  private addToPart(part: number, fields: number): void {
    const { head, headPatch } = this;
    layout.writePartRow(
      headPatch.region,
      0,
      layout.partStart(head, part),
      layout.partFieldCount(head, part) + fields,
    );
    this.patchHead(layout.partRowOffset(part), layout.PART_ROW_BYTES);
  }

  private patchHead(offset: number, bytes: number): void {
    this.keyspace.splice(this.key, offset, bytes, this.headPatch.span(0, bytes));
  }

  private positionOf(field: Span): number {
    return sipHash(this.keyspace.seed, field.region, field.start, field.end) >>> 0;
  }

  private locate(part: number): Key {
    return this.locateAt(layout.partStart(this.head, part));
  }

  private locateAt(start: number): Key {
    this.part.ownerTableId = this.keyspace.tableId(this.key);
    return this.keyspace.locate(layout.namePart(this.part, this.head, start), true);
  }
}
