import { constants, rmSync } from 'node:fs';
import { access, mkdtemp, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { ignoreSystemError, SYSTEM } from '../../base/index.js';
import { isLockHeld, Rocks, ROCKS_FOLDER } from '../../storage/index.js';

const LOCK_FILE = 'LOCK';

/**
 * Runs `use` with a private temporary folder, which is removed afterwards, or when the process exits if that is sooner.
 */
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
 * Runs `use` with an empty scratch database that also holds the lock of the data folder `dir`.
 *
 * There is no direct way to take that lock. Opening the folder's RocksDB read-only takes no lock, opening it for
 * writing changes it, and Node cannot lock a file. So the scratch database's lock file is a symbolic link to the
 * folder's. On a read-only disk there is no lock to take.
 */
export function withLockingScratch<Result>(
  dir: string,
  use: (scratch: Rocks) => Promise<Result>,
): Promise<Result> {
  return withScratchFolder(async (folder) => {
    const lock = resolve(dir, ROCKS_FOLDER, LOCK_FILE);
    const isLockable = await access(lock, constants.W_OK).then(() => true, ignoreSystemError);
    if (isLockable) await symlink(lock, join(folder, LOCK_FILE));
    const scratch = await Rocks.open(folder, {}, SYSTEM).catch((error: unknown) => {
      if (!isLockHeld(error)) throw error;
      throw new Error(
        `The data folder ${dir} is in use by a running server. Stop it, or check a backup of it.`,
      );
    });
    return use(scratch).finally(() => scratch.close());
  });
}
