import { ALL_IDS } from './entries.js';
import type { StreamId } from './id.js';
import type { Stream } from './stream.js';
import { mapFetchingTogether } from './tree.js';

/**
 * What deleting an entry does about the groups that refer to it. `keepref` leaves it among their pending entries,
 * `delref` removes it from those too, and `acked` deletes it only if every group has read and acknowledged it.
 */
export type ReferenceRule = 'keepref' | 'delref' | 'acked';

export interface Trim {
  /** The most entries to keep, or the lowest id to keep. */
  readonly threshold: { readonly maxLength: number } | { readonly minId: StreamId };
  /** Whether to delete only whole nodes. */
  readonly isApproximate: boolean;
  /** No node is started that could take the deletions beyond this number. */
  readonly limit: number;
  readonly references: ReferenceRule;
}

/** Deletes a stream's oldest entries, and returns their number. Whole nodes that no group refers to are not read. */
export function trim(stream: Stream, options: Trim): number {
  const { entries } = stream;
  const { threshold, limit, references } = options;
  const excess =
    'minId' in threshold ? entries.rankOf(threshold.minId) : entries.length - threshold.maxLength;
  if (excess <= 0) return 0;
  if (references === 'keepref') {
    const count = options.isApproximate ? inWholeNodes(stream, Math.min(excess, limit)) : excess;
    entries.deleteFirst(count);
    return count;
  }
  const { length } = entries;
  const unreferenced = inWholeNodes(stream, Math.min(excess, limit, countUnreferenced(stream, references)));
  entries.deleteFirst(unreferenced);
  trimByEntry(stream, options, { length, excess });
  return length - entries.length;
}

/** Rounds a number of entries at the stream's start down to whole nodes. */
function inWholeNodes({ entries }: Stream, count: number): number {
  if (count >= entries.length) return count;
  return count < entries.nodeAt(0).length ? 0 : entries.nodeAt(count).rank;
}

/** How many entries come before the first that the rule must treat specially. */
function countUnreferenced({ entries, groups }: Stream, references: ReferenceRule): number {
  const stored = { ...ALL_IDS, first: entries.firstId };
  const counts = mapFetchingTogether(groups.all(), (group) => {
    const firstPending = group.pendingIn(stored, 1).at(0);
    return Math.min(
      firstPending === undefined ? Infinity : entries.rankOf(firstPending.id),
      references === 'acked' && group.lastId < ALL_IDS.last ? entries.rankOf(group.lastId + 1n) : Infinity,
    );
  });
  return counts.reduce((least, count) => Math.min(least, count), Infinity);
}

/**
 * Goes on with a trim, looking up each entry in the groups. As in Redis, it stops after the first node that could not
 * be deleted whole even if no group needed it, and `~` makes no difference except for the limit. `length` and `excess`
 * are the numbers of all entries and of those beyond the threshold, before the trim began.
 */
function trimByEntry(
  stream: Stream,
  { threshold, limit, references }: Trim,
  { length, excess }: { length: number; excess: number },
): void {
  const { entries, groups } = stream;
  const deletedSoFar = (): number => length - entries.length;
  // Entries that are kept do not count towards a length, but they do lie below an id.
  const stillWanted = (rank: number): number => excess - ('minId' in threshold ? rank : deletedSoFar());
  const isUnread = (id: StreamId): boolean => groups.all().some(({ lastId }) => lastId < id);
  const startRank = deletedSoFar();
  for (let rank = startRank, fetchedUpTo = rank; rank < length && stillWanted(rank) > 0;) {
    const node = entries.nodeAt(rank);
    if (deletedSoFar() + node.length > limit) return;
    const isLastNode = stillWanted(rank) < node.length;
    // Each wait for the disk restarts the trim. So read as many entries again as have been passed, with their pending
    // entries, which fetches the nodes in batches that double in size.
    if (rank >= fetchedUpTo) {
      const ahead = Math.max(Math.min(rank - startRank, stillWanted(rank), limit), node.length);
      const ids = entries.idsFrom(rank, ahead);
      const range = { first: ids[0], last: ids[ids.length - 1] };
      mapFetchingTogether(groups.all(), (group) => {
        group.fetchPending(range);
      });
      fetchedUpTo = rank + ids.length;
    }
    for (const id of entries.idsFrom(rank, node.length)) {
      if (stillWanted(rank++) <= 0 || (references === 'acked' && isUnread(id))) return;
      if (references === 'delref') groups.forgetEntry(id);
      if (references === 'delref' || !groups.needEntry(id)) entries.delete(id);
    }
    if (isLastNode) return;
  }
}
