import { assert, Signal, Span } from '../base/index.js';
import { Batch } from './disk/layout.js';
import type { DiskHealth } from './health.js';
import type { RecordId } from './key.js';
import { headroomBytesOf } from './memory-budget.js';
import type { Pin } from './memory/pins.js';
import { Flag } from './memory/records.js';
import { Kind, NO_DEADLINE, RecordHeader } from './record-header.js';
import type { Tiers } from './tiers.js';

/** Copying this many records blocks the event loop for about a millisecond. */
const BATCH_RECORDS = 512;
/** The least that a queued record adds to `backlogBytes`, because its pin and its operations take this much heap. */
const MIN_BACKLOG_BYTES = 128;
/** A value for `Transfer.valueBytes` that means the key is deleted from disk. */
const DELETION = -1;

/** One record on its way to disk. `copy` fills in the fields, and `complete` acts on them once the batch is written. */
class Transfer {
  hash = 0;
  valueBytes = DELETION;
  /** The version (the number of the record's last change) that this write puts on disk, or null if it puts none. */
  version: number | null = null;
  /** Whether the record is written because it is being evicted, rather than for a checkpoint. */
  isSpill = false;
  /** The previous round already wrote the record's current state, so there is nothing to write. */
  isNeedless = false;

  constructor(
    readonly pin: Pin,
    readonly backlogBytes: number,
  ) {}
}

/**
 * Brings RocksDB up to date with "dirty" records, which have changes that it lacks. It works in rounds that never
 * overlap. A round takes the whole queue, and writes it in batches. A record is copied when its round starts, and is
 * clean afterwards only if it has not changed since.
 *
 * Before writing, a round waits until the journal is synced up to its records' versions. RocksDB is therefore never
 * ahead of the journal, and even after a power cut the store recovers to a state between two commands.
 *
 * A queued record is pinned, which keeps it in memory. `FLUSHALL` makes all pins invalid, and so cancels their writes.
 */
export class WriteBack {
  /** The size of the records that are queued or being written. */
  backlogBytes = 0;
  /** Fires after each batch. */
  readonly progress = new Signal();
  private queue: Transfer[] = [];
  private mustDeleteAll = false;
  private isRunning = false;
  private startedRounds = 0;
  private finishedRounds = 0;
  /** Set when the store closes on a failing disk, or a bug ends the writing. What is unwritten stays in the journal. */
  private abandoned: Error | null = null;
  private readonly header = new RecordHeader();
  private readonly key = new Span();
  private readonly value = new Span();

  constructor(
    private readonly tiers: Tiers,
    private readonly health: DiskHealth,
  ) {}

  /** The part of `maxmemory` that is set aside for queued records. */
  get headroomBytes(): number {
    return headroomBytesOf(this.tiers.settings.maxmemory);
  }

  get isBehind(): boolean {
    return this.backlogBytes > this.headroomBytes;
  }

  enqueue(record: RecordId): Pin {
    const { pins, arena } = this.tiers.memory;
    const queued = pins.find(record);
    if (queued?.queuedForWrite) return queued;
    const pin = pins.pin(record);
    pin.queuedForWrite = true;
    const backlogBytes = Math.max(arena.length(record), MIN_BACKLOG_BYTES);
    this.queue.push(new Transfer(pin, backlogBytes));
    this.backlogBytes += backlogBytes;
    // A smaller backlog waits for the next timer tick, so that a trickle of deletions does not cost a sync each.
    if (this.backlogBytes * 4 >= this.headroomBytes) this.start();
    return pin;
  }

  /** Deletes everything on disk, ahead of any record queued later. The caller must have invalidated all pins. */
  deleteAll(): void {
    const { directory } = this.tiers.disk;
    this.mustDeleteAll ||= directory.hashes.size > 0 || this.isRunning;
    directory.clear();
    this.start();
  }

  start(): void {
    if (this.isRunning || !this.hasWork) return;
    this.isRunning = true;
    void this.run();
  }

  /** Resolves when all that was queued before the call is in RocksDB. */
  async drain(): Promise<void> {
    const lastRound = this.startedRounds + (this.hasWork ? 1 : 0);
    this.start();
    while (this.finishedRounds < lastRound) {
      if (this.abandoned !== null) throw this.abandoned;
      await this.progress.next();
    }
  }

  private get hasWork(): boolean {
    return this.queue.length > 0 || this.mustDeleteAll;
  }

