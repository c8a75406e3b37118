import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { checkFolder } from '../../../src/tools/check/folder.js';
import { plainEnvironment } from '../../support/child.js';
import type { Client, Command } from '../../support/client.js';
import { temporaryFolder } from '../../support/servers.js';

export const MAIN = fileURLToPath(new URL('../../../dist/cli/main.cjs', import.meta.url));
export const TABLES = fileURLToPath(new URL('tables.mjs', import.meta.url));
export const VECTOR = Buffer.from(Float32Array.of(1, 2, 3, 4, 5, 6, 7, 127).buffer);
export const FAR_FUTURE_MS = Date.UTC(2200, 0);

const folder = temporaryFolder();
let pathCount = 0;

export function newPath(): string {
  return join(folder, `path-${++pathCount}`);
}

export function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

export function chunksOf(...chunks: Buffer[]): AsyncIterable<Buffer> {
  return Readable.from(chunks);
}

export async function warmfront(args: string[], input?: Buffer) {
  const child = spawn('env', ['NODE_OPTIONS=', process.execPath, MAIN, ...args], { env: plainEnvironment() });
  child.stdin.end(input);
  const [output, errors, [code]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { code, output, text: output.toString() + errors };
}

/** The rest of the backup that the client has begun. */
export async function readBackup(client: Client): Promise<Buffer> {
  const pieces = [];
  for (;;) {
    const { data, bytes } = await client.callRaw('BACKUP', 'READ');
    if (bytes.toString('latin1', 0, 3) === '$-1') return Buffer.concat(pieces);
    if (bytes[0] !== '$'.charCodeAt(0)) throw new Error(String(data));
    pieces.push(data);
  }
}

export async function faultsOf(dir: string): Promise<string[]> {
  return [...(await checkFolder(dir)).faults];
}

/** Writes a record of every kind and trait, for a server with `TABLES`. */
export function everyKind(): Command[] {
  const names = (count) => times(count, (index) => `member-${index}`);
  const scored = (count) => names(count).flatMap((name, index) => [index >> 2, name]);
  const fields = (count) => names(count).flatMap((name) => [name, 'value '.repeat(8)]);
  const sized = (size, count): Command[] => [
    ['HSET', `hash:${size}`, ...fields(count)],
    ['HPEXPIREAT', `hash:${size}`, FAR_FUTURE_MS, 'FIELDS', 1, 'member-1'],
    ['HSET', `packed:${size}`, ...fields(count)],
    ['SADD', `set:${size}`, ...names(count)],
    ['RPUSH', `list:${size}`, ...names(count)],
    ['ZADD', `zset:${size}`, ...scored(count)],
    ...names(count >> 1).map((name, index) => ['XADD', `stream:${size}`, index + 1, 'name', name]),
    ['XGROUP', 'CREATE', `stream:${size}`, 'group', 0],
    ['XREADGROUP', 'GROUP', 'group', 'consumer', 'STREAMS', `stream:${size}`, '>'],
  ];
  return [
    ...sized('small', 20),
    ...sized('large', 600),
    ['SET', 'text:plain', 'plain'],
    ['SET', 'text:brief', 'brief', 'PXAT', FAR_FUTURE_MS],
    ['FEATURE.SET', 'text:dear', 'dear', 'COST', 100, 'TS', 5],
    ['SET', 'packed:text', 'again and '.repeat(200)],
    ['SET', 'item:1', VECTOR],
    ['FEATURE.SET', 'answers:1', 'yes', 'VECTOR', VECTOR],
    ['FEATURE.ADD', 'plane:1', 1000, 'delay', 1],
    ['SET', 'source:1', 'here'],
    ['GET', 'derived:1'],
  ];
}

/** Reads all that `everyKind` wrote. */
export const READS_OF_EVERY_KIND: Command[] = [
  ...['small', 'large'].flatMap((size): Command[] => [
    ['HGETALL', `hash:${size}`],
    ['HPEXPIRETIME', `hash:${size}`, 'FIELDS', 2, 'member-1', 'member-2'],
    ['HGETALL', `packed:${size}`],
    ['SMEMBERS', `set:${size}`],
    ['LRANGE', `list:${size}`, 0, -1],
    ['ZRANGE', `zset:${size}`, 0, -1, 'WITHSCORES'],
  ]),
  ['MGET', 'text:plain', 'text:brief', 'text:dear', 'packed:text', 'item:1', 'answers:1', 'derived:1'],
  ['PEXPIRETIME', 'text:brief'],
  ['FEATURE.GET', 'plane:1', 'AT', 3_600_000],
];
