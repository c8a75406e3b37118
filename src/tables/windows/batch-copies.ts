/*
 * A window table aggregates each entity's recent events. A "batch" is an import of past events into the table, and is
 * numbered by its "generation". The table's "batch key" says which batch is current, and a "commit" changes that key to
 * make a new batch current (see batches.ts).
 *
 * Every read and write of the table needs the batch key, which lives on one backend of the proxy's pool. If that
 * backend fails, entities on the other backends should still work. So proxies keep copies of the key in "standbys":
 * Redis hashes on several backends (see proxy/standbys.ts). A standby has one field for each batch key, named after the
 * key. A copy is read only when the key itself cannot be.
 *
 * The "placement" is a string that identifies how keys are assigned to backends. Each field holds one of these:
 *
 *     PLACEMENT/VALUE         a copy of the batch key's value
 *     PLACEMENT/              a copy that says there is no batch key, and so no batch
 *     committing GENERATION   a "mark": a commit may be changing the key
 *
 * Only a copy with the current placement is usable. A mark or a missing field says nothing about the batch.
 *
 * The invariant: a usable copy names the same batch as the key. Three rules keep it:
 *
 * 1. Before a commit changes the key, it replaces every copy with a mark. If it cannot reach every standby, it fails.
 * 2. A refresh reads the standby, then the key, and writes only if the standby is unchanged. It leaves a mark in place
 *    while the marked commit may still happen.
 * 3. A copy from another placement is ignored. That placement may have had other standbys, so a commit may have missed
 *    the copy.
 *
 * The pool's "gate" is a reader-writer lock. The placement cannot change while an operation is inside it.
 */
import { causeOf, ReplyError, Span } from '../../base/index.js';
import { type Pool, type Standby, standbysOf } from '../../proxy/index.js';
import type { Context } from '../context.js';
import { BATCH_FIELD, mayYetCommit } from './batches.js';
import type { Snapshot } from './fetched-hash.js';

/** The field that a compare-and-swap on a standby checks. Every write changes it. No batch key has this name. */
const GUARD = 'revision';
const UUID_GROUPS = /^(.{8})(.{4})(.{4})(.{4})/;
const MARK = /^committing (\d+)$/;
/** How often the copies of a table in use are checked, since a backend may have restarted without its copy. */
const REFRESH_INTERVAL_MS = 5000;
const MAX_TRIES = 50;

/** Given what a standby's field holds, or '' if the field is missing, returns what to store instead. */
type NextCopy = (copy: string) => string | Promise<string>;

export class BatchCopies {
  /** By batch key: the `expected` copy of this proxy's last refresh, and when that refresh began. */
  private readonly refreshed = new Map<string, { copy: string | null; at: number }>();

  /** `readKey` reads the batch key itself, on the backend that owns it. */
  constructor(
    private readonly context: Context<'clock' | 'random'>,
    private readonly pool: Pool,
    private readonly readKey: (key: string) => Promise<Snapshot>,
  ) {
    // A new placement makes every copy unusable, so write them again.
    let { placement } = pool.topology;
    pool.topology.changed.always(() => {
      if (placement === pool.topology.placement) return;
      ({ placement } = pool.topology);
      for (const key of this.refreshed.keys()) void pool.gate.shared(() => this.refresh(key));
    });
  }

  /** Call after each read of a batch key. Copies are refreshed in the background, so a slow standby delays nothing. */
  noteRead(key: string, snapshot: Snapshot): void {
    const last = this.refreshed.get(key);
    const copy = this.copyOf(snapshot);
    if (last?.copy === copy && this.context.clock.monotonicMs() - last.at < REFRESH_INTERVAL_MS) return;
    void this.pool.gate.shared(() => this.refresh(key, copy));
  }

  /** Reads the batch key from the first usable copy. Null if there is none. */
  async read(key: string): Promise<Snapshot | null> {
    const { topology } = this.pool;
    const prefix = `${topology.placement}/`;
    const readings = standbysOf(topology).map(async (standby) => {
      const copy = await standby.call(() => ['HGET', standby.key, key]);
      if (copy.isNil || !copy.text().startsWith(prefix)) throw new Error('The copy is not usable');
      const stored = copy.text().slice(prefix.length);
      const exists = stored !== '';
      return { exists, fields: new Map(exists ? [[BATCH_FIELD, Span.of(stored)]] : []) };
    });
    // `Promise.any` rejects only if every copy is unusable or out of reach.
    return Promise.any(readings).catch(() => null);
  }

  /** Call before the key is changed to name this generation, from inside the pool's gate. */
  async markCommitting(key: string, generation: number): Promise<void> {
    // Keep the higher generation, so that an outdated commit cannot replace the mark of a newer one.
    const mark = (copy: string): string => `committing ${Math.max(markedIn(copy), generation)}`;
    try {
      await Promise.all(this.updateAll(key, mark));
    } catch (error) {
      const cause = causeOf(error).replace(/^[A-Z]+ /, '');
      throw new ReplyError(
        `UNAVAILABLE the batch was not committed, as its key's copies must change too: ${cause}`,
      );
    }
  }

  /**
   * Brings the copies that can be reached up to date. Call from inside the pool's gate.
   *
   * `expected` is the copy that the caller's own read of the key implies. It is never written: it only lets `noteRead`
   * skip refreshes while the key stays the same. With null, the next `noteRead` refreshes again.
   */
  async refresh(key: string, expected: string | null = null): Promise<void> {
    this.refreshed.set(key, { copy: expected, at: this.context.clock.monotonicMs() });
    const renew = async (copy: string): Promise<string> => {
      const snapshot = await this.readKey(key);
      return mayYetCommit(snapshot, markedIn(copy)) ? copy : this.copyOf(snapshot);
    };
    await Promise.allSettled(this.updateAll(key, renew));
  }

  /** Call when the pool has been flushed, and the copies with it. */
  forget(): void {
    this.refreshed.clear();
  }

  private updateAll(key: string, next: NextCopy): Promise<void>[] {
    return standbysOf(this.pool.topology).map((standby) => this.update(standby, key, next));
  }

  /** Updates one field of a standby by compare-and-swap. Retries if the standby changed while `next` was running. */
  private async update(standby: Standby, field: string, next: NextCopy): Promise<void> {
    const { clock, random } = this.context;
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const [guard, stored] = (await standby.call(() => ['HMGET', standby.key, GUARD, field])).items();
      const old = stored.isNil ? '' : stored.text();
      const copy = await next(old);
      if (copy === old) return;
      // The guard must never repeat a value. A counter would start again if a backend lost its standby, so the value is
      // random. Nothing depends on its UUID form.
      const uuid = random.bytes(16).toString('hex').replace(UUID_GROUPS, '$1-$2-$3-$4-');
      const set = Object.entries({ [GUARD]: Span.of(uuid), [field]: Span.of(copy) });
      const expected = guard.isNil ? null : guard.content();
      const swap = { guard: GUARD, expected, set, remove: [], ttlMs: Infinity };
      if ((await standby.call(({ dialect }) => dialect.swap(standby.key, swap))).number() === 1) return;
      await clock.sleep(random.float() * tries);
    }
    throw new Error('other writers keep changing them');
  }

  /** The copy to store for this reading of a batch key. It ends at the slash if the key does not exist. */
  private copyOf({ fields }: Snapshot): string {
    return `${this.pool.topology.placement}/${fields.get(BATCH_FIELD)?.latin1() ?? ''}`;
  }
}

/** The generation in a mark, or 0 for anything else. */
function markedIn(copy: string): number {
  return Number(MARK.exec(copy)?.[1] ?? 0);
}
