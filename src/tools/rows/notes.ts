const MAX_NOTES = 20;

/** Collects notes that tell the user what had to be assumed. Only the first note on each topic is kept. */
export class Notes {
  private readonly byTopic = new Map<string, string>();

  /** `onNote` reports each note at once, for work that has no end at which to print them. */
  constructor(private readonly onNote?: (note: string) => void) {}

  add(topic: string, note: string): void {
    if (!this.isNew(topic)) return;
    this.byTopic.set(topic, note);
    this.onNote?.(note);
  }

  /** Whether `add` would keep a note on this topic. A hot path asks first, to avoid building the text. */
  isNew(topic: string): boolean {
    return this.byTopic.size < MAX_NOTES && !this.byTopic.has(topic);
  }

  all(): string[] {
    return [...this.byTopic.values()];
  }
}
