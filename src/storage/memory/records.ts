/*
 * A record in memory is one block from the arena, which is the store's allocator:
 *
 *     0     4          8      12        18      20           22      24
 *     | tag | previous | next | version | table | key length | flags | key | value | [form] | attributes |
 *
 * The tag belongs to the arena and gives the block's length, from which the value's length follows. `previous` and
 * `next` are the eviction policy's links. The attributes come last, so that adding a TTL does not move the value. The
 * flags are, from the lowest bit:
 *
 *     | kind:3 | attribute mask:3 | Flag:5 | policy state:5 |
 *
 * The attributes are up to three f64s (expiry time, cost to recompute, event or field time), and the mask says which
 * are present. "Traits" are bits for unusual storage, such as compression. The table also tells the record's namespace.
 *
 * The version's highest bit is the "read mark": see idle/read-marks.ts.
 *
 * If a record has traits, or a kind that does not fit in three bits, its kind bits are `IN_FORM` and it has a form
 * byte:
 *
 *     | kind:4 | traits:4 |
 */
import { equalBytes, type HashSeed, Span } from '../../base/index.js';
import { type Edit, PATCHED } from '../edit.js';
import { hashKey, type Key, type RecordId } from '../key.js';
import { applyPatch } from '../patch.js';
import { type Entries, POLICY_STATE_BITS } from '../policy/entries.js';
import {
  attributeBytes,
  HAS_COST,
  HAS_EXPIRY,
  HAS_TIME,
  isStamped,
  Kind,
  NO_DEADLINE,
  NO_EXPIRY,
  NO_TRAITS,
  RAW,
  type RecordHeader,
  TRAILER_SIZE_BYTES,
  trailerStart,
  Trait,
} from '../record-header.js';
import { type Arena, blockLength } from './arena.js';
import type { Pages } from './pages.js';

const PREVIOUS = 4;
const NEXT = 8;
const VERSION = 12;
const VERSION_HIGH = 16;
const TABLE = 18;
const KEY_LENGTH = 20;
const FLAGS = 22;
export const RECORD_HEADER_BYTES = 24;

/** The top bit of the version's 48. At a million changes a second, versions would reach it after four years. */
const READ_MARK = 0x8000;
const KIND_MASK = 7;
const IN_FORM = 6;
const FORM_KIND_BITS = 4;
const FORM_KIND_MASK = (1 << FORM_KIND_BITS) - 1;
const ATTRIBUTES_SHIFT = 3;
const KIND_AND_ATTRIBUTES = 63;
const POLICY_SHIFT = 16 - POLICY_STATE_BITS;

export const Flag = {
  /** Memory has a newer state than RocksDB. */
  Dirty: 1 << 6,
  /** The directory lists this key: RocksDB has some state of it, or will once the batches built so far are written. */
  OnDisk: 1 << 7,
  /** The record has a `Pin`. */
  Pinned: 1 << 8,
  /** The key is the store's own, such as a part of a collection, and not a client's. */
  Internal: 1 << 9,
  /** The expiry index on disk has an entry for this key, due no later than the record is. */
  ExpiryFiled: 1 << 10,
} as const;

/** How many bytes follow the value, indexed by the kind and attribute mask bits of the record's flags. */
const TRAILING_BYTES = Uint8Array.from(
  { length: KIND_AND_ATTRIBUTES + 1 },
  (_, bits) => attributeBytes(bits >> ATTRIBUTES_SHIFT) + ((bits & KIND_MASK) === IN_FORM ? 1 : 0),
);

/** The "layout", meaning the kind and attribute mask bits (the low six of the flags), for a record with this header. */
export function layoutOf({ kind, traits, mask }: RecordHeader): number {
  return (kind > Kind.Loading || traits !== NO_TRAITS ? IN_FORM : kind) | (mask << ATTRIBUTES_SHIFT);
}

export function trailingBytes(layout: number): number {
  return TRAILING_BYTES[layout];
}

function valueStartAt(view: DataView, at: number): number {
  return at + RECORD_HEADER_BYTES + view.getUint16(at + KEY_LENGTH, true);
}

function valueEndAt(view: DataView, at: number): number {
  return at + blockLength(view, at) - TRAILING_BYTES[view.getUint8(at + FLAGS) & KIND_AND_ATTRIBUTES];
}

function versionAt(view: DataView, at: number): number {
  const low = view.getUint32(at + VERSION, true);
  const high = view.getUint16(at + VERSION_HIGH, true) & ~READ_MARK;
  // The product is a double even if it is 0. Storing the first double in a field makes V8 recompile all its readers.
  return high === 0 ? low : low + high * 2 ** 32;
}

/** Keeps the read mark. */
function setVersionAt(view: DataView, at: number, version: number): void {
  view.setUint32(at + VERSION, version, true);
  view.setUint16(
    at + VERSION_HIGH,
    (view.getUint16(at + VERSION_HIGH, true) & READ_MARK) | (version / 2 ** 32),
    true,
  );
}