  private async run(): Promise<void> {
    // Records are copied between commands, never in the middle of one.
    await this.tiers.clock.nextTurn();
    while (this.hasWork && this.abandoned === null) {
      this.startedRounds++;
      await this.round().catch((error: unknown) => {
        // Disk operations are retried until the store closes, so any earlier error is a bug. Writers would wait for
        // this queue for ever, so they are refused instead. A restart replays what is missing from the journal.
        if (!this.tiers.closing.aborted) this.health.fail('write-back', error);
        this.abandoned = error as Error;
      });
      this.progress.fire();
    }
    this.isRunning = false;
  }

  private async round(): Promise<void> {
    const { disk, journal } = this.tiers;
    const { queue, mustDeleteAll } = this;
    this.queue = [];
    this.mustDeleteAll = false;

    const slices: { transfers: Transfer[]; batch: Batch }[] = [];
    let version = mustDeleteAll ? journal.appendedVersion : 0;
    for (let start = 0; start < queue.length; start += BATCH_RECORDS) {
      if (start > 0) await this.tiers.clock.nextTurn();
      const transfers = queue.slice(start, start + BATCH_RECORDS);
      const batch = new Batch();
      for (const transfer of transfers) version = Math.max(version, this.copy(transfer, batch));
      slices.push({ transfers, batch });
    }

    // A computed value's freshness data can hold a later version than its header, and one that no edit in the journal
    // has. So also sync the journal's latest note of the versions in use, or a restart could reuse that version.
    version = Math.max(version, journal.markedVersion);
    await journal.awaitSync(version);
    if (mustDeleteAll) await disk.deleteAll();
    for (const { transfers, batch } of slices) {
      await disk.write(batch);
      for (const transfer of transfers) this.complete(transfer);
      this.progress.fire();
    }
    this.finishedRounds++;
  }

  /** Adds the record's present state to the batch, and returns the version that the journal must reach first. */
  private copy(transfer: Transfer, batch: Batch): number {
    const { pin } = transfer;
    pin.queuedForWrite = false;
    if (pin.isInvalid) return 0;
    const { records } = this.tiers.memory;
    const { record } = pin;
    transfer.isNeedless = !records.has(record, Flag.Dirty);
    if (transfer.isNeedless) return 0;
    const header = records.readHeader(record, this.header);
    const key = records.key(record, this.key);
    const hash = (transfer.hash = records.keyHash(record));

    if (header.kind !== Kind.Absent && this.tiers.spillRule.keeps(record)) {
      const value = records.value(record, this.value);
      batch.put(hash, key, header, value);
      if (header.dueAt !== NO_DEADLINE && !records.has(record, Flag.ExpiryFiled)) {
        batch.addExpiryEntry(header.dueAt, hash, key);
        records.mark(record, Flag.ExpiryFiled, true);
      }
      transfer.valueBytes = value.length;
      transfer.version = header.version;
      transfer.isSpill = pin.leavingBytes > 0;
    } else {
      // A record that is not worth writing stays dirty, but its older state on disk must go.
      if (records.has(record, Flag.OnDisk)) batch.delete(hash, key);
      if (header.kind === Kind.Absent) transfer.version = header.version;
    }
    return header.version;
  }

  private complete({ pin, backlogBytes, hash, valueBytes, version, isSpill, isNeedless }: Transfer): void {
    const { memory, disk, statistics, tables } = this.tiers;
    const { records } = memory;
    const { record } = pin;
    this.backlogBytes -= backlogBytes;
    assert(this.backlogBytes >= 0, 'the write-back backlog is never negative');
    if (pin.isInvalid) return;
    if (isNeedless) {
      memory.pins.unpin(pin);
      return;
    }

    const wasOnDisk = records.has(record, Flag.OnDisk);
    if (valueBytes === DELETION) {
      if (wasOnDisk) disk.directory.remove(hash);
    } else {
      if (wasOnDisk) disk.directory.update(hash, valueBytes);
      else disk.directory.add(hash, valueBytes);
      if (isSpill) {
        statistics.spillWrites++;
        tables.get(records.tableId(record)).activity.spillWrites++;
      } else {
        statistics.checkpointWrites++;
      }
    }
    records.mark(record, Flag.OnDisk, valueBytes !== DELETION);
    records.mark(record, Flag.Dirty, records.version(record) !== version);
    memory.pins.unpin(pin);
  }
}
