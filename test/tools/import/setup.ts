import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import Resp from 'respjs';
import { readFlags } from '../../../src/cli/import/flags.js';
import { closingLine, failureText } from '../../../src/cli/import/wording.js';
import { connectTo } from '../../../src/cli/remote.js';
import { Importer } from '../../../src/tools/import/importer.js';
import { ReplyWriter } from '../../../src/base/resp/reply-writer.js';
import { temporaryFolder } from '../../support/servers.js';

export const folder = temporaryFolder();
let fileCount = 0;

export function newPath() {
  return join(folder, `file-${++fileCount}`);
}

export function fileOf(content) {
  const path = newPath();
  writeFileSync(path, content);
  return path;
}

/** Runs an import in this process, and returns what the command would print. */
export async function importAt(url: string, args: string[], started?: (importer: Importer) => void) {
  const { link, address } = await connectTo(url);
  const importer = new Importer(link, readFlags(args));
  started?.(importer);
  const error = await importer.run().then(
    () => null,
    (thrown) => failureText(thrown, importer, address),
  );
  link.close('done');
  return { importer, error, closing: closingLine(importer, 0), notes: importer.notes.all().join('\n') };
}

const WINDOW_TABLE = {
  kind: 'window',
  prefix: 'p:',
  'tile-ms': 3_600_000,
  fields: ['delay', 'dest'],
  'numeric-fields': ['delay'],
};

const DECLARED = { plane: WINDOW_TABLE, item: { kind: 'raw', prefix: 'i:', dim: 3 } };

export const floatsOf = (bytes) => new Float32Array(Uint8Array.from(bytes).buffer);

/**
 * Imports into a server that only records. `plane` is its window table, and `item` its vector table. `answer` may
 * give the text of a reply, or null to hang up. `content` may be `{ path }`.
 */
export async function record(
  content,
  flags: string[],
  answer?: (words: string[]) => string | null | undefined,
  started?,
) {
  const commands: string[][] = [];
  const server = createServer((socket) => {
    let output = '';
    const decoder = new Resp({ bufBulk: true });
    socket.on('error', () => undefined);
    socket.on('data', (chunk) => decoder.write(chunk));
    decoder.on('data', (items: Buffer[]) => {
      if (socket.writableEnded) return;
      const words = items.map(String);
      // A vector is recorded as its numbers.
      if (words[0] === 'SET') words[2] = floatsOf(items[2]).join();
      if (!['PING', 'FEATURE.DESCRIBE'].includes(words[0])) commands.push(words);
      const reply = answer?.(words);
      if (reply === null) socket.end(output);
      else output += reply === undefined ? usualReply(words) : `${reply}\r\n`;
    });
    // The decoder drains once for each chunk.
    decoder.on('drain', () => {
      if (!socket.writableEnded) socket.write(output);
      output = '';
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `redis://127.0.0.1:${(server.address() as AddressInfo).port}`;
  try {
    const result = await importAt(url, [content.path ?? fileOf(content), ...flags], started);
    return { ...result, commands, lines: commands.map((words) => words.join(' ')) };
  } finally {
    server.close();
  }
}

function usualReply([name, table, step]: string[]): string {
  if (name !== 'FEATURE.DESCRIBE') return step === 'BEGIN' ? '+token\r\n' : '+OK\r\n';
  const writer = new ReplyWriter();
  writer.value(DECLARED[table] ?? { kind: table === 'ctr' ? 'derived' : 'raw', prefix: `${table}:` });
  return writer.region.bytes.toString('latin1', 0, writer.length);
}

export const HASHES = ['--table', 'u', '--key', 'id'];
export const EVENTS = ['--table', 'plane', '--key', 'id', '--time', 'at'];

export const hashes = (content, ...flags: string[]) => record(content, [...HASHES, ...flags]);
export const events = (content, ...flags: string[]) => record(content, [...EVENTS, ...flags]);
