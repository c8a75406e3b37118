import type { Test } from 'tap';
import { type Settings, startRedis } from '../support/servers.js';

/** Runs a check with the settings of a server that stands alone, and then with those of a proxy over one Redis. */
export async function bothWays(
  t: Test,
  check: (t: Test, settings: Settings) => Promise<void>,
): Promise<void> {
  await t.test('standalone', (t) => check(t, {}));
  await t.test('through a proxy', async (t) => {
    const backend = await startRedis();
    t.teardown(() => backend.dispose());
    await check(t, { backends: backend.address, 'backend-timeout': 30_000 });
  });
}
