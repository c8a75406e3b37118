import { fileURLToPath } from 'node:url';
import { startChild, type Child } from '../../support/child.js';

const MAIN = fileURLToPath(new URL('../../../dist/cli/main.cjs', import.meta.url));

export function urlOf({ address }: { address: string }): string {
  return `redis://${address}`;
}

/** Takes at least one URL, so that no test can reach the default one. */
export function startRebalance(urls: [string, ...string[]], ...flags: string[]): Promise<Child> {
  return startChild([
    process.execPath,
    MAIN,
    'rebalance',
    ...urls.flatMap((url) => ['--url', url]),
    ...flags,
  ]);
}

export async function rebalance(
  urls: [string, ...string[]],
  ...flags: string[]
): Promise<{ code: number | null; output: string }> {
  const child = await startRebalance(urls, ...flags);
  return { code: await child.exited, output: child.output() };
}
