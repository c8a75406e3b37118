import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { until, type Value } from '../support/client.js';
import { StartError, startWarmfront, temporaryFolder } from '../support/servers.js';
import { errorOf } from './origin/probes.js';

const folder = temporaryFolder();
const path = join(folder, 'tables.mjs');
const isClosed = (edition: number) => existsSync(join(folder, `closed-${edition}`));

function writeModule(edition: number, more = ''): void {
  writeFileSync(
    path,
    `import { writeFileSync } from 'node:fs';
    const common = { version: ${edition}, timeout: 1000 };
    export default {
      raw: { timeout: 1000 },
      left: { ...common, from: ['raw'], compute: ([value]) => '${edition} ' + value },
      right: { ...common, from: ['raw'], compute: async ([value]) => '${edition} ' + value },
      loaded: { ...common, load: () => new Promise((resolve) => setTimeout(resolve, 2, '${edition} v')) },
      ${more}
    };
    export const close = () => writeFileSync(${JSON.stringify(join(folder, `closed-${edition}`))}, '');`,
  );
}

writeModule(1);
const server = await startWarmfront({ tables: path });
t.teardown(() => server.dispose());
const client = await server.connect();
const readAll = (reader = client, entity = 'a') =>
  reader.call('MGET', `left:${entity}`, `right:${entity}`, `loaded:${entity}`);
const allOf = (edition: number) => Array<string>(3).fill(`${edition} v`);
await client.call('SET', 'raw:a', 'v');

await t.test('under traffic, every reply comes from one module', async (t) => {
  const reader = await server.connect();
  const seen: Value[] = [];
  let isOver = false as boolean;
  const traffic = (async () => {
    // New entities keep a load out nearly all the time.
    for (let n = 0; !isOver; n++) {
      await reader.call('SET', `raw:${n}`, 'v');
      seen.push(await readAll(reader, String(n)));
    }
  })();
  for (const edition of [2, 3, 4, 5]) {
    writeModule(edition);
    t.equal(await client.call('FEATURE.RELOAD'), 'OK');
    t.same(await readAll(), allOf(edition));
    await until(() => String(seen.at(-1)) === String(allOf(edition)));
  }
  isOver = true;
  await traffic;
  t.same(
    seen.filter((reply) => !Array.isArray(reply) || new Set(reply).size !== 1),
    [],
  );
});

await t.test('a faulty module leaves the running one, and is closed', async (t) => {
  for (const [edition, fault, message] of [
    [6, "loop: { from: ['loop'], compute: () => 1 }", /cycle/],
    [7, 'odd: { tll: 5 }', /unknown option 'tll'/],
    [8, 'broken: {', /tables\.mjs/],
  ] as const) {
    writeModule(edition, fault);
    t.match(errorOf(await client.call('FEATURE.RELOAD')), message);
    t.same(await readAll(), allOf(5));
  }
  process.kill(server.pid, 'SIGHUP');
  await until(() => server.output().split('was not reloaded').length === 5);
  t.same(await readAll(), allOf(5));
  await until(() => [1, 2, 3, 4, 6, 7].every(isClosed));
  t.notOk(isClosed(5));
});

await t.test('SIGHUP reloads, and a stop closes every module that is still open', async (t) => {
  writeModule(9, "slow: { timeout: '1h', load: () => null }");
  process.kill(server.pid, 'SIGHUP');
  await until(async () => (await client.call('GET', 'left:a')) === '9 v');
  writeModule(10);
  t.equal(await client.call('FEATURE.RELOAD'), 'OK');
  t.equal(await server.stop(), 0);
  t.same([5, 9, 10].filter(isClosed), [5, 9, 10]);
});

await t.test('a faulty module stops the start', async (t) => {
  writeModule(11, "odd: { from: ['nowhere'], compute: () => 1 }");
  const error: unknown = await server.restart().catch((error: unknown) => error);
  t.ok(error instanceof StartError);
  t.match(error, { exitCode: 1, output: /^warmfront: .*tables\.mjs: .*odd.*nowhere/m });
});
