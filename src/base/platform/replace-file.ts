import type { Stats } from 'node:fs';
import { dirname } from 'node:path';
import { ignoreSystemError } from '../errors.js';
import type { Files } from './files.js';

const OWNER_ONLY = 0o600;
const GROUP_BITS = 0o070;
const PERMISSION_BITS = 0o777;

/**
 * Replaces the content of a user's file, so that after any crash it is either the old or the new content. It keeps the
 * file's mode and, where allowed, its owner, and it follows a symbolic link. It blocks the thread, so it is only for a
 * small file that a command must write without a pause.
 */
export function replaceFileSync(path: string, content: Buffer, files: Files): void {
  const old = files.statSync(path, { throwIfNoEntry: false });
  const target = old === undefined ? path : files.realpathSync(path);
  // Several servers may have been started from one file.
  const temporary = `${target}.${process.pid}.tmp`;
  try {
    files.rmSync(temporary, { force: true });
    withSyncedFile(files.openSync(temporary, 'wx', OWNER_ONLY), files, (descriptor) => {
      for (let at = 0; at < content.length;) at += files.writeSync(descriptor, content, at);
      if (old !== undefined) copyAccess(old, descriptor, files);
    });
    files.renameSync(temporary, target);
  } catch (error) {
    succeeds(() => {
      files.rmSync(temporary, { force: true });
    });
    throw error;
  }
  withSyncedFile(files.openSync(dirname(target), 'r'), files);
}

/** Runs `work` on an open file or folder, and then syncs and closes it. */
function withSyncedFile(descriptor: number, files: Files, work?: (descriptor: number) => void): void {
  try {
    work?.(descriptor);
    files.fsyncSync(descriptor);
  } finally {
    files.closeSync(descriptor);
  }
}

/** Only root may give a file away. If the group cannot be kept either, its rights must not pass to another group. */
function copyAccess({ uid, gid, mode }: Stats, descriptor: number, files: Files): void {
  const sameOwner = -1;
  const keepsGroup = [uid, sameOwner].some((owner) =>
    succeeds(() => {
      files.fchownSync(descriptor, owner, gid);
    }),
  );
  files.fchmodSync(descriptor, mode & PERMISSION_BITS & ~(keepsGroup ? 0 : GROUP_BITS));
}

function succeeds(systemCall: () => void): boolean {
  try {
    systemCall();
    return true;
  } catch (error) {
    ignoreSystemError(error);
    return false;
  }
}
