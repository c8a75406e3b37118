/** A recurring event, which code can subscribe to or wait for. */
export class Signal {
  private readonly subscribers: (() => void)[] = [];
  private waiters: (() => void)[] = [];

  always(subscriber: () => void): void {
    this.subscribers.push(subscriber);
  }

  /** Calls `waiter` at the next firing. If it registers again from the callback, it waits for the firing after that. */
  once(waiter: () => void): void {
    this.waiters.push(waiter);
  }

  next(): Promise<void> {
    return new Promise((resolve) => {
      this.once(resolve);
    });
  }

  fire(): void {
    const { waiters } = this;
    if (waiters.length > 0) this.waiters = [];
    for (const waiter of waiters) waiter();
    for (const subscriber of this.subscribers) subscriber();
  }
}
