import { ReplyError } from '../../resp/reply-error.js';
import type { SemanticTable } from './entries.js';
import type { IndexCounts } from './protocol.js';

const MAX_REBUILD_WAIT_MS = 30_000;
const EMPTY: IndexCounts = { entries: 0, bytes: 0, backlog: 0 };

/** What the server knows of one table's index, which lies in the thread. */
export class TableIndex {
  counts = EMPTY;
  evictions = 0;
  /** The reading of the records that it waits for, or null if it has all of them. */
  rebuild: symbol | null = null;
  private readonly waiters = new Set<(fault: ReplyError | null) => void>();

  /** While `signature` stays the same, so do the keys that belong in it. */
  constructor(
    public table: SemanticTable,
    readonly signature: string,
  ) {}

  get name(): string {
    return this.table.spec.name;
  }

  /** Throws if it takes too long, or cannot be rebuilt. */
  async ready(): Promise<void> {
    if (this.rebuild === null) return;
    const fault = await new Promise<ReplyError | null>((resolve) => {
      const waiter = (outcome: ReplyError | null): void => {
        clearTimeout(timer);
        this.waiters.delete(waiter);
        resolve(outcome);
      };
      const timer = setTimeout(() => {
        waiter(new ReplyError(`LOADING the index of table '${this.name}' is being rebuilt`));
      }, MAX_REBUILD_WAIT_MS);
      this.waiters.add(waiter);
    });
    if (fault !== null) throw fault;
  }

  /** Call when the thread has lost it, or is told to start it again. */
  empty(rebuild: symbol): void {
    this.counts = EMPTY;
    this.rebuild = rebuild;
  }

  complete(): void {
    this.rebuild = null;
    for (const waiter of this.waiters) waiter(null);
  }

  /** Those who wait are told `why`, which has one character for each byte. */
  turnAway(why: string): void {
    for (const waiter of this.waiters) waiter(indexError(this.name, why));
  }
}

export function indexError(table: string, why: string): ReplyError {
  return new ReplyError(`TRYAGAIN the index of table '${table}' ${why}`);
}
