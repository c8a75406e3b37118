import type { Span } from '../../base/index.js';

/** The JSON that one command sees in place of the stored record, for each key of a window table that it reads. */
export class Views {
  /** Most commands read one key. Keeping it out of the map saves making a map and two strings for each of them. */
  private readonly firstKey: Span;
  private readonly firstJson: Span;
  private others: Map<string, Span> | null = null;

  /** The key's bytes must stay valid while the command runs. The JSON is copied. */
  constructor(key: Span, json: Span) {
    this.firstKey = key.slice(0);
    this.firstJson = json.copy();
  }

  add(key: Span, json: Span): void {
    (this.others ??= new Map()).set(key.latin1(), json.copy());
  }

  get(key: Span): Span | undefined {
    return this.others?.get(key.latin1()) ?? (key.equals(this.firstKey) ? this.firstJson : undefined);
  }
}
