/*
 * A boundary-tag allocator over pages of bytes outside the JavaScript heap.
 *
 * Every block, and every hole (free space), starts with a 32-bit tag: its exact length, shifted above two flag bits. A
 * hole repeats its length in its last word. A freed block can therefore merge with both neighbours at once, and space
 * freed by small values can later hold large ones.
 *
 * `evacuate` deals with the fragmentation that remains: it moves the blocks of a sparse page into holes elsewhere, and
 * frees the page. A block larger than half a page gets a page to itself. All other pages are "shared".
 */
import { copyBytes, EMPTY_REGION } from '../../base/index.js';
import { FreeLists } from './free-lists.js';
import { type Address, pageOf, Pages } from './pages.js';

export const TAG_BYTES = 4;
const IS_HOLE = 1;
const FOLLOWS_HOLE = 2;
const FLAG_BITS = 2;
/** The value of `liveBytes` for a page that is not shared. */
const NOT_SHARED = -1;

/** The length that was requested for the block at `at`, including its tag but not any rounding. */
export function blockLength(view: DataView, at: number): number {
  return view.getInt32(at, true) >>> FLAG_BITS;
}

export class Arena {
  readonly pages: Pages;
  /** The bytes that blocks take, without the holes. */
  usedBytes = 0;
  sharedPageBytes = 0;
  private readonly holes: FreeLists;
  /** For each page, the bytes that its blocks take. Page 0 is never used, so 0 can mean "no page" or "no block". */
  private readonly liveBytes: number[] = [NOT_SHARED];
  private budgetBytes = 0;
  private newestPage = 0;

  constructor(budgetBytes: number) {
    this.pages = new Pages(budgetBytes);
    this.holes = new FreeLists(this.pages);
    this.setBudget(budgetBytes);
  }

  /** The budget only sets the size of new pages. Keeping within it is the caller's job. */
  setBudget(budgetBytes: number): void {
    this.budgetBytes = budgetBytes;
    this.sharedPageBytes = this.pages.sharedPageBytes(budgetBytes);
  }

  length(block: Address): number {
    return blockLength(this.pages.region(block).view, this.pages.offset(block));
  }

  /** The memory that the block takes. */
  footprint(block: Address): number {
    return this.isShared(block) ? this.round(this.length(block)) : this.pages.region(block).bytes.length;
  }

  /** Never moves another block. A block with a page to itself also gets `roomToGrow` spare bytes. */
  allocate(length: number, roomToGrow = 0): Address {
    const bytes = this.round(length);
    if (bytes * 2 > this.sharedPageBytes) return this.allocatePage(length, bytes + roomToGrow);

    let block = this.holes.similar(bytes);
    if (block === 0 || this.length(block) < bytes) block = this.holes.larger(bytes) || this.addSharedPage();
    const holeBytes = this.length(block);
    this.holes.remove(block, holeBytes);
    this.occupy(block, holeBytes, length, 0);
    return block;
  }

  /** Whether the block can be resized to this length in place. */
  canResize(block: Address, length: number): boolean {
    const oldBytes = this.round(this.length(block));
    const bytes = this.round(length);
    if (bytes === oldBytes) return true;
    if (this.isShared(block)) {
      const holeBytes = this.holeBytesAt(pageOf(block), this.pages.offset(block) + oldBytes);
      return bytes * 2 <= this.sharedPageBytes && bytes <= oldBytes + holeBytes;
    }
    const capacity = this.pages.region(block).bytes.length;
    return bytes <= capacity && bytes * 2 >= capacity;
  }

  /** `canResize` must allow it. */
  resize(block: Address, length: number): void {
    const tag = this.tag(block);
    const oldBytes = this.round(tag >>> FLAG_BITS);
    if (this.round(length) === oldBytes || !this.isShared(block)) {
      this.setTag(block, (length << FLAG_BITS) | (tag & FOLLOWS_HOLE));
      return;
    }
    const page = pageOf(block);
    const holeBytes = this.takeHoleAt(page, this.pages.offset(block) + oldBytes);
    this.liveBytes[page] -= oldBytes;
    this.usedBytes -= oldBytes;
    this.occupy(block, oldBytes + holeBytes, length, tag & FOLLOWS_HOLE);
  }

  free(block: Address): void {
    const page = pageOf(block);
    const footprint = this.footprint(block);
    this.usedBytes -= footprint;
    if (!this.isShared(block)) {
      this.pages.remove(page);
      return;
    }
    this.liveBytes[page] -= footprint;
    let start = this.pages.offset(block);
    const end = start + footprint + this.takeHoleAt(page, start + footprint);
    if (this.tag(block) & FOLLOWS_HOLE) {
      const holeBytes = this.pages.region(block).view.getInt32(start - 4, true) >>> FLAG_BITS;
      start -= holeBytes;
      this.holes.remove(this.pages.address(page, start), holeBytes);
    }
    this.makeHole(page, start, end);
  }

  /** The blocks of one page, in order. The visitor must not allocate or free. */
  forEachBlock(page: number, visit: (block: Address) => void): void {
    if (this.liveBytes[page] !== NOT_SHARED) {
      this.walk(page, (address, isHole) => {
        if (!isHole) visit(address);
      });
    } else if (this.pages.regions[page] !== EMPTY_REGION) {
      visit(this.pages.address(page, 0));
    }
  }

