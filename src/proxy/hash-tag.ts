import type { Span } from '../base/index.js';

/**
 * Finds the part of a key that is hashed to choose its backend. twemproxy and Redis Cluster use the same rule: the
 * bytes between the first opening mark and the next closing mark, or the whole key if there are no such bytes.
 */
export class HashTag {
  /** The result of the last `find`, as offsets into the key's region. Unlike a span, offsets keep no buffer alive. */
  start = 0;
  end = 0;
  private readonly hasMarks: boolean;
  private readonly open: number;
  private readonly close: number;

  /** `marks` is two latin1 characters, such as `{}`, or '' for no tags. */
  constructor(marks: string) {
    this.hasMarks = marks !== '';
    this.open = this.hasMarks ? marks.charCodeAt(0) : 0;
    this.close = this.hasMarks ? marks.charCodeAt(1) : 0;
  }

  /** Sets `start` and `end`, and returns whether the key has a tag. */
  find(key: Span): boolean {
    this.start = key.start;
    this.end = key.end;
    if (!this.hasMarks) return false;
    const { view } = key.region;
    const start = findByte(view, key.start, key.end, this.open) + 1;
    const end = findByte(view, start, key.end, this.close);
    if (end >= key.end || end === start) return false;
    this.start = start;
    this.end = end;
    return true;
  }
}

/** The first position of `byte`, or a position at or past `end` if absent. `Buffer.indexOf` would not stop at `end`. */
function findByte(view: DataView, start: number, end: number, byte: number): number {
  while (start < end && view.getUint8(start) !== byte) start++;
  return start;
}
