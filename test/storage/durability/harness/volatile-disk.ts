import { execFileSync, spawnSync } from 'node:child_process';
import { renameSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../../support/servers.js';
import { mountUntilExit } from './mount.js';

/** The file system's own journal is then written only when a sync asks for it. */
const MOUNT_OPTIONS = ['-o', 'loop,commit=600,noauto_da_alloc'];

/** An ext4 file system in an image. The image has only what was sent to the device, so a copy of it is a power cut. */
export class VolatileDisk {
  readonly path = temporaryFolder();
  /** Why there is no such disk here, or false if there is. */
  readonly unavailable: string | false;
  readonly #image = join(temporaryFolder(), 'image');

  constructor(megabytes: number) {
    writeFileSync(this.#image, '');
    truncateSync(this.#image, megabytes * 2 ** 20);
    const isMounted =
      spawnSync('mkfs.ext4', ['-q', '-b', '4096', this.#image]).status === 0 &&
      mountUntilExit([...MOUNT_OPTIONS, this.#image], this.path);
    this.unavailable = !isMounted && 'this user cannot mount an ext4 image';
  }

  /** Loses the data, sizes and names that were not synced. No process may have a file open. */
  cutPower(): void {
    const copy = `${this.#image}.cut`;
    execFileSync('cp', ['--sparse=always', this.#image, copy]);
    execFileSync('umount', [this.path]);
    renameSync(copy, this.#image);
    execFileSync('mount', [...MOUNT_OPTIONS, this.#image, this.path]);
  }
}
