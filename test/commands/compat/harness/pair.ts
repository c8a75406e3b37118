import { execFileSync } from 'node:child_process';
import type { Test } from 'tap';
import { startRedis, startWarmfront, type Server, type Settings } from '../../../support/servers.js';

const version = /v=(\S+)/.exec(execFileSync('redis-server', ['--version'], { encoding: 'utf8' }))?.[1];

/** Options for a test that compares with Redis. Error texts and edge cases change between its releases. */
export const NEEDS_REDIS_7_0 = {
  skip: version?.startsWith('7.0.') ? false : `needs Redis 7.0, not ${version}`,
};

/** Starts both servers for the length of a test. */
export async function startPair(
  t: Test,
  own: Settings = {},
  shared: Settings = {},
): Promise<{ subject: Server; reference: Server }> {
  const subject = await startWarmfront({ ...shared, ...own });
  t.teardown(() => subject.dispose());
  const reference = await startRedis(shared);
  t.teardown(() => reference.dispose());
  return { subject, reference };
}
