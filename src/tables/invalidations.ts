import { join } from 'node:path';
import { INVALIDATIONS_FILE } from '../storage/data-folder.js';
import { readMapFile, writeFileDurably } from '../storage/files.js';

/**
 * Persists, for each table that was ever invalidated, the store's version at its latest invalidation. Versions never
 * repeat.
 */
export class Invalidations {
  private lastWrite: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly file: string,
    readonly versions: Map<string, number>,
  ) {}

  static async open(dir: string): Promise<Invalidations> {
    const file = join(dir, INVALIDATIONS_FILE);
    return new Invalidations(
      file,
      await readMapFile<number>(file, Number.isSafeInteger, 'a version is not a number'),
    );
  }

  /** Resolves once `versions`, as it is now, would survive a crash. */
  save(): Promise<void> {
    const write = this.lastWrite.then(() =>
      writeFileDurably(this.file, Buffer.from(JSON.stringify([...this.versions]))),
    );
    this.lastWrite = write.catch(() => undefined);
    return write;
  }
}
