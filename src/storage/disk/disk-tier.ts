import type { HashSeed, LoopTimes, Platform, ReadResult } from '../../base/index.js';
import { encodeMapping, type Mapping } from '../databases.js';
import { folderBytes, freeBytesAt } from '../files.js';
import type { DiskHealth, FaultSource } from '../health.js';
import type { HashRange } from '../key.js';
import { DiskCost } from '../policy/disk-cost.js';
import type { Batch } from './batch.js';
import type { Directory } from './directory.js';
import { Inventory } from './inventory.js';
import {
  catalogBound,
  type CatalogEntry,
  decodeCatalogEntry,
  decodeExpiryEntry,
  encodeJournalStart,
  type ExpiryEntry,
  expiryEntryBound,
  JOURNAL_START_KEY,
  KEYSPACE_END,
  KEYSPACE_START,
  MAPPING_KEY,
} from './layout.js';
import type { Rocks } from './rocks.js';
import { pagesOf } from './walk.js';

const QUIET_MS = 1000;
/** Flushing less than this would make many small files, and so more compaction. */
const MIN_QUIET_FLUSH_BYTES = 4 * 1024 * 1024;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 2000;
/** The free space that RocksDB needs in order to open, on top of the space to rewrite its write-ahead log. */
const SPARE_ROOM_BYTES = 1024 * 1024;

/** The disk tier: RocksDB, the inventory of its records, and the measured cost of reads and writes. */
export class DiskTier {
  readonly inventory: Inventory;
  /** The inventory's index of the keys on disk. */
  readonly directory: Directory;
  readonly cost = new DiskCost();
  /**
   * The expiry index is a range of RocksDB that lists keys by expiry time. No entry in it is due before this time.
   * Scans start here, to skip the tombstones of deleted entries.
   */
  expiryEntriesFrom = 0;
  /** Set by `deleteAll` to request a compaction, which is what frees the space. */
  hasDeletedAll = false;
  /** The memory that RocksDB's block indexes and filters took when last measured. */
  rocksIndexBytes = 0;
  /** When the last batch was written, or Infinity if `flushIfLarge` has run since. */
  private lastWriteAt = Infinity;
  private reopening: Promise<void> | null = null;
  /** The free space at the last failed attempt to open RocksDB for writing, or 0 once an attempt has succeeded. */
  private insufficientBytes = 0;

  /** Writes that fail are tried again until `closing` is aborted. */
  constructor(
    readonly rocks: Rocks,
    seed: HashSeed,
    private readonly health: DiskHealth,
    private readonly closing: AbortSignal,
    private readonly platform: Pick<Platform, 'clock' | 'files'>,
  ) {
    this.inventory = new Inventory(seed);
    this.directory = this.inventory.directory;
  }

  async read(storedKeys: readonly Uint8Array[]): Promise<ReadResult[]> {
    const start = this.platform.clock.loopTimes();
    const records = await this.rocks.read(storedKeys);
    this.cost.recordRead(storedKeys.length, ...this.timingSince(start));
    return records;
  }

  async write(batch: Batch): Promise<void> {
    await this.retryUntilClosed('RocksDB', async () => {
      const start = this.platform.clock.loopTimes();
      await this.rocks.write(batch.operations);
      this.cost.recordWrite(batch.records, ...this.timingSince(start));
    });
    batch.release();
    this.lastWriteAt = this.platform.clock.monotonicMs();
    this.expiryEntriesFrom = Math.min(this.expiryEntriesFrom, batch.earliestExpiryEntry);
  }

  /** If RocksDB could only be opened read-only, reports a fault and reopens it for writing once the disk allows. */
  async regainWrites(): Promise<void> {
    if (this.rocks.openFailure === null) return;
    this.health.fail('RocksDB', this.rocks.openFailure);
    this.insufficientBytes = await freeBytesAt(this.rocks.path, this.platform.files);
    // The retries give up only when the store closes, and `health` has reported the error by then.
    this.retryUntilClosed('RocksDB', () => this.rocks.write([])).catch(() => undefined);
  }

