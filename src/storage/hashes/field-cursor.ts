/*
 * Packed fields lie one after another, in the order in which they were added:
 *
 *     | field length:varint | value length:varint | field | value |
 *
 * That is one "entry". If the field has a TTL, its expiry time ("deadline") comes before the entry: see deadlines.ts.
 */
import { type ByteBuilder, EMPTY_REGION, equalBytes, type Region, Span } from '../../base/index.js';
import { readDeadline, skipDeadline } from './deadlines.js';

/** The bit of a varint's byte that says that another byte follows. */
const MORE = 0x80;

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
    this.region = region;
    this.start = start;
    this.position = start + offset;
    this.end = end;
    return this;
  }

  next(): boolean {
    if (this.position >= this.end) return false;
    this.moveTo(this.position);
    return true;
  }

  /** Skips up to `count` entries, and returns the byte offset of the next entry within the packed fields. */
  skip(count: number): number {
    const { end } = this;
    let at = this.position;
    let last = at;
    let passed = 0;
    for (; passed < count && at < end; passed++) at = this.endOf((last = at));
    this.entryStart = last;
    this.position = at;
    this.passed = passed;
    return at - this.start;
  }

  /** Like `skip`, for entries whose values are ascending f64s. Skips the entries whose value is below `bound`. */
  skipBelow(bound: number): number {
    const { end, region } = this;
    let at = this.position;
    let passed = 0;
    for (; at < end; passed++) {
      const next = this.endOf(at);
      if (region.view.getFloat64(next - Float64Array.BYTES_PER_ELEMENT, true) >= bound) break;
      at = next;
    }
    this.position = at;
    this.passed = passed;
    return at - this.start;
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

  /** Searches from the last match and wraps around, because fields are often requested in their stored order. */
  find(field: Span): boolean {
    const { position } = this;
    this.passed = 0;
    return this.search(field, position, this.end) || this.search(field, this.start, position);
  }

  private search(field: Span, from: number, to: number): boolean {
    const { region } = this;
    const { bytes } = region;
    const { length } = field;
    // Field names tend to share a prefix, so comparing the last byte first rules out most of them.
    const lastByte = length === 0 ? 0 : field.region.bytes[field.end - 1];
    let passed = 0;
    for (let at = from; at < to; passed++) {
      let fieldLength = bytes[at];
      let valueLength = bytes[at + 1];
      let fieldStart = at + 2;
      if ((fieldLength | valueLength) >= MORE) {
        fieldLength = this.readVarint(skipDeadline(region, at));
        valueLength = this.readVarint(this.varintEnd);
        fieldStart = this.varintEnd;
      }
      if (
        fieldLength === length &&
        (length === 0 || bytes[fieldStart + length - 1] === lastByte) &&
        equalBytes(region, fieldStart, field.region, field.start, length)
      ) {
        this.select(at, fieldStart, fieldLength, valueLength);
        return true;
      }
      at = fieldStart + fieldLength + valueLength;
    }
    this.passed += passed;
    return false;
  }

  private endOf(entryStart: number): number {
    const { bytes } = this.region;
    const fieldLength = bytes[entryStart];
    const valueLength = bytes[entryStart + 1];
    if ((fieldLength | valueLength) < MORE) return entryStart + 2 + fieldLength + valueLength;
    this.moveTo(entryStart);
    return this.position;
  }

  private moveTo(at: number): void {
    const fieldLength = this.readVarint(skipDeadline(this.region, at));
    const valueLength = this.readVarint(this.varintEnd);
    this.select(at, this.varintEnd, fieldLength, valueLength);
  }

  private select(entryStart: number, fieldStart: number, fieldLength: number, valueLength: number): void {
    const valueStart = fieldStart + fieldLength;
    this.entryStart = entryStart;
    this.position = valueStart + valueLength;
    this.field.point(this.region, fieldStart, valueStart);
    this.value.point(this.region, valueStart, this.position);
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
