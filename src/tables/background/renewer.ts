import { ReplyError } from '../../base/index.js';
import { Key, Kind } from '../../storage/index.js';
import type { Context } from '../context.js';
import type { Resolver } from '../derivation/resolver.js';
import { PLAIN_READ, ReadContext, ReaderProgress, type ReadOptions } from '../read-context.js';
import type { ResultCache } from '../result-cache/result-cache.js';
import { type Found, STORED } from '../result.js';

/** See `ReadOptions`. For example, `leadMs` renews a result that would expire within that many milliseconds. */
export type RenewOptions = Partial<Pick<ReadOptions, 'leadMs' | 'reloads' | 'usesInputs'>>;

/** Reads keys with no client waiting: for refreshes, schedules, prefetching and warm starts. */
export class Renewer {
  constructor(
    private readonly context: Context<'engine' | 'keyspace' | 'catalog' | 'reportFailure'>,
    private readonly resultCache: Pick<ResultCache, 'isClosed'>,
    private readonly resolver: Pick<Resolver, 'find'>,
  ) {}

  /** Brings a key's current record into memory. Returns whether that took any work, and never rejects. */
  renew(name: string, overrides: RenewOptions = {}): Promise<boolean> {
    return this.renewOrThrow(name, overrides).catch((error: unknown) => {
      this.context.reportFailure(error);
      return false;
    });
  }

  /** Like `renew`, but counted as a refresh. Used after a read was answered with the old result. */
  async refresh(name: string, leadMs: number): Promise<void> {
    const table = this.context.catalog.of(Key.named(name));
    if (table !== undefined) table.stats.refreshes++;
    await this.renew(name, { leadMs });
  }

  /** Like `renew`, but rejects with the error that a client's read would get. */
  async renewOrThrow(name: string, overrides: RenewOptions): Promise<boolean> {
    const { engine, keyspace } = this.context;
    const key = Key.named(name);
    const options = { ...PLAIN_READ, ...overrides, acceptsStaleOrFallback: false };
    const progress = new ReaderProgress();
    let fetches = 0;
    let found: Found = STORED;
    if (this.resultCache.isClosed) return false;
    // A claim fetches what a read needs. The first callback asks for that, and runs again after each wait. The second
    // runs once, when nothing is missing.
    return engine.withClaim(
      (claim) => {
        const table = this.context.catalog.of(key);
        if (claim.require(keyspace.locate(key)) && table?.hasFunction)
          found = this.resolver.find(new ReadContext(claim, options, progress), key, table);
        ({ fetches } = claim);
      },
      () => {
        // Mark the record as recently used, so that it is not evicted before a client reads it.
        if (keyspace.isResident(keyspace.locate(key)) && keyspace.peek(key) !== Kind.Absent)
          keyspace.touch(key);
        if (found instanceof ReplyError) throw found;
        return fetches !== 0;
      },
    );
  }
}
