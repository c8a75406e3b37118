import { ByteBuilder, EMPTY_SPAN, Span } from '../../base/index.js';
import { type Claim, NOT_RESIDENT } from '../claim.js';
import { appendEntry, entryBytes, type FieldCursor } from '../hashes/field-cursor.js';
import { SplitHash } from '../hashes/split-hash.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import type { Kind } from '../record-header.js';
import { SORTED_SET } from './kinds.js';
import { Point, SCORE_BYTES, scoreOf, Side, writeScore } from './point.js';
import { type RankRange, Sequence } from './sequence.js';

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
  private readonly point = new Point(0, null, Side.At);
  private readonly scoreValue = Span.of(Buffer.alloc(SCORE_BYTES));
  private readonly moved = new ByteBuilder(SORTED_SET.limits.bytes);
  /** How many members of the part come before the point that was last passed to `seek`. */
  private passed = 0;

  constructor(keyspace: Keyspace) {
    super(keyspace, SORTED_SET);
    this.scores = new SplitHash(keyspace, SORTED_SET.split);
  }

  override open(key: Key, kind: Kind, claim: Claim | null): this {
    this.scores.open(key, claim);
    return super.open(key, kind, claim);
  }

  /** Whether `score` can answer for this member without a wait. */
  requireField(member: Span): boolean {
    return !this.isSplit || this.scores.requireField(member);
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
    if (old !== null) this.takeOut(old, member);
    if (!isSplit) return;
    this.scores.put(member, scoreValue);
    this.parts.refresh();
  }

  /** Removes a member that `score` has just found. */
  delete(member: Span, score: number): void {
    const { isSplit } = this;
    this.takeOut(score, member);
    if (isSplit) this.removeFoundScore();
  }

  override requireRemoval(range: RankRange): boolean {
    return this.requireRange(range) && this.requireFields(this.scoresToRemove(range));
  }

  removeRange(range: RankRange): void {
    const members = this.scoresToRemove(range);
    if (!this.requireFields(members)) throw NOT_RESIDENT;
    this.cut(range);
    for (const member of members) {
      this.scores.find(member);
      this.removeFoundScore();
    }
  }

  /** Removes the parts that the changes have emptied. */
  commit(): void {
    if (this.isSplit) this.parts.prune();
  }

  protected partsChanged(): void {
    // Nothing to do: the hash of scores keeps the set's member count and size up to date.
  }

  protected override converted(entries: Span): void {
    this.scores.fill(entries);
    this.parts.refresh();
  }

  /** The members to delete one by one from the hash of scores when a range is removed. */
  private scoresToRemove(range: RankRange): Span[] {
    const members: Span[] = [];
    if (this.isSplit && range.to - range.from < this.length)
      this.forEach(range, false, (member) => members.push(member.copy()));
    return members;
  }

  private requireFields(members: readonly Span[]): boolean {
    return members.map((member) => this.requireField(member)).every(Boolean);
  }

  /** Removes from the hash of scores the member that `scores.find` last found. */
  private removeFoundScore(): void {
    this.scores.remove();
    this.become(this.keyspace.peek(this.key));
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
    let low = 0;
    for (let high = this.partCount - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      const score = head.score(middle);
      if ((point.compareScore(score) || point.compareMember(head.bound(middle))) <= 0) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** The offset in its part of the first entry that is not before the point. */
  private seek(part: number, point: Point): number {
    const entries = this.entriesOf(part);
    const cursor = this.cursor.open(entries);
    cursor.skipBelow(point.score ?? -Infinity);
    for (this.passed = cursor.passed; cursor.next(); this.passed++) {
      if ((point.compareScore(scoreOf(cursor.value)) || point.compareMember(cursor.field)) >= 0)
        return cursor.entryStart - entries.start;
    }
    return entries.length;
  }
}
