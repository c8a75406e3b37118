import { type HashSeed, Span } from '../base/index.js';
import { CODED, Coder } from './coding/coder.js';
import { MemberCounts } from './collections/member-counts.js';
import type { Databases } from './databases.js';
import { clientKeysOf, hashKey, type HashRange, type Key, NO_RECORD } from './key.js';
import { INDEX_BYTES_PER_RECORD } from './memory-budget.js';
import type { Records } from './memory/records.js';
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
import type { Tables } from './tables.js';
import type { Tiers } from './tiers.js';

/** The traits (flags in the header) of a record whose bytes are not just its value. */
export const NOT_PLAIN = CODED | Trait.Embedded;

/**
 * The first layer of `Keyspace`. It locates a key and inspects its record, without changing it or counting a use.
 *
 * A key is "located" once it has been hashed and looked up in memory. A "coded" value is stored compressed, or as a
 * packed vector. A "stamp" follows a value that a table's function made, and notes what the value was made from.
 */
export class RecordReader {
  /** The current time, for expiry checks. It does not advance during a command or a transaction. */
  now = 0;
  /** Whether look-ups find drafts: in a dry run, and from `cover` until `uncover`. */
  seesDrafts = false;
  readonly coder: Coder;
  readonly memberCounts = new MemberCounts();
  protected readonly records: Records;
  private readonly headerRead = new RecordHeader();
  private readonly valueRead = new Span();
  private readonly trailerRead = new Span();

  constructor(
    protected readonly tiers: Tiers,
    readonly seed: HashSeed,
  ) {
    this.now = tiers.clock.epochMs();
    this.records = tiers.memory.records;
    this.coder = new Coder(this.records, tiers.tables);
  }

  get databases(): Databases {
    return this.tiers.databases;
  }

  get tables(): Tables {
    return this.tiers.tables;
  }

  /** Hashes a key of database 0 and looks for it in memory. Pass `internal` for the key of a part or an orphan. */
  locate(key: Key, internal = false): Key {
    if (!internal) return this.locateIn(0, key);
    key.namespace = 0;
    key.hash = hashKey(this.seed, key, true);
    return this.find(key);
  }

  /** Like `locate`, for a client's key in any database. */
  locateIn(database: number, key: Key): Key {
    key.hash = hashKey(this.seed, key, false);
    return this.find(this.placeIn(database, key));
  }

  /** Sets the `database` and `namespace` of a client's key. Its hash is the same in every database. */
  placeIn(database: number, key: Key): Key {
    key.database = database;
    key.namespace = this.tiers.databases.mapping[database];
    return key;
  }

  /** Like `locate`, for a key whose `hash` and `namespace` are already set. */
  find(key: Key): Key {
    this.tiers.memory.find(key);
    if (this.seesDrafts) this.tiers.memory.drafts.find(key);
    return key;
  }

  /** Whether a resident key has a raw record, even one that has expired. */
  holdsRawRecord({ record }: Key): boolean {
    const { records } = this;
    return record !== NO_RECORD && records.kind(record) !== Kind.Absent && records.costMs(record) === RAW;
  }

  /** The range of a database's keys, from the hash `cursor` on. It is valid until the database is flushed or swapped. */
  rangeOf(database: number, cursor = 0): HashRange {
    return clientKeysOf(this.tiers.databases.mapping[database], cursor);
  }

  /** The shortest prefix of `range` in which one of the tiers has about `count` keys, or else the whole range. */
  narrow({ from, to }: HashRange, count: number): HashRange {
    const { memory, disk } = this.tiers;
    return { from, to: disk.directory.hashes.advance(from, memory.index.advance(from, to, count), count) };
  }

  /** Divides a range into consecutive ones of about `count` keys. Each is measured only when it is asked for. */
  *divide({ from, to }: HashRange, count: number): Generator<HashRange, void> {
    while (from < to) {
      const range = this.narrow({ from, to }, count);
      yield range;
      from = range.to;
    }
  }

  /** Call when a full copy replaces the data. A version that named an old record may name one of the copy's too. */
  forgetVersions(): void {
    this.coder.forgetRecent();
    this.memberCounts.clear();
  }

