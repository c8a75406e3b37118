import type { Address, Pages } from './pages.js';

/** Byte offsets of a hole's two list links, which follow its four-byte length tag. Very small holes are on no list. */
const PREVIOUS = 4;
const NEXT = 8;
const MIN_LISTED_BYTES = 24;

/** Sizes below this have a list each; larger ones have 32 lists for each power of two. */
const EXACT_BYTES = 2048;
const EXACT_LISTS = EXACT_BYTES / 4;
const LISTS = EXACT_LISTS + 32 * 16;

/** The allocator's free blocks ("holes"), listed by size, so that the smallest that fits is found in constant time. */
export class FreeLists {
  private readonly heads = new Int32Array(LISTS);
  /** One bit for each list that is not empty. */
  private readonly occupied = new Int32Array(LISTS / 32);

  constructor(private readonly pages: Pages) {}

  add(hole: Address, bytes: number): void {
    if (bytes < MIN_LISTED_BYTES) return;
    const list = listOf(bytes);
    const head = this.heads[list];
    this.setLink(hole, PREVIOUS, 0);
    this.setLink(hole, NEXT, head);
    if (head !== 0) this.setLink(head, PREVIOUS, hole);
    this.heads[list] = hole;
    // A shift uses only the low five bits of its count, so `1 << list` is the list's bit within its word.
    this.occupied[list >> 5] |= 1 << list;
  }

  remove(hole: Address, bytes: number): void {
    if (bytes < MIN_LISTED_BYTES) return;
    const previous = this.link(hole, PREVIOUS);
    const next = this.link(hole, NEXT);
    if (next !== 0) this.setLink(next, PREVIOUS, previous);
    if (previous !== 0) {
      this.setLink(previous, NEXT, next);
      return;
    }
    const list = listOf(bytes);
    this.heads[list] = next;
    if (next === 0) this.occupied[list >> 5] &= ~(1 << list);
  }

  /** A hole of about this size, which may be slightly too small, or 0. */
  similar(bytes: number): Address {
    return this.heads[listOf(bytes)];
  }

  /** One of the smallest holes that are certainly larger than this size, or 0. */
  larger(bytes: number): Address {
    const first = listOf(bytes) + 1;
    for (let word = first >> 5, mask = -1 << first; word < this.occupied.length; word++, mask = -1) {
      const bits = this.occupied[word] & mask;
      if (bits !== 0) return this.heads[word * 32 + 31 - Math.clz32(bits & -bits)];
    }
    return 0;
  }

  clear(): void {
    this.heads.fill(0);
    this.occupied.fill(0);
  }

  private link(hole: Address, field: number): Address {
    return this.pages.region(hole).view.getInt32(this.pages.offset(hole) + field, true);
  }

  private setLink(hole: Address, field: number, target: Address): void {
    this.pages.region(hole).view.setInt32(this.pages.offset(hole) + field, target, true);
  }
}

/** Sizes are multiples of 4. A large size picks its list by its highest set bit and the five bits below that. */
function listOf(bytes: number): number {
  if (bytes < EXACT_BYTES) return bytes >> 2;
  const doublings = Math.clz32(EXACT_BYTES) - Math.clz32(bytes);
  return EXACT_LISTS + doublings * 32 + ((bytes >> (doublings + 6)) & 31);
}
