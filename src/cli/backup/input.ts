/* What the commands that write and read backups take in: the file's name and its bytes. */
import { open } from 'node:fs/promises';
import { addAbortSignal, type Readable } from 'node:stream';
import type { About } from '../../backup/items.js';
import { faultOf } from '../../input/input-error.js';
import { causeOf } from '../../store/errors.js';
import { harmless } from '../../text/shown.js';
import { refuseTerminalInput } from '../flags.js';

export const STANDARD_STREAM = '-';
const READ_BYTES = 1024 * 1024;

export function onlyFile(positionals: readonly string[], stream: 'input' | 'output'): string {
  if (positionals.length !== 1 || positionals[0] === '')
    throw new Error(`name one FILE, or - for standard ${stream}`);
  return positionals[0];
}

/** Opens the file at once, so that a wrong name is the first thing to be refused. */
export async function withBackup<Result>(
  path: string,
  signal: AbortSignal,
  use: (chunks: AsyncIterable<Buffer>) => Promise<Result>,
): Promise<Result> {
  refuseTerminalInput(path);
  const stream = path === STANDARD_STREAM ? process.stdin : await openFile(path);
  // Whoever reads it next hears of the error.
  stream.on('error', () => undefined);
  return use(addAbortSignal(signal, stream)).finally(() => stream.destroy());
}

async function openFile(path: string): Promise<Readable> {
  const file = await open(path).catch((error: unknown) => {
    throw new Error(`${harmless(path)} cannot be read: ${faultOf(error) ?? causeOf(error)}`);
  });
  if (!(await file.stat()).isDirectory()) return file.createReadStream({ highWaterMark: READ_BYTES });
  await file.close();
  throw new Error(`${harmless(path)} is a folder, and a backup is a file`);
}

export function describeBackup({ release, takenAt }: About): string {
  return `the data as of ${new Date(takenAt).toISOString()}, from release ${harmless(release)}`;
}
