import { EMPTY_REGION, Region } from '../../base/index.js';

/** A block's address: its page number in the high bits, and its offset in `unitBytes` in the low 18. Never 0. */
export type Address = number;

const OFFSET_BITS = 18;
const OFFSET_MASK = (1 << OFFSET_BITS) - 1;
const MAX_PAGES = 1 << (32 - OFFSET_BITS);
const MIN_PAGE_BYTES = 16 * 1024;
const MIN_UNIT_BYTES = 4;
/** Memory is split into about this many pages, so that one page is a small part of it. */
const PAGES_PER_BUDGET = 128;
/**
 * Address space per byte of budget. A block as small as half a page can use up a page number, and memory may briefly
 * overshoot the budget.
 */
const ADDRESS_HEADROOM = 2.5;

export function pageOf(address: Address): number {
  return address >>> OFFSET_BITS;
}

/**
 * The large buffers ("pages") from which records are allocated as blocks, and the arithmetic that turns a 32-bit
 * address into a place in one of them.
 */
export class Pages {
  /** Blocks start at multiples of this. It is 4 for budgets up to 6.4 GB, and doubles each time the budget does. */
  readonly unitBytes: number;
  /** The most memory that these addresses can serve. */
  readonly maxBudgetBytes: number;
  /** Indexed by page number. Page 0 is never used, so that no address is 0. */
  readonly regions: Region[] = [EMPTY_REGION];
  bytes = 0;
  private readonly unitShift: number;
  private readonly unusedNumbers: number[] = [];

  constructor(budgetBytes: number) {
    let unitBytes = MIN_UNIT_BYTES;
    while (unitBytes * 2 ** 32 < budgetBytes * ADDRESS_HEADROOM) unitBytes *= 2;
    this.unitBytes = unitBytes;
    this.unitShift = Math.log2(unitBytes) | 0;
    this.maxBudgetBytes = Math.floor((unitBytes * 2 ** 32) / ADDRESS_HEADROOM);
  }

  region(address: Address): Region {
    return this.regions[address >>> OFFSET_BITS];
  }

  offset(address: Address): number {
    return (address & OFFSET_MASK) << this.unitShift;
  }

  address(page: number, offset: number): Address {
    return (page << OFFSET_BITS) | (offset >> this.unitShift);
  }

  /** The size, under this budget, of a page that many blocks share. A large block gets a page of its own instead. */
  sharedPageBytes(budgetBytes: number): number {
    const share = Math.max(budgetBytes, this.bytes) / PAGES_PER_BUDGET;
    const powerOfTwo = 2 ** Math.floor(Math.log2(Math.max(share, MIN_PAGE_BYTES)));
    return Math.min(powerOfTwo, this.unitBytes << OFFSET_BITS) | 0;
  }

  add(bytes: number): number {
    const page = this.unusedNumbers.pop() ?? this.regions.length;
    if (page === MAX_PAGES) throw new RangeError('The memory tier has run out of pages');
    this.regions[page] = Region.allocate(bytes);
    this.bytes += bytes;
    return page;
  }

  remove(page: number): void {
    this.bytes -= this.regions[page].bytes.length;
    this.regions[page] = EMPTY_REGION;
    this.unusedNumbers.push(page);
  }

  clear(): void {
    this.regions.length = 1;
    this.unusedNumbers.length = 0;
    this.bytes = 0;
  }
}
