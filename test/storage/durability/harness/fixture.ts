import type { Test } from 'tap';
import { ReplyError, until, type Client, type Command } from '../../../support/client.js';
import {
  StartError,
  startWarmfront,
  type Options,
  type Server,
  type Settings,
} from '../../../support/servers.js';
import { countStoredRecords } from './folder.js';

const PATIENCE_MS = 30_000;

/** `until`, with time to spare for a busy machine. */
export function eventually(condition: () => unknown): Promise<void> {
  return until(condition, PATIENCE_MS);
}

/** A server with the least memory, which ends with the test. At its `disk-cost`, 0.01 is cheap and 100 is dear. */
export async function start(t: Test, settings: Settings = {}, options: Options = {}): Promise<Server> {
  const server = await startWarmfront({ maxmemory: '1mb', 'disk-cost': 1, ...settings }, options);
  t.teardown(async () => {
    await server.dispose();
    if (!t.passing()) process.stderr.write(`The server of "${t.name}" said:\n${server.output()}`);
  });
  return server;
}

export async function crashAndRestart(server: Server, settings: Settings = {}): Promise<Client> {
  await server.kill();
  return (await server.restart(settings)).connect();
}

/** Why a start failed, or null if it did not. */
export async function refusalOf(starting: Promise<Server>): Promise<StartError | null> {
  try {
    await (await starting).kill();
    return null;
  } catch (error) {
    if (error instanceof StartError) return error;
    throw error;
  }
}

/** Runs commands that must all succeed. */
export async function run(client: Client, commands: readonly Command[]): Promise<void> {
  const error = (await client.pipeline(commands)).find((reply) => reply instanceof ReplyError);
  if (error !== undefined) throw error;
}

/** Opening RocksDB beside the server fails if a file is replaced meanwhile, which gives NaN. */
export async function storedRecords(server: Server, client: Client): Promise<number> {
  await client.call('SAVE');
  return countStoredRecords(server.dir).catch(() => NaN);
}

/** Waits until RocksDB has no more records than this. */
export function untilStored(server: Server, client: Client, most: number): Promise<void> {
  return eventually(async () => (await storedRecords(server, client)) <= most);
}

export async function counter(client: Client, name: string): Promise<number> {
  return Number((await client.info())[name]);
}

export async function meta(client: Client, key: string): Promise<{ tier: string; version: string }> {
  const [, , , tier, , version] = (await client.call('FEATURE.META', key)) as string[];
  return { tier, version };
}
