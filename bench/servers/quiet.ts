import { setTimeout as sleep } from 'node:timers/promises';
import { runProgram } from '../generators/program.js';
import { cpuSeconds } from './process-usage.js';
import type { Server } from './server.js';

const WINDOW_MS = 300;
/** Lets through the one clock tick that an idle server's timers may cost. */
const QUIET_CPU_SECONDS = 0.015;
const PATIENCE_SECONDS = 600;
/** The fields of `INFO` that show work which uses no CPU while it waits for the disk. The last two are Kvrocks's. */
const BUSY_FIELDS = [
  'aof_rewrite_in_progress',
  'aof_rewrite_scheduled',
  'num_running_flushes',
  'num_running_compactions',
];

/** Waits out background work, such as an AOF rewrite, a checkpoint or a compaction, that would slow the next round. */
export async function waitUntilQuiet(servers: readonly Server[]): Promise<void> {
  const all = servers.flatMap((server) => [server, ...server.backends]);
  const deadlineMs = performance.now() + PATIENCE_SECONDS * 1000;
  while (!(await Promise.all(all.map(staysQuiet))).every(Boolean)) {
    if (performance.now() > deadlineMs)
      throw new Error(`a server was still busy ${PATIENCE_SECONDS} s after its last request`);
  }
  // The kernel would otherwise write out one server's unsynced files during another's round.
  await runProgram('sync', ['--file-system', servers[0].dir], PATIENCE_SECONDS);
}

async function staysQuiet(server: Server): Promise<boolean> {
  const before = cpuSeconds(server.pid);
  await sleep(WINDOW_MS);
  if (cpuSeconds(server.pid) - before > QUIET_CPU_SECONDS) return false;
  const { fields } = await server.info();
  return !BUSY_FIELDS.some((name) => Number(fields[name]) > 0);
}
