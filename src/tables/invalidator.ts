import type { Context } from './context.js';
import type { Followers } from './derivation/followers.js';
import type { TableHooks } from './hooks.js';
import type { Invalidations } from './invalidations.js';
import type { WriteClock } from './result-cache/write-clock.js';

/**
 * Invalidates all of a table's recomputable records (those that can be computed or loaded again) at once, without
 * visiting them. Every change to the store has a version from one counter, so it is enough to remember the counter's
 * value: older records count as gone.
 */
export class Invalidator {
  /** Applies the invalidations that were saved before this start. */
  constructor(
    private readonly context: Context<'keyspace' | 'catalog'>,
    private saved: Invalidations,
    private readonly writes: Pick<WriteClock, 'noteAll'>,
    private readonly followers: Pick<Followers, 'changeAll'>,
    private readonly hooks: readonly TableHooks[],
  ) {
    this.applySaved();
  }

  /** Takes effect immediately, also on replicas, and resolves once the invalidation is durable. */
  invalidate(name: string): Promise<void> {
    return this.invalidateThrough(name, this.context.keyspace.journalInvalidation(name));
  }

  /** Applies the invalidations that recovery found in the journal. A crash may have kept them from the file. */
  async restore(replayed: ReadonlyMap<string, number>): Promise<void> {
    const missing = [...replayed].filter(([name, version]) => version > (this.saved.entries.get(name) ?? 0));
    await Promise.all(missing.map(([name, version]) => this.invalidateThrough(name, version)));
  }

  /** Call when a full copy has replaced the data folder's files. */
  async reload(replayed: ReadonlyMap<string, number>): Promise<void> {
    this.saved = await this.saved.reopen();
    this.applySaved();
    for (const table of this.context.catalog.tables) table.renewEpoch();
    await this.restore(replayed);
  }

  /** Like `invalidate`, for an invalidation that the journal has already. */
  invalidateThrough(name: string, version: number): Promise<void> {
    const { keyspace, catalog } = this.context;
    this.saved.entries.set(name, version);
    keyspace.tables.invalidate(this.saved.entries);
    // A table's epoch is a checksum that covers its invalidations and those of its inputs. A result cached under
    // another epoch is stale, so this also reaches the tables that are computed from this one.
    for (const table of catalog.tables) table.renewEpoch();
    // Count every key as just written, so that a value that is being fetched now is not reused by later requests.
    this.writes.noteAll();
    // Notify the clients that use `WATCH` or `CLIENT TRACKING`, since values that they have read may be out of date.
    this.followers.changeAll();
    const table = catalog.named(name);
    if (table !== undefined) for (const hook of this.hooks) hook.invalidated?.(table);
    return this.saved.save();
  }

  private applySaved(): void {
    const { keyspace } = this.context;
    keyspace.tables.invalidate(this.saved.entries);
    // Versions must never repeat, but a crash may have lost the latest one from the journal.
    for (const version of this.saved.entries.values()) keyspace.skipVersionsThrough(version);
  }
}
