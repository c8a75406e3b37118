// A module that has changed since it last ran on a data folder: a reload, a start and `check` must agree on it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { warmfront } from '../storage/backup/setup.js';
import { until } from '../support/client.js';
import { type Settings, startWarmfront, temporaryFolder, toFlags } from '../support/servers.js';
import { bothWays } from './both-ways.js';

const check = (settings: Settings) => warmfront(['check', ...toFlags(settings)]);

await bothWays(t, async (t, settings) => {
  const tables = join(temporaryFolder(), 'tables.mjs');
  const declare = (fields: Record<string, string>) => {
    const table = (field: string) => ({
      tile: '1h',
      windows: { total: { op: 'sum', of: field, over: '1h' } },
    });
    const all = Object.entries(fields).map(([name, field]) => [name, table(field)]);
    writeFileSync(tables, `export default ${JSON.stringify(Object.fromEntries(all))};`);
  };
  declare({ saved: 'x', journalled: 'x', emptied: 'x' });
  const server = await startWarmfront({ ...settings, tables });
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const add = (key: string) => ['FEATURE.ADD', key, Date.now(), 'x', 1];
  await client.pipeline([
    add('saved:a'),
    add('emptied:a'),
    ['SAVE'],
    add('journalled:a'),
    ['DEL', 'emptied:a'],
  ]);
  await server.kill();
  const all = { ...settings, tables, dir: server.dir };

  const isProxy = 'backends' in settings;
  for (const name of isProxy ? ['journalled'] : ['saved', 'journalled']) {
    declare({ [name]: 'y' });
    const refusal = new RegExp(`table '${name}': its tiles lack the field 'y'`);
    t.match(await check(all), { code: 1, text: refusal }, `check refuses a new field of the table ${name}`);
  }
  await t.rejects(server.restart(), /table 'journalled': its tiles lack the field 'y'/);
  if (!isProxy) {
    const conf = join(temporaryFolder(), 'server.conf');
    writeFileSync(conf, `dir ${server.dir}\ntables ${tables}\n`);
    t.match(
      await warmfront(['check', conf]),
      { code: 0, text: /Warning: .* lack/ },
      'without --dir it warns',
    );
  }
  declare({ emptied: 'y' });
  t.match(await check(all), { code: 0 }, 'a table with no keys may change');
  await t.resolves(server.restart());
});

await t.test('check names the settings that a start would refuse', async (t) => {
  const nowhere = join(temporaryFolder(), 'missing', 'file');
  const noListener = await warmfront(['check', '--port', '0']);
  t.match(noListener, { code: 1, text: /no port or/ });
  const noFolders = await warmfront(['check', '--logfile', nowhere, '--unixsocket', nowhere]);
  t.match(noFolders, {
    code: 0,
    text: /Warning: .* logfile, .*missing.*\nWarning: .* unixsocket, .*missing/,
  });
});

await t.test('check accepts a socket in a data folder that the start creates', async (t) => {
  const folder = temporaryFolder();
  const [conf, dir] = [join(folder, 'server.conf'), join(folder, 'new')];
  const unixsocket = join(dir, 'socket');
  writeFileSync(conf, `dir ${dir}\nunixsocket ${unixsocket}\n`);
  t.match(await warmfront(['check', conf]), { code: 0, text: /^The settings are valid/ });
  const server = await startWarmfront({ port: 0, unixsocket }, { dir });
  await server.dispose();
});

await t.test('a function that is edited under the same version is warned of', async (t) => {
  const tables = join(temporaryFolder(), 'tables.ts');
  const declare = (factor: number, version: number, above = '') => {
    writeFileSync(
      tables,
      `${above}
      export default {
        raw: { type: 'number' },
        same: { from: ['raw'], compute: ([value]) => String(value) },
        score: { from: ['raw'], type: 'number', version: ${version}, compute: ([value]) => value * ${factor} },
      };`,
    );
  };
  declare(2, 1);
  const dir = temporaryFolder();
  // A damaged record of the functions must stop no start.
  writeFileSync(join(dir, 'functions.json'), '{');
  const server = await startWarmfront({ tables }, { dir });
  t.teardown(() => server.dispose());
  const warned = () =>
    [...server.output().matchAll(/"table":"(\w+)".*its version has not/g)].map(([, name]) => name);
  let reloads = 0;
  const client = await server.connect();
  const reload = async () => {
    await client.call('FEATURE.RELOAD');
    reloads++;
    await until(() => server.output().split('Reloaded the tables').length > reloads);
  };

  declare(2, 1, '// An edit elsewhere in the file.\n');
  await reload();
  declare(3, 2);
  await reload();
  t.same(warned(), []);
  declare(4, 2);
  await reload();
  t.same(warned(), ['score'], 'at a reload');

  await server.stop();
  declare(5, 2);
  t.match(await check({ tables, dir: server.dir }), { code: 0, text: /Warning for table 'score'/ });
  await server.restart();
  await until(() => server.output().includes('Ready to accept'));
  t.same(warned(), ['score'], 'at a start');
});
