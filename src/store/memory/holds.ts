import { NO_RECORD, type RecordId } from '../key.js';
import { Flag, type Records } from './records.js';

export interface LoadWaiter {
  loaded(): void;
}

/**
 * The only way to refer to a record across an `await`. While a hold is pinned its record stays in memory, if only
 * as a mark of deletion, and the hold follows it when it moves. A flush voids every hold, which is how each read
 * and write in flight learns that its result no longer applies.
 */
export class Hold {
  pins = 0;
  /** What memory will regain on release, if the record is on its way out. */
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

export class Holds {
  /** The memory that will be regained without choosing any more victims. */
  leavingBytes = 0;
  /** Decides what becomes of a record that nothing holds any longer. */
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
