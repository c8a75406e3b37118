import type { Span } from '../../base/index.js';
import { orderByKeys } from '../collections/radix-sort.js';
import type { Cut } from './cut.js';
import { FieldCursor, type FieldVisitor } from './field-cursor.js';

/** The records ("parts") in which a hash's fields lie. */
export interface PickedParts {
  readonly fieldCountOf: (part: number) => number;
  readonly fieldsOf: (part: number) => Span;
}

/** The picks that lie in one part, as a range of `FieldPicks.rising`. */
interface Group {
  readonly part: number;
  /** The rank of the part's first field. */
  readonly firstRank: number;
  readonly from: number;
  readonly to: number;
}

const cursor = new FieldCursor();

/**
 * Some of a hash's fields, picked by their indexes ("ranks"), which may repeat. A command may make millions of picks,
 * so they are sorted by rank, and each part that has any is walked once.
 */
export class FieldPicks {
  /** The picks' indexes in `ranks`, in the order of their ranks. */
  private readonly rising: Uint32Array;
  private readonly groups: Group[] = [];

  constructor(
    private readonly ranks: Uint32Array,
    private readonly source: PickedParts,
  ) {
    const rising = (this.rising = orderByKeys(ranks));
    for (let part = 0, firstRank = 0, to = 0; to < ranks.length; part++) {
      const endRank = firstRank + source.fieldCountOf(part);
      const from = to;
      while (to < ranks.length && ranks[rising[to]] < endRank) to++;
      if (from < to) this.groups.push({ part, firstRank, from, to });
      firstRank = endRank;
    }
  }

  /** The parts that hold the picks. */
  get parts(): number[] {
    return this.groups.map(({ part }) => part);
  }

  /** Visits the fields in the order in which they were picked. */
  forEach(visit: FieldVisitor): void {
    const { length } = this.ranks;
    const groupOfPick = new Uint32Array(length);
    const entryStarts = new Uint32Array(length);
    const fieldsOfGroup = this.groups.map((group, index) => {
      const fields = this.source.fieldsOf(group.part).slice(0);
      this.walk(group, fields, (pick) => {
        groupOfPick[pick] = index;
        entryStarts[pick] = cursor.entryStart;
      });
      return fields;
    });
    for (let pick = 0; pick < length; pick++) {
      cursor.open(fieldsOfGroup[groupOfPick[pick]]).moveTo(entryStarts[pick]);
      visit(cursor.field, cursor.value);
    }
  }

  /** For each part in turn, makes `cut` take out the picks and calls `apply`. The ranks must be distinct. */
  cutOut(cut: Cut, apply: (part: number) => void): void {
    for (const group of this.groups) {
      const fields = this.source.fieldsOf(group.part);
      cut.open(fields);
      this.walk(group, fields, () => {
        cut.take(cursor);
      });
      apply(group.part);
    }
  }

  /** Moves the cursor to each of a group's picks in turn. */
  private walk({ firstRank, from, to }: Group, fields: Span, visit: (pick: number) => void): void {
    const { ranks, rising } = this;
    cursor.open(fields);
    for (let index = from, nextRank = firstRank; index < to; index++) {
      const rank = ranks[rising[index]];
      if (rank >= nextRank) {
        cursor.skip(rank - nextRank);
        cursor.next();
      }
      nextRank = rank + 1;
      visit(rising[index]);
    }
  }
}
