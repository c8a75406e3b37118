import { type Clock, type HashSeed, Span } from '../../base/index.js';
import { isIterable } from '../codec.js';
import { digestOf } from '../result.js';

const MAX_ENTITIES = 50_000_000;
const ENTITIES_PER_TURN = 4096;
/** With `PROBES`, this gives a false positive rate of one in a thousand. */
const BITS_PER_ENTITY = 15;
const PROBES = 10;
/** Room for entities that are written later. */
const MIN_CAPACITY = 4096;

/** A Bloom filter of the entities that an origin has. It has no false negatives. */
export class KnownEntities {
  private readonly bits: Uint8Array;

  private constructor(
    private readonly seed: HashSeed,
    capacity: number,
  ) {
    this.bits = new Uint8Array(Math.ceil((Math.max(capacity, MIN_CAPACITY) * BITS_PER_ENTITY) / 8));
  }

  /** Builds the filter from what `entities` returned. Throws if the list is invalid. */
  static async read(seed: HashSeed, list: unknown, clock: Clock): Promise<KnownEntities> {
    if (!isIterable(list)) throw new Error('it must give an iterable of strings');
    // The filter's size depends on the count, so digests are kept until that is known.
    const pages: Float64Array[] = [];
    let count = 0;
    for await (const entity of list) {
      if (typeof entity !== 'string') throw new Error('it must give only strings');
      if (count === MAX_ENTITIES) throw new Error(`it gives more than ${MAX_ENTITIES} entities`);
      if (count % ENTITIES_PER_TURN === 0) {
        await clock.nextTurn();
        pages.push(new Float64Array(ENTITIES_PER_TURN));
      }
      pages[pages.length - 1][count++ % ENTITIES_PER_TURN] = digestOf(seed, Span.of(entity));
    }

    const known = new KnownEntities(seed, count);
    for (const [index, page] of pages.entries()) {
      for (const digest of page.subarray(0, count - index * ENTITIES_PER_TURN)) known.insert(digest);
      await clock.nextTurn();
    }
    return known;
  }

  add(entity: string): void {
    this.insert(digestOf(this.seed, Span.of(entity)));
  }

  mayHave(entity: string): boolean {
    const digest = digestOf(this.seed, Span.of(entity));
    return this.everyBit(digest, (byte, mask) => (this.bits[byte] & mask) !== 0);
  }

  private insert(digest: number): void {
    this.everyBit(digest, (byte, mask) => (this.bits[byte] |= mask) !== 0);
  }

  /** Whether `test` passes for each of the digest's `PROBES` bits, which are chosen by double hashing. */
  private everyBit(digest: number, test: (byte: number, mask: number) => boolean): boolean {
    const size = this.bits.length * 8;
    const stride = (Math.floor(digest / size) % (size - 1)) + 1;
    for (let probe = 0, bit = digest % size; probe < PROBES; probe++, bit = (bit + stride) % size)
      if (!test(bit >>> 3, 1 << (bit & 7))) return false;
    return true;
  }
}
