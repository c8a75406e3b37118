import type { FileHandle } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { causeOf, type Files, hasErrorCode, ignoreSystemError } from '../base/index.js';
import { StoreOpenError } from './errors.js';

type Content = Buffer | Iterable<Buffer> | AsyncIterable<Buffer>;

/**
 * Reads a map from a JSON file of `[key, value]` pairs. A missing file gives an empty map. `fault` is the error message
 * for a value that fails `isValid`.
 */
export async function readMapFile<Value>(
  path: string,
  isValid: (value: Value) => boolean,
  fault: string,
  files: Files,
): Promise<Map<string, Value>> {
  try {
    const map = new Map(JSON.parse(await files.readFile(path, 'utf8')) as [string, Value][]);
    if (![...map.values()].every(isValid)) throw new Error(fault);
    return map;
  } catch (error) {
    if (hasErrorCode(error, 'ENOENT')) return new Map();
    throw new StoreOpenError(`Cannot read ${path}: ${causeOf(error)}`);
  }
}

/** Writes a file so that after any crash it is either whole or not there. */
export async function writeFileDurably(path: string, content: Content, files: Files): Promise<void> {
  const temporary = `${path}.tmp`;
  try {
    await writeSynced(temporary, 'w', content, files);
    await files.rename(temporary, path);
  } catch (error) {
    await files.rm(temporary, { force: true });
    throw error;
  }
  await syncFolder(dirname(path), files);
}

/** Writes a file that only its owner can read, and syncs its content but not its name. */
export async function writeSynced(
  path: string,
  flags: 'w' | 'wx',
  content: Content,
  files: Files,
): Promise<void> {
  const file = await files.open(path, flags, 0o600);
  try {
    await files.writeFile(file, content);
    await file.datasync();
  } finally {
    await file.close();
  }
}

/** Fills `buffer` from `position` in the file, and returns it. `name` is for the error if the file ends first. */
export async function readFully(
  file: FileHandle,
  buffer: Buffer,
  position: number,
  name: string,
): Promise<Buffer> {
  for (let filled = 0; filled < buffer.length;) {
    const { bytesRead } = await file.read(buffer, filled, buffer.length - filled, position + filled);
    if (bytesRead === 0) throw new Error(`${name} shrank while it was read`);
    filled += bytesRead;
  }
  return buffer;
}

/** Makes the creation and removal of a folder's files durable. */
export async function syncFolder(path: string, files: Files): Promise<void> {
  const folder = await files.open(path, 'r');
  await folder.sync().finally(() => folder.close());
}

/** Makes a folder and any missing ones above it, so that a power cut cannot take them with all that they hold. */
export async function makeFolderDurably(path: string, files: Files, mode?: number): Promise<void> {
  const first = await files.mkdir(path, { recursive: true, mode });
  if (first === undefined) return;
  for (let folder = resolve(path); folder.startsWith(resolve(first)); folder = dirname(folder))
    await syncFolder(dirname(folder), files);
}

/** The size of a file, or 0 if it cannot be examined. One bad file must not stop the others from being counted. */
export async function fileBytes(path: string, files: Files): Promise<number> {
  return (await files.stat(path).catch(ignoreSystemError))?.size ?? 0;
}

/** The total size of the files in a folder whose names pass `isCounted`. Files may be deleted meanwhile. */
export async function folderBytes(
  path: string,
  files: Files,
  isCounted: (name: string) => boolean = () => true,
): Promise<number> {
  let bytes = 0;
  // One file at a time, to leave the thread pool to clients' reads.
  for (const name of await files.readdir(path))
    if (isCounted(name)) bytes += await fileBytes(join(path, name), files);
  return bytes;
}

/** The space that this process may still use on the disk that holds `path`. */
export async function freeBytesAt(path: string, files: Files): Promise<number> {
  const { bavail, bsize } = await files.statfs(path);
  return bavail * bsize;
}