  async deleteAll(): Promise<void> {
    await this.retryUntilClosed('RocksDB', () => this.rocks.deleteRange(KEYSPACE_START, KEYSPACE_END));
    this.hasDeletedAll = true;
  }

  /** Whether batches were written since the last `flushIfLarge`, but none in the last `QUIET_MS`. */
  get hasGoneQuiet(): boolean {
    return this.platform.clock.monotonicMs() - this.lastWriteAt >= QUIET_MS;
  }

  /** Empties a large write buffer. Every read searches that buffer first, and it takes memory. */
  async flushIfLarge(): Promise<void> {
    this.lastWriteAt = Infinity;
    if ((await this.rocks.bufferedBytes()) >= MIN_QUIET_FLUSH_BYTES)
      await this.retryUntilClosed('RocksDB flush', () => this.rocks.flush());
  }

  async compact(): Promise<void> {
    this.hasDeletedAll = false;
    await this.rocks.compact();
  }

  /**
   * Makes all writes so far durable, and records that recovery needs the journal only from file `journalStart` on.
   * `mapping` must be no older than the start of that file.
   */
  async checkpoint(journalStart: number, mapping: Mapping): Promise<void> {
    const encoded = encodeMapping(mapping);
    await this.retryUntilClosed('RocksDB flush', async () => {
      await this.rocks.write([
        { key: MAPPING_KEY, value: encoded.length === 0 ? null : encoded },
        { key: JOURNAL_START_KEY, value: encodeJournalStart(journalStart) },
      ]);
      await this.rocks.flush();
    });
  }

  /** The catalog (each record's header, and a small value) in hash order. Each page sees the disk as it is then. */
  async *catalog({ from, to }: HashRange): AsyncGenerator<CatalogEntry[]> {
    for await (const entries of pagesOf(this.rocks, catalogBound(from), catalogBound(to)))
      yield entries.map(decodeCatalogEntry);
  }

  /** The first `limit` expiry index entries from `time` on, whether or not they are due yet. */
  async expiryEntries(time: number, limit: number): Promise<ExpiryEntry[]> {
    return (await this.rocks.scan(expiryEntryBound(time), KEYSPACE_END, limit)).map(decodeExpiryEntry);
  }

  async close(): Promise<void> {
    await this.reopening;
    await this.rocks.close();
  }

  /** Retries a write with backoff, reopening RocksDB between attempts, until it succeeds or the store closes. */
  private async retryUntilClosed(source: FaultSource, write: () => Promise<void>): Promise<void> {
    for (let waitMs = FIRST_RETRY_MS; ; waitMs = Math.min(waitMs * 2, LAST_RETRY_MS)) {
      try {
        await write();
        this.health.recover(source);
        return;
      } catch (error) {
        this.health.fail(source, error);
        await this.platform.clock.sleep(waitMs, this.closing).catch(() => {
          throw error;
        });
        await (this.reopening ??= this.reopen(source));
      }
    }
  }

  /**
   * Reopens RocksDB, but only if the free space gives it a chance to succeed. An attempt blocks reads, and a failed one
   * briefly fills the disk.
   */
  private async reopen(source: FaultSource): Promise<void> {
    try {
      const freeBytes = await freeBytesAt(this.rocks.path, this.platform.files);
      // On opening, RocksDB rewrites its write-ahead log as tables before it deletes the log.
      const logBytes = await folderBytes(this.rocks.path, this.platform.files, (name) =>
        name.endsWith('.log'),
      );
      // Try only if the log fits, or if there is more room than at the last failed attempt.
      if (freeBytes < Math.min(logBytes, this.insufficientBytes) + SPARE_ROOM_BYTES) return;
      this.insufficientBytes = freeBytes;
      await this.rocks.reopen();
      this.insufficientBytes = 0;
    } catch (error) {
      this.health.fail(source, error);
    } finally {
      this.reopening = null;
    }
  }

  private timingSince(start: LoopTimes): [elapsedMs: number, busyMs: number] {
    const { idle, active } = this.platform.clock.loopTimes();
    const busyMs = active - start.active;
    return [idle - start.idle + busyMs, busyMs];
  }
}
