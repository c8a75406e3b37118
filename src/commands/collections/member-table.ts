import { ByteBuilder, compareBytes, type HashSeed, sipHash, Span } from '../../base/index.js';
import { WorkingSet } from './working-set.js';

export const NO_MEMBER = -1;
const INITIAL_BYTES = 1024;
const MIN_BUCKET_BITS = 3;
/** Enough for all the members that a `WorkingSet` allows. */
const MAX_BUCKET_BITS = 24;

/**
 * A hash table of the members that a union, intersection or difference works on. Members are numbered from 0 in the
 * order in which they were added, and their bytes lie in one buffer. A `Map` would need a string for each.
 *
 * A member's bucket is the top bits of its hash. A large collection is stored in the order of the same hash, so reading
 * one walks the buckets from first to last, with few cache misses.
 */
export class MemberTable {
  /** Each member's score. */
  readonly scores: number[] = [];
  private readonly bytes = new ByteBuilder(INITIAL_BYTES);
  /** Where each member starts in `bytes`, and where the last one ends. */
  private readonly starts = [0];
  private readonly hashes: number[] = [];
  private readonly nextInBucket: number[] = [];
  /** Each bucket's first member, plus one. So a new array is empty, and its unused pages are never touched. */
  private firstInBucket = new Int32Array(0);
  private bucketBits = 0;
  private readonly workingSet = new WorkingSet();
  private readonly memberRead = new Span();
  private readonly otherRead = new Span();

  constructor(private readonly seed: HashSeed) {}

  get size(): number {
    return this.scores.length;
  }

  /** Makes room for up to `count` more members. Call before adding them. */
  reserve(count: number): void {
    const bits = Math.min(
      Math.max(Math.ceil(Math.log2(this.size + count)), MIN_BUCKET_BITS),
      MAX_BUCKET_BITS,
    );
    if (bits <= this.bucketBits) return;
    this.bucketBits = bits;
    this.firstInBucket = new Int32Array(2 ** bits);
    for (let index = 0; index < this.size; index++) this.link(index);
  }

  /** Returns the member's number. A member that is new is added with this score. */
  add(member: Span, score: number): number {
    const hash = this.hashOf(member);
    const found = this.findHashed(member, hash);
    if (found !== NO_MEMBER) return found;
    this.workingSet.count(member);
    const index = this.scores.push(score) - 1;
    this.starts.push(this.bytes.append(member).length);
    this.hashes.push(hash);
    this.link(index);
    return index;
  }

  /** The member's number, or `NO_MEMBER`. */
  find(member: Span): number {
    return this.findHashed(member, this.hashOf(member));
  }

  /** The span is reused by the next call of any method. */
  member(index: number, span = this.memberRead): Span {
    return span.point(this.bytes.region, this.starts[index], this.starts[index + 1]);
  }

  /** Negative if the first member sorts before the second, byte by byte. */
  compare(first: number, second: number): number {
    return compareBytes(this.member(first), this.member(second, this.otherRead));
  }

  private findHashed(member: Span, hash: number): number {
    let index = this.firstInBucket[this.bucketOf(hash)] - 1;
    while (index !== NO_MEMBER && (this.hashes[index] !== hash || !this.member(index).equals(member)))
      index = this.nextInBucket[index];
    return index;
  }

  private link(index: number): void {
    const bucket = this.bucketOf(this.hashes[index]);
    this.nextInBucket[index] = this.firstInBucket[bucket] - 1;
    this.firstInBucket[bucket] = index + 1;
  }

  private bucketOf(hash: number): number {
    return hash >>> (32 - this.bucketBits);
  }

  private hashOf({ region, start, end }: Span): number {
    return sipHash(this.seed, region, start, end);
  }
}
