import { ByteBuilder, compareBytes, EMPTY_SPAN, Span } from '../../base/index.js';
import { type Claim, NOT_RESIDENT } from '../claim.js';
import { BulkUpdate, type FieldUpdates, paysToUpdateInBulk } from '../hashes/bulk-update.js';
import { Cut } from '../hashes/cut.js';
import { appendEntry, entryBytes, type FieldCursor } from '../hashes/field-cursor.js';
import { SplitHash } from '../hashes/split-hash.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind } from '../record-header.js';
import { SORTED_SET } from './kinds.js';
import { OrderChanges } from './order-changes.js';
import { touchesMostParts } from './parts.js';
import { Point, SCORE_BYTES, scoreOf, Side, writeScore } from './point.js';
import { NO_PART, type RankRange, Sequence } from './sequence.js';

/**
 * A sorted set. A small one is "packed": one record holds the members in order, with their scores. A large one is
 * "split" over many records ("parts"), and holds each member twice: in ordered parts, and in a hash from member to
 * score. The score is then used to find the member in the ordered parts. A `Point` is a place in the order.
 *
 * The `require` methods start to fetch any part that is on disk, and return false if they did. Call `commit` after a
 * run of changes.
 */
export class SortedSet extends Sequence {
  private readonly scores: SplitHash;
  private readonly bulk: BulkUpdate;
  private readonly point = new Point(0, null, Side.At);
  private readonly scoreValue = Span.of(Buffer.alloc(SCORE_BYTES));
  private readonly moved = new ByteBuilder(SORTED_SET.limits.bytes);
  private readonly removal = new Cut();
  /** How many members of the part come before the point that was last passed to `seek`. */
  private passed = 0;

  constructor(keyspace: Keyspace) {
    super(keyspace, SORTED_SET);
    this.scores = new SplitHash(keyspace, SORTED_SET.split, this.parts.cause, this.parts.counts);
    this.bulk = new BulkUpdate(this.scores);
  }

  override open(key: Key, kind: Kind, claim: Claim | null): this {
    this.scores.open(key, claim);
    return super.open(key, kind, claim);
  }

  /** Whether `score` can answer for `count` members without a wait. */
  requireFields(count: number, memberAt: (index: number) => Span): boolean {
    return !this.isSplit || this.scores.requireFields(count, memberAt);
  }

  /** Whether a member can be inserted at this score, or removed from it, without waiting for the disk. */
  requirePlace(score: number, member: Span): boolean {
    return !this.isSplit || this.parts.requirePart(this.partOf(this.pointAt(score, member)));
  }

  score(member: Span): number | null {
    const cursor = this.isSplit ? this.scores.find(member) : this.findPacked(member);
    return cursor === null ? null : scoreOf(cursor.value);
  }

  rank(score: number, member: Span): number {
    return this.countBefore(this.pointAt(score, member));
  }

  countBefore(point: Point): number {
    const part = this.partOf(point);
    this.seek(part, point);
    return this.firstRankOf(part) + this.passed;
  }

  /** Sets a member's score. `old` must be the result of the `score` call just made for this member. */
  set(member: Span, old: number | null, score: number): void {
    const { isSplit, scoreValue } = this;
    if (old !== null && !this.requirePlace(old, member)) {
      // Request the new place too, so that the command waits for the disk only once.
      this.requirePlace(score, member);
      throw NOT_RESIDENT;
    }
    writeScore(scoreValue, score);
    const point = this.pointAt(score, member);
    const part = this.partOf(point);
    const at = this.seek(part, point);
    const entry = appendEntry(this.scratch.clear(), member, scoreValue).span();
    if (!isSplit && old !== null) {
      this.movePacked(member, entry, at);
      return;
    }
    this.splice(part, at, 0, entry, 1);
    if (!isSplit) return;
    if (old !== null) {
      this.parts.storeCounts();
      this.takeOut(old, member);
    }
    this.markScoreEditAsLast();
    this.scores.put(member, scoreValue);
    this.parts.refresh();
  }

