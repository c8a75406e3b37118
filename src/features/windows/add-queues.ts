import type { WindowEvent } from './event.js';

const MAX_EVENTS_PER_FOLD = 512;

interface Waiting {
  readonly event: WindowEvent;
  readonly settle: (outcome: Promise<unknown>) => void;
}

/**
 * A proxy's events on their way to the pool. One entity has one fold under way, and the events that come meanwhile
 * share the next. A connection's limit on requests in flight is what bounds them.
 */
export class AddQueues {
  private readonly byKey = new Map<string, Waiting[]>();

  async add(
    key: string,
    event: WindowEvent,
    fold: (events: WindowEvent[]) => Promise<unknown>,
  ): Promise<void> {
    const queue = this.byKey.get(key);
    await new Promise((settle) => {
      if (queue === undefined) void this.drain(key, [{ event, settle }], fold);
      else queue.push({ event, settle });
    });
  }

  private async drain(
    key: string,
    queue: Waiting[],
    fold: (events: WindowEvent[]) => Promise<unknown>,
  ): Promise<void> {
    this.byKey.set(key, queue);
    while (queue.length > 0) {
      const generation = queue[0].event.landing?.generation;
      const end = queue.findIndex(
        ({ event }, index) => index === MAX_EVENTS_PER_FOLD || event.landing?.generation !== generation,
      );
      const taken = queue.splice(0, end === -1 ? queue.length : end);
      const outcome = fold(taken.map(({ event }) => event));
      for (const { settle } of taken) settle(outcome);
      await outcome.catch(() => undefined);
    }
    this.byKey.delete(key);
  }
}
