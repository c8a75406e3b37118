import { parseArgs } from 'node:util';
import { escapeControls, formatMegabytes } from '../base/index.js';
import { BackendError } from '../proxy/index.js';
import { decodeBlocks } from '../storage/index.js';
import { type Destination, NewFile, standardOutput } from './backup/destination.js';
import { onlyFile, STANDARD_STREAM } from './backup/input.js';
import { SWITCH, TEXT } from './flags.js';
import { interruption } from './interruption.js';
import { Progress } from './progress.js';
import { connectTo, DEFAULT_URL, type Remote } from './remote.js';
import { TLS_FLAGS_WITH_KEY, tlsOf, tlsUsage } from './tls-flags.js';

export const USAGE = `Usage: warmfront backup FILE [--url URL] [--force]

Copies a server's data as of one moment into FILE, while the server goes on serving. FILE appears only once it is
whole, verified and synced. With - it goes to standard output.

  --url URL      redis://[user:pass@]host:port of the server (default ${DEFAULT_URL})
${tlsUsage(17)}
  --force        replace FILE if it exists
  --help         print this`;

/**
 * Pipelined `BACKUP READ`s per round trip: about 2 MB, so that a distant server does not cost a round trip per block.
 */
const READS_PER_TRIP = 32;

const FLAGS = { url: { ...TEXT, default: DEFAULT_URL }, ...TLS_FLAGS_WITH_KEY, force: SWITCH } as const;

/** Runs `warmfront backup`, and returns the exit code. */
export async function main(argv: string[]): Promise<number> {
  const { values, positionals } = parseArgs({ args: argv, options: FLAGS, allowPositionals: true });
  const path = onlyFile(positionals, 'output');
  const remote = await connectTo(values.url, tlsOf([values.url], values, values.key));
  interruption().addEventListener('abort', () => {
    remote.link.close('the backup was interrupted');
  });
  const destination = path === STANDARD_STREAM ? standardOutput() : await NewFile.create(path, values.force);
  const progress = new Progress();
  try {
    const takenAt = new Date(Number(await remote.call('BACKUP', 'BEGIN')));
    const bytes = await download(remote, destination, progress);
    await destination.finish();
    progress.clear();
    const summary = `Wrote ${formatMegabytes(bytes)}: the data of ${remote.address} as of ${takenAt.toISOString()}`;
    if (path === STANDARD_STREAM) console.error(`${summary}.`);
    else console.log(`${summary}, in ${escapeControls(path)}.`);
    return 0;
  } catch (error) {
    progress.clear();
    await destination.discard();
    throw error instanceof BackendError ? new Error(`${remote.address}: ${error.reason}`) : error;
  } finally {
    remote.link.close('done');
  }
}

/**
 * Writes the backup, and returns its size in bytes. It also verifies the backup's checksums. The server computed them,
 * so this detects damage in transit too.
 */
async function download(remote: Remote, destination: Destination, progress: Progress): Promise<number> {
  let bytes = 0;
  async function* written(): AsyncGenerator<Buffer> {
    for await (const piece of piecesOf(remote)) {
      await destination.write(piece);
      bytes += piece.length;
      progress.show(formatMegabytes(bytes));
      yield piece;
    }
  }
  // Decoding is what verifies the checksums, so it runs to the end although the decoded blocks are not needed.
  const payloads = decodeBlocks(written());
  while (!(await payloads.next()).done);
  return bytes;
}

/** Yields the bytes of the backup that `BACKUP BEGIN` started. A nil reply marks the end. */
async function* piecesOf(remote: Remote): AsyncGenerator<Buffer> {
  const reads = new Array<string[]>(READS_PER_TRIP).fill(['BACKUP', 'READ']);
  for (;;) {
    for (const reply of await remote.link.exchange(reads)) {
      if (reply.isNil) return;
      if (reply.isError)
        throw new Error(`${remote.address}: ${escapeControls(reply.content().subarray().toString())}`);
      yield reply.content().subarray();
    }
  }
}