  /** The shared page with the most free space for its size, or 0 if there is none. */
  sparsestPage(): number {
    // Rank the newest page last. Its blocks fitted no hole, so moving them would only open another page.
    const rank = (page: number): number => (page === this.newestPage ? Infinity : this.occupancy(page));
    let sparsest = 0;
    for (let page = 1; page < this.liveBytes.length; page++) {
      if (this.liveBytes[page] === NOT_SHARED) continue;
      if (sparsest === 0 || rank(page) < rank(sparsest)) sparsest = page;
    }
    return sparsest;
  }

  occupancy(page: number): number {
    return this.liveBytes[page] / this.pages.regions[page].bytes.length;
  }

  /** Moves a shared page's blocks elsewhere, and frees the page. `moved` is called after each copy. */
  evacuate(page: number, moved: (from: Address, to: Address) => void): void {
    const { pages } = this;
    this.walk(page, (address, isHole) => {
      if (isHole) this.holes.remove(address, this.length(address));
    });
    this.forEachBlock(page, (block) => {
      const length = this.length(block);
      const start = pages.offset(block);
      const copy = this.allocate(length);
      const target = pages.offset(copy) + TAG_BYTES;
      copyBytes(pages.region(block), start + TAG_BYTES, start + length, pages.region(copy), target);
      moved(block, copy);
    });
    this.usedBytes -= this.liveBytes[page];
    this.liveBytes[page] = NOT_SHARED;
    pages.remove(page);
    this.setBudget(this.budgetBytes);
  }

  clear(): void {
    this.pages.clear();
    this.holes.clear();
    this.liveBytes.length = 1;
    this.usedBytes = 0;
    this.setBudget(this.budgetBytes);
  }

  private allocatePage(length: number, capacity: number): Address {
    const page = this.addPage(capacity, NOT_SHARED);
    const block = this.pages.address(page, 0);
    this.setTag(block, length << FLAG_BITS);
    this.usedBytes += capacity;
    return block;
  }

  private addSharedPage(): Address {
    const bytes = this.sharedPageBytes;
    const page = (this.newestPage = this.addPage(bytes, 0));
    this.makeHole(page, 0, bytes);
    return this.pages.address(page, 0);
  }

  private addPage(bytes: number, liveBytes: number): number {
    const page = this.pages.add(bytes);
    this.liveBytes[page] = liveBytes;
    // Page size grows when memory overshoots the budget, so that one huge request cannot use up the page numbers.
    this.setBudget(this.budgetBytes);
    return page;
  }

  /** Puts a block at the start of `available` free bytes, which must be on no free list. The rest becomes a hole. */
  private occupy(block: Address, available: number, length: number, flags: number): void {
    const page = pageOf(block);
    const start = this.pages.offset(block);
    const bytes = this.round(length);
    this.setTag(block, (length << FLAG_BITS) | flags);
    this.liveBytes[page] += bytes;
    this.usedBytes += bytes;
    if (bytes < available) this.makeHole(page, start + bytes, start + available);
    else this.setFollowsHole(page, start + bytes, 0);
  }

  private makeHole(page: number, start: number, end: number): void {
    const { view } = this.pages.regions[page];
    const tag = ((end - start) << FLAG_BITS) | IS_HOLE;
    view.setInt32(start, tag, true);
    view.setInt32(end - 4, tag, true);
    this.holes.add(this.pages.address(page, start), end - start);
    this.setFollowsHole(page, end, FOLLOWS_HOLE);
  }

  private setFollowsHole(page: number, offset: number, flag: number): void {
    const { bytes } = this.pages.regions[page];
    if (offset < bytes.length) bytes[offset] = (bytes[offset] & ~FOLLOWS_HOLE) | flag;
  }

  private holeBytesAt(page: number, offset: number): number {
    const { bytes, view } = this.pages.regions[page];
    return offset < bytes.length && bytes[offset] & IS_HOLE ? view.getInt32(offset, true) >>> FLAG_BITS : 0;
  }

  /** Removes the hole at this offset from its free list, and returns its size. Returns 0 if there is no hole. */
  private takeHoleAt(page: number, offset: number): number {
    const bytes = this.holeBytesAt(page, offset);
    this.holes.remove(this.pages.address(page, offset), bytes);
    return bytes;
  }

  private walk(page: number, visit: (address: Address, isHole: boolean) => void): void {
    const { bytes, view } = this.pages.regions[page];
    for (let offset = 0; offset < bytes.length;) {
      const tag = view.getInt32(offset, true);
      visit(this.pages.address(page, offset), (tag & IS_HOLE) !== 0);
      offset += this.round(tag >>> FLAG_BITS);
    }
  }

  private isShared(block: Address): boolean {
    return this.liveBytes[pageOf(block)] !== NOT_SHARED;
  }

  private round(length: number): number {
    const { unitBytes } = this.pages;
    return (length + unitBytes - 1) & -unitBytes;
  }

  private tag(block: Address): number {
    return this.pages.region(block).view.getInt32(this.pages.offset(block), true);
  }

  private setTag(block: Address, tag: number): void {
    this.pages.region(block).view.setInt32(this.pages.offset(block), tag, true);
  }
}
