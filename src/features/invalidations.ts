import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { causeOf, hasErrorCode, StoreOpenError } from '../store/errors.js';
import { writeFileDurably } from '../store/files.js';

const FILE = 'invalidations.json';

/** For each table that was ever invalidated, the store's version at the last time. Versions never repeat. */
export class Invalidations {
  private lastWrite: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly file: string,
    readonly versions: Map<string, number>,
  ) {}

  static async open(dir: string): Promise<Invalidations> {
    const file = join(dir, FILE);
    try {
      const versions = new Map(JSON.parse(await readFile(file, 'utf8')) as [string, number][]);
      if (![...versions.values()].every(Number.isSafeInteger)) throw new Error('a version is not a number');
      return new Invalidations(file, versions);
    } catch (error) {
      if (hasErrorCode(error, 'ENOENT')) return new Invalidations(file, new Map());
      throw new StoreOpenError(`Cannot read ${file}: ${causeOf(error)}`);
    }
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
