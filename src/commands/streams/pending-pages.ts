import type { Consumer, Group, IdRange, Pending } from '../../storage/index.js';

const MAX_PAGE_LENGTH = 65_536;

/**
 * Yields pending entries in pages, for a search that may end early. The pages double in length, so that a long search
 * waits for the disk only a few times. `pageAfter` gets the last entry of the previous page, or null.
 */
export function* pagesOf(
  firstLength: number,
  pageAfter: (previous: Pending | null, length: number) => Pending[],
): Generator<Pending[]> {
  let previous: Pending | null = null;
  for (let wanted = firstLength; ; wanted *= 2) {
    const length = Math.min(wanted, MAX_PAGE_LENGTH);
    const page = pageAfter(previous, length);
    yield page;
    if (page.length < length) return;
    previous = page[length - 1];
  }
}

/** The pending entries in a range of ids: the group's, or those of one consumer. */
export function pagesById(
  group: Group,
  { first, last }: IdRange,
  firstLength: number,
  consumer: Consumer | null = null,
): Generator<Pending[]> {
  return pagesOf(firstLength, (previous, length) =>
    group.pendingIn({ first: previous === null ? first : previous.id + 1n, last }, length, consumer),
  );
}
