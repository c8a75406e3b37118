/* What must work in a project that has the package installed. It runs from the root of the checkout. */
import assert from 'node:assert/strict';
import { cpSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { startChild } from './child.js';
import { httpGet } from './http.js';
import { freePort, Server, temporaryFolder } from './servers.js';

/** The project's sources, with nothing installed yet. */
export function newConsumer(): string {
  const folder = temporaryFolder();
  cpSync('test/package/consumer', folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "name": "consumer", "private": true, "type": "module" }');
  return folder;
}

/** Returns the output, or throws it if the command fails. */
export async function runIn(folder: string, ...command: string[]): Promise<string> {
  const child = await startChild(['sh', '-c', 'cd "$0" && exec "$@"', folder, ...command]);
  assert.equal(await child.exited, 0, `${command.join(' ')} failed:\n${child.output()}`);
  return child.output();
}

export async function checkCommand(folder: string): Promise<void> {
  const adminPort = await freePort();
  const server = await Server.start(
    { command: [join(folder, 'node_modules/.bin/warmfront')], isLoaded: () => true },
    { tables: join(folder, 'tables.ts'), 'admin-port': adminPort },
    {},
  );
  try {
    const client = await server.connect();
    const note = 'compressible '.repeat(100);
    const replies = await client.pipeline([
      ['MSET', 'clicks:1', 1, 'views:1', 4, 'notes:1', note],
      ['GET', 'ctr:1'],
      ['GET', 'notes:1'],
      ['FEATURE.NEAR', 'answers', 'TEXT', 'The sky?'],
    ]);
    assert.deepEqual(replies.slice(0, 3), ['OK', '0.25', note]);
    assert.match(
      JSON.stringify(await client.call('FEATURE.NEAR', 'answers', 'TEXT', 'sky')),
      /The sky\? Blue/,
    );

    const { body: page } = await httpGet(adminPort, '/');
    const assets: string[] = page.match(/assets\/[\w./-]+/g) ?? [];
    assert.ok(assets.includes('assets/main.js'), page);
    for (const path of [...assets, 'dashboard.json', 'metrics'])
      assert.equal((await httpGet(adminPort, `/${path}`)).status, 200, path);
    assert.equal(await server.stop(), 0);
  } finally {
    await server.dispose();
  }
}

/** Compiles the project against the package's types, and runs its program. */
export async function checkApi(folder: string, ...compilerFlags: string[]): Promise<void> {
  await runIn(folder, resolve('node_modules/.bin/tsc'), ...compilerFlags);
  assert.equal(await runIn(folder, process.execPath, 'out/app.js', String(await freePort())), 'done\n');
}
