import { type HashSeed, Region, Span } from '../../base/index.js';
import { CLIENT_KEYS, isInternal, type Key, PART_KEYS } from '../key.js';
import { readUint48, type RecordHeader, writeUint48 } from '../record-header.js';
import { Batch } from './batch.js';
import { DirectoryLog } from './directory-log.js';
import { Directory, Fact, NOT_ON_DISK, type Summary, summaryOf } from './directory.js';
import { type CatalogEntry, isStoredSeparately, LOG_IS_WHOLE_KEY, TOTALS_KEY } from './layout.js';
import { PrefixCounts } from './prefix-counts.js';
import type { Rocks } from './rocks.js';

/** Offsets in the totals: `| highest version:u48 | clients' keys:u48 | internal keys:u48 |`. */
const [HIGHEST_VERSION, CLIENT_KEY_COUNT, INTERNAL_KEY_COUNT, TOTALS_BYTES] = [0, 6, 12, 18];

/**
 * What the store knows of RocksDB's records without reading them: the directory of their keys, their number by prefix,
 * and their highest version. This class puts each record and its update of the inventory into the same batch. So a
 * start, also after a crash, can load the inventory instead of scanning the records.
 *
 * The inventory in memory changes when a batch is built, and batches must be written in the order of building. Until a
 * batch is written, the inventory is ahead of RocksDB. That is safe, because the batch's records stay in memory, where
 * look-ups find them first.
 */
export class Inventory {
  readonly directory: Directory;
  readonly prefixCounts = new PrefixCounts();
  /** No record on disk has a higher version. */
  highestVersion = 0;
  private mustDiscardSaved = false;
  private log: DirectoryLog;
  private readonly totals = new Span().point(Region.allocate(TOTALS_BYTES), 0, TOTALS_BYTES);

  constructor(seed: HashSeed) {
    this.directory = new Directory(seed);
    this.log = new DirectoryLog(this.directory);
  }

  /** Whether the save that `beginResave` asked for needs more sealed batches. */
  get isResaving(): boolean {
    return this.mustDiscardSaved || !this.log.isWhole;
  }

  /** Returns false if RocksDB has no whole inventory. */
  async load(rocks: Pick<Rocks, 'readOne' | 'scan'>): Promise<boolean> {
    if ((await rocks.readOne(LOG_IS_WHOLE_KEY)) === null) return false;
    const totals = new Region((await rocks.readOne(TOTALS_KEY)) ?? Buffer.alloc(TOTALS_BYTES));
    const { hashes } = this.directory;
    this.highestVersion = readUint48(totals, HIGHEST_VERSION);
    await this.prefixCounts.load(rocks);
    for (const [namespace, keys] of this.prefixCounts.byNamespace())
      hashes.reserve(namespace, CLIENT_KEYS, Math.min(keys, readUint48(totals, CLIENT_KEY_COUNT)));
    hashes.reserve(0, PART_KEYS, readUint48(totals, INTERNAL_KEY_COUNT));
    await this.log.load(rocks);
    hashes.endReserve();
    return true;
  }

  /** Forgets everything, so that `load` can read the inventory of another folder. */
  startOver(seed: HashSeed): void {
    this.directory.reseed(seed);
    this.prefixCounts.reset([]);
    this.log = new DirectoryLog(this.directory);
    this.highestVersion = 0;
    this.mustDiscardSaved = false;
  }

  /** Empties the inventory, so that `add` can fill it from the catalog. `prefixes` are those of the declared tables. */
  reset(prefixes: readonly string[]): void {
    this.directory.clear();
    this.prefixCounts.reset(prefixes);
  }

  /** Notes a record that is already in RocksDB. Call `beginResave` after the last one. */
  add({ key, header, valueBytes, value }: CatalogEntry): void {
    this.directory.set(this.directory.identify(key), summaryOf(header, valueBytes, value === null));
    if (!isInternal(key.hash)) this.prefixCounts.add(key, 1, key.namespace);
    this.highestVersion = Math.max(this.highestVersion, header.version);
  }

  /** Makes the next batches replace the saved inventory with this one. */
  beginResave(): void {
    this.mustDiscardSaved = true;
  }

  /** Starts a batch for `put` and `delete`. */
  newBatch(): Batch {
    const batch = new Batch();
    if (this.mustDiscardSaved) {
      this.log.discardSaved(batch);
      this.prefixCounts.discardSaved(batch);
      this.mustDiscardSaved = false;
    }
    return batch;
  }

  /** The key must have its `hash` and `namespace`. */
  put(batch: Batch, key: Key, header: RecordHeader, value: Span): void {
    const isSeparate = isStoredSeparately(value.length);
    const old = this.change(batch, key, summaryOf(header, value.length, isSeparate));
    batch.put(key, header, value);
    if (old & Fact.IsSeparate && !isSeparate) batch.deleteSeparateValue(key);
    this.highestVersion = Math.max(this.highestVersion, header.version);
  }

  delete(batch: Batch, key: Key): void {
    const old = this.change(batch, key, NOT_ON_DISK);
    batch.deleteCatalogEntry(key);
    if (old & Fact.IsSeparate) batch.deleteSeparateValue(key);
  }

  /** Completes a batch. Call it in the same turn of the event loop as the batch's `put` and `delete` calls. */
  seal(batch: Batch): void {
    const { directory, totals } = this;
    this.log.seal(batch);
    this.prefixCounts.seal(batch);
    writeUint48(totals.region, HIGHEST_VERSION, this.highestVersion);
    writeUint48(totals.region, CLIENT_KEY_COUNT, directory.clientKeys);
    writeUint48(totals.region, INTERNAL_KEY_COUNT, directory.hashes.size - directory.clientKeys);
    batch.putEntry(TOTALS_KEY, totals);
  }

  /** Call when every record is about to be deleted, and the saved inventory with them. */
  clear(): void {
    this.directory.clear();
    this.log.clear();
    this.prefixCounts.clear();
  }

  /** Returns the key's old summary. */
  private change(batch: Batch, key: Key, summary: Summary): Summary {
    const id = this.directory.identify(key);
    const old = this.directory.set(id, summary);
    if (summary === old) return old;
    this.log.append(batch, id, summary);
    if (!isInternal(key.hash) && (old === NOT_ON_DISK || summary === NOT_ON_DISK))
      this.prefixCounts.add(key, old === NOT_ON_DISK ? 1 : -1, key.namespace);
    return old;
  }
}
