/*
 * The hot set is the saved list of the keys that were in memory. This file brings them back, most used first, in two
 * passes. The first pass fetches records from the disk, or from a proxy's backends. The second handles results: values
 * that a table's function must make again or check. They come last so that a slow function delays no other records,
 * and the first pass leaves memory free for them.
 *
 * Each record gets back its saved state in the eviction policy, and ranks as colder than the records restored before
 * it. The restore stops when memory is full.
 */
import type { Clock } from '../../base/index.js';
import { policyHeatOf } from '../../commands/index.js';
import { type Engine, INDEX_BYTES_PER_RECORD, type Key, Kind, ReadError } from '../../storage/index.js';
import { concurrently, type Features } from '../../tables/index.js';
import type { HotRecordSource } from '../roles/server-role.js';
import { ColdRecordEvictor } from './cold-record-evictor.js';
import type { HotEntry, HotSetFile } from './hot-set-file.js';

const MAX_BATCH_KEYS = 256;
/** The largest batch, as a share of `maxmemory`. A batch stays pinned until all its records have arrived. */
const BATCH_SHARE = 1 / 64;
/** How many results are made at once. */
const MAX_RESTORING_CALLS = 32;

export class Restorer {
  restored = 0;
  private readonly coldRecords: ColdRecordEvictor;

  constructor(
    private readonly engine: Engine,
    private readonly source: HotRecordSource,
    private readonly features: Features,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
  ) {
    this.coldRecords = new ColdRecordEvictor(engine, clock, signal);
  }

  /** Rejects if it is aborted, or the disk is failing. */
  async run(file: HotSetFile): Promise<void> {
    await this.coldRecords.forgetReplayedUses();
    const fitting = await this.fetchStored(file);
    if (this.features.isActive) await this.makeResults(this.resultsAmong(file, fitting));
    this.coldRecords.close();
    this.signal.throwIfAborted();
  }

  /** The first pass. Returns how many entries, from the start of the file, memory has room for. */
  private async fetchStored(file: HotSetFile): Promise<number> {
    let count = 0;
    let reservedBytes = 0;
    for await (const batch of this.inBatches(file)) {
      let roomBytes = (await this.coldRecords.free(reservedBytes + bytesOf(batch))) - reservedBytes;
      const fitting = batch.filter((entry) => (roomBytes -= bytesOf([entry])) >= 0);
      await this.fetch(fitting).catch((error: unknown) => {
        // Ignore an unreadable record. A client that reads it will get the error.
        if (!(error instanceof ReadError)) throw error;
      });
      reservedBytes += bytesOf(
        fitting.filter((entry) => this.isResult(entry) && !this.coldRecords.isRestored(entry.key.hash)),
      );
      count += fitting.length;
      if (fitting.length < batch.length) break;
    }
    return count;
  }

  /** The second pass. */
  private async makeResults(batches: AsyncIterable<HotEntry[]>): Promise<void> {
    const { engine, features, coldRecords } = this;
    let lastGrowthBytes = 0;
    for await (const batch of batches) {
      // Intermediate results take memory too, so free twice what the last batch used.
      const freeBytes = await coldRecords.free(2 * lastGrowthBytes);
      await concurrently(
        batch,
        MAX_RESTORING_CALLS,
        this.signal,
        async (entry) => {
          await features.renewer.renew(entry.key.latin1(), { usesInputs: false });
          if (coldRecords.isRestored(engine.keyspace.locate(entry.key).hash) || !this.reinstate(entry))
            return;
          // Promote the record, so that being restored in the second pass does not make it rank as colder.
          if (policyHeatOf(entry.policyState) > 0) engine.keyspace.warm(entry.key);
        },
        this.clock,
      );
      lastGrowthBytes = freeBytes - engine.reclaimer.freeBytes;
    }
  }

  /** Yields, in batches, the results among the file's first `count` entries. */
  private async *resultsAmong(file: HotSetFile, count: number): AsyncGenerator<HotEntry[]> {
    const results: HotEntry[] = [];
    for await (const batch of this.inBatches(file)) {
      if (results.push(...batch.slice(0, count).filter((entry) => this.isResult(entry))) >= MAX_BATCH_KEYS)
        yield results.splice(0);
      if ((count -= batch.length) <= 0) break;
    }
    yield results;
  }

  private async fetch(batch: readonly HotEntry[]): Promise<void> {
    const { engine, source } = this;
    const entries = batch.filter((entry) => source.hasResults || !this.isResult(entry));
    await source.ready();
    await engine.withClaim(
      (claim) => {
        for (const entry of entries) {
          const key = this.locate(entry);
          if (key !== null) source.require(claim, key);
        }
      },
      () => {
        for (const entry of entries) this.reinstate(entry);
      },
    );
  }

  /** Gives the entry's record its saved policy state. Returns false if the record is not in memory or cannot stay. */
  private reinstate(entry: HotEntry): boolean {
    const { keyspace, residency } = this.engine;
    const key = this.locate(entry);
    if (key === null || this.signal.aborted || !keyspace.isResident(key)) return false;
    if (keyspace.peek(key) === Kind.Absent || !residency.reinstate(key.record, entry.policyState))
      return false;
    this.restored++;
    this.coldRecords.markRestored(key.hash);
    return true;
  }

  /**
   * Hashes the entry's key and looks it up. Null for a part (an internal record of a collection) whose table is gone.
   */
  private locate({ key, database, partTable }: HotEntry): Key | null {
    const { keyspace } = this.engine;
    if (partTable === null) return keyspace.locateIn(database, key);
    const table = keyspace.tables.named(partTable, keyspace.databases.get(database).id);
    if (table === undefined) return null;
    key.ownerTableId = table.id;
    const isInternal = true;
    return keyspace.locate(key, isInternal);
  }

  private isResult({ key, database, partTable }: HotEntry): boolean {
    return partTable === null && database === 0 && this.features.catalog.of(key)?.hasFunction === true;
  }

  private async *inBatches(file: HotSetFile): AsyncGenerator<HotEntry[]> {
    let batch: HotEntry[] = [];
    let bytes = 0;
    for (const entry of file.entries()) {
      bytes += entry.bytes;
      if (batch.push(entry) < MAX_BATCH_KEYS && bytes < this.engine.tiers.settings.maxmemory * BATCH_SHARE)
        continue;
      yield batch;
      [batch, bytes] = [[], 0];
      await this.clock.nextTurn();
      this.signal.throwIfAborted();
    }
    yield batch;
  }
}

function bytesOf(entries: readonly HotEntry[]): number {
  return entries.reduce((sum, { bytes }) => sum + bytes + INDEX_BYTES_PER_RECORD, 0);
}
