import { fromByteText } from '../../../base/index.js';
import { hasExpired, NO_EXPIRY, RAW } from '../../../storage/index.js';
import type { KeyDirectory } from '../model/key-directory.js';
import type { ReadCounter } from '../model/meter.js';
import { State, STORED } from '../model/model-records.js';
import { ModelTiers, type Result } from '../model/model-tiers.js';
import type { Setup } from '../model/setup.js';
import type { AccessTable } from './access-table.js';
import { OP_CODES } from './belady.js';
import { type Interval, Timeline } from './timeline.js';

const MAX_LISTED_TABLES = 10;
/** Finding expired records scans all of memory. Scans are spaced to average at most this many records per request. */
const VISITS_PER_REQUEST = 8;

export interface ReplaySetup extends Setup {
  /** For a record whose size the trace never gives. */
  readonly valueBytes: number;
  /** Whether a read without a size means that the key did not exist. True for traces that the server recorded. */
  readonly marksAbsence: boolean;
}

export interface TraceResult extends Result {
  /** The tables with the most reads. */
  readonly tables: readonly { readonly name: string; readonly reads: number; readonly hitRatio: number }[];
  readonly timeline: readonly Interval[];
}

/**
 * One run of a trace (recorded accesses) through a model of the server's memory and disk, from an empty memory.
 *
 * A record's cost is the time to recompute it. A raw record, whose cost is `RAW`, cannot be recomputed, so it goes to
 * disk when it is evicted. Any other record may be dropped instead.
 */
export class Replay {
  readonly tiers: ModelTiers;
  private readonly timeline = new Timeline();
  private hasLifetimes = false;
  /** The request count at the last scan for expired records. */
  private expiredAtRequest = 0;

  constructor(
    keys: KeyDirectory,
    private readonly setup: ReplaySetup,
  ) {
    this.tiers = new ModelTiers(keys, setup);
  }

  /** Replays the accesses in the rows from `from` up to but not including `to`. */
  play(rows: AccessTable, from = 0, to = rows.length): void {
    const { tiers } = this;
    const { records, meter } = tiers;
    records.catchUp();
    for (let row = from; row < to; row++) {
      const key = rows.keyNumbers[row];
      meter.traceTime = rows.timesMs.at(row) ?? meter.traceTime;
      if (hasExpired(records.expiries[key], meter.now)) tiers.erase(key);
      if (rows.ops[row] === OP_CODES.get) {
        meter.answer(records.table(key), this.read(key, rows, row));
        this.timeline.note(meter.counts);
      } else {
        tiers.fetch(key);
        const costMs = rows.costsMs.at(row) ?? RAW;
        if (rows.ops[row] === OP_CODES.del) tiers.erase(key);
        else tiers.write(key, this.bytesOf(key, rows, row), costMs, this.expiryOf(rows, row));
      }
      // `endCommand` evicts, and returns true when the server's periodic background work is due.
      if (tiers.endCommand()) this.removeExpired();
    }
  }

  result(): TraceResult {
    const tables = this.tiers.records.tables.inUse().map(({ name, activity }) => {
      const reads = activity.memoryHits + activity.diskHits + activity.misses;
      return { name: fromByteText(name), reads, hitRatio: activity.memoryHits / reads };
    });
    return {
      ...this.tiers.result(),
      tables: tables
        .filter(({ reads }) => reads > 0)
        .sort((one, other) => other.reads - one.reads)
        .slice(0, MAX_LISTED_TABLES),
      timeline: this.timeline.intervals(),
    };
  }

  /** Replays a read. A record that the model lacks is recomputed if it has a cost, or else assumed to be on disk. */
  private read(key: number, rows: AccessTable, row: number): ReadCounter {
    const { tiers } = this;
    const { records, meter } = tiers;
    const bytes = this.bytesOf(key, rows, row);
    const wasAbsent = this.setup.marksAbsence && rows.bytes.at(row) === null;
    // The real server found no record. A raw record is never dropped, so it must have been removed, as by `FLUSHALL`,
    // and is erased here too. A recomputable record may only have been dropped, and a larger memory would still have
    // it.
    if (wasAbsent && records.costsMs[key] === RAW) tiers.erase(key);
    if (!records.has(key, STORED)) {
      const isDropped = records.has(key, State.Dropped);
      const costMs = rows.costsMs.at(row) ?? (isDropped ? records.costsMs[key] : RAW);
      const expiresAt = isDropped ? records.expiries[key] : this.expiryOf(rows, row);
      if (costMs !== RAW) meter.recompute(costMs);
      if (wasAbsent) {
        // As in the server, a miss still marks the key's table (the keys with its prefix) as recently used.
        tiers.cache.evictor.promoteTable(records.tableId(key));
        return 'misses';
      }
      if (costMs !== RAW) {
        tiers.write(key, bytes, costMs, expiresAt);
        return 'misses';
      }
      tiers.place(key, bytes, RAW, expiresAt);
    }
    records.valueBytes[key] = bytes;
    const isFromDisk = tiers.fetch(key);
    tiers.use(key);
    return isFromDisk ? 'diskHits' : 'memoryHits';
  }

  private bytesOf(key: number, rows: AccessTable, row: number): number {
    const { records } = this.tiers;
    const isKnown = records.has(key, STORED | State.Dropped);
    return rows.bytes.at(row) ?? (isKnown ? records.valueBytes[key] : this.setup.valueBytes);
  }

  private expiryOf(rows: AccessTable, row: number): number {
    const ttlMs = rows.ttlsMs.at(row);
    const { traceTime } = this.tiers.meter;
    if (ttlMs === null || traceTime === null) return NO_EXPIRY;
    this.hasLifetimes = true;
    return traceTime + ttlMs;
  }

  private removeExpired(): void {
    const { cache, records, meter } = this.tiers;
    const requestsSince = meter.counts.requests - this.expiredAtRequest;
    if (!this.hasLifetimes || requestsSince * VISITS_PER_REQUEST < cache.size) return;
    this.expiredAtRequest = meter.counts.requests;
    for (const key of cache.keys()) if (hasExpired(records.expiries[key], meter.now)) this.tiers.erase(key);
  }
}
