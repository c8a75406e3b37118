import { Span } from '../../base/index.js';
import type { Edit } from '../edit.js';
import { TableError } from '../errors.js';
import { isInternal, type Key } from '../key.js';
import type { Records } from '../memory/records.js';
import { bodyEnd, isSplit, Kind, plainKind, Trait } from '../record-header.js';
import type { TableRules, Tables } from '../tables.js';
import { compress, decompress, MIN_COMPRESSED_BYTES, plainBytesOf } from './lz4.js';
import { dimensionsOf, FLOAT_BYTES, NO_PROJECTION, projectionOf } from './packed-vector.js';
import { unpacked } from './vector-space.js';

/** The traits (flags in a record's header) that mean that the record's bytes must be decoded. */
export const CODED = Trait.Compressed | Trait.Vector;
/**
 * A "splice" changes part of a value, as `APPEND` does. A compressed value up to this size is recompressed after each
 * splice. A larger one is left uncompressed.
 */
const MAX_RECOMPRESSED_BYTES = 16 * 1024;
const MAX_ECHOED_KEY_BYTES = 128;

export function vectorError(table: string, key: Span, fault: string): TableError {
  const name = key.latin1().slice(0, MAX_ECHOED_KEY_BYTES);
  return new TableError(`ERR table '${table}', key '${name}': the vector ${fault}`);
}

/**
 * Converts between values and their stored ("coded") form, which is compressed or a packed vector. The key's table
 * decides how a value is encoded, but decoding depends only on the record. So changing a table's options never causes
 * old records to be misread.
 *
 * Only a record's "body" is coded: its value without any trailer (freshness data or an embedding). A "projection" is a
 * matrix with which a table reduces the dimensions of its vectors.
 */
export class Coder {
  private readonly stored = new Span();
  private readonly unencoded = new Span();
  /** The last value that was decompressed, since commands often read one several times, or a range at a time. */
  private recent: { readonly version: number; readonly value: WeakRef<Span> } | null = null;

  constructor(
    private readonly records: Records,
    private readonly tables: Tables,
  ) {}

  /** Encodes the body of an edit that replaces a whole value, if the table asks for that and the value is suitable. */
  encode(key: Key, edit: Edit): void {
    const { header, inserted: whole } = edit;
    const rules = this.rulesOf(key);
    if (rules === null || header.kind === Kind.Absent || isSplit(header.kind)) return;
    const value = this.unencoded.point(whole.region, whole.start, bodyEnd(whole, header.kind, header.traits));
    const packed = plainKind(header.kind) === Kind.String ? (rules.vector?.pack(value) ?? null) : null;
    const body = packed ?? (rules.compresses ? compress(value) : null);
    if (body === null) return;
    header.traits |= packed === null ? Trait.Compressed : Trait.Vector;
    edit.replace(
      value.end === whole.end ? body : joined(body, value.point(whole.region, value.end, whole.end)),
    );
  }

  forgetRecent(): void {
    this.recent = null;
  }

  has({ record }: Key, traits: number): boolean {
    return (this.records.traits(record) & traits) !== 0;
  }

  /** The body as it is stored. Valid until the next call. */
  body({ record }: Key, span = this.stored): Span {
    const whole = this.records.value(record, span);
    whole.end = bodyEnd(whole, this.records.kind(record), this.records.traits(record));
    return whole;
  }

  /** Decodes a coded record. The result stays valid, but may be shared and so must not be modified. */
  decode(key: Key): Span {
    const packed = this.vector(key);
    if (packed !== null) return unpacked(packed);
    const version = this.records.version(key.record);
    const known = this.recent?.version === version ? this.recent.value.deref() : undefined;
    if (known !== undefined) return known;
    const value = decompress(this.body(key));
    this.recent = { version, value: new WeakRef(value) };
    return value;
  }

  /** The length of what `decode` would give. */
  decodedBytes(key: Key): number {
    const packed = this.vector(key);
    return packed === null ? plainBytesOf(this.body(key)) : dimensionsOf(packed) * FLOAT_BYTES;
  }

  /**
   * The record's packed vector, converted to its table's current vector space, or null if the record is not a vector.
   * Throws if the vector cannot be converted, as when it was stored under another projection.
   */
  vector(key: Key): Span | null {
    if (!this.has(key, Trait.Vector)) return null;
    const body = this.body(key);
    const rules = this.rulesOf(key);
    if (!rules?.vector) return body;
    const adopted = rules.vector.adopt(body);
    if (adopted !== null) return adopted;
    throw vectorError(rules.name, key, 'was stored under another projection, and must be written again');
  }

  /**
   * Like `vector`, for a record known to be a vector. One that cannot be converted is returned as it is, since the
   * packed form names its own projection.
   */
  packed(key: Key): Span {
    const body = this.body(key);
    return this.rulesOf(key)?.vector?.adopt(body) ?? body;
  }

  /** The id of the projection that made the record, if one did. */
  projectionId(key: Key): number | null {
    const id = this.has(key, Trait.Vector) ? projectionOf(this.packed(key)) : NO_PROJECTION;
    return id === NO_PROJECTION ? null : id;
  }

  /** Throws unless the target's table can accept the source's record. The source's value must be resident. */
  checkCopy(source: Key, target: Key): void {
    const rules = this.rulesOf(target);
    if (!rules?.vector) return;
    const { vector: space, name } = rules;
    if (plainKind(this.records.kind(source.record)) !== Kind.String)
      throw vectorError(name, target, 'must be a string of float32 numbers');
    const packed = this.vector(source);
    const madeBy = packed === null ? NO_PROJECTION : projectionOf(packed);
    if (madeBy !== NO_PROJECTION && madeBy !== space.projectionId)
      throw vectorError(name, target, 'was made by another projection');
    const value = this.has(source, CODED) ? this.decode(source) : this.body(source);
    const fault = space.faultOf(value, madeBy === NO_PROJECTION ? space.dimensions : space.readDimensions);
    if (fault !== null) throw vectorError(name, target, fault);
  }

  /** Whether a splice that adds `addedBytes` should rewrite the whole value, so that it can be compressed. */
  recompresses(key: Key, addedBytes: number): boolean {
    const { records } = this;
    if (!this.rulesOf(key)?.compresses || isSplit(records.kind(key.record))) return false;
    const isCoded = this.has(key, CODED);
    const before = isCoded ? this.decodedBytes(key) : this.body(key).length;
    const after = before + addedBytes;
    if (after > MAX_RECOMPRESSED_BYTES || after < MIN_COMPRESSED_BYTES) return false;
    // A value that did not compress well is tried again each time its size doubles.
    return isCoded || Math.clz32(after) < Math.clz32(before);
  }

  private rulesOf(key: Key): TableRules | null {
    const { tables } = this;
    if (!tables.hasCodings) return null;
    return (isInternal(key.hash) ? tables.get(key.ownerTableId) : tables.rulingOver(key))?.rules ?? null;
  }
}

export function joined(...pieces: Span[]): Span {
  const whole = new Span().allocate(pieces.reduce((sum, { length }) => sum + length, 0));
  pieces.reduce((at, piece) => piece.copyTo(whole.region, at), whole.start);
  return whole;
}
