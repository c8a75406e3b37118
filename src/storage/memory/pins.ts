import { assert } from '../../base/index.js';
import { NO_RECORD, type RecordId } from '../key.js';
import { RecordMap } from './record-map.js';
import { Flag, type Records } from './records.js';

export interface LoadWaiter {
  loaded(): void;
}

/**
 * A pin on a record, and the only safe way to refer to a record across an `await`. A pinned record stays in memory, as
 * a tombstone if it is deleted, and the pin is updated when the record moves. `FLUSHALL` invalidates every pin, which
 * is how disk reads and writes in progress learn that their results no longer apply.
 */
export class Pin {
  count = 0;
  /** If the record is being evicted, the bytes that will be freed when the pin is released. Otherwise 0. */
  leavingBytes = 0;
  /**
   * The record came from disk and no command has used it yet. The first read then counts as a miss of memory, for its
   * table's prefetcher and learned cost.
   */
  fromDisk = false;
  /** If not 0, only the record's header was read, and this is the size of the value that was left on disk. */
  omittedBytes = 0;
  queuedForWrite = false;
  /** Set while the record is being read. */
  waiters: LoadWaiter[] | null = null;
  loadError: Error | null = null;

  constructor(public record: RecordId) {}

  get isInvalid(): boolean {
    return this.record === NO_RECORD;
  }
}

/** All current pins. A record has at most one `Pin`, which is reference-counted. */
export class Pins {
  /** The bytes that will be freed as pins are released, without evicting any more records. */
  leavingBytes = 0;
  /** Called when a record's last pin is released, to decide whether the record stays in memory. */
  onReleased: (record: RecordId) => void = () => undefined;
  private readonly byRecord = new RecordMap<Pin>();

  constructor(private readonly records: Records) {}

  get size(): number {
    return this.byRecord.size;
  }

  find(record: RecordId): Pin | undefined {
    return this.records.has(record, Flag.Pinned) ? this.byRecord.get(record) : undefined;
  }

  pin(record: RecordId): Pin {
    let pin = this.find(record);
    if (pin === undefined) {
      pin = new Pin(record);
      this.byRecord.set(record, pin);
      this.records.mark(record, Flag.Pinned, true);
    }
    pin.count++;
    return pin;
  }

  unpin(pin: Pin): void {
    assert(pin.count > 0, 'a pin is released no more often than it was taken');
    if (--pin.count > 0 || pin.isInvalid) return;
    const { record } = pin;
    this.setLeaving(pin, 0);
    this.byRecord.delete(record);
    this.records.mark(record, Flag.Pinned, false);
    this.onReleased(record);
  }

  setLeaving(pin: Pin, bytes: number): void {
    this.leavingBytes += bytes - pin.leavingBytes;
    pin.leavingBytes = bytes;
    assert(this.leavingBytes >= 0, 'the bytes leaving memory are never negative');
  }

  moved(from: RecordId, to: RecordId): void {
    const pin = this.byRecord.get(from);
    if (pin === undefined) return;
    this.byRecord.delete(from);
    this.byRecord.set(to, pin);
    pin.record = to;
  }

  invalidateAll(): void {
    for (const pin of this.byRecord.values()) pin.record = NO_RECORD;
    this.byRecord.clear();
    this.leavingBytes = 0;
  }
}
