/* Temporary files that are deleted as soon as they are open, so that they disappear however the process ends. */
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import type { Platform } from './platform.js';

type FilePlatform = Pick<Platform, 'files' | 'random'>;

const NAME_BYTES = 12;
const OWNER_ONLY = 0o600;

export async function openNamelessFile(folder: string, platform: FilePlatform): Promise<FileHandle> {
  const path = unusedPath(folder, platform);
  const file = await platform.files.open(path, 'wx+', OWNER_ONLY);
  await platform.files.rm(path);
  return file;
}

/** Returns the file's descriptor. */
export function openNamelessFileSync(folder: string, platform: FilePlatform): number {
  const path = unusedPath(folder, platform);
  const descriptor = platform.files.openSync(path, 'wx+', OWNER_ONLY);
  platform.files.rmSync(path);
  return descriptor;
}

function unusedPath(folder: string, { random }: FilePlatform): string {
  return join(folder, `warmfront-${random.bytes(NAME_BYTES).toString('hex')}.tmp`);
}
