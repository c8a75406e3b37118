import type { Key } from '../../storage/index.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';

const MAX_REFRESHES = 1024;
/** Timers, garbage collection and a busy event loop add about this much to any function's time. */
const MIN_COST_MS = 10;
/**
 * In multiples of the result's cost (the time to compute or load it). A read within `CERTAIN_LEAD` of expiry always
 * starts a refresh. Each further `SPREAD` from expiry divides the probability by e.
 */
const CERTAIN_LEAD = 2;
const SPREAD = 2;

/** Refreshes results in the background, while reads are still answered with the old ones. */
export class Refresher {
  private readonly underWay = new Set<string>();

  /** `renew` makes a key's result valid for at least `leadMs` more, and never rejects. */
  constructor(
    private readonly context: Context<'keyspace' | 'clock' | 'random'>,
    private readonly renew: (name: string, leadMs: number) => Promise<unknown>,
  ) {}

  /**
   * Call on each read of a fresh result that will expire. Starts an early refresh at random, with a probability that
   * rises as expiry nears and with the result's cost. Popular results therefore never expire, and are not all refreshed
   * at once. This is XFetch (Vattani and others, 2015).
   */
  consider(key: Key, table: DeclaredTable, validUntil: number): void {
    const leftMs = validUntil - this.context.keyspace.now;
    if (leftMs > table.maxLeadMs) return;
    const costMs = Math.max(table.latencyMs, MIN_COST_MS);
    if (leftMs < costMs * (CERTAIN_LEAD - SPREAD * Math.log(this.context.random.float())))
      this.refresh(key.latin1(), leftMs + 1);
  }

  /** Starts a refresh, unless the key has one under way or too many are running. `name` is the key. */
  refresh(name: string, leadMs: number): void {
    if (this.underWay.has(name) || this.underWay.size >= MAX_REFRESHES) return;
    this.underWay.add(name);
    void this.context.clock
      .nextTurn()
      .then(() => this.renew(name, leadMs))
      .finally(() => this.underWay.delete(name));
  }
}
