import { ByteBuilder, EMPTY_SPAN, Span } from '../../base/index.js';
import { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { writeUint48 } from '../record-header.js';
import { appendEntry, entryBytes, FieldCursor } from './field-cursor.js';
import * as layout from './inline-layout.js';
import { scheduleBytes } from './schedule-layout.js';

/**
 * The one field that a large hash may keep in the record under its own key, instead of in one of the records that hold
 * its other fields (its "parts"). It is meant for a small field that every use of the hash needs. Reading that field
 * then takes no further record, and changing it takes one edit instead of two.
 */
export class InlineField {
  private owner = new Key();
  private readonly entryRead = new Span();
  private readonly cursor = new FieldCursor();
  private readonly section = new ByteBuilder();

  constructor(private readonly keyspace: Keyspace) {}

  /** The field as a packed entry, which is empty if the hash has no inline field. Valid until the key next changes. */
  get entry(): Span {
    return layout.inlineEntryOf(this.keyspace.value(this.owner), this.entryRead);
  }

  /** `owner` must hold a large hash. */
  open(owner: Key): this {
    this.owner = owner;
    return this;
  }

  /** A cursor at the inline field, or null if there is none. */
  read(): FieldCursor | null {
    return this.cursor.open(this.entry).next() ? this.cursor : null;
  }

  /** A cursor at the inline field, if it has this name. */
  find(field: Span): FieldCursor | null {
    const found = this.read();
    return found?.field.equals(field) ? found : null;
  }

  put(field: Span, value: Span): void {
    const section = this.section.clear();
    section.extend(layout.SIZE_OFFSET);
    writeUint48(section.region, 0, layout.INLINE_MARKER);
    this.replaceSection(appendEntry(section.appendUint32(entryBytes(field, value)), field, value).span());
  }

  remove(): void {
    this.replaceSection(EMPTY_SPAN);
  }

  private replaceSection(section: Span): void {
    const value = this.keyspace.value(this.owner);
    const offset = scheduleBytes(value);
    this.keyspace.splice(this.owner, offset, layout.sectionBytes(value, offset), section);
  }
}
