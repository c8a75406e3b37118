/*
 * Packed fields lie one after another, in the order in which they were added:
 *
 *     | field length:varint | value length:varint | field | value |
 *
 * That is one "entry". If the field has a TTL, its expiry time ("deadline") comes before the entry: see deadlines.ts.
 */
import { type ByteBuilder, EMPTY_REGION, type Region, Span } from '../../base/index.js';
import { readDeadline, skipDeadline } from './deadlines.js';

/** The bit of a varint's byte that says that another byte follows. */
const MORE = 0x80;
/** The two lengths of an entry, if both are below `MORE`. */
const SHORT_LENGTHS_BYTES = 2;
const SUFFIX_BYTES = 2;
const FLOAT_BYTES = 8;

export type FieldVisitor = (field: Span, value: Span) => void;

export function entryBytes(field: Span, value: Span): number {
  return varintBytes(field.length) + varintBytes(value.length) + field.length + value.length;
}

export function writeEntry(region: Region, at: number, field: Span, value: Span): void {
  const fieldStart = writeVarint(region, writeVarint(region, at, field.length), value.length);
  value.copyTo(region, field.copyTo(region, fieldStart));
}

export function appendEntry(builder: ByteBuilder, field: Span, value: Span): ByteBuilder {
  const at = builder.extend(entryBytes(field, value));
  writeEntry(builder.region, at, field, value);
  return builder;
}

export function countEntries(fields: Span): number {
  const cursor = counter.open(fields);
  cursor.skip(fields.length);
  return cursor.passed;
}

/** The fields must be distinct. */
export function packFields(fields: readonly (readonly Span[])[]): Span {
  const bytes = fields.reduce((sum, [field, value]) => sum + entryBytes(field, value), 0);
  const packed = Span.of(Buffer.allocUnsafe(bytes));
  let at = 0;
  for (const [field, value] of fields) {
    writeEntry(packed.region, at, field, value);
    at += entryBytes(field, value);
  }
  return packed;
}

/** Walks and searches packed fields. */
export class FieldCursor {
  readonly field = new Span();
  readonly value = new Span();
  /** Where the current entry starts or, after `skip`, the last entry skipped. The current entry ends at `value.end`. */
  entryStart = 0;
  /** How many entries the last search or skip passed over. A search that fails passes them all. */
  passed = 0;
  private region = EMPTY_REGION;
  private start = 0;
  private end = 0;
  private position = 0;
  private varintEnd = 0;

  /** The current entry's deadline. */
  get deadline(): number {
    return readDeadline(this.region, this.entryStart);
  }

  /** `offset` is the byte offset of the first entry to read. */
  open({ region, start, end }: Span, offset = 0): this {
    this.region = this.field.region = this.value.region = region;
    this.start = start;
    this.position = start + offset;
    this.end = end;
    return this;
  }

  rewind(): void {
    this.position = this.start;
  }

  next(): boolean {
    if (this.position >= this.end) return false;
    this.moveTo(this.position);
    return true;
  }

  /** Makes the entry that starts at this position in the region the current one. */
  moveTo(entryStart: number): void {
    const { field, value } = this;
    const { bytes } = this.region;
    let fieldLength = bytes[entryStart];
    let valueLength = bytes[entryStart + 1];
    let fieldStart = entryStart + SHORT_LENGTHS_BYTES;
    if ((fieldLength | valueLength) >= MORE) {
      fieldLength = this.readVarint(skipDeadline(this.region, entryStart));
      valueLength = this.readVarint(this.varintEnd);
      fieldStart = this.varintEnd;
    }
    this.entryStart = entryStart;
    field.start = fieldStart;
    field.end = value.start = fieldStart + fieldLength;
    this.position = value.end = fieldStart + fieldLength + valueLength;
  }

  /** Skips up to `count` entries, and returns the byte offset of the next entry within the packed fields. */
  skip(count: number): number {
    const { end } = this;
    const { bytes } = this.region;
    let at = this.position;
    let last = at;
    let passed = 0;
    for (; passed < count && at < end; passed++) at = this.endOf(bytes, (last = at));
    this.entryStart = last;
    this.position = at;
    this.passed = passed;
    return at - this.start;
  }

