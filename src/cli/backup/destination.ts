import { randomBytes } from 'node:crypto';
import { type FileHandle, link, lstat, open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import {
  causeOf,
  escapeControls,
  faultOf,
  hasErrorCode,
  ignoreSystemError,
  SYSTEM,
} from '../../base/index.js';
import { syncFolder } from '../../storage/index.js';

/** Where a backup goes. */
export interface Destination {
  /** Appends bytes. */
  write(piece: Buffer): Promise<void>;
  /** Called after the last write. A file gets its final name only now. */
  finish(): Promise<void>;
  /** Called after a failure, to remove what was written if that is possible. */
  discard(): Promise<void>;
}

export function standardOutput(): Destination {
  if (process.stdout.isTTY) throw new Error('standard output is a terminal; name a FILE, or redirect it');
  // Ignored here, because the callback of the failed write gets the same error.
  process.stdout.on('error', () => undefined);
  return {
    write: (piece) =>
      new Promise((resolve, reject) => {
        process.stdout.write(piece, (error) => {
          if (error) reject(unwritable('standard output', error));
          else resolve();
        });
      }),
    finish: () => Promise.resolve(),
    discard: () => Promise.resolve(),
  };
}

/** A file that only its owner can read. It has a temporary name until it is complete and synced. */
export class NewFile implements Destination {
  private constructor(
    private readonly path: string,
    private readonly partial: string,
    private readonly file: FileHandle,
    private readonly replaces: boolean,
  ) {}

  /** `replaces` is `--force`. Without it, an existing file is an error. */
  static async create(path: string, replaces: boolean): Promise<NewFile> {
    await refuseExisting(path, replaces);
    const partial = `${path}.${randomBytes(4).toString('hex')}.partial`;
    const file = await open(partial, 'wx', 0o600).catch((error: unknown) => {
      throw unwritable(path, error);
    });
    return new NewFile(path, partial, file, replaces);
  }

  write(piece: Buffer): Promise<void> {
    return this.file.writeFile(piece).catch((error: unknown) => {
      throw unwritable(this.path, error);
    });
  }

  async finish(): Promise<void> {
    const { path, partial, replaces } = this;
    await this.file.sync();
    await this.file.close();
    // Unlike a rename, a hard link cannot overwrite a file that has appeared in the meantime. Not every file system has
    // hard links, so a rename is the fallback.
    const isLinked = await link(partial, path).then(() => true, ignoreSystemError);
    if (isLinked) await rm(partial);
    else await refuseExisting(path, replaces).then(() => rename(partial, path));
    await syncFolder(dirname(path), SYSTEM.files);
  }

  async discard(): Promise<void> {
    await this.file.close();
    await rm(this.partial, { force: true });
  }
}

/** The message names the path. Otherwise the user could not tell whether a full disk is this one or the server's. */
function unwritable(path: string, error: unknown): Error {
  return new Error(`${escapeControls(path)} cannot be written: ${faultOf(error) ?? causeOf(error)}`);
}

async function refuseExisting(path: string, replaces: boolean): Promise<void> {
  const existing = await lstat(path).catch((error: unknown) => {
    if (hasErrorCode(error, 'ENOENT')) return null;
    throw unwritable(path, error);
  });
  if (existing === null) return;
  if (!existing.isFile()) throw new Error(`${escapeControls(path)} exists, and is not a plain file`);
  if (!replaces) throw new Error(`${escapeControls(path)} exists; --force replaces it`);
}
