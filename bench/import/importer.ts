import { fileURLToPath } from 'node:url';
import { type Output, runProgram } from '../generators/program.js';
import type { Server } from '../servers/server.js';
import { HOST } from '../traffic.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.cjs', import.meta.url));
const PEAK_MEMORY = new URL('peak-memory.mjs', import.meta.url).href;

/** Runs `warmfront import`. Its standard error ends with the `VmHWM` line of its /proc status. */
export function runImport(
  path: string,
  { port }: Server,
  flags: readonly string[],
  plannedSeconds: number,
): Promise<Output> {
  const command = [MAIN, 'import', path, '--url', `redis://${HOST}:${port}`, ...flags];
  return runProgram(process.execPath, ['--import', PEAK_MEMORY, ...command], plannedSeconds);
}