  /** Like `skip`, for entries whose values are f64s. Stops before the first whose value is from `min` to `max`. */
  skipOutside(min: number, max: number): this {
    const { end } = this;
    const { bytes, view } = this.region;
    let at = this.position;
    let passed = 0;
    for (; at < end; passed++) {
      const next = this.endOf(bytes, at);
      const number = view.getFloat64(next - FLOAT_BYTES, true);
      if (number >= min && number <= max) break;
      at = next;
    }
    this.position = at;
    this.passed = passed;
    return this;
  }

  /** Visits the next `count` entries. */
  visit(count: number, isReversed: boolean, visit: FieldVisitor): void {
    if (!isReversed || count === 1) {
      for (let visited = 0; visited < count && this.next(); visited++) visit(this.field, this.value);
      return;
    }
    const starts: number[] = [];
    while (starts.length < count && this.next()) starts.push(this.entryStart);
    for (const start of starts.reverse()) {
      this.moveTo(start);
      visit(this.field, this.value);
    }
  }

  /** Like `find`, but returns the cursor itself, or null if there is no such field. */
  found(field: Span): this | null {
    return this.find(field) ? this : null;
  }

  /** Searches from the cursor's position and wraps around. */
  find(field: Span): boolean {
    const { position } = this;
    this.passed = 0;
    return this.search(field, position, this.end) || this.search(field, this.start, position);
  }

  /** Like `find`, but does not wrap around. If it fails, the cursor is left at the end. */
  findNext(field: Span): boolean {
    this.passed = 0;
    if (this.search(field, this.position, this.end)) return true;
    this.position = this.end;
    return false;
  }

  private search(field: Span, from: number, to: number): boolean {
    // The first entry is simply compared, because fields are often requested in their stored order.
    for (let at = from; at < to; at = this.nextCandidate(field, this.position, to)) {
      this.moveTo(at);
      if (this.field.equals(field)) return true;
      this.passed++;
    }
    return false;
  }

  /**
   * Skips the entries that plainly are not this field, and returns where the next entry starts. Field names tend to
   * share a prefix, so their last two bytes rule out most. The loop makes no calls, which halves its time.
   */
  private nextCandidate(field: Span, from: number, to: number): number {
    const { bytes, view } = this.region;
    const { length } = field;
    const isTiny = length < SUFFIX_BYTES;
    const suffix = isTiny ? 0 : field.region.view.getUint16(field.end - SUFFIX_BYTES, true);
    let at = from;
    let passed = 0;
    for (; at < to; passed++) {
      const fieldLength = bytes[at];
      let valueLength = bytes[at + 1];
      let fieldEnd = (at + SHORT_LENGTHS_BYTES + fieldLength) | 0;
      if ((fieldLength | valueLength) >= MORE) {
        // A value of up to 16 KB has a length of two bytes. Anything rarer is left to `moveTo`.
        if ((fieldLength | bytes[at + 2]) >= MORE) break;
        valueLength = (valueLength & ~MORE) | (bytes[at + 2] << 7);
        fieldEnd++;
      }
      if ((view.getUint16(fieldEnd - SUFFIX_BYTES, true) === suffix || isTiny) && fieldLength === length)
        break;
      at = (fieldEnd + valueLength) | 0;
    }
    this.passed += passed;
    return at;
  }

  private endOf(bytes: Buffer, entryStart: number): number {
    const fieldLength = bytes[entryStart];
    const valueLength = bytes[entryStart + 1];
    if ((fieldLength | valueLength) < MORE)
      return (entryStart + SHORT_LENGTHS_BYTES + fieldLength + valueLength) | 0;
    this.moveTo(entryStart);
    return this.position;
  }

  private readVarint(at: number): number {
    const { bytes } = this.region;
    let number = 0;
    for (let shift = 0, byte = MORE; byte >= MORE; shift += 7) {
      byte = bytes[at++];
      number |= (byte & ~MORE) << shift;
    }
    this.varintEnd = at;
    return number;
  }
}

const counter = new FieldCursor();

function varintBytes(number: number): number {
  return number < MORE ? 1 : Math.ceil((32 - Math.clz32(number)) / 7);
}

function writeVarint({ bytes }: Region, at: number, number: number): number {
  for (; number >= MORE; number >>>= 7) bytes[at++] = number | MORE;
  bytes[at] = number;
  return at + 1;
}
