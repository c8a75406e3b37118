import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Clock } from '../../src/base/platform/clock.js';
import { pairs, ReplyError, type Client, type Command } from '../support/client.js';
import { startInProcess } from '../support/in-process.js';
import { startWarmfront, temporaryFolder, type Options, type Settings } from '../support/servers.js';

export function keysOf(table: string, count: number, first = 0): string[] {
  return Array.from({ length: count }, (_, index) => `${table}:${first + index}`);
}

/** One server for a file's tests, each of which declares tables of its own. */
export async function startHost(t, settings: Settings = {}, options: Options = {}) {
  const tables = emptyModule();
  const server = await startWarmfront({ tables, ...settings }, options);
  t.teardown(() => server.dispose());
  return { server, ...commandsOf(await server.connect(), tables) };
}

/** Like `startHost`, but the server runs in the test's process, on this clock. */
export async function startHostInProcess(t, settings: Settings, clock: Clock) {
  const tables = emptyModule();
  const { client } = await startInProcess(t, { tables, ...settings }, { clock });
  return commandsOf(client, tables);
}

function emptyModule(): string {
  const path = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(path, 'export default {};');
  return path;
}

function commandsOf(client: Client, tables: string) {
  const run = async (commands: Command[]) => {
    const replies = await client.pipeline(commands);
    assert.ifError(replies.find((reply) => reply instanceof ReplyError));
    return replies;
  };
  /** `body` is the inside of the module's default export. */
  const reload = (body: string) => {
    writeFileSync(tables, `export default { ${body} };`);
    return run([['FEATURE.RELOAD']]);
  };
  return {
    client,
    run,
    reload,
    declare: async (body: string) => {
      await reload(body);
      await run([['FLUSHALL'], ['CONFIG', 'RESETSTAT']]);
    },
    write: (keys: string[], value: string) => run(keys.map((key) => ['SET', key, value])),
    read: (keys: string[]) => run(keys.map((key) => ['GET', key])),
    stats: async (table: string) => Object.fromEntries(pairs((await run([['FEATURE.STATS', table]]))[0])),
  };
}