  /** Removes a member that `score` has just found. It uses that call's cursor, so no other call may come between. */
  delete(member: Span, score: number): void {
    if (this.isSplit) {
      this.takeOut(score, member);
      this.markScoreEditAsLast();
      this.removeFoundScore();
    } else {
      const { entryStart, value } = this.cursor;
      this.splice(0, entryStart - this.entriesOf(0).start, value.end - entryStart, EMPTY_SPAN, -1);
    }
  }

  /** Whether `updateInBulk` can change this many members, and is quicker than changing them one by one. */
  prefersBulk(members: number): boolean {
    return this.isSplit && paysToUpdateInBulk(members, this.scores);
  }

  /** Requires the whole order, but only if that starts no fetch. Returns whether it did. */
  requireOrderIfResident(): boolean {
    return this.parts.areResident(0, this.partCount) && this.requireRange({ from: 0, to: this.length });
  }

  /** The values are scores. Each member must have been required, and so must its old and new places. */
  updateInBulk(updates: FieldUpdates): void {
    const changes = new OrderChanges();
    const members = this.bulk.run(updates, (member, old, score) => {
      if (old !== null) changes.add(member, old, 'remove');
      if (score !== null) changes.add(member, score, 'insert');
    });
    if (members === 0) this.keyspace.remove(this.key);
    this.become(members === 0 ? Kind.Absent : SORTED_SET.split);
    if (members > 0) this.changeOrder(changes);
  }

  override requireRemoval(range: RankRange): boolean {
    if (!this.requireRange(range)) return false;
    const count = this.scoresToRemove(range);
    if (count === 0) return true;
    if (touchesMostParts(count, this.scores.partCount)) return this.scores.requireAllParts();
    const members = this.membersIn(range);
    return this.requireFields(count, (index) => members[index]);
  }

  removeRange(range: RankRange): void {
    const count = this.scoresToRemove(range);
    if (count === 0) this.cut(range);
    else if (touchesMostParts(count, this.scores.partCount)) this.removeBySweep(range);
    else this.removeOneByOne(range);
  }

  /** Removes the parts that the changes have emptied. */
  commit(): void {
    if (this.isSplit) this.parts.prune();
  }

  protected override converted(entries: Span): void {
    this.scores.fill(entries);
    this.parts.refresh();
  }

  /** Merges the changes into the ordered parts, with one splice for each part. */
  private changeOrder(changes: OrderChanges): void {
    const merged = this.moved.clear();
    const kept = new Span();
    // The splice so far: `merged` replaces the part's bytes [from, to).
    let [part, from, to, added] = [NO_PART, 0, 0, 0];
    const store = (): void => {
      if (part !== NO_PART) this.splice(part, from, to - from, merged.span(), added);
      merged.clear();
    };
    changes.forEach(({ field, value }, isRemoval) => {
      const point = this.pointAt(scoreOf(value), field);
      if (this.partOf(point) !== part) {
        store();
        // The splice may have split its part, and so renumbered this one.
        part = this.partOf(point);
        from = to = this.seek(part, point);
        added = 0;
      }
      const at = this.seek(part, point, to);
      const { region, start } = this.entriesOf(part);
      merged.append(kept.point(region, start + to, start + at));
      if (!isRemoval) appendEntry(merged, field, value);
      to = isRemoval ? at + entryBytes(field, value) : at;
      added += isRemoval ? -1 : 1;
    });
    store();
    this.parts.storeCounts();
  }

  /** The edit of the score is the command's last and needs no undo entry, unless `commit` must still remove parts. */
  private markScoreEditAsLast(): void {
    this.scores.isLastUpdate = this.parts.isLastUpdate && !this.parts.hasEmptyParts;
  }

  /** How many members must be taken out of the hash of scores when a range is removed. */
  private scoresToRemove({ from, to }: RankRange): number {
    return this.isSplit && to - from < this.length ? to - from : 0;
  }

  private removeOneByOne(range: RankRange): void {
    const members = this.membersIn(range);
    if (!this.requireFields(members.length, (index) => members[index])) throw NOT_RESIDENT;
    this.cut(range);
    for (const member of members) {
      this.scores.find(member);
      this.removeFoundScore();
    }
  }

