import { open, readFile, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { causeOf, hasErrorCode, StoreOpenError } from './errors.js';

/**
 * Reads a map from a JSON file of `[key, value]` pairs. A missing file gives an empty map. `fault` is the error message
 * for a value that fails `isValid`.
 */
export async function readMapFile<Value>(
  path: string,
  isValid: (value: Value) => boolean,
  fault: string,
): Promise<Map<string, Value>> {
  try {
    const map = new Map(JSON.parse(await readFile(path, 'utf8')) as [string, Value][]);
    if (![...map.values()].every(isValid)) throw new Error(fault);
    return map;
  } catch (error) {
    if (hasErrorCode(error, 'ENOENT')) return new Map();
    throw new StoreOpenError(`Cannot read ${path}: ${causeOf(error)}`);
  }
}

/** Writes a file so that after any crash it is either whole or not there. */
export async function writeFileDurably(path: string, content: Buffer | readonly Buffer[]): Promise<void> {
  const temporary = `${path}.tmp`;
  try {
    const file = await open(temporary, 'w', 0o600);
    try {
      for (const piece of [content].flat()) await file.writeFile(piece);
      await file.datasync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
  await syncFolder(dirname(path));
}

/** Makes the creation and removal of a folder's files durable. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r');
  try {
    await folder.sync();
  } finally {
    await folder.close();
  }
}
