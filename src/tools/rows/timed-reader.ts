/** Reads a generator with a deadline. An item that arrives too late is kept for the next read. */
export class TimedReader<Item> {
  private pending: Promise<IteratorResult<Item, void>> | null = null;

  constructor(private readonly items: AsyncGenerator<Item, void>) {}

  /** Returns null if `performance.now()` reaches the deadline first. */
  async next(deadlineMs: number): Promise<IteratorResult<Item, void> | null> {
    const waitMs = deadlineMs - performance.now();
    if (waitMs <= 0) return null;
    this.pending ??= this.items.next();
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<null>((resolve) => {
      if (waitMs < Infinity) timer = setTimeout(resolve, waitMs, null);
    });
    try {
      const next = await Promise.race([this.pending, late]);
      if (next !== null) this.pending = null;
      return next;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Yields the remaining items with no deadline, starting with any that came too late for `next`. */
  async *rest(): AsyncGenerator<Item, void> {
    const first = await this.pending;
    if (first?.done === false) yield first.value;
    yield* this.items;
  }
}
