/*
 * RocksDB holds two entries for each key, both sorted by the key's hash: the record, and a small catalog entry that
 * repeats the record's header and the size of its value. The only other entries are those of the index of expiry times,
 * and one that says where replay of the journal starts.
 */
import { causeOf, type HashSeed } from '../../base/index.js';
import {
  decodeExpiryEntry,
  decodeRecord,
  EXPIRY_ENTRY,
  EXPIRY_KEY_START,
  HASH_SPACE,
  hashKey,
  isInternal,
  JOURNAL_START_KEY,
  type Key,
  KEY_START,
  keyOfStored,
  otherPagesOf,
  type Rocks,
  type StoredEntry,
  type StoredRecord,
  type Stretch,
  stretchesOf,
} from '../../storage/index.js';
import { demand, type Findings } from './findings.js';
import { verifyLayout } from './layouts.js';

/** How many hashes to skip after an unreadable block. The skip doubles with each further failure. */
const FIRST_SKIP = 2 ** 16;
const SIZE_BYTES = 4;
const MAX_SHOWN_BYTES = 32;

/** Reads all of RocksDB, which verifies every block's checksum, and checks each record in isolation. */
export class RecordCheck {
  /** False if some records could not be read or decoded. */
  isComplete = true;

  constructor(
    private readonly seed: HashSeed,
    private readonly findings: Findings,
  ) {}

  /** Yields the records that could be decoded, in batches. */
  async *read(rocks: Rocks): AsyncGenerator<StoredRecord[]> {
    // After a read error, resume a little past the last good hash, so that one bad block does not hide the rest.
    for (let from = 0, skip = FIRST_SKIP; from < HASH_SPACE; from += skip, skip *= 2) {
      try {
        for await (const stretch of stretchesOf(rocks, { from, to: HASH_SPACE })) {
          const records = this.verifyPairs(stretch);
          if (records.length > 0) [from, skip] = [records[records.length - 1].key.hash >>> 0, FIRST_SKIP];
          yield records;
        }
        break;
      } catch (error) {
        this.reportUnreadable(error);
      }
    }
    try {
      for await (const entries of otherPagesOf(rocks)) for (const entry of entries) this.verifyOther(entry);
    } catch (error) {
      this.reportUnreadable(error);
    }
  }

  verify(record: StoredRecord): void {
    this.findings.inspect(record.key, () => {
      demand(this.hasRightHash(record.key), 'it lies under the wrong hash');
      verifyLayout(record);
    });
  }

  reportUnreadable(error: unknown): void {
    this.isComplete = false;
    this.findings.fault(`RocksDB is damaged: ${causeOf(error)}`);
  }

  /**
   * Checks that the records and catalog entries of one "stretch" (a range of keys) match one to one. Returns the
   * decoded records.
   */
  private verifyPairs({ catalog, records }: Stretch): StoredRecord[] {
    const { findings } = this;
    for (const entry of [...catalog, ...records]) if (!hasHash(entry)) this.verifyOther(entry);
    const unpaired = new Map(catalog.filter(hasHash).map((entry) => [idOf(entry), entry]));
    const decoded = records.filter(hasHash).flatMap((stored) => {
      const entry = unpaired.get(idOf(stored));
      unpaired.delete(idOf(stored));
      findings.records++;
      const record = findings.inspect(keyOfStored(stored.key), () => decodeRecord(stored));
      this.isComplete &&= record !== null;
      if (record === null) return [];
      if (entry === undefined) findings.faultOf(record.key, 'it has no catalog entry');
      else if (!describes(entry.value, stored.value, record.value.length))
        findings.faultOf(record.key, 'it differs from its catalog entry');
      this.verify(record);
      return record;
    });
    for (const { key } of unpaired.values())
      findings.faultOf(keyOfStored(key), 'it has a catalog entry and no record');
    return decoded;
  }

  /** Checks an entry that is neither a record nor a catalog entry. */
  private verifyOther(entry: StoredEntry): void {
    const { key } = entry;
    if (key.equals(JOURNAL_START_KEY) || this.isExpiryEntry(entry)) return;
    this.findings.fault(
      `RocksDB has a key that is none of the store's: ${key.toString('hex', 0, MAX_SHOWN_BYTES)}`,
    );
  }

  private isExpiryEntry(entry: StoredEntry): boolean {
    if (entry.key[0] !== EXPIRY_ENTRY || entry.key.length < EXPIRY_KEY_START) return false;
    return this.hasRightHash(decodeExpiryEntry(entry).key);
  }

  private hasRightHash(key: Key): boolean {
    return hashKey(this.seed, key, isInternal(key.hash)) === key.hash;
  }
}

/** Whether the RocksDB key is long enough to hold a hash. */
function hasHash({ key }: StoredEntry): boolean {
  return key.length >= KEY_START;
}

/** The RocksDB key without its first byte, which is all that differs between a record's key and its catalog entry's. */
function idOf({ key }: StoredEntry): string {
  return key.toString('latin1', 1);
}

/** Whether a catalog entry matches its record. It must hold the record's header, and then the size of the value. */
function describes(entry: Buffer, record: Buffer, valueBytes: number): boolean {
  const headerBytes = record.length - valueBytes;
  return (
    entry.length === headerBytes + SIZE_BYTES &&
    entry.compare(record, 0, headerBytes, 0, headerBytes) === 0 &&
    entry.readUInt32LE(headerBytes) === valueBytes
  );
}
