/* Creates the file for a trace, which is a recording of the accesses to keys, without overwriting anything. */
import type { FileHandle } from 'node:fs/promises';
import type { Files } from '../platform/files.js';
import { RECORDED_MARK } from './recorded.js';

/** Any client allowed to change settings can start a recording, so the number of files left behind must be limited. */
export const MAX_EARLIER_TRACES = 9;
/** Traces contain real keys, which may identify a service's users. */
const OWNER_ONLY = 0o600;

/** Creates the file. An existing trace at `path` is renamed to the first free name of `path.1`, `path.2` and so on. */
export async function createTraceFile(
  path: string,
  files: Files,
): Promise<{ file: FileHandle; earlierPath?: string }> {
  const file = await createIfFree(path, files);
  if (file !== null) return { file };
  if (!(await isRecorded(path, files)))
    throw new Error('something other than a recorded trace is at that path');
  const earlierPath = await moveAside(path, files);
  return { file: await files.open(path, 'wx', OWNER_ONLY), earlierPath };
}

function createIfFree(path: string, files: Files): Promise<FileHandle | null> {
  return files.open(path, 'wx', OWNER_ONLY).catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return null;
    throw error;
  });
}

/** Whether the server recorded this file. An empty file counts, because a recording that fails at once leaves one. */
async function isRecorded(path: string, files: Files): Promise<boolean> {
  if (!(await files.lstat(path)).isFile()) return false;
  const file = await files.open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(RECORDED_MARK.length));
    return bytesRead === 0 || buffer.toString('latin1') === RECORDED_MARK;
  } finally {
    await file.close();
  }
}

async function moveAside(path: string, files: Files): Promise<string> {
  for (let number = 1; number <= MAX_EARLIER_TRACES; number++) {
    const target = `${path}.${number}`;
    // A rename silently overwrites its target, so first reserve the name by creating the file exclusively.
    const placeholder = await createIfFree(target, files);
    if (placeholder === null) continue;
    await placeholder.close();
    await files.rename(path, target);
    return target;
  }
  throw new Error(`${MAX_EARLIER_TRACES} earlier traces lie beside it; move or delete some`);
}
