/*
 * A "batch" is an import of past events that replaces a table's history up to an end time. Batches
 * are numbered by "generation", and the table's "batch key" says which one is current. A request with `mayLag` accepts
 * a batch key that is up to `max-staleness` old. "Standby copies" of a batch key are kept on several backends, and are
 * read when the key itself cannot be (see batch-copies.ts).
 */
import { isWrongType, pairsOf, ReplyError, type Span } from '../../base/index.js';
import { type Destination, type Pool, PRIMARY_FIRST, type Swap, type Words } from '../../proxy/index.js';
import { Key } from '../../storage/index.js';
import type { Context } from '../context.js';
import { BatchCopies } from './batch-copies.js';
import { BATCH_FIELD, type Batches, batchKey, parseBatches } from './batches.js';
import { FetchedHash, type FieldNames, type Snapshot } from './fetched-hash.js';
import type { Change, HashReader } from './hash-reader.js';

const MAX_TRIES = 200;
const MAX_BACKOFF_MS = 20;
/** After this many fetches that fell short, the whole hash is fetched. */
const MAX_PARTIAL_FETCHES = 2;
const BATCH_FIELDS: FieldNames = new Set([BATCH_FIELD]);

/**
 * Runs the window logic against the pool. A change is a compare-and-swap on the hash's guard field, and is
 * recomputed if the guard has changed. So no proxy's write can undo another's. Callers must be inside
 * `pool.gate.shared`, which keeps the ring from changing.
 */
export class PoolRunner {
  /** Cached reads of batch keys, for requests with `mayLag`. There is one entry per window table. */
  private readonly recentBatchKeys = new Map<string, { askedAt: number; snapshot: Promise<Snapshot> }>();
  private readonly copies: BatchCopies;

  constructor(
    private readonly context: Context<'engine' | 'clock' | 'random'>,
    private readonly pool: Pool,
  ) {
    this.copies = new BatchCopies(context, pool, (key) => this.fetch(Key.named(key), BATCH_FIELDS));
  }

  /** Calls `attempt` and fetches the fields that it asked for, until it returns a result (see hash-reader.ts). */
  async run<Result>(key: Key, attempt: (hash: HashReader) => Result | null): Promise<Result> {
    for (let hash = new FetchedHash(key), fetches = 0; ; fetches++) {
      const result = attempt(hash);
      if (result !== null) return result;
      const names = fetches < MAX_PARTIAL_FETCHES ? hash.wanted : null;
      hash = new FetchedHash(key, names, await this.fetch(key, names));
    }
  }

  async readBatches(table: string, { mayLag }: { mayLag: boolean }): Promise<Batches> {
    const { fields } = await this.recentBatchKey(batchKey(table), mayLag);
    return parseBatches(table, fields.get(BATCH_FIELD) ?? null);
  }

