/* The FILE argument of the subcommands that write and read backups: checking the name, and reading the file. */
import { open } from 'node:fs/promises';
import { addAbortSignal, type Readable } from 'node:stream';
import { causeOf, escapeControls, faultOf } from '../../base/index.js';
import type { About } from '../../storage/index.js';
import { refuseTerminalInput } from '../flags.js';

/** The FILE that means standard input or standard output. */
export const STANDARD_STREAM = '-';
const READ_BYTES = 1024 * 1024;

export function onlyFile(positionals: readonly string[], stream: 'input' | 'output'): string {
  if (positionals.length !== 1 || positionals[0] === '')
    throw new Error(`name one FILE, or - for standard ${stream}`);
  return positionals[0];
}

/** Opens the file before calling `use`, so that a wrong file name is reported before any other work is done. */
export async function withBackup<Result>(
  path: string,
  signal: AbortSignal,
  use: (chunks: AsyncIterable<Buffer>) => Promise<Result>,
): Promise<Result> {
  refuseTerminalInput(path);
  const stream = path === STANDARD_STREAM ? process.stdin : await openFile(path);
  // Ignored here, because the stream's next reader gets the same error.
  stream.on('error', () => undefined);
  return use(addAbortSignal(signal, stream)).finally(() => stream.destroy());
}

async function openFile(path: string): Promise<Readable> {
  const file = await open(path).catch((error: unknown) => {
    throw new Error(`${escapeControls(path)} cannot be read: ${faultOf(error) ?? causeOf(error)}`);
  });
  if (!(await file.stat()).isDirectory()) return file.createReadStream({ highWaterMark: READ_BYTES });
  await file.close();
  throw new Error(`${escapeControls(path)} is a folder, and a backup is a file`);
}

export function describeBackup({ release, takenAt }: About): string {
  return `the data as of ${new Date(takenAt).toISOString()}, from release ${escapeControls(release)}`;
}