  /**
   * Removes a long range with one pass over the hash of scores. A member's score shows whether it is in the range, so
   * no member is hashed or searched for, and each part is edited once.
   */
  private removeBySweep(range: RankRange): void {
    const { scores, cursor, removal } = this;
    const firstRank = { from: range.from, to: range.from + 1 };
    const lastRank = { from: range.to - 1, to: range.to };
    const areResident = [this.requireRange(firstRank), this.requireRange(lastRank), scores.requireAllParts()];
    if (areResident.includes(false)) throw NOT_RESIDENT;
    const [first, last] = [this.entryAt(firstRank), this.entryAt(lastRank)];
    this.cut(range);
    for (let part = 0, { partCount } = scores; part < partCount; part++) {
      const entries = scores.fieldsOf(part);
      removal.open(entries);
      for (cursor.open(entries); cursor.skipOutside(first.score, last.score).next();) {
        const score = scoreOf(cursor.value);
        if (score === first.score && compareBytes(cursor.field, first.member) < 0) continue;
        if (score === last.score && compareBytes(cursor.field, last.member) > 0) continue;
        removal.take(cursor);
      }
      if (removal.fieldCount > 0) scores.cut(part, removal);
    }
    scores.finishCuts();
    this.become(SORTED_SET.split);
  }

  /** A copy of the only member in a range, with its score. */
  private entryAt(range: RankRange): { member: Span; score: number } {
    const entry = { member: EMPTY_SPAN, score: 0 };
    this.forEach(range, false, (member, value) => {
      entry.member = member.copy();
      entry.score = scoreOf(value);
    });
    return entry;
  }

  private membersIn(range: RankRange): Span[] {
    const members: Span[] = [];
    this.forEach(range, false, (member) => members.push(member.copy()));
    return members;
  }

  /** Removes from the hash of scores the member that `scores.find` last found. */
  private removeFoundScore(): void {
    this.become(this.scores.remove() ? SORTED_SET.split : Kind.Absent);
  }

  /** A failed search passes every member, so it also gives the member count. */
  private findPacked(member: Span): FieldCursor | null {
    const cursor = this.cursor.open(this.entriesOf(0)).found(member);
    if (cursor === null) this.packedMembers = this.cursor.passed;
    return cursor;
  }

  /** Removes a member from the order, but not from the hash of scores. */
  private takeOut(score: number, member: Span): void {
    const point = this.pointAt(score, member);
    const part = this.partOf(point);
    this.splice(part, this.seek(part, point), entryBytes(member, this.scoreValue), EMPTY_SPAN, -1);
  }

  /** Moves a member with a single splice, so that the set is never briefly empty or too large to stay packed. */
  private movePacked(member: Span, entry: Span, at: number): void {
    const entries = this.entriesOf(0);
    this.cursor.open(entries).find(member);
    const oldAt = this.cursor.entryStart - entries.start;
    const moved = this.moved.clear();
    if (at <= oldAt) moved.append(entry).append(entries.slice(at, oldAt));
    else moved.append(entries.slice(oldAt + entry.length, at)).append(entry);
    this.splice(0, Math.min(at, oldAt), moved.length, moved.span(), 0);
  }

  private pointAt(score: number, member: Span): Point {
    this.point.score = score;
    this.point.member = member;
    return this.point;
  }

  /** The last part that starts at or before the point. */
  private partOf(point: Point): number {
    const { head } = this.parts;
    if (!this.isSplit) return 0;
    let low = point.score === null ? 0 : head.lastPartBelow(point.score);
    let high = head.rowCount - 1;
    // The score alone settles it, unless later parts start at that very score.
    if (low < high && point.compareScore(head.score(low + 1)) > 0) return low;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      const score = head.score(middle);
      if ((point.compareScore(score) || point.compareMember(head.bound(middle))) <= 0) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** The offset in its part of the first entry that is not before the point, searching from `offset` on. */
  private seek(part: number, point: Point, offset = 0): number {
    const entries = this.entriesOf(part);
    const cursor = this.cursor.open(entries, offset);
    cursor.skipOutside(point.score ?? -Infinity, Infinity);
    for (this.passed = cursor.passed; cursor.next(); this.passed++) {
      if ((point.compareScore(scoreOf(cursor.value)) || point.compareMember(cursor.field)) >= 0)
        return cursor.entryStart - entries.start;
    }
    return entries.length;
  }
}
