// A table's function that never returns, and so blocks the main thread.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { encode, until } from '../support/client.js';
import { type Server, startWarmfront, temporaryFolder } from '../support/servers.js';

const folder = temporaryFolder();
const [tables, looping, logfile] = ['tables.mjs', 'looping', 'log'].map((name) => join(folder, name));
writeFileSync(
  tables,
  `import { writeFileSync } from 'node:fs';
  function loop() {
    writeFileSync(${JSON.stringify(looping)}, '');
    for (const cell = new Int32Array(new SharedArrayBuffer(4)); ; ) Atomics.wait(cell, 0, 0, 10);
  }
  export default {
    raw: {},
    sound: { load: async () => 'v' },
    endless: { from: ['raw'], compute: loop },
    resumed: { load: async () => { await null; loop(); } },
  };`,
);

async function block(server: Server, key: string): Promise<void> {
  rmSync(looping, { force: true });
  const client = await server.connect();
  await client.pipeline([
    ['GET', 'sound:a'],
    ['INCR', 'acknowledged'],
  ]);
  client.write(encode([['GET', key]]));
  await until(() => existsSync(looping));
}

/** Two signals that are sent together may arrive as one, so this goes on until the process has ended. */
async function signalRepeatedly(server: Server, signal: NodeJS.Signals): Promise<void> {
  await until(() => !server.isAwake || !trySignal(server.pid, signal), 10_000, 50);
  await server.exited;
}

function trySignal(pid: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}

const endingOf = (log: string): unknown => JSON.parse(/^.*Ending at once.*$/m.exec(log)?.[0] ?? 'null');

const server = await startWarmfront({ tables, 'shutdown-timeout': 3600 });
t.teardown(() => server.dispose());

await t.test('a second SIGTERM names the table and ends the process', async (t) => {
  await block(server, 'endless:a');
  await signalRepeatedly(server, 'SIGTERM');
  t.match(endingOf(server.output()), { table: 'endless', function: 'compute', signal: 'SIGTERM' });
});

await t.test('so does a second SIGINT, for a loop after an await', async (t) => {
  await server.restart({ logfile });
  await block(server, 'resumed:a');
  await signalRepeatedly(server, 'SIGINT');
  t.hasStrict(endingOf(readFileSync(logfile, 'utf8')), { awaited: [{ table: 'resumed', function: 'load' }] });
});

await t.test('one signal ends it after shutdown-timeout', async (t) => {
  await server.restart({ logfile: '', 'shutdown-timeout': 1 });
  await block(server, 'endless:a');
  process.kill(server.pid, 'SIGTERM');
  await until(() => !server.isAwake, 30_000);
  t.match(endingOf(server.output()), { table: 'endless', msg: /shutdown-timeout/ });
});

await t.test('no acknowledged write is lost, and a server that is not blocked stops cleanly', async (t) => {
  await server.restart();
  t.equal(await (await server.connect()).call('GET', 'acknowledged'), '3');
  t.equal(await server.stop(), 0);
});
