/*
 * RocksDB holds a catalog entry for each key, sorted by the key's hash. It has the record's header, the size of its
 * value, and the value too if that is small. A large value is stored separately, with a copy of the header. The other
 * entries are the index of expiry times, the saved inventory of the records, the namespace of each
 * database, and the place where replay of the journal starts.
 */
import { causeOf, type HashSeed } from '../../base/index.js';
import {
  ALL_HASHES,
  decodeCatalogEntry,
  decodeExpiryEntry,
  decodeSeparateValue,
  EXPIRY_ENTRY,
  EXPIRY_KEY_START,
  hashKey,
  isInternal,
  isOfInventory,
  JOURNAL_START_KEY,
  type Key,
  KEY_START,
  keyOfStored,
  MAPPING_KEY,
  otherPagesOf,
  positionOf,
  type Rocks,
  type StoredEntry,
  type StoredRecord,
  type Stretch,
  stretchesOf,
} from '../../storage/index.js';
import { demand, type Findings } from './findings.js';
import { InventoryCheck } from './inventory.js';
import { verifyLayout } from './layouts.js';

/** How many hashes to skip after an unreadable block. The skip doubles with each further failure. */
const FIRST_SKIP = 2 ** 16;
const SIZE_BYTES = 4;
const MAX_SHOWN_BYTES = 32;

/** Reads all of RocksDB, which verifies every block's checksum, and checks each record in isolation. */
export class RecordCheck {
  /** False if some records could not be read or decoded. */
  isComplete = true;
  private readonly inventory: InventoryCheck;

  constructor(
    private readonly seed: HashSeed,
    private readonly findings: Findings,
  ) {
    this.inventory = new InventoryCheck(seed, findings);
  }

  /** Yields the records that could be decoded, in batches. */
  async *read(rocks: Rocks): AsyncGenerator<StoredRecord[]> {
    await this.inventory.load(rocks).catch((error: unknown) => {
      this.reportUnreadable(error);
    });
    // After a read error, resume a little past the last good hash, so that one bad block does not hide the rest.
    for (let from = 0, skip = FIRST_SKIP; from < ALL_HASHES.to; from += skip, skip *= 2) {
      try {
        for await (const stretch of stretchesOf(rocks, { from, to: ALL_HASHES.to })) {
          const records = this.verifyStretch(stretch);
          const last = records.at(-1)?.key;
          if (last !== undefined) [from, skip] = [positionOf(last.namespace, last.hash), FIRST_SKIP];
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
    if (this.isComplete) this.inventory.verifyTotals();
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

  /** Checks and decodes the records of one "stretch" (a range of keys). */
  private verifyStretch({ catalog, separateValues }: Stretch): StoredRecord[] {
    const { findings } = this;
    for (const entry of [...catalog, ...separateValues]) if (!hasHash(entry)) this.verifyOther(entry);
    const unlisted = new Map(separateValues.filter(hasHash).map((entry) => [idOf(entry), entry]));
    const records = catalog.filter(hasHash).flatMap((entry) => {
      const separate = unlisted.get(idOf(entry));
      unlisted.delete(idOf(entry));
      findings.records++;
      const record = findings.inspect(keyOfStored(entry.key), () => this.recordOf(entry, separate));
      this.isComplete &&= record !== null;
      if (record !== null) this.verify(record);
      return record ?? [];
    });
    for (const { key } of unlisted.values()) findings.faultOf(keyOfStored(key), 'it has no catalog entry');
    return records;
  }

  private recordOf(entry: StoredEntry, separate: StoredEntry | undefined): StoredRecord {
    const listed = decodeCatalogEntry(entry);
    const { key, header, value, valueBytes } = listed;
    this.inventory.verify(listed);
    if (value !== null) {
      demand(value.length === valueBytes && separate === undefined, 'it differs from its catalog entry');
      return { key, header, value };
    }
    demand(separate !== undefined, 'it has a catalog entry and no value');
    const record = decodeSeparateValue(separate);
    demand(describes(entry.value, separate.value, record.value.length), 'it differs from its catalog entry');
    return record;
  }

  /** Checks an entry that is neither a catalog entry nor a separate value. */
  private verifyOther(entry: StoredEntry): void {
    const { key } = entry;
    if (
      key.equals(JOURNAL_START_KEY) ||
      key.equals(MAPPING_KEY) ||
      isOfInventory(key) ||
      this.isExpiryEntry(entry)
    )
      return;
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

/** The RocksDB key without its first byte, which is all that differs between a catalog entry and its value. */
function idOf({ key }: StoredEntry): string {
  return key.toString('latin1', 1);
}

/** Whether a catalog entry matches its separate value. It must hold the same header, and then the size of the value. */
function describes(entry: Buffer, record: Buffer, valueBytes: number): boolean {
  const headerBytes = record.length - valueBytes;
  return (
    entry.length === headerBytes + SIZE_BYTES &&
    entry.compare(record, 0, headerBytes, 0, headerBytes) === 0 &&
    entry.readUInt32LE(headerBytes) === valueBytes
  );
}
