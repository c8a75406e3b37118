// Each is served alone for some seconds. It resolves to false if the connection closed first.
import { deepStrictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { encode, type Client, type Command } from '../support/client.js';

const LARGE_VALUE = 'slow '.repeat(20_000);
export const SLOW_SETUP: Command = ['SET', 'slow:large', LARGE_VALUE];
const reads = (count: number): Command[] => Array<Command>(count).fill(['GET', 'slow:large']);

/** Asks for 20 MB of replies, and takes one piece of them at a time. */
async function readsSlowly(client: Client): Promise<boolean> {
  const { socket } = client;
  socket.on('data', () => {
    socket.pause();
    setTimeout(() => socket.resume(), 30);
  });
  const replies = await client.pipeline(reads(200)).catch(() => null);
  if (replies !== null) deepStrictEqual(new Set(replies), new Set([LARGE_VALUE]));
  return replies !== null;
}

async function writesSlowly(client: Client): Promise<boolean> {
  const word = 'a byte at a time '.repeat(10);
  for (const byte of encode([['ECHO', word]])) {
    client.write(Buffer.of(byte));
    await sleep(20);
  }
  const replies = await client.read().catch(() => null);
  if (replies !== null) deepStrictEqual(replies[0].text(), word);
  return replies !== null;
}

/** Asks for 2 GB of replies, and leaves in the middle of a request. */
async function neverReads(client: Client): Promise<boolean> {
  client.socket.pause();
  client.write(encode(reads(20_000)).subarray(0, -5));
  await sleep(4000);
  return !client.socket.destroyed;
}

export const SLOW_CLIENTS = {
  'reads slowly': readsSlowly,
  'writes slowly': writesSlowly,
  'never reads': neverReads,
};
