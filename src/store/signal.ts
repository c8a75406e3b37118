/** Lets code wait for something that happens again and again. */
export class Signal {
  private readonly subscribers: (() => void)[] = [];
  private waiters: (() => void)[] = [];

  always(subscriber: () => void): void {
    this.subscribers.push(subscriber);
  }

  /** A waiter that waits again hears the next firing, not the present one. */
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
