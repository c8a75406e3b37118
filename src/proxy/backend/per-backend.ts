import type { Backend } from './backend.js';

/** Keeps one item, such as a feed, for each backend in a list that changes. */
export class PerBackend<Item extends { close(): void }> extends Map<Backend, Item> {
  constructor(private readonly create: (backend: Backend) => Item) {
    super();
  }

  /** Creates and closes items to match the list, and returns them all. */
  match(backends: readonly Backend[]): Item[] {
    for (const [backend, item] of this) {
      if (backends.includes(backend)) continue;
      item.close();
      this.delete(backend);
    }
    for (const backend of backends) if (!this.has(backend)) this.set(backend, this.create(backend));
    return [...this.values()];
  }
}