  /** Applies the change that `makeChange` gives, and asks for a new one whenever another writer came first. */
  async change<Result extends Change>(name: string, makeChange: () => Promise<Result>): Promise<Result> {
    const { clock, random } = this.context;
    const key = Key.named(name);
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const change = await makeChange();
      // `commits` is the generation that this change makes current. First replace the standby copies with a mark that
      // makes them unusable, so that none names the old batch after the swap, even if this proxy dies. A failed swap
      // leaves the marks. Any proxy's `refresh` clears them once this batch is committed or a newer one has begun.
      if (change.commits !== undefined) await this.copies.markCommitting(name, change.commits);
      const commands = ({ backend }: Destination): Words[] => [backend.dialect.swap(key, swapOf(change))];
      const [reply] = await this.pool.topology.exchange({
        keys: [key],
        isWrite: true,
        protocol: 2,
        commands,
      });
      if (reply.number() === 1) {
        this.recentBatchKeys.delete(name);
        if (change.commits !== undefined) await this.copies.refresh(name);
        return change;
      }
      // Back off at random. If two proxies retried in lockstep, the same one would lose every time.
      if (tries > 0) await clock.sleep(random.float() * Math.min(tries, MAX_BACKOFF_MS));
    }
    throw new ReplyError('TRYAGAIN other writers keep changing the key, and nothing was written');
  }

  /** Call when the pool has been flushed. */
  forget(): void {
    this.recentBatchKeys.clear();
    this.copies.forget();
  }

  /**
   * Call when a client's own command, such as `DEL`, is about to write a batch key. Waits for the write to end, and
   * then updates the key's standby copies. `hash` is the hash code of the key's name.
   */
  async followWrite(key: string, hash: number): Promise<void> {
    this.recentBatchKeys.delete(key);
    while (this.pool.isWriting(hash)) await this.context.clock.sleep(1);
    this.recentBatchKeys.delete(key);
    await this.pool.gate.shared(() => this.copies.refresh(key));
  }

  /** Fetches a batch key, or with `mayLag` reuses a recent read of it. */
  private recentBatchKey(key: string, mayLag: boolean): Promise<Snapshot> {
    const { clock, engine } = this.context;
    const now = clock.monotonicMs();
    const known = this.recentBatchKeys.get(key);
    if (mayLag && known !== undefined && now - known.askedAt < engine.tiers.settings['max-staleness'])
      return known.snapshot;
    // An answer from a replica is already as old as the replica's lag, so date it from `currentAt`, the time up to
    // which the backend is known to have every write. That is Infinity for a primary, so the answer dates from `now`.
    // While the key has no settled owner, as when it is moving, any backend may give the answer.
    const owner = this.pool.topology.settledOwnerOf(Key.named(key));
    const currentAts = (owner === null ? this.pool.topology.backends : [owner]).map(
      ({ currentAt }) => currentAt,
    );
    const entry = { askedAt: Math.min(now, ...currentAts), snapshot: this.fetchBatch(key, mayLag) };
    this.recentBatchKeys.set(key, entry);
    // A failed read must not be reused.
    entry.snapshot.catch(() => (entry.askedAt = -Infinity));
    return entry.snapshot;
  }

  /**
   * Reads a batch key. If that fails and the request has `mayLag`, falls back to a standby copy. A copy names the
   * current batch but may not know that a newer one has begun, so other requests cannot use it.
   */
  private async fetchBatch(key: string, mayLag: boolean): Promise<Snapshot> {
    try {
      const snapshot = await this.fetch(Key.named(key), BATCH_FIELDS);
      this.copies.noteRead(key, snapshot);
      return snapshot;
    } catch (error) {
      const copy = mayLag ? await this.copies.read(key) : null;
      if (copy === null) throw error;
      return copy;
    }
  }

  private async fetch(key: Key, wanted: FieldNames): Promise<Snapshot> {
    const names = wanted && [...wanted];
    const commands = (): Words[] => [names ? ['HMGET', key, ...names] : ['HGETALL', key]];
    // A lagging replica could lack the tiles of a batch that the batch key, on another backend, already names.
    const [reply] = await this.pool.replicaReads.exchange(
      { keys: [key], isWrite: false, protocol: 2, commands },
      PRIMARY_FIRST,
    );
    const fields = new Map<string, Span>();
    // A key of another type is reported as existing with no fields, and the caller decides what that means.
    if (reply.isError && isWrongType(reply.text())) return { exists: true, fields };
    const items = reply.items();
    if (names === null)
      for (const [field, value] of pairsOf(items)) fields.set(field.text(), value.content());
    else
      for (const [index, item] of items.entries()) if (!item.isNil) fields.set(names[index], item.content());
    return { exists: fields.size > 0, fields };
  }
}

function swapOf({ guard, expected, set, remove, ttlMs }: Change): Swap {
  return {
    guard: guard.latin1(),
    expected,
    set: set.map(([field, value]) => [field.latin1(), value]),
    remove: remove.map((field) => field.latin1()),
    ttlMs,
  };
}
