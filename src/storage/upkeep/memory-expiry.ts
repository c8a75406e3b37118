import { Region } from '../../base/index.js';
import type { Engine } from '../engine.js';
import { Key, MAX_KEY_BYTES, type RecordId } from '../key.js';
import { hasExpired, RAW } from '../record-header.js';
import { expireFields } from './expire-fields.js';

/** A sweep stops after spending this long on pages where less than `WORTHWHILE_SHARE` of the records were due. */
const MAX_IDLE_SEARCH_MS = 2;
const WORTHWHILE_SHARE = 0.1;

/**
 * Removes expired records and fields from memory, a page at a time. It reads only pages in which something is due. A
 * page is one of the large buffers that hold the records, and `earliestExpiry` has a time for each.
 *
 * A replica removes only recomputable records. It passes over the others, until it is promoted.
 */
export class MemoryExpiry {
  private page = 0;
  /** Whether `earliestExpiry` leaves out something that was passed over. */
  private hasPassedOver = false;
  private readonly key = new Key();
  private readonly keyBytes = Region.allocate(MAX_KEY_BYTES);

  constructor(
    private readonly engine: Engine,
    private readonly stopping: AbortSignal,
  ) {}

  async sweep(): Promise<void> {
    const { clock } = this.engine.tiers;
    const { earliestExpiry } = this.engine.tiers.memory;
    if (this.hasPassedOver && !this.engine.keyspace.isReplica) {
      this.hasPassedOver = false;
      for (const [page, time] of earliestExpiry.entries()) if (time !== undefined) earliestExpiry[page] = 0;
    }
    let idleSearchMs = 0;
    let now = clock.epochMs();
    for (let left = earliestExpiry.length; left > 0 && idleSearchMs < MAX_IDLE_SEARCH_MS; left--) {
      this.page = this.page + 1 < earliestExpiry.length ? this.page + 1 : 0;
      if (now <= (earliestExpiry[this.page] ?? Infinity)) continue;
      await this.engine.room();
      if (this.stopping.aborted || this.engine.isHeld || this.page >= earliestExpiry.length) return;
      const startedAt = clock.monotonicMs();
      now = clock.epochMs();
      const { share, hashes } = this.sweepPage(now);
      this.engine.tiers.latency.finish('expire-cycle', startedAt);
      if (share < WORTHWHILE_SHARE) idleSearchMs += clock.monotonicMs() - startedAt;
      if (hashes.length > 0) await expireFields(this.engine, hashes, this.stopping);
      await clock.nextTurn();
    }
  }

  /** Returns the fraction of the page's records that were due, and the keys of the hashes that have expired fields. */
  private sweepPage(now: number): { share: number; hashes: Key[] } {
    const { keyspace, tiers } = this.engine;
    const { arena, records, earliestExpiry } = tiers.memory;
    const expired: RecordId[] = [];
    const hashes: Key[] = [];
    let earliest = Infinity;
    let count = 0;
    if (this.page < arena.pages.regions.length) {
      arena.forEachBlock(this.page, (block) => {
        const record = block as RecordId;
        count++;
        if (keyspace.isReplica && records.costMs(record) === RAW && records.dueAt(record) < now) {
          this.hasPassedOver = true;
          return;
        }
        if (hasExpired(records.expiresAt(record), now)) {
          expired.push(record);
          return;
        }
        const dueAt = records.dueAt(record);
        earliest = Math.min(earliest, dueAt);
        if (dueAt < now) hashes.push(records.locatedKey(record, this.key).copy());
      });
    }
    earliestExpiry[this.page] = earliest;

    keyspace.now = now;
    // `peek` removes a key that has expired.
    for (const record of expired) keyspace.peek(keyspace.find(this.copyKey(record)));
    this.engine.finishCommand();
    return { share: (expired.length + hashes.length) / Math.max(count, 1), hashes };
  }

  /** The key must be copied, because the record's bytes are freed before its removal is journalled. */
  private copyKey(record: RecordId): Key {
    const key = this.engine.tiers.memory.records.locatedKey(record, this.key);
    return this.key.point(this.keyBytes, 0, key.copyTo(this.keyBytes, 0));
  }
}
