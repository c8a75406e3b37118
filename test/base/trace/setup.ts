import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readTrace } from '../../../src/base/trace/reader.js';
import { temporaryFolder } from '../../support/servers.js';

export const folder = temporaryFolder();

let fileCount = 0;

export function newPath() {
  return join(folder, `trace-${++fileCount}.csv`);
}

export function fileOf(content) {
  const path = newPath();
  writeFileSync(path, content);
  return path;
}

export async function readPath(path, options?) {
  const trace = await readTrace(path, options);
  const accesses = [];
  for await (const batch of trace) accesses.push(...batch);
  return { trace, accesses, keys: accesses.map(({ key }) => key), notes: trace.notes };
}

export function read(content, options?) {
  return readPath(fileOf(content), options);
}

export function access(op, key, rest = {}) {
  return { op, key, bytes: null, costMs: null, timeMs: null, ttlMs: null, ...rest };
}

export function bytesOf(text) {
  return Buffer.from(text).toString('latin1');
}
