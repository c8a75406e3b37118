import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds } from './process-usage.js';
import type { Server } from './server.js';

const WINDOW_MS = 300;
/** Lets through the one clock tick that an idle server's timers may cost. */
const QUIET_CPU_SECONDS = 0.015;
const PATIENCE_MS = 300_000;

type Watched = Pick<Server, 'pid' | 'backends' | 'info'>;

/** Waits out background work, such as an AOF rewrite or a compaction, that would slow the next round. */
export async function waitUntilQuiet(servers: readonly Watched[]): Promise<void> {
  const all = servers.flatMap((server) => [server, ...server.backends]);
  for (let waitedMs = 0; waitedMs < PATIENCE_MS; waitedMs += WINDOW_MS) {
    if ((await Promise.all(all.map(staysQuiet))).every(Boolean)) return;
  }
  throw new Error(`a server was still busy ${PATIENCE_MS / 1000} s after its last request`);
}

async function staysQuiet(server: Watched): Promise<boolean> {
  const before = cpuSeconds(server.pid);
  await sleep(WINDOW_MS);
  if (cpuSeconds(server.pid) - before > QUIET_CPU_SECONDS) return false;
  // A rewrite that waits on the disk uses no CPU.
  return (await server.info()).fields.aof_rewrite_in_progress !== 1;
}
