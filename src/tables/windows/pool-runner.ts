import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Span } from '../../base/bytes/span.js';
import type { Settings } from '../../base/config/settings.js';
import type { Words } from '../../proxy/backend/words.js';
import type { Pool } from '../../proxy/pool.js';
import type { Site } from '../../proxy/topology.js';
import { pairsOf, type Reply } from '../../base/resp/reply.js';
import { isWrongType, ReplyError } from '../../base/resp/reply-error.js';
import { Key } from '../../storage/key.js';
import { BatchCopies } from './batch-copies.js';
import { batchQuestion } from './batches.js';
import type { Change, FieldRequest, Snapshot, Steps } from './steps.js';

const MAX_TRIES = 200;
const MAX_BACKOFF_MS = 20;

/**
 * Runs window steps (see steps.ts) against the pool. A change is a compare-and-swap on the hash's guard field, and is
 * recomputed if the guard has changed. So no proxy's write can undo another's. Callers must be inside the pool's gate.
 */
export class PoolRunner {
  /** Cached reads of batch keys, for questions with `mayLag`. There is one entry per window table. */
  private readonly recent = new Map<string, { askedAt: number; snapshot: Promise<Snapshot> }>();
  private readonly copies: BatchCopies;

  constructor(
    private readonly pool: Pool,
    private readonly settings: Readonly<Settings>,
  ) {
    this.copies = new BatchCopies(pool, (key) => this.fetch(batchQuestion(key, false)));
  }

  async run<Result>(steps: Steps<Result>): Promise<Result> {
    for (let step = steps.next(); ; step = steps.next(await this.answer(step.value)))
      if (step.done) return step.value;
  }

  async change<Result extends Change>(makeSteps: () => Steps<Result>): Promise<Result> {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const change = await this.run(makeSteps());
      const key = Key.named(change.key);
      if (change.commits !== undefined) await this.copies.markCommitting(change.key, change.commits);
      const [reply] = await this.exchange(key, true, ({ backend }) => [backend.dialect.swap(key, change)]);
      if (reply.number() === 1) {
        this.recent.delete(change.key);
        if (change.commits !== undefined) await this.copies.refresh(change.key);
        return change;
      }
      // Back off at random. If two proxies retried in lockstep, the same one would lose every time.
      if (tries > 0) await sleep(Math.random() * Math.min(tries, MAX_BACKOFF_MS));
    }
    throw new ReplyError('TRYAGAIN other writers keep changing the key, and nothing was written');
  }

  forget(): void {
    this.recent.clear();
    this.copies.forget();
  }

  /** Call when a client's own command, such as `DEL`, is about to write a batch key. */
  async followWrite(key: string, hash: number): Promise<void> {
    this.recent.delete(key);
    while (this.pool.isWriting(hash)) await sleep(1);
    this.recent.delete(key);
    await this.pool.gate.during(() => this.copies.refresh(key));
  }

  private answer(question: FieldRequest): Promise<Snapshot> {
    const { key, mayLag } = question;
    if (mayLag === undefined) return this.fetch(question);
    const known = this.recent.get(key);
    if (mayLag && known !== undefined && performance.now() - known.askedAt < this.settings['max-staleness'])
      return known.snapshot;
    // An answer from a replica is already as old as the replica's lag.
    const currentAt = this.pool.topology.homeOf(Key.named(key))?.currentAt ?? Infinity;
    const entry = { askedAt: Math.min(performance.now(), currentAt), snapshot: this.fetchBatch(question) };
    this.recent.set(key, entry);
    entry.snapshot.catch(() => (entry.askedAt = -Infinity));
    return entry.snapshot;
  }

  /**
   * Reads a batch key. If that fails and the question has `mayLag`, falls back to a standby copy. A copy names the
   * current batch but may not know that a newer one has begun, so other questions cannot use it.
   */
  private async fetchBatch(question: FieldRequest): Promise<Snapshot> {
    try {
      const snapshot = await this.fetch(question);
      this.copies.noteReading(question.key, snapshot);
      return snapshot;
    } catch (error) {
      const copy = question.mayLag ? await this.copies.read(question.key) : null;
      if (copy === null) throw error;
      return copy;
    }
  }

  private async fetch({ key: name, fields: names }: FieldRequest): Promise<Snapshot> {
    const key = Key.named(name);
    const [reply] = await this.exchange(key, false, () => [
      names ? ['HMGET', key, ...names] : ['HGETALL', key],
    ]);
    const fields = new Map<string, Span>();
    if (reply.isError && isWrongType(reply.text())) return { exists: true, fields };
    const items = reply.items();
    if (names === null)
      for (const [field, value] of pairsOf(items)) fields.set(field.text(), value.content());
    else
      for (const [index, item] of items.entries()) if (!item.isNil) fields.set(names[index], item.content());
    return { exists: fields.size > 0, fields };
  }

  private exchange(key: Key, isWrite: boolean, commands: (site: Site) => Words[]): Promise<Reply[]> {
    return this.pool.topology.exchange({ keys: [key], isWrite, protocol: 2, commands });
  }
}
