import { formatCount, type Span, shownKey } from '../../base/index.js';

/** Members are often long, and the start of one is enough to find it. */
const MAX_SHOWN_MEMBER_BYTES = 80;

/** The first way in which a key differs, as text that is safe to print. Null if it is equal. It never shows a value. */
export type Difference = string | null;

export function contrast(subject: string, onSource: string, onTarget: string): Difference {
  return onSource === onTarget
    ? null
    : `${subject} is ${onSource} on the source, and ${onTarget} on the target`;
}

export function contrastCounts(subject: string, onSource: number, onTarget: number): Difference {
  return onSource === onTarget ? null : contrast(subject, formatCount(onSource), formatCount(onTarget));
}

/** The times are replies of `PEXPIRETIME` or `HPEXPIRETIME`. */
export function contrastExpiry(subject: string, onSource: string, onTarget: string): Difference {
  return onSource === onTarget ? null : contrast(subject, shownTime(onSource), shownTime(onTarget));
}

/** Quotes the name of a field, a member, a group or a consumer. */
export function shownName(name: Span): string {
  const ellipsis = name.length > MAX_SHOWN_MEMBER_BYTES ? '...' : '';
  return shownKey(name.slice(0, MAX_SHOWN_MEMBER_BYTES).latin1()) + ellipsis;
}

/** Calls `check` on each item in turn, until one has a difference. */
export function firstDifference<Item>(
  items: readonly Item[],
  check: (item: Item, index: number) => Difference,
): Difference {
  for (const [index, item] of items.entries()) {
    const difference = check(item, index);
    if (difference !== null) return difference;
  }
  return null;
}

function shownTime(epochMs: string): string {
  if (epochMs.startsWith('-')) return 'not set';
  const date = new Date(Number(epochMs));
  return Number.isNaN(date.getTime()) ? `${BigInt(epochMs)} ms after 1970` : date.toISOString();
}
