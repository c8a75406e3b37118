import { cpSync, readFileSync } from 'node:fs';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { Region } from '../../src/base/bytes/region.js';
import { readFormatFile } from '../../src/storage/data-folder.js';
import { FRAME_HEADER_BYTES, readFrameHeader } from '../../src/storage/journal/frames.js';
import { newPath } from '../storage/backup/setup.js';
import { segmentsOf } from '../storage/durability/harness/folder.js';
import { FOLDER } from './samples.js';

export const KEPT_SEED = (await readFormatFile(FOLDER, SYSTEM.files)).seed;
export const KEPT_JOURNAL = readFileSync(segmentsOf(FOLDER).at(-1));

/** Opening a folder changes it, so nothing may open the kept one. */
export function copyOfFolder(source = FOLDER): string {
  const dir = newPath();
  cpSync(source, dir, { recursive: true });
  return dir;
}

/** The payload of each frame of the kept journal. */
export function keptPayloads(): Buffer[] {
  const region = new Region(KEPT_JOURNAL);
  const payloads = [];
  for (let at = 0; at < KEPT_JOURNAL.length;) {
    const start = at + FRAME_HEADER_BYTES;
    at = start + readFrameHeader(KEPT_SEED, region, at).payloadBytes;
    payloads.push(KEPT_JOURNAL.subarray(start, at));
  }
  return payloads;
}
