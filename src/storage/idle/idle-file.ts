/*
 * The file in which a clean stop saves the keys' idle times. Numbers are little-endian:
 *
 *     | CRC-32 of the rest:u32 | size of the JSON:u32 | JSON | for each read: hash:u32, namespace:u16, second:u32 |
 *
 * The JSON is `{"forgottenThrough": second, "writes": {"notes": [[version, second], ...], "backdated": [...]}}`.
 *
 * A start deletes the file after reading it. Otherwise the start after a crash would read it again, and would take the
 * keys that were read in between for idle.
 */
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { type Files, nullIfMissing } from '../../base/index.js';
import { syncFolder, writeFileDurably } from '../files.js';
import { ALL_HASHES } from '../key.js';
import type { IdleTimes } from './idle-times.js';
import type { SavedWriteTimes } from './write-times.js';

export const IDLE_TIMES_FILE = 'idle-times.bin';
const JSON_SIZE_AT = 4;
const JSON_AT = 8;
const [NAMESPACE_AT, SECOND_AT, READ_BYTES] = [4, 6, 10];

type SavedParts = Pick<IdleTimes, 'reads' | 'writes'>;

interface Summary {
  readonly forgottenThrough: number;
  readonly writes: SavedWriteTimes;
}

export async function saveIdleTimes(
  { reads, writes }: SavedParts,
  folder: string,
  files: Files,
): Promise<void> {
  const summary: Summary = { forgottenThrough: reads.forgottenThrough, writes: writes.save() };
  const json = JSON.stringify(summary);
  const bytes = Buffer.alloc(JSON_AT + json.length + reads.size * READ_BYTES);
  bytes.writeUInt32LE(json.length, JSON_SIZE_AT);
  let at = JSON_AT + bytes.write(json, JSON_AT);
  reads.forEach(ALL_HASHES, (namespace, hash, second) => {
    bytes.writeInt32LE(hash, at);
    bytes.writeUInt16LE(namespace, at + NAMESPACE_AT);
    bytes.writeUInt32LE(second, at + SECOND_AT);
    at += READ_BYTES;
  });
  bytes.writeUInt32LE(crc32(bytes.subarray(JSON_SIZE_AT)));
  await writeFileDurably(join(folder, IDLE_TIMES_FILE), bytes, files);
}

/** Does nothing if there is no file. Throws if the file is damaged, or cannot be read or deleted. */
export async function loadIdleTimes(
  { reads, writes }: SavedParts,
  folder: string,
  files: Files,
): Promise<void> {
  const path = join(folder, IDLE_TIMES_FILE);
  const bytes = await files.readFile(path).catch(nullIfMissing);
  if (bytes === null) return;
  await files.rm(path);
  await syncFolder(folder, files);
  if (bytes.length < JSON_AT || bytes.readUInt32LE() !== crc32(bytes.subarray(JSON_SIZE_AT)))
    throw new Error(`${path} is damaged`);
  const readsAt = JSON_AT + bytes.readUInt32LE(JSON_SIZE_AT);
  const summary = JSON.parse(bytes.toString('latin1', JSON_AT, readsAt)) as Summary;
  writes.load(summary.writes);
  reads.forgottenThrough = summary.forgottenThrough;
  reads.load((visit) => {
    for (let at = readsAt; at < bytes.length; at += READ_BYTES)
      visit(bytes.readUInt16LE(at + NAMESPACE_AT), bytes.readInt32LE(at), bytes.readUInt32LE(at + SECOND_AT));
  });
}
