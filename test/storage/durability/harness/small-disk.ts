import { rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../../support/servers.js';
import { mountUntilExit } from './mount.js';

/** A tmpfs that can be filled to its last block. */
export class SmallDisk {
  readonly path = temporaryFolder();
  /** Why there is no such disk here, or false if there is. */
  readonly unavailable: string | false;
  #ballast: string[] = [];

  constructor(megabytes: number) {
    const isMounted = mountUntilExit(['-t', 'tmpfs', '-o', `size=${megabytes}m`, 'tmpfs'], this.path);
    this.unavailable = !isMounted && 'this user cannot mount a tmpfs';
  }

  fill(): void {
    const { bavail, bsize } = statfsSync(this.path);
    const path = join(this.path, `ballast-${this.#ballast.length}`);
    this.#ballast.push(path);
    try {
      writeFileSync(path, Buffer.alloc(bavail * bsize));
    } catch (error) {
      // The server took some of the room meanwhile.
      if ((error as NodeJS.ErrnoException).code !== 'ENOSPC') throw error;
    }
  }

  makeRoom(): void {
    for (const path of this.#ballast.splice(0)) rmSync(path, { force: true });
  }
}
