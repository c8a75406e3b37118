// The test's side of the audit of a server process. The server reports on its standard error: see in-server.mjs.
import { fileURLToPath } from 'node:url';
import type { Child } from '../../support/child.js';

const PRELOAD = fileURLToPath(new URL('preload.cjs', import.meta.url));
const PASSED = 'The store passed its audit';
const FAILED = 'The store failed its audit';

export function withAudit(env: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  return { ...env, NODE_OPTIONS: `${env.NODE_OPTIONS ?? ''} --require ${JSON.stringify(PRELOAD)}` };
}

/** Throws if the server's output reports a failed audit. */
export function checkAudit(output: string): void {
  if (output.includes(FAILED)) throw new Error(output.slice(output.indexOf(FAILED)));
}

/** Has a running server audit its store, after which it kills itself. Throws unless the store passes. */
export async function auditAndEnd(server: Child): Promise<void> {
  // Tests use SIGUSR2 to move a server's clock.
  const code = await server.signal('SIGALRM');
  checkAudit(server.output());
  // A server that exits with a code was already shutting down, and has audited its store on the way.
  if (code === null && !server.output().includes(PASSED)) throw new Error('The store was not audited');
}
