import { ByteBuilder, compareBytes, type Span } from '../../base/index.js';
import { appendEntry, FieldCursor } from '../hashes/field-cursor.js';
import { scoreOf } from './point.js';
import { orderByFloats } from './radix-sort.js';

/** Gathers the entries that a command inserts into a sorted set's order or removes from it, and then sorts them. */
export class OrderChanges {
  private readonly entries = new ByteBuilder();
  private readonly starts: number[] = [];
  private readonly scores: number[] = [];
  private readonly areRemovals: boolean[] = [];

  add(member: Span, score: Span, change: 'insert' | 'remove'): void {
    this.starts.push(this.entries.length);
    this.scores.push(scoreOf(score));
    this.areRemovals.push(change === 'remove');
    appendEntry(this.entries, member, score);
  }

  /** Visits the changes in the set's order, each with a cursor at its entry. */
  forEach(visit: (entry: FieldCursor, isRemoval: boolean) => void): void {
    const { starts } = this;
    const cursor = new FieldCursor().open(this.entries.span());
    const other = new FieldCursor().open(this.entries.span());
    const order = orderByFloats(this.scores, (first, second) => {
      cursor.moveTo(starts[first]);
      other.moveTo(starts[second]);
      return compareBytes(cursor.field, other.field);
    });
    for (const index of order) {
      cursor.moveTo(starts[index]);
      visit(cursor, this.areRemovals[index]);
    }
  }
}