/** The form byte, or what it would be if the record had one. */
function formAt(view: DataView, at: number): number {
  const kind = view.getUint8(at + FLAGS) & KIND_MASK;
  return kind === IN_FORM ? view.getUint8(valueEndAt(view, at)) : kind;
}

/** Reads and writes the fields of records in place. */
export class Records implements Entries {
  private readonly pages: Pages;
  private readonly hashed = new Span();

  constructor(
    private readonly arena: Arena,
    private readonly seed: HashSeed,
    /** The time that a hit on the record saves, in units of one disk read. The eviction policy asks for it. */
    readonly worth: (record: RecordId) => number,
    private readonly namespaceOfTable: (tableId: number) => number,
  ) {
    this.pages = arena.pages;
  }

  /** Gives a fresh block its key, and clears its flags. */
  initialize(record: RecordId, key: Span, internal: boolean): void {
    this.setUint16(record, FLAGS, internal ? Flag.Internal : 0);
    this.setUint16(record, VERSION_HIGH, 0);
    this.setUint16(record, KEY_LENGTH, key.length);
    key.copyTo(this.pages.region(record), this.pages.offset(record) + RECORD_HEADER_BYTES);
  }

  kind(record: RecordId): Kind {
    return (this.form(record) & FORM_KIND_MASK) as Kind;
  }

  traits(record: RecordId): number {
    return this.form(record) >> FORM_KIND_BITS;
  }

  /** Whether the stored bytes are exactly the value that commands see: no traits, and no freshness data ("stamp"). */
  isPlain(record: RecordId): boolean {
    const form = this.form(record);
    return form <= FORM_KIND_MASK && !isStamped(form as Kind);
  }

  /**
   * Whether the flags alone show that a command can use the record at once. False if the record is pinned, as it is
   * while it loads or has only its header. Also false if it has a time attribute, which may be a field's deadline.
   */
  isReady(record: RecordId): boolean {
    return !this.has(record, Flag.Pinned | (HAS_TIME << ATTRIBUTES_SHIFT));
  }

  has(record: RecordId, flag: number): boolean {
    return (this.uint16(record, FLAGS) & flag) !== 0;
  }

  /** Sets or clears `Flag` bits. */
  mark(record: RecordId, flag: number, on: boolean): void {
    const flags = this.uint16(record, FLAGS);
    this.setUint16(record, FLAGS, on ? flags | flag : flags & ~flag);
  }

  version(record: RecordId): number {
    return versionAt(this.pages.region(record).view, this.pages.offset(record));
  }

  hasReadMark(record: RecordId): boolean {
    return (this.uint16(record, VERSION_HIGH) & READ_MARK) !== 0;
  }

  setReadMark(record: RecordId, on: boolean): void {
    const high = this.uint16(record, VERSION_HIGH);
    this.setUint16(record, VERSION_HIGH, on ? high | READ_MARK : high & ~READ_MARK);
  }

  hasAttributes(record: RecordId): boolean {
    return this.attributeMask(record) !== 0;
  }

  expiresAt(record: RecordId): number {
    const mask = this.attributeMask(record);
    return mask & HAS_EXPIRY ? this.attribute(record, mask, 0) : NO_EXPIRY;
  }

  fieldsDueAt(record: RecordId): number {
    const mask = this.attributeMask(record);
    return mask & HAS_TIME && this.traits(record) & Trait.FieldLifetimes
      ? this.attribute(record, mask, attributeBytes(mask & (HAS_TIME - 1)))
      : NO_DEADLINE;
  }

  /** When the record, or the first of its fields, expires. */
  dueAt(record: RecordId): number {
    if (!this.hasAttributes(record)) return NO_DEADLINE;
    const expiresAt = this.expiresAt(record);
    return Math.min(expiresAt === NO_EXPIRY ? NO_DEADLINE : expiresAt, this.fieldsDueAt(record));
  }

  /** The time to recompute the value. `RAW` means that it cannot be made again, so it must not be dropped. */
  costMs(record: RecordId): number {
    const mask = this.attributeMask(record);
    return mask & HAS_COST ? this.attribute(record, mask, attributeBytes(mask & HAS_EXPIRY)) : RAW;
  }

  readHeader(record: RecordId, header: RecordHeader): RecordHeader {
    const region = this.pages.region(record);
    const at = this.pages.offset(record);
    const form = formAt(region.view, at);
    const mask = this.attributeMask(record);
    header.reset((form & FORM_KIND_MASK) as Kind).traits = form >> FORM_KIND_BITS;
    header.version = versionAt(region.view, at);
    if (mask !== 0) header.readAttributes(region, this.attributesStart(record, mask), mask);
    return header;
  }

