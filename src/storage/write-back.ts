import { assert, Signal, Span } from '../base/index.js';
import type { Batch } from './disk/batch.js';
import type { DiskHealth } from './health.js';
import { Key, type RecordId } from './key.js';
import { headroomBytesOf } from './memory-budget.js';
import type { Pin } from './memory/pins.js';
import { Flag } from './memory/records.js';
import { Kind, NO_DEADLINE, RecordHeader } from './record-header.js';
import type { Tiers } from './tiers.js';

/** Copying this many records blocks the event loop for about a millisecond. */
const BATCH_RECORDS = 512;
/** The least that a queued record adds to `backlogBytes`, because its pin and its operations take this much heap. */
const MIN_BACKLOG_BYTES = 128;

/** What a batch does about a queued record. */
const Action = {
  /** Nothing, or it only deletes the older state of a record that is not worth writing. The record stays as it is. */
  None: 0,
  Deletion: 1,
  /** Writes a record that is being evicted. */
  Spill: 2,
  /** Writes a record that stays in memory. */
  Checkpoint: 3,
} as const;
type Action = (typeof Action)[keyof typeof Action];

/** One record on its way to disk. `copy` fills in the fields, and `complete` acts on them once the batch is written. */
class Transfer {
  action: Action = Action.None;
  /** The version (the number of the record's last change) that was copied. */
  version = 0;

  constructor(
    readonly pin: Pin,
    readonly backlogBytes: number,
  ) {}
}

/** A batch that is ready to be written. */
interface PreparedBatch {
  readonly batch: Batch;
  readonly transfers: readonly Transfer[];
  /** The journal must be synced up to this version first. */
  readonly version: number;
  /** What the batch adds to `WriteBack.finished`: its transfers, and one more if it ends a save of the inventory. */
  readonly requests: number;
}

/**
 * Brings RocksDB up to date with "dirty" records, which have changes that it lacks. Queued records are copied into
 * batches, which are written one at a time and in order. Later batches are built while one is being written. A
 * record is clean afterwards only if it has not changed since it was copied.
 *
 * A batch waits until the journal is synced up to its records' versions. RocksDB is therefore never ahead of the
 * journal, and even after a power cut the store recovers to a state between two commands.
 *
 * A queued record is pinned, which keeps it in memory. `FLUSHALL` makes all pins invalid, and so cancels their writes.
 */
