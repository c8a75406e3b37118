import type { Region, Span } from '../base/index.js';

/**
 * What a record holds. The numbers are part of the storage format. A small collection is "packed" into one record. A
 * large one is "split": the record under its key, the "head", lists other records, the "parts", that hold the members.
 */
export const Kind = {
  /** No value. In memory this is a tombstone waiting to be written. */
  Absent: 0,
  String: 1,
  /** Fields packed into the record's own value. */
  Hash: 2,
  /** The head of a hash whose fields lie in parts, each a record of its own. */
  SplitHash: 3,
  /**
   * A string or a packed hash that a table's function computed. The value is followed by a "stamp", a note of what it
   * was computed from, which shows whether it is still fresh: `| value | stamp | stamp size:u32 |`.
   */
  StampedString: 4,
  StampedHash: 5,
  /** A placeholder in memory while the key's record is read from disk. Never stored. */
  Loading: 7,
  /** Like hashes, the other collections are packed while they are small, and then a head with parts. */
  Set: 8,
  SplitSet: 9,
  List: 10,
  SplitList: 11,
  SortedSet: 12,
  SplitSortedSet: 13,
  /** A stream's two forms have one layout. It is split while its head links to any part. */
  Stream: 14,
  SplitStream: 15,
} as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

const STORED_KINDS = new Set<number>(Object.values(Kind).filter((kind) => kind !== Kind.Loading));

/** Flags for the ways a record's bytes can differ from a plain value. The bits are part of the storage format. */
export const Trait = {
  /** The value is compressed with LZ4. */
  Compressed: 1,
  /** The value is a packed vector. */
  Vector: 2,
  /** An embedding follows the value. */
  Embedded: 4,
  /** Some of the hash's fields have TTLs. */
  FieldLifetimes: 8,
} as const;
export const NO_TRAITS = 0;
const ALL_TRAITS = 15;
const TRAITS_SHIFT = 3;

/** Whether the record is a head, whose members lie in parts. */
export function isSplit(kind: Kind): boolean {
  // From `Set` on, the kinds come in pairs, and the split form has the odd number.
  return kind === Kind.SplitHash || (kind > Kind.Set && (kind & 1) === 1);
}

export function isStamped(kind: Kind): boolean {
  return kind === Kind.StampedString || kind === Kind.StampedHash;
}

/**
 * Whether a trailer follows the record's body. The trailer is a stamp or, for a string with `Trait.Embedded`, an
 * embedding. No record has both. The layout is:
 *
 *     | body | trailer | size of the trailer:u32 |
 */
export function hasTrailer(kind: Kind, traits: number): boolean {
  return isStamped(kind) || (traits & Trait.Embedded) !== 0;
}

export const TRAILER_SIZE_BYTES = 4;

/** Where the trailer starts, given the whole stored value of a record that has one. */
export function trailerStart({ region, end }: Span): number {
  return end - TRAILER_SIZE_BYTES - region.view.getUint32(end - TRAILER_SIZE_BYTES, true);
}

/**
 * Where the body (the value proper) ends within a record's stored value. Only the body is ever compressed or packed.
 */
export function bodyEnd(whole: Span, kind: Kind, traits: number): number {
  return hasTrailer(kind, traits) ? trailerStart(whole) : whole.end;
}

/** The kind that commands see. */
export function plainKind(kind: Kind): Kind {
  if (kind < Kind.StampedString) return kind;
  return kind === Kind.StampedString ? Kind.String : kind === Kind.StampedHash ? Kind.Hash : kind;
}

export const NO_EXPIRY = 0;
/** The deadline of a field with no TTL, and the `dueAt` of a record in which nothing expires. */
export const NO_DEADLINE = Infinity;
/** The `costMs` of a raw record: one that cannot be recomputed. */
export const RAW = -1;
/**
 * The `costMs` of a value that is never written to disk: one stored for a single command, or an aggregate over a time
 * window that can be merged again from its stored pieces.
 */
export const TRANSIENT = -2;
/** The `eventTimeMs` of a value that was written without the time of the event that it describes. */
export const NO_EVENT_TIME = -Infinity;

/** Each optional attribute takes eight bytes, in this order, and only when its bit is in the mask. */
export const HAS_EXPIRY = 1;
export const HAS_COST = 2;
export const HAS_TIME = 4;
const ALL_ATTRIBUTES = HAS_EXPIRY | HAS_COST | HAS_TIME;
const FIXED_BYTES = 8;
export const MAX_HEADER_BYTES = FIXED_BYTES + attributeBytes(ALL_ATTRIBUTES);

export function attributeBytes(mask: number): number {
  return ((mask & 1) + ((mask >> 1) & 1) + (mask >> 2)) * 8;
}

/** The size of the encoded header with which these bytes start. */
export function headerBytesOf(encoded: Uint8Array): number {
  return FIXED_BYTES + attributeBytes(encoded[1] & ALL_ATTRIBUTES);
}

/** Reads a 48-bit little-endian number. That is the size of a version (the number of a change), and of some ids. */
export function readUint48(region: Region, at: number): number {
  const low = region.view.getUint32(at, true);
  const high = region.view.getUint16(at + 4, true);
  // The product is a double even if it is 0. Storing the first double in a field makes V8 recompile all its readers.
  return high === 0 ? low : low + high * 2 ** 32;
}

