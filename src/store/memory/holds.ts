import { NO_RECORD, type RecordId } from '../key.js';
import { Flag, type Records } from './records.js';

export interface LoadWaiter {
  loaded(): void;
}

/**
 * A pin on a record, and the only safe way to refer to a record across an `await`. A pinned record stays in memory, as
 * a tombstone if it is deleted, and the pin is updated when the record moves. A flush invalidates every pin, which is
 * how disk reads and writes in progress learn that their results no longer apply.
 */
export class Hold {
  pins = 0;
  /** If the record is being evicted, the bytes that will be freed when the pin is released. Otherwise 0. */
  leavingBytes = 0;
  /** The record came from disk and no command has used it yet. */
  fromDisk = false;
  /** If not 0, only the record's header was read, and this is the size of the value that was left on disk. */
  omittedBytes = 0;
  queuedForWrite = false;
  /** Set while the record is being read. */
  waiters: LoadWaiter[] | null = null;
  loadError: Error | null = null;

  constructor(public record: RecordId) {}

  get isVoid(): boolean {
    return this.record === NO_RECORD;
  }
}

/** All current pins. A record has at most one `Hold`, which is reference-counted. */
export class Holds {
  /** The bytes that will be freed as pins are released, without choosing any more victims. */
  leavingBytes = 0;
  /** Called when a record's last pin is released, to decide whether the record stays in memory. */
  onReleased: (record: RecordId) => void = () => undefined;
  private readonly byRecord = new Map<RecordId, Hold>();

  constructor(private readonly records: Records) {}

  get size(): number {
    return this.byRecord.size;
  }

  find(record: RecordId): Hold | undefined {
    return this.records.has(record, Flag.Held) ? this.byRecord.get(record) : undefined;
  }

  pin(record: RecordId): Hold {
    let hold = this.find(record);
    if (hold === undefined) {
      hold = new Hold(record);
      this.byRecord.set(record, hold);
      this.records.mark(record, Flag.Held, true);
    }
    hold.pins++;
    return hold;
  }

  unpin(hold: Hold): void {
    if (--hold.pins > 0 || hold.isVoid) return;
    const { record } = hold;
    this.setLeaving(hold, 0);
    this.byRecord.delete(record);
    this.records.mark(record, Flag.Held, false);
    this.onReleased(record);
  }

  setLeaving(hold: Hold, bytes: number): void {
    this.leavingBytes += bytes - hold.leavingBytes;
    hold.leavingBytes = bytes;
  }

  moved(from: RecordId, to: RecordId): void {
    const hold = this.byRecord.get(from);
    if (hold === undefined) return;
    this.byRecord.delete(from);
    this.byRecord.set(to, hold);
    hold.record = to;
  }

  voidAll(): void {
    for (const hold of this.byRecord.values()) hold.record = NO_RECORD;
    this.byRecord.clear();
    this.leavingBytes = 0;
  }
}
