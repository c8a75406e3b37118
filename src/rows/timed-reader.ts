/** Reads a generator, and can stop waiting for an item without losing it. */
export class TimedReader<Item> {
  private pending: Promise<IteratorResult<Item, void>> | null = null;

  constructor(private readonly items: AsyncGenerator<Item, void>) {}

  /** Null once `performance.now()` has reached the deadline. */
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

  async *rest(): AsyncGenerator<Item, void> {
    const first = await this.pending;
    if (first?.done === false) yield first.value;
    yield* this.items;
  }
}
