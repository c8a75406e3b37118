import type { Table } from '../../../storage/index.js';
import type { Latency } from './setup.js';

/** What has happened in one simulated run. */
export class Counts {
  /** Reads, writes and deletions. */
  requests = 0;
  reads = 0;
  memoryHits = 0;
  diskHits = 0;
  /** Reads that neither memory nor disk answered: the value was recomputed, or did not exist. */
  misses = 0;
  /** Includes the disk reads made for writes and for the inputs of functions. */
  diskReads = 0;
  ssdWrites = 0;
  ssdWriteBytes = 0;
  /** Evicted records that were dropped, because recomputing them costs less than using the disk. */
  skippedWrites = 0;
  /** Values computed, either by a table's function or at the record's stated cost. */
  computes = 0;
  totalMs = 0;
}

/** The counter that a read adds to, which depends on where its value was found. */
export type ReadCounter = 'memoryHits' | 'diskHits' | 'misses';

/** The virtual clock, and counts of the events that advanced it. */
export class Meter {
  /** The latest timestamp in the trace being replayed. If this is null, the clock is the total simulated time spent. */
  traceTime: number | null = null;
  counts = new Counts();
  private spentMs = 0;

  constructor(
    private readonly latency: Latency,
    /** Called for each read that memory did not answer, even if the disk did. */
    private readonly onMiss: () => void,
  ) {}

  get now(): number {
    return this.traceTime ?? this.spentMs;
  }

  request(): void {
    this.counts.requests++;
    this.spend(this.latency.hitMs);
  }

  /** Counts a read, for the run and for the key's table. */
  answer({ activity }: Table, counter: ReadCounter): void {
    this.counts.reads++;
    this.counts[counter]++;
    activity[counter]++;
    if (counter !== 'memoryHits') this.onMiss();
  }

  readDisk(): void {
    this.counts.diskReads++;
    this.spend(this.latency.diskReadMs);
  }

  /** Counts the write of an evicted record to disk. */
  spill({ activity }: Table, bytes: number): void {
    activity.spillWrites++;
    this.counts.ssdWrites++;
    this.counts.ssdWriteBytes += bytes;
    this.spend(this.latency.diskWriteMs);
  }

  skipWrite({ activity }: Table): void {
    activity.writeSkips++;
    this.counts.skippedWrites++;
  }

  /**
   * A deletion takes as long as a write, because the server sends both to disk in the same batches. It does not count
   * in `ssdWrites`.
   */
  deleteFromDisk(): void {
    this.spend(this.latency.diskWriteMs);
  }

  callFunction(functionMs: number): void {
    this.recompute(functionMs + this.latency.computeOverheadMs);
  }

  recompute(costMs: number): void {
    this.counts.computes++;
    this.spend(costMs);
  }

  private spend(durationMs: number): void {
    this.counts.totalMs += durationMs;
    this.spentMs += durationMs;
  }
}
