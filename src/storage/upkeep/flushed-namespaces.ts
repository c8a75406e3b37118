import { partBytesOf } from '../collections/whole.js';
import { type Namespace, NO_DATABASE } from '../databases.js';
import type { Engine } from '../engine.js';
import { CLIENT_KEYS, clientKeysOf, type Key } from '../key.js';
import { isSplit, Kind } from '../record-header.js';

const KEYS_PER_STEP = 512;
/** A compaction rewrites the whole folder, so it is worthwhile only if it frees this share of it, and this much. */
const WORTHWHILE_SHARE = 1 / 4;
const WORTHWHILE_BYTES = 1024 * 1024;

/**
 * Deletes the keys that `FLUSHDB` has left behind in flushed namespaces (see databases.ts). They are deleted as any key
 * is: through the journal, and with an orphan for a large collection's parts. So the counts stay exact, and the work
 * resumes after a crash.
 */
export class FlushedNamespaces {
  /** For each namespace that is being emptied, the hash to continue from. */
  private readonly cursors = new Map<Namespace, number>();
  /** The size of what has been deleted since the last compaction. */
  private removedBytes = 0;

  constructor(
    private readonly engine: Engine,
    private readonly stopping: AbortSignal,
  ) {}

  /**
   * The namespaces take turns, so that a huge one does not keep the small ones from being used again. Nor does one with
   * an unreadable record: it sits out the rest of the run, and its error is thrown at the end.
   */
  async empty(): Promise<void> {
    const { databases, clock } = this.engine.tiers;
    const failures = new Map<Namespace, unknown>();
    for (let hasMore = true; hasMore && !this.stopping.aborted;) {
      hasMore = false;
      for (const namespace of [...databases.flushed]) {
        try {
          if (namespace.keys > 0 && !failures.has(namespace) && (await this.step(namespace))) hasMore = true;
        } catch (error) {
          failures.set(namespace, error);
        }
        if (namespace.keys === 0) this.engine.residency.vacate(namespace);
      }
      await clock.nextTurn();
    }
    for (const error of failures.values()) throw error;
  }

  /** Whether the deletions are complete, and large enough for a compaction of a folder of this size. */
  isCompactionDue(folderBytes: number): boolean {
    if (this.removedBytes < Math.max(folderBytes * WORTHWHILE_SHARE, WORTHWHILE_BYTES)) return false;
    return this.engine.residency.pendingFrees === 0;
  }

  /** RocksDB frees the space of deleted records only when it compacts. */
  async compact(): Promise<void> {
    await this.engine.writeBack.drain();
    await this.engine.tiers.disk.compact();
    this.removedBytes = 0;
  }

  /**
   * Deletes the next few keys. Returns false at the end of the namespace. Expired keys are left to the jobs for
   * expiry, except on a replica of a Redis, where those jobs spare raw records.
   */
  private async step(namespace: Namespace): Promise<boolean> {
    const { engine, cursors } = this;
    const { keyspace } = engine;
    const range = keyspace.narrow(clientKeysOf(namespace.id, cursors.get(namespace)), KEYS_PER_STEP);
    // The cursor moves first, so that the next run gets past a range that cannot be read.
    const cursor = range.to % CLIENT_KEYS.to;
    cursors.set(namespace, cursor);
    await engine.visit(
      await engine.list(range, {}, { includesExpired: keyspace.hasSource }),
      'headers',
      (key) => {
        // `FLUSHALL` may have given the namespace back to a database meanwhile.
        if (namespace.database === NO_DATABASE)
          keyspace.forSource(() => {
            this.remove(key);
          });
      },
    );
    if (namespace.keys === 0) cursors.delete(namespace);
    return namespace.keys > 0 && cursor !== 0;
  }

  private remove(key: Key): void {
    const { keyspace } = this.engine;
    const kind = keyspace.peek(key);
    // A replica's raw records are deleted by its primary.
    if (kind === Kind.Absent || (keyspace.isReplica && keyspace.holdsRawRecord(key))) return;
    this.removedBytes +=
      keyspace.footprintBytes(key) + (isSplit(kind) ? partBytesOf(kind, keyspace.value(key)) : 0);
    // A large collection is counted later, when its orphan is removed.
    if (!isSplit(kind)) this.engine.tiers.statistics.lazilyFreed++;
    keyspace.drop(key);
  }
}
