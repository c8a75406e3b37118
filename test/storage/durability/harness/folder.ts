import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import RocksDB from 'rocksdb-native';

export function filesOf(dir: string, part: 'journal' | 'rocksdb', extension: string): string[] {
  const names = readdirSync(join(dir, part)).filter((name) => name.endsWith(extension));
  return names.sort().map((name) => join(dir, part, name));
}

export function segmentsOf(dir: string): string[] {
  return filesOf(dir, 'journal', '.journal');
}

/** The name and digest of every file below a folder. */
export function fingerprint(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => statSync(join(folder, name)).isFile())
    .map(
      (name) =>
        `${name} ${createHash('sha1')
          .update(readFileSync(join(folder, name)))
          .digest('hex')}`,
    )
    .sort();
}

export function flipByte(path: string, position: number): void {
  const bytes = readFileSync(path);
  bytes[position] ^= 0xff;
  writeFileSync(path, bytes);
}

/** What a power cut may do to RocksDB, whose own log is never synced. */
export function loseUnflushedRecords(dir: string): void {
  for (const path of filesOf(dir, 'rocksdb', '.log')) truncateSync(path);
}

/** How many records RocksDB has, the store's internal ones among them. A server may be running. */
export async function countStoredRecords(dir: string): Promise<number> {
  const database = new RocksDB(join(dir, 'rocksdb'), { readOnly: true });
  // If the opening fails after an iterator has begun, the binding leaves a rejection unhandled.
  await database.ready();
  try {
    const keys = [];
    for await (const { key } of database.iterator({ gte: Buffer.from('k'), lt: Buffer.from('l') }))
      keys.push(key);
    return keys.length;
  } finally {
    await database.close();
  }
}
