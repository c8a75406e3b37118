import { type Clock, ReplyError } from '../../base/index.js';
import type { SemanticTable } from './entries.js';
import type { IndexCounts } from './protocol.js';

const MAX_REBUILD_WAIT_MS = 30_000;
const EMPTY: IndexCounts = { entries: 0, bytes: 0, backlog: 0 };

/** The main thread's state for one table's index. The index itself lives in the index thread. */
export class TableIndex {
  counts = EMPTY;
  evictions = 0;
  /** Identifies the rebuild that the index is waiting for. Null once the index is complete. */
  rebuild: symbol | null = null;
  private readonly waiters = new Set<(fault: ReplyError | null) => void>();

  /** The same keys belong in the index for as long as `signature` stays the same. */
  constructor(
    public table: SemanticTable,
    readonly signature: string,
  ) {}

  get name(): string {
    return this.table.spec.name;
  }

  /** Waits for any rebuild to finish. Throws if it fails or takes too long, which without `mayWait` is at once. */
  async ready(clock: Clock, { mayWait }: { mayWait: boolean }): Promise<void> {
    if (this.rebuild === null) return;
    const error = await new Promise<ReplyError | null>((resolve) => {
      const waiter = (reason: ReplyError | null): void => {
        timer.cancel();
        this.waiters.delete(waiter);
        resolve(reason);
      };
      const timer = clock.after(mayWait ? MAX_REBUILD_WAIT_MS : 0, () => {
        waiter(new ReplyError(`LOADING the index of table '${this.name}' is being rebuilt`));
      });
      this.waiters.add(waiter);
    });
    if (error !== null) throw error;
  }

  /** Call when the index thread has lost this index, or is about to rebuild it. */
  empty(rebuild: symbol): void {
    this.counts = EMPTY;
    this.rebuild = rebuild;
  }

  complete(): void {
    this.rebuild = null;
    for (const waiter of this.waiters) waiter(null);
  }

  /** Fails the searches that are waiting for the rebuild. `why` is byte text (one character per byte). */
  failWaiters(why: string): void {
    for (const waiter of this.waiters) waiter(indexError(this.name, why));
  }
}

export function indexError(table: string, why: string): ReplyError {
  return new ReplyError(`TRYAGAIN the index of table '${table}' ${why}`);
}
