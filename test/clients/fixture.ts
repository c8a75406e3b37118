import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Test } from 'tap';
import {
  startWarmfront,
  temporaryFolder,
  type Options,
  type Server,
  type Settings,
} from '../support/servers.js';

const TOOL_TIMEOUT_MS = 60_000;

/** With this much memory, `RECORDS` mostly live on disk. */
const SMALL_MEMORY = { maxmemory: '1mb' };

export const RECORDS = Array.from(
  { length: 1000 },
  (_, index) => [`record:${index}`, String(index).padEnd(3000, '.')] as const,
);

/** Starts a server for the length of a test, on TCP and on a Unix socket. */
export async function serve(
  t: Test,
  settings: Settings = {},
  options: Options = {},
): Promise<{ server: Server; port: number; path: string }> {
  const path = join(temporaryFolder(), 'socket');
  const server = await startWarmfront({ ...SMALL_MEMORY, unixsocket: path, ...settings }, options);
  t.teardown(() => server.dispose());
  return { server, port: server.port, path };
}

/** Runs a tool to its end and gives all that it printed. Rejects unless it exits with 0. */
export async function runTool(
  file: string,
  args: readonly (string | number)[],
  input?: Buffer | string,
): Promise<string> {
  const running = promisify(execFile)(file, args.map(String), {
    timeout: TOOL_TIMEOUT_MS,
    maxBuffer: 2 ** 26,
  });
  running.child.stdin?.end(input);
  const { stdout, stderr } = await running;
  return stdout + stderr;
}
