const MAX_NOTES = 20;

/** What had to be assumed, for the user to see at the end. Each topic is told once. */
export class Notes {
  private readonly byTopic = new Map<string, string>();

  add(topic: string, note: string): void {
    if (this.isNew(topic)) this.byTopic.set(topic, note);
  }

  /** Spares a hot path the wording. */
  isNew(topic: string): boolean {
    return this.byTopic.size < MAX_NOTES && !this.byTopic.has(topic);
  }

  all(): string[] {
    return [...this.byTopic.values()];
  }
}
