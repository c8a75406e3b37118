import { spawn, spawnSync } from 'node:child_process';
import { rmSync, statfsSync, writeFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/servers.js';

/** A tmpfs that can be filled to its last block. It is unmounted however this process ends. */
export class SmallDisk {
  readonly path = temporaryFolder();
  /** Why there is no such disk here, or false if there is. */
  readonly unavailable: string | false;
  #ballast: string[] = [];

  constructor(megabytes: number) {
    const { status } = spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${megabytes}m`, 'tmpfs', this.path]);
    this.unavailable = status !== 0 && 'this user cannot mount a tmpfs';
    if (status !== 0) return;
    // Before the listener that removes the folder.
    process.prependListener('exit', () => spawnSync('umount', ['--lazy', this.path]));
    // No listener runs after a fatal signal, but the kernel closes the pipe, which wakes the guard.
    const guard = spawn('sh', ['-c', 'read line; umount --lazy "$0" && rmdir "$0"', this.path], {
      stdio: ['pipe', 'ignore', 'ignore'],
      detached: true,
    });
    guard.unref();
    (guard.stdin as Socket).unref();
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
