import type { Files } from '../base/index.js';
import { writeFileDurably } from '../storage/index.js';

/** A small map that is saved in the data folder, as a JSON list of `[key, value]` pairs. */
export class MapFile<Value> {
  private savedText: string;
  private lastSave: Promise<unknown> = Promise.resolve();

  /** `entries` is what the file holds now. */
  constructor(
    protected readonly path: string,
    readonly entries: Map<string, Value>,
    protected readonly files: Files,
  ) {
    this.savedText = JSON.stringify([...entries]);
  }

  /** Resolves once `entries`, as it is now, would survive a crash. `updates` are saved too, and applied only then. */
  save(updates: readonly [string, Value][] = []): Promise<void> {
    const saving = this.lastSave.then(async () => {
      const text = JSON.stringify([...new Map([...this.entries, ...updates])]);
      if (text !== this.savedText) await writeFileDurably(this.path, Buffer.from(text), this.files);
      this.savedText = text;
      for (const [key, value] of updates) this.entries.set(key, value);
    });
    this.lastSave = Promise.allSettled([saving]);
    return saving;
  }
}
