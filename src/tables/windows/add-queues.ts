import type { WindowEvent } from './event.js';
import type { WindowTable } from './window-table.js';

const MAX_EVENTS_PER_FOLD = 512;

type Fold = (events: WindowEvent[]) => Promise<unknown>;

interface Waiting {
  readonly event: WindowEvent;
  /** The table's definition when the event arrived. A busy entity's queue can outlive a reload. */
  readonly table: WindowTable;
  readonly fold: Fold;
  readonly resolve: (folding: Promise<unknown>) => void;
}

/**
 * Queues a proxy's events on their way to the pool. A "fold" adds events to an entity's aggregates (see fold.ts). Each
 * entity has at most one fold in progress, and events that arrive meanwhile are combined into the next fold. Each
 * connection's limit on requests in flight bounds the queues.
 */
export class AddQueues {
  private readonly byKey = new Map<string, Waiting[]>();

  async add(table: WindowTable, key: string, event: WindowEvent, fold: Fold): Promise<void> {
    const queue = this.byKey.get(key);
    await new Promise((resolve) => {
      if (queue === undefined) void this.drain(key, [{ event, table, fold, resolve }]);
      else queue.push({ event, table, fold, resolve });
    });
  }

  private async drain(key: string, queue: Waiting[]): Promise<void> {
    this.byKey.set(key, queue);
    while (queue.length > 0) {
      const [first] = queue;
      // One fold takes only events with the same table definition, and of the same staged batch or of none.
      const end = queue.findIndex(
        ({ event, table }, index) =>
          index === MAX_EVENTS_PER_FOLD ||
          table !== first.table ||
          event.staged?.generation !== first.event.staged?.generation,
      );
      const taken = queue.splice(0, end === -1 ? queue.length : end);
      const folding = first.fold(taken.map(({ event }) => event));
      for (const { resolve } of taken) resolve(folding);
      // A failure goes to the callers of `add`, and must not stop the queue.
      await Promise.allSettled([folding]);
    }
    this.byKey.delete(key);
  }
}