  /** Whether a located key is resident: its record is in memory, or it is known to be absent. Starts no fetch. */
  isResident(key: Key): boolean {
    if (key.record === NO_RECORD) return !this.tiers.disk.directory.holds(key);
    return this.records.kind(key.record) !== Kind.Loading;
  }

  /** Whether a located key exists, and its whole value is in memory. Starts no fetch. */
  isValueResident(key: Key): boolean {
    const { record } = key;
    if (record === NO_RECORD || (this.tiers.memory.pins.find(record)?.omittedBytes ?? 0) > 0) return false;
    return this.records.kind(record) !== Kind.Loading && this.records.kind(record) !== Kind.Absent;
  }

  /** Whether the key is in memory and not being evicted. Safe to call for a key that is not resident. */
  isKeptInMemory(key: Key): boolean {
    return key.record !== NO_RECORD && this.tiers.memory.evictor.tracks(key.record);
  }

  /**
   * The decoded value, however it is stored. This method and those below need a key that exists, unless they say so.
   */
  value(key: Key): Span {
    if (this.records.isPlain(key.record)) return this.records.value(key.record, this.valueRead);
    if (!this.isCoded(key)) return this.coder.body(key, this.valueRead);
    const { region, start, end } = this.coder.decode(key);
    return this.valueRead.point(region, start, end);
  }

  isCoded(key: Key): boolean {
    return this.coder.has(key, CODED);
  }

  /**
   * The header as commands see it. A stamped or temporarily stored record has no cost of its own, so it is reported as
   * raw (not recomputable), and any copy made from this header will be raw too.
   */
  header(key: Key): RecordHeader {
    const header = this.records.readHeader(key.record, this.headerRead);
    if (isStamped(header.kind) || header.costMs === TRANSIENT) header.costMs = RAW;
    header.kind = plainKind(header.kind);
    header.traits &= ~NOT_PLAIN;
    return header;
  }

  /** A view of the record's stamp, or null if it has none. A change made through the view may be lost. */
  stamp(key: Key): Span | null {
    if (!isStamped(this.records.kind(key.record))) return null;
    return this.records.trailer(key.record, this.trailerRead);
  }

  /**
   * A view of the vector stored after the value (its "embedding"), or null if there is none. Valid until the value
   * changes.
   */
  embedding(key: Key): Span | null {
    if ((this.records.traits(key.record) & Trait.Embedded) === 0) return null;
    return this.records.trailer(key.record, this.trailerRead);
  }

  /** Whether the key holds a temporarily stored record, which is never written to disk. False for an absent key. */
  isTemporary(key: Key): boolean {
    return key.record !== NO_RECORD && this.records.costMs(key.record) === TRANSIENT;
  }

  /** The earliest field deadline of a resident key. `NO_DEADLINE` if it has none, or if the key is absent. */
  fieldsDueAt(key: Key): number {
    return key.record === NO_RECORD ? NO_DEADLINE : this.records.fieldsDueAt(key.record);
  }

  /** The version of the key's last change. A change to a part of a large collection also changes its head. */
  versionOf(key: Key): number {
    return this.records.version(key.record);
  }

  tableId(key: Key): number {
    return this.records.tableId(key.record);
  }

  /** The length of the decoded value. Unless the value is coded, only the header needs to be resident. */
  valueBytes(key: Key): number {
    return this.isCoded(key) ? this.coder.decodedBytes(key) : this.storedBytes(key);
  }

  /** The size of the value as it is stored, also if only the header is resident. */
  storedBytes(key: Key): number {
    return this.coder.body(key).length + (this.tiers.memory.pins.find(key.record)?.omittedBytes ?? 0);
  }

  /** Roughly how much memory the record takes when fully resident, including its index entry. */
  footprintBytes(key: Key): number {
    const { arena, pins } = this.tiers.memory;
    return arena.footprint(key.record) + (pins.find(key.record)?.omittedBytes ?? 0) + INDEX_BYTES_PER_RECORD;
  }

  /** The eviction policy's count of the record's recent uses, from 0 to 3. */
  frequency(key: Key): number {
    return this.tiers.memory.evictor.frequency(key.record);
  }

  /** The key need not be resident. */
  protected hasValue(key: Key): boolean {
    if (key.record === NO_RECORD) return this.tiers.disk.directory.holds(key);
    return this.records.kind(key.record) !== Kind.Absent;
  }
}
