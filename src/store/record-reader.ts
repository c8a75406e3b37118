import { Span } from '../bytes/span.js';
import { CODED, Coder } from './coding/coder.js';
import { type Key, NO_RECORD } from './key.js';
import type { Records } from './memory/records.js';
import { INDEX_BYTES_PER_RECORD } from './memory-budget.js';
import {
  isStamped,
  Kind,
  NO_DEADLINE,
  plainKind,
  RAW,
  RecordHeader,
  Trait,
  TRANSIENT,
} from './record-header.js';
import type { Tiers } from './tiers.js';

/** The traits of a record whose bytes are not just its value. */
export const NOT_PLAIN = CODED | Trait.Embedded;

/** The part of the keyspace that changes nothing and counts nothing: what a located key's record says. */
export class RecordReader {
  readonly coder: Coder;
  protected readonly records: Records;
  private readonly headerRead = new RecordHeader();
  private readonly valueRead = new Span();
  private readonly trailerRead = new Span();

  constructor(protected readonly tiers: Tiers) {
    this.records = tiers.memory.records;
    this.coder = new Coder(this.records, tiers.tables);
  }

  /** Whether memory knows the state of a located key, with no claim made. */
  isResident(key: Key): boolean {
    if (key.record === NO_RECORD) return !this.tiers.disk.directory.mayHold(key.hash);
    return this.records.kind(key.record) !== Kind.Loading;
  }

  /** Whether the key is in memory and not on its way out. It need not be resident. */
  isKeptInMemory(key: Key): boolean {
    return key.record !== NO_RECORD && this.tiers.memory.evictor.holds(key.record);
  }

  /** These need a key that exists. The value is the plain one, however it is stored. */
  value(key: Key): Span {
    if (this.records.isPlain(key.record)) return this.records.value(key.record, this.valueRead);
    if (!this.isCoded(key)) return this.coder.body(key, this.valueRead);
    const { region, start, end } = this.coder.decode(key);
    return this.valueRead.point(region, start, end);
  }

  isCoded(key: Key): boolean {
    return this.coder.has(key, CODED);
  }

  /** A stamped or lent record has no cost of its own, so its header is that of a raw one, as any copy of it will be. */
  header(key: Key): RecordHeader {
    const header = this.records.readHeader(key.record, this.headerRead);
    if (isStamped(header.kind) || header.costMs === TRANSIENT) header.costMs = RAW;
    header.kind = plainKind(header.kind);
    header.traits &= ~NOT_PLAIN;
    return header;
  }

  /** The stamp in place, or null if the record has none. A change to its bytes may be lost. */
  stamp(key: Key): Span | null {
    if (!isStamped(this.records.kind(key.record))) return null;
    return this.records.trailer(key.record, this.trailerRead);
  }

  /** The embedding in place, or null if the record has none. It lasts until the value changes. */
  embedding(key: Key): Span | null {
    if ((this.records.traits(key.record) & Trait.Embedded) === 0) return null;
    return this.records.trailer(key.record, this.trailerRead);
  }

  isLent(key: Key): boolean {
    return key.record !== NO_RECORD && this.records.costMs(key.record) === TRANSIENT;
  }

  /** The earliest deadline of the fields of what a resident key holds, if anything. */
  fieldsDueAt(key: Key): number {
    return key.record === NO_RECORD ? NO_DEADLINE : this.records.fieldsDueAt(key.record);
  }

  tableId(key: Key): number {
    return this.records.tableId(key.record);
  }

  /** The length of the value. Unless it is coded, the header alone need be resident. */
  valueBytes(key: Key): number {
    return this.isCoded(key) ? this.coder.decodedBytes(key) : this.storedBytes(key);
  }

  /** The size of the value as it is stored, also if only the header is resident. */
  storedBytes(key: Key): number {
    return this.coder.body(key).length + (this.tiers.memory.holds.find(key.record)?.omittedBytes ?? 0);
  }

  /** About the memory that the record takes when it is resident, with its place in the index. */
  footprintBytes(key: Key): number {
    const { arena, holds } = this.tiers.memory;
    return arena.footprint(key.record) + (holds.find(key.record)?.omittedBytes ?? 0) + INDEX_BYTES_PER_RECORD;
  }

  /** How often the policy has seen the record used of late, from 0 to 3. */
  frequency(key: Key): number {
    return this.tiers.memory.evictor.frequency(key.record);
  }
}
