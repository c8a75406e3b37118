import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pairs, ReplyError, type Command } from '../support/client.js';
import { startWarmfront, temporaryFolder, type Options, type Settings } from '../support/servers.js';

export function keysOf(table: string, count: number, first = 0): string[] {
  return Array.from({ length: count }, (_, index) => `${table}:${first + index}`);
}

/** One server for a file's tests, each of which declares tables of its own. */
export async function startHost(t, settings: Settings = {}, options: Options = {}) {
  const tables = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(tables, 'export default {};');
  const server = await startWarmfront({ tables, ...settings }, options);
  t.teardown(() => server.dispose());
  const client = await server.connect();

  const run = async (commands: Command[]) => {
    const replies = await client.pipeline(commands);
    assert.ifError(replies.find((reply) => reply instanceof ReplyError));
    return replies;
  };
  /** `body` is the inside of the module's default export, and may use `sleep`. */
  const reload = (body: string) => {
    const source = `import { setTimeout as sleep } from 'node:timers/promises'; export default { ${body} };`;
    writeFileSync(tables, source);
    return run([['FEATURE.RELOAD']]);
  };
  return {
    server,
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