export function writeUint48(region: Region, at: number, value: number): void {
  region.view.setUint32(at, value, true);
  region.view.setUint16(at + 4, value / 2 ** 32, true);
}

/**
 * A record's metadata: everything except its key and value. In RocksDB and in the journal it is written as
 *
 *     | kind:u8 | traits:5 bits, mask:3 bits | version:u48 | [expiresAt:f64] | [costMs:f64] | [time:f64] |
 *
 * The time is `eventTimeMs`, which only strings have, or with `Trait.FieldLifetimes` a hash's `fieldsDueAt`.
 */
export class RecordHeader {
  kind: Kind = Kind.Absent;
  traits = NO_TRAITS;
  /** Taken from one counter for the whole store, so it can be compared with the versions of journal entries. */
  version = 0;
  expiresAt = NO_EXPIRY;
  /** The time that it takes to recompute the value, or `RAW` or `TRANSIENT`. */
  costMs = RAW;
  eventTimeMs = NO_EVENT_TIME;
  /** The earliest deadline of a hash's fields. Set it with `setFieldsDueAt`, which also updates the trait. */
  fieldsDueAt = NO_DEADLINE;

  /** When the record, or the first of its fields, expires. */
  get dueAt(): number {
    return this.expiresAt === NO_EXPIRY ? this.fieldsDueAt : Math.min(this.expiresAt, this.fieldsDueAt);
  }

  /** The `HAS_` bits of the optional attributes that are present. */
  get mask(): number {
    return (
      (this.expiresAt === NO_EXPIRY ? 0 : HAS_EXPIRY) |
      (this.costMs === RAW ? 0 : HAS_COST) |
      (this.eventTimeMs === NO_EVENT_TIME && this.fieldsDueAt === NO_DEADLINE ? 0 : HAS_TIME)
    );
  }

  setFieldsDueAt(dueAt: number): void {
    this.fieldsDueAt = dueAt;
    if (dueAt === NO_DEADLINE) this.traits &= ~Trait.FieldLifetimes;
    else this.traits |= Trait.FieldLifetimes;
  }

  /** Sets the kind and clears the traits and attributes. */
  reset(kind: Kind): this {
    this.kind = kind;
    this.traits = NO_TRAITS;
    this.expiresAt = NO_EXPIRY;
    this.costMs = RAW;
    this.eventTimeMs = NO_EVENT_TIME;
    this.fieldsDueAt = NO_DEADLINE;
    return this;
  }

  copyFrom(other: RecordHeader): void {
    this.kind = other.kind;
    this.traits = other.traits;
    this.expiresAt = other.expiresAt;
    this.costMs = other.costMs;
    this.eventTimeMs = other.eventTimeMs;
    this.fieldsDueAt = other.fieldsDueAt;
  }

  /** Returns the position after the header. */
  encode(region: Region, at: number): number {
    const { mask } = this;
    region.bytes[at] = this.kind;
    region.bytes[at + 1] = (this.traits << TRAITS_SHIFT) | mask;
    writeUint48(region, at + 2, this.version);
    this.writeAttributes(region, at + FIXED_BYTES, mask);
    return at + FIXED_BYTES + attributeBytes(mask);
  }

  /** Returns the position after the header. */
  decode(region: Region, at: number): number {
    const kind = region.view.getUint8(at);
    const bits = region.view.getUint8(at + 1);
    const mask = bits & ALL_ATTRIBUTES;
    if (!STORED_KINDS.has(kind) || bits >> TRAITS_SHIFT > ALL_TRAITS) {
      throw new Error(`A stored record has an unknown kind (${kind}) or attributes (${bits})`);
    }
    this.reset(kind as Kind).traits = bits >> TRAITS_SHIFT;
    this.version = readUint48(region, at + 2);
    this.readAttributes(region, at + FIXED_BYTES, mask);
    return at + FIXED_BYTES + attributeBytes(mask);
  }

  writeAttributes({ view }: Region, at: number, mask: number): void {
    if (mask & HAS_EXPIRY) view.setFloat64(at, this.expiresAt, true);
    if (mask & HAS_COST) view.setFloat64(at + attributeBytes(mask & (HAS_COST - 1)), this.costMs, true);
    if (!(mask & HAS_TIME)) return;
    const time = this.traits & Trait.FieldLifetimes ? this.fieldsDueAt : this.eventTimeMs;
    view.setFloat64(at + attributeBytes(mask) - 8, time, true);
  }

  readAttributes({ view }: Region, at: number, mask: number): void {
    if (mask & HAS_EXPIRY) this.expiresAt = view.getFloat64(at, true);
    if (mask & HAS_COST) this.costMs = view.getFloat64(at + attributeBytes(mask & (HAS_COST - 1)), true);
    if (!(mask & HAS_TIME)) return;
    const time = view.getFloat64(at + attributeBytes(mask) - 8, true);
    if (this.traits & Trait.FieldLifetimes) this.fieldsDueAt = time;
    else this.eventTimeMs = time;
  }
}

/** As in Redis, a record still exists in the very millisecond of its expiry. */
export function hasExpired(expiresAt: number, now: number): boolean {
  return expiresAt !== NO_EXPIRY && now > expiresAt;
}
