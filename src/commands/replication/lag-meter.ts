/** With one mark for each heartbeat, a lag of up to ten minutes is exact to a second. */
const MAX_MARKS = 600;

/**
 * Measures how far a replica is behind, on its primary. The replica cannot do that itself, because the news of how far
 * the primary has got waits in the same queue as the writes.
 */
export class LagMeter {
  private reachedOffset = 0;
  /** The offsets that the replica has yet to reach, each with a time at which the primary had it. Oldest first. */
  private marks: { readonly offset: number; readonly atMs: number }[] = [];

  /** Call regularly with the primary's offset. */
  mark(offset: number, nowMs: number): void {
    if (offset <= (this.marks.at(-1)?.offset ?? this.reachedOffset)) return;
    // Thinning keeps the oldest mark. It only makes a long lag less exact as it shrinks.
    if (this.marks.length === MAX_MARKS) this.marks = this.marks.filter((_, index) => index % 2 === 0);
    this.marks.push({ offset, atMs: nowMs });
  }

  /** Call when the replica is known to have everything before `offset`. */
  reach(offset: number): void {
    this.reachedOffset = offset;
    while (this.marks.length > 0 && this.marks[0].offset <= offset) this.marks.shift();
  }

  bytesBehind(primaryOffset: number): number {
    return Math.max(primaryOffset - this.reachedOffset, 0);
  }

  /** The age of the oldest write that the replica has not confirmed. It is 0 while there are no writes. */
  msBehind(nowMs: number): number {
    return nowMs - (this.marks.at(0)?.atMs ?? nowMs);
  }
}
