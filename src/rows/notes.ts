const MAX_NOTES = 20;

/** What had to be assumed, for the user to see. Each topic is told once. */
export class Notes {
  private readonly byTopic = new Map<string, string>();

  /** `onNote` is for work that has no end to wait for. */
  constructor(private readonly onNote?: (note: string) => void) {}

  add(topic: string, note: string): void {
    if (!this.isNew(topic)) return;
    this.byTopic.set(topic, note);
    this.onNote?.(note);
  }

  /** Spares a hot path the wording. */
  isNew(topic: string): boolean {
    return this.byTopic.size < MAX_NOTES && !this.byTopic.has(topic);
  }

  all(): string[] {
    return [...this.byTopic.values()];
  }
}
