import { ByteBuilder, type Span } from '../../base/index.js';
import type { Keyspace } from '../keyspace.js';
import { NO_DEADLINE, writeUint48 } from '../record-header.js';
import { earliestDeadline } from './due-fields.js';
import { partCount } from './head.js';
import * as layout from './schedule-layout.js';
import type { SplitHash } from './split-hash.js';

/**
 * A large hash keeps its fields in records called parts. Its "schedule" has a row for each part, with the earliest
 * expiry time ("deadline") in that part, so that expiry reads only the parts that are due. The schedule is stored at
 * the start of the value under the hash's own key (`owner`), and that record's `fieldsDueAt` is the earliest row.
 *
 * This class keeps both exact, not just lower bounds. Otherwise expiry could edit a hash in which nothing had expired,
 * and break a `WATCH`.
 */
export class Schedule {
  private readonly patch = new ByteBuilder(256);

  constructor(
    private readonly keyspace: Keyspace,
    private readonly split: SplitHash,
  ) {}

  /** Call after a part has changed, and perhaps been split. `partsBefore` is the number of parts before the change. */
  update(part: number, partsBefore: number): void {
    const { keyspace, split } = this;
    const { owner } = split;
    this.extendTo(partsBefore);
    const before = layout.partDueAt(keyspace.value(owner), part);
    // A part that was split has become several, and its row is replaced by one for each.
    const pieces = partCount(split.head) - partsBefore + 1;
    const deadlines = Array.from({ length: pieces }, (_, piece) =>
      earliestDeadline(split.fieldsOf(part + piece)),
    );
    if (pieces === 1 && deadlines[0] === before) return;
    this.replaceRows(part, 1, deadlines);

    const dueAt = keyspace.fieldsDueAt(owner);
    const after = deadlines.reduce((a, b) => Math.min(a, b));
    // The other rows need a scan only if this part had the earliest deadline, and that has now moved later.
    if (after <= dueAt) keyspace.setFieldsDueAt(owner, after, split.cause);
    else if (before === dueAt) this.updateHeader();
  }

  /** Sets the header's `fieldsDueAt` from the rows. */
  updateHeader(): void {
    const { keyspace, split } = this;
    keyspace.setFieldsDueAt(split.owner, layout.earliestRow(keyspace.value(split.owner)), split.cause);
  }

  /**
   * Creates the schedule if needed, and pads it to `parts` rows. Rows are not maintained while no field has a TTL. That
   * is safe, because every row is then `NO_DEADLINE`.
   */
  private extendTo(parts: number): void {
    const { keyspace, split, patch } = this;
    if (layout.scheduleBytes(keyspace.value(split.owner)) === 0) {
      // An empty schedule is a 48-bit marker, written in the same way as a version, and a row count of zero.
      writeUint48(patch.clear().appendZeros(layout.ROWS_OFFSET).region, 0, layout.SCHEDULE_MARKER);
      this.splice(0, 0, patch.span());
    }
    const rows = layout.rowCount(keyspace.value(split.owner));
    if (rows < parts) this.replaceRows(rows, 0, new Array<number>(parts - rows).fill(NO_DEADLINE));
  }

  /**
   * Replaces `removed` rows, from row `first`, with a row for each deadline. Call `updateHeader` after the last call.
   */
  replaceRows(first: number, removed: number, deadlines: readonly number[]): void {
    const { keyspace, patch } = this;
    const { owner } = this.split;
    const rows = layout.rowCount(keyspace.value(owner)) - removed + deadlines.length;
    patch.clear().extend(deadlines.length * layout.ROW_BYTES);
    deadlines.forEach((deadline, row) => {
      patch.region.view.setFloat64(row * layout.ROW_BYTES, deadline, true);
    });
    this.splice(layout.ROWS_OFFSET + first * layout.ROW_BYTES, removed * layout.ROW_BYTES, patch.span());
    if (removed === deadlines.length) return;
    const count = patch.clear().appendUint32(rows).span();
    this.splice(layout.ROW_COUNT_OFFSET, count.length, count);
  }

  private splice(at: number, removed: number, inserted: Span): void {
    this.keyspace.splice(this.split.owner, at, removed, inserted, undefined, this.split.cause);
  }
}
