import { constants, rmSync } from 'node:fs';
import { access, mkdtemp, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { ROCKS_FOLDER } from '../store/data-folder.js';
import { Rocks } from '../store/disk/rocks.js';
import { isLockHeld } from '../store/errors.js';

const LOCK_FILE = 'LOCK';

/** A private temporary folder, which is removed afterwards, or if the process exits first. */
export async function withScratchFolder<Result>(use: (folder: string) => Promise<Result>): Promise<Result> {
  const folder = await mkdtemp(join(tmpdir(), 'warmfront-check-'));
  const remove = (): void => {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  };
  process.once('exit', remove);
  try {
    return await use(folder);
  } finally {
    process.off('exit', remove);
    remove();
  }
}

/**
 * An empty database, which meanwhile holds the lock of the data folder `dir`. To open the folder's own RocksDB for
 * reading takes no lock, to open it for writing changes it, and Node cannot lock a file. So this one is given the
 * folder's lock file as its own. On a disk that is read-only there is no lock to take.
 */
export function withLockingScratch<Result>(
  dir: string,
  use: (scratch: Rocks) => Promise<Result>,
): Promise<Result> {
  return withScratchFolder(async (folder) => {
    const lock = resolve(dir, ROCKS_FOLDER, LOCK_FILE);
    const isLockable = await access(lock, constants.W_OK).then(
      () => true,
      () => false,
    );
    if (isLockable) await symlink(lock, join(folder, LOCK_FILE));
    const scratch = await Rocks.open(folder).catch((error: unknown) => {
      if (!isLockHeld(error)) throw error;
      throw new Error(
        `The data folder ${dir} is in use by a running server. Stop it, or check a backup of it.`,
      );
    });
    return use(scratch).finally(() => scratch.close());
  });
}