  /** The block must already have the length that the header's layout needs. */
  writeHeader(record: RecordId, header: RecordHeader, layout: number): void {
    const region = this.pages.region(record);
    const at = this.pages.offset(record);
    const { view } = region;
    const mask = layout >> ATTRIBUTES_SHIFT;
    view.setUint8(at + FLAGS, (view.getUint8(at + FLAGS) & ~KIND_AND_ATTRIBUTES) | layout);
    setVersionAt(region.view, at, header.version);
    if ((layout & KIND_MASK) === IN_FORM)
      view.setUint8(valueEndAt(view, at), header.kind | (header.traits << FORM_KIND_BITS));
    if (mask !== 0) header.writeAttributes(region, this.attributesStart(record, mask), mask);
  }

  /** Writes an edit's bytes and version. The record must already have its new length, and keeps its header. */
  overwrite(record: RecordId, edit: Edit): void {
    const region = this.pages.region(record);
    const at = this.pages.offset(record);
    const valueStart = valueStartAt(region.view, at);
    if (edit.removed === PATCHED) applyPatch(edit.inserted, region, valueStart);
    else edit.inserted.copyTo(region, valueStart + edit.at);
    setVersionAt(region.view, at, edit.header.version);
  }

  key(record: RecordId, span: Span): Span {
    const start = this.pages.offset(record) + RECORD_HEADER_BYTES;
    return span.point(this.pages.region(record), start, start + this.uint16(record, KEY_LENGTH));
  }

  hasKey(record: RecordId, key: Span): boolean {
    const { length } = key;
    const start = this.pages.offset(record) + RECORD_HEADER_BYTES;
    return (
      this.uint16(record, KEY_LENGTH) === length &&
      equalBytes(this.pages.region(record), start, key.region, key.start, length)
    );
  }

  value(record: RecordId, span: Span): Span {
    const region = this.pages.region(record);
    const at = this.pages.offset(record);
    return span.point(region, valueStartAt(region.view, at), valueEndAt(region.view, at));
  }

  /** The freshness data or embedding that is stored after the value. The record must have one. */
  trailer(record: RecordId, span: Span): Span {
    const whole = this.value(record, span);
    return whole.point(whole.region, trailerStart(whole), whole.end - TRAILER_SIZE_BYTES);
  }

  keyHash(record: RecordId): number {
    return hashKey(this.seed, this.key(record, this.hashed), this.has(record, Flag.Internal));
  }

  /** Each table belongs to one namespace, so a record needs no field for its own. */
  namespace(record: RecordId): number {
    return this.has(record, Flag.Internal) ? 0 : this.namespaceOfTable(this.tableId(record));
  }

  /** Makes `key` the record's key, located. Its bytes lie in the record. */
  locatedKey(record: RecordId, key: Key): Key {
    this.key(record, key);
    key.hash = this.keyHash(record);
    key.namespace = this.namespace(record);
    key.record = record;
    return key;
  }

  bytes(record: RecordId): number {
    return this.arena.footprint(record);
  }

  tableId(record: RecordId): number {
    return this.uint16(record, TABLE);
  }

  setTableId(record: RecordId, id: number): void {
    this.setUint16(record, TABLE, id);
  }

  previous(record: RecordId): RecordId {
    return this.link(record, PREVIOUS);
  }

  setPrevious(record: RecordId, previous: RecordId): void {
    this.setLink(record, PREVIOUS, previous);
  }

  next(record: RecordId): RecordId {
    return this.link(record, NEXT);
  }

  setNext(record: RecordId, next: RecordId): void {
    this.setLink(record, NEXT, next);
  }

  policyState(record: RecordId): number {
    return this.uint16(record, FLAGS) >> POLICY_SHIFT;
  }

  setPolicyState(record: RecordId, state: number): void {
    const others = this.uint16(record, FLAGS) & ((1 << POLICY_SHIFT) - 1);
    this.setUint16(record, FLAGS, others | (state << POLICY_SHIFT));
  }

  private form(record: RecordId): number {
    return formAt(this.pages.region(record).view, this.pages.offset(record));
  }

  private attributeMask(record: RecordId): number {
    return (this.uint16(record, FLAGS) & KIND_AND_ATTRIBUTES) >> ATTRIBUTES_SHIFT;
  }

  private attributesStart(record: RecordId, mask: number): number {
    return this.pages.offset(record) + this.arena.length(record) - attributeBytes(mask);
  }

  private attribute(record: RecordId, mask: number, offset: number): number {
    return this.pages.region(record).view.getFloat64(this.attributesStart(record, mask) + offset, true);
  }

  private uint16(record: RecordId, field: number): number {
    return this.pages.region(record).view.getUint16(this.pages.offset(record) + field, true);
  }

  private setUint16(record: RecordId, field: number, value: number): void {
    this.pages.region(record).view.setUint16(this.pages.offset(record) + field, value, true);
  }

  private link(record: RecordId, field: number): RecordId {
    return this.pages.region(record).view.getInt32(this.pages.offset(record) + field, true) as RecordId;
  }

  private setLink(record: RecordId, field: number, target: RecordId): void {
    this.pages.region(record).view.setInt32(this.pages.offset(record) + field, target, true);
  }
}
