import { join } from 'node:path';
import { hasErrorCode, type Platform } from '../../base/index.js';
import { StoreOpenError, writeFileDurably } from '../../storage/index.js';

const FILE = 'node-id';
const ID_BYTES = 20;

/**
 * Reads this server's id as a cluster node from the folder, and makes one the first time. A client that saw a new id
 * after a restart would take the server for another node. A backup does not include the file, so that servers restored
 * from one backup have different ids.
 */
export async function loadNodeId(dir: string, { files, random }: Platform): Promise<string> {
  const path = join(dir, FILE);
  const stored = await files.readFile(path, 'utf8').catch((error: unknown) => {
    if (hasErrorCode(error, 'ENOENT')) return null;
    throw error;
  });
  if (stored !== null) {
    if (/^[0-9a-f]{40}\n?$/.test(stored)) return stored.trimEnd();
    throw new StoreOpenError(`${path} is damaged: it has no valid id. Delete it to get a new one.`);
  }
  const id = random.bytes(ID_BYTES).toString('hex');
  await writeFileDurably(path, Buffer.from(`${id}\n`), files);
  return id;
}
