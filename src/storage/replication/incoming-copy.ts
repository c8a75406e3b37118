/*
 * Replaces a data folder's contents with a full copy from a primary. The copy arrives in a subfolder, so the old data
 * stays whole until the new is. The subfolder's name says how far the replacement has got, and a start goes on from there:
 *
 * 1. `copy-incoming`: the copy is arriving, and a start deletes it.
 * 2. `copy-accepted`: the copy is whole, and the old files are being deleted.
 * 3. `copy-moving`: the copy's files are being moved up.
 */
import { join } from 'node:path';
import type { Files } from '../../base/index.js';
import { syncFolder } from '../files.js';

export const INCOMING_FOLDER = 'copy-incoming';
const ACCEPTED_FOLDER = 'copy-accepted';
const MOVING_FOLDER = 'copy-moving';

/** Whether a data folder that holds these names is half way between its old data and a copy. */
export function isBeingReplaced(names: readonly string[]): boolean {
  return names.includes(ACCEPTED_FOLDER) || names.includes(MOVING_FOLDER);
}

export async function discardIncomingCopy(dir: string, files: Files): Promise<void> {
  await files.rm(join(dir, INCOMING_FOLDER), { recursive: true, force: true });
}

/** The point of no return. Call `finishReplacement` next, once the old files are closed. */
export function acceptIncomingCopy(dir: string, files: Files): Promise<void> {
  return renameDurably(dir, INCOMING_FOLDER, ACCEPTED_FOLDER, files);
}

/** Completes the replacement, if one was begun. `names` are the files and folders that a copy replaces. */
export async function finishReplacement(dir: string, names: readonly string[], files: Files): Promise<void> {
  const found = await files.readdir(dir);
  if (found.includes(ACCEPTED_FOLDER)) {
    for (const name of names) await files.rm(join(dir, name), { recursive: true, force: true });
    await syncFolder(dir, files);
    await renameDurably(dir, ACCEPTED_FOLDER, MOVING_FOLDER, files);
  } else if (!found.includes(MOVING_FOLDER)) {
    return;
  }
  const moving = join(dir, MOVING_FOLDER);
  for (const name of await files.readdir(moving))
    if (names.includes(name)) await files.rename(join(moving, name), join(dir, name));
  await syncFolder(dir, files);
  await files.rm(moving, { recursive: true });
  await syncFolder(dir, files);
}

async function renameDurably(dir: string, from: string, to: string, files: Files): Promise<void> {
  await files.rename(join(dir, from), join(dir, to));
  await syncFolder(dir, files);
}
