import type { WindowEvent } from './event.js';
import type { WindowTable } from './window-table.js';

const MAX_EVENTS_PER_FOLD = 512;

type Fold = (events: WindowEvent[]) => Promise<unknown>;

interface Waiting {
  readonly event: WindowEvent;
  /** The table as it was declared when the event came. A busy entity's queue outlasts a reload. */
  readonly table: WindowTable;
  readonly fold: Fold;
  readonly settle: (outcome: Promise<unknown>) => void;
}

/**
 * A proxy's events on their way to the pool. One entity has one fold under way, and the events that come meanwhile
 * share the next. A connection's limit on requests in flight is what bounds them.
 */
export class AddQueues {
  private readonly byKey = new Map<string, Waiting[]>();

  async add(table: WindowTable, key: string, event: WindowEvent, fold: Fold): Promise<void> {
    const queue = this.byKey.get(key);
    await new Promise((settle) => {
      if (queue === undefined) void this.drain(key, [{ event, table, fold, settle }]);
      else queue.push({ event, table, fold, settle });
    });
  }

  private async drain(key: string, queue: Waiting[]): Promise<void> {
    this.byKey.set(key, queue);
    while (queue.length > 0) {
      const [first] = queue;
      const end = queue.findIndex(
        ({ event, table }, index) =>
          index === MAX_EVENTS_PER_FOLD ||
          table !== first.table ||
          event.landing?.generation !== first.event.landing?.generation,
      );
      const taken = queue.splice(0, end === -1 ? queue.length : end);
      const outcome = first.fold(taken.map(({ event }) => event));
      for (const { settle } of taken) settle(outcome);
      await outcome.catch(() => undefined);
    }
    this.byKey.delete(key);
  }
}
