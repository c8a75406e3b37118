import { MB } from '../../base/index.js';
import { positionAfter } from '../journal/entries.js';
import type { JournalEnd } from '../journal/journal.js';
import { UNREPLICATED } from '../journal/position.js';
import type { Tiers } from '../tiers.js';

/** Only whole files ("segments") can be removed, so the backlog is kept in about this many. */
const SEGMENTS_PER_BACKLOG = 4;
const [MIN_SEGMENT_BYTES, MAX_SEGMENT_BYTES] = [1 * MB, 64 * MB];
/** The backlog takes at most this share of `maxdisk`. */
const MAX_SHARE_OF_QUOTA = 0.1;

/** A replica that is being copied, and will afterwards need the journal from this segment on. */
export interface BacklogHold {
  readonly segment: number;
}

/** Where to start sending the journal to a replica, and the offset at that place. */
export interface FeedStart extends JournalEnd {
  readonly offset: number;
}

/**
 * The part of the journal that is kept for replicas to catch up from. A checkpoint makes segments unnecessary for
 * recovery. This class decides when they are removed.
 */
export class Backlog {
  readonly holds = new Set<BacklogHold>();
  /** The end of the last removal, so that two never run at once. */
  private trimming: Promise<unknown> = Promise.resolve();

  constructor(private readonly tiers: Tiers) {}

  get needsRotation(): boolean {
    const { journal, settings } = this.tiers;
    const share = settings['repl-backlog-size'] / SEGMENTS_PER_BACKLOG;
    const limit = Math.min(Math.max(share, MIN_SEGMENT_BYTES), MAX_SEGMENT_BYTES);
    return journal.isReplicated && journal.end.bytes >= limit;
  }

  get needsTrimming(): boolean {
    return this.firstToKeep() > this.tiers.journal.segments.first;
  }

  /** Removes the segments that neither recovery nor the replicas need. */
  trim(): Promise<void> {
    const { segments } = this.tiers.journal;
    const trimmed = this.trimming.then(() => segments.removeBefore(this.firstToKeep()));
    this.trimming = Promise.allSettled([trimmed]);
    return trimmed;
  }

  /** A place at or a little before `offset`, which must not be beyond the journal's own. Null if it is no longer kept. */
  async seek(offset: number): Promise<FeedStart | null> {
    const { journal } = this.tiers;
    const { end, segments, writtenPosition } = journal;
    if (offset >= writtenPosition.offset && writtenPosition.histories.length > 0)
      return { ...journal.wholeEnd, offset: writtenPosition.offset };
    for (let segment = end.segment; segment >= segments.first; segment--) {
      const start = await this.seekIn(segment, offset);
      if (start !== null) return start;
    }
    return null;
  }

  private async seekIn(segment: number, offset: number): Promise<FeedStart | null> {
    let found: FeedStart | null = null;
    let position = UNREPLICATED;
    for await (const { entries, endBytes } of this.tiers.journal.segments.scan(segment)) {
      position = positionAfter(position, entries);
      if (position.histories.length === 0 || position.offset > offset) break;
      found = { segment, bytes: endBytes, offset: position.offset };
    }
    return found;
  }

  private firstToKeep(): number {
    const { journal, settings, spillRule } = this.tiers;
    const { segments } = journal;
    // The data comes first. A replica can be copied again.
    if (!journal.isReplicated || spillRule.isDiskScarce) return segments.replayStart;
    const maxBytes = settings.maxdisk * MAX_SHARE_OF_QUOTA || Infinity;
    const covering = (bytes: number): number => segments.firstOfLast(Math.min(bytes, maxBytes));
    const oldestHeld = Math.min(...[...this.holds].map(({ segment }) => segment));
    const forCopies = Math.max(oldestHeld, covering(settings['repl-copy-backlog-size']));
    return Math.min(segments.replayStart, covering(settings['repl-backlog-size']), forCopies);
  }
}