export class WriteBack {
  /** The size of the records that are queued or being written. */
  backlogBytes = 0;
  /** Fires after each batch. */
  readonly progress = new Signal();
  private readonly queue: Transfer[] = [];
  private mustDeleteAll = false;
  private isRunning = false;
  /** For `drain`, these count the work: one for each transfer, and for each `deleteAll` or `resaveInventory`. */
  private requested = 0;
  private finished = 0;
  /** Set when the store closes on a failing disk, or a bug ends the writing. What is unwritten stays in the journal. */
  private abandoned: Error | null = null;
  private readonly header = new RecordHeader();
  private readonly key = new Key();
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
    this.requested++;
    this.backlogBytes += backlogBytes;
    // A smaller backlog waits for the next timer tick, so that a trickle of deletions does not cost a sync each.
    if (this.hasLargeBacklog) this.start();
    return pin;
  }

  /** Deletes everything on disk, ahead of any record queued later. The caller must have invalidated all pins. */
  deleteAll(): void {
    const { inventory, directory } = this.tiers.disk;
    if (directory.hashes.size === 0 && !this.isRunning) return;
    inventory.clear();
    if (!this.mustDeleteAll) this.requested++;
    this.mustDeleteAll = true;
    this.start();
  }

  /** Replaces the saved inventory with the one in memory, a step in each batch. Call it before anything is queued. */
  resaveInventory(): void {
    this.tiers.disk.inventory.beginResave();
    this.requested++;
    this.start();
  }

  start(): void {
    if (this.isRunning || !this.hasWork || this.abandoned !== null) return;
    this.isRunning = true;
    void this.run();
  }

  /** Resolves when all that was queued before the call is in RocksDB. */
  async drain(): Promise<void> {
    const { requested } = this;
    this.start();
    while (this.finished < requested) await this.nextProgress();
  }

  /** Resolves after the next batch. Some work must be queued. */
  async nextProgress(): Promise<void> {
    if (this.abandoned !== null) throw this.abandoned;
    this.start();
    await this.progress.next();
  }

  private get hasLargeBacklog(): boolean {
    return this.backlogBytes * 4 >= this.headroomBytes;
  }

  private get hasWork(): boolean {
    return this.queue.length > 0 || this.mustDeleteAll || this.tiers.disk.inventory.isResaving;
  }

  private async run(): Promise<void> {
    // Records are copied between commands, never in the middle of one.
    await this.tiers.clock.nextTurn();
    let writing = Promise.resolve();
    while (this.hasWork && this.abandoned === null) {
      const deletesAll = this.mustDeleteAll;
      writing = this.startNextWrite(writing);
      // Only a full batch is built ahead. A smaller one waits, so that the records that arrive meanwhile can join it.
      // Nothing is built ahead of a `FLUSHALL`: a scan trusts RocksDB as soon as the directory lists a key again.
      if (deletesAll || this.queue.length < BATCH_RECORDS) await writing;
      else await this.tiers.clock.nextTurn();
    }
    await writing;
    this.isRunning = false;
    this.start();
  }

  /** Takes the next piece of work off the queue at once, and writes it after `previous`. Never rejects. */
  private async startNextWrite(previous: Promise<void>): Promise<void> {
    try {
      await (this.mustDeleteAll ? this.deleteAllAfter(previous) : this.writeAfter(previous, this.pack()));
    } catch (error) {
      // Disk operations are retried until the store closes, so any earlier error is a bug. Writers would wait for this
      // queue for ever, so they are refused instead. A restart replays what is missing from the journal.
      if (!this.tiers.closing.aborted) this.health.fail('write-back', error);
      this.abandoned ??= error as Error;
    }
    this.progress.fire();
  }

  private async deleteAllAfter(previous: Promise<void>): Promise<void> {
    const { disk, journal } = this.tiers;
    const version = journal.appendedVersion;
    this.mustDeleteAll = false;
    await this.awaitTurnToWrite(previous, version);
    await disk.deleteAll();
    this.finished++;
  }

  private async writeAfter(previous: Promise<void>, prepared: PreparedBatch): Promise<void> {
    const { batch, transfers, version, requests } = prepared;
    await this.awaitTurnToWrite(previous, version);
    // In a bulk load, writers wait whenever a batch waits for a sync. So start the next sync before a batch needs it.
    if (this.hasLargeBacklog) this.tiers.journal.syncAheadOf(version);
    await this.tiers.latency.time('disk-write', this.tiers.disk.write(batch));
    for (const transfer of transfers) this.complete(transfer);
    this.finished += requests;
  }

  private async awaitTurnToWrite(previous: Promise<void>, version: number): Promise<void> {
    await previous;
    // Each batch builds on the inventory of the one before it, so none may follow a batch that was not written.
    if (this.abandoned !== null) throw this.abandoned;
    await this.tiers.journal.awaitSync(version);
  }

  /** Copies the records at the front of the queue into a batch. */
  private pack(): PreparedBatch {
    const { disk, journal } = this.tiers;
    const transfers = this.queue.splice(0, BATCH_RECORDS);
    // Without the annotation, TypeScript would assume that `seal` leaves `isResaving` unchanged.
    const wasResaving: boolean = disk.inventory.isResaving;
    const batch = disk.inventory.newBatch();
    // A computed value's freshness data can hold a later version than its header, and one that no edit in the journal
    // has. So also sync the journal's latest note of the versions in use, or a restart could reuse that version.
    let version = journal.markedVersion;
    for (const transfer of transfers) {
      this.copy(transfer, batch);
      version = Math.max(version, transfer.version);
    }
    if (batch.operations.length > 0 || wasResaving) disk.inventory.seal(batch);
    const endsResave = wasResaving && !disk.inventory.isResaving;
    return { batch, transfers, version, requests: transfers.length + (endsResave ? 1 : 0) };
  }

  /** Adds the record's present state to the batch. */
  private copy(transfer: Transfer, batch: Batch): void {
    const { pin } = transfer;
    const { memory, disk, spillRule } = this.tiers;
    const { records } = memory;
    const { record } = pin;
    pin.queuedForWrite = false;
    // An earlier batch may already have written the record's present state.
    if (pin.isInvalid || !records.has(record, Flag.Dirty)) return;
    const key = records.locatedKey(record, this.key);
    const header = records.readHeader(record, this.header);
    transfer.version = header.version;

    const isKept = header.kind !== Kind.Absent && spillRule.keeps(record);
    if (isKept) {
      disk.inventory.put(batch, key, header, records.value(record, this.value));
      if (header.dueAt !== NO_DEADLINE && !records.has(record, Flag.ExpiryFiled)) {
        batch.addExpiryEntry(header.dueAt, key);
        records.mark(record, Flag.ExpiryFiled, true);
      }
      transfer.action = pin.leavingBytes > 0 ? Action.Spill : Action.Checkpoint;
    } else {
      // A record that is not worth writing stays dirty, but its older state on disk must go.
      if (records.has(record, Flag.OnDisk)) disk.inventory.delete(batch, key);
      if (header.kind === Kind.Absent) transfer.action = Action.Deletion;
    }
    records.mark(record, Flag.OnDisk, isKept);
  }

  private complete({ pin, backlogBytes, action, version }: Transfer): void {
    const { memory, statistics, tables } = this.tiers;
    const { records } = memory;
    const { record } = pin;
    this.backlogBytes -= backlogBytes;
    assert(this.backlogBytes >= 0, 'the write-back backlog is never negative');
    if (pin.isInvalid) return;
    if (action === Action.Checkpoint) statistics.checkpointWrites++;
    if (action === Action.Spill) {
      statistics.spillWrites++;
      tables.get(records.tableId(record)).activity.spillWrites++;
    }
    // A later batch may have deleted the record from disk, if it is no longer worth keeping. It then stays dirty.
    const isStored =
      action === Action.Deletion || (action !== Action.None && records.has(record, Flag.OnDisk));
    if (isStored && records.version(record) === version) records.mark(record, Flag.Dirty, false);
    memory.pins.unpin(pin);
  }
}
