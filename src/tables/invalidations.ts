import { dirname, join } from 'node:path';
import type { Files } from '../base/index.js';
import { INVALIDATIONS_FILE, readMapFile } from '../storage/index.js';
import { MapFile } from './map-file.js';

/** For each table that was ever invalidated, the store's version at its latest invalidation. */
export class Invalidations extends MapFile<number> {
  static async open(dir: string, files: Files): Promise<Invalidations> {
    const path = join(dir, INVALIDATIONS_FILE);
    const fault = 'a version is not a number';
    const versions = await readMapFile<number>(path, Number.isSafeInteger, fault, files);
    return new Invalidations(path, versions, files);
  }

  /** Reads the file again. */
  reopen(): Promise<Invalidations> {
    return Invalidations.open(dirname(this.path), this.files);
  }
}
