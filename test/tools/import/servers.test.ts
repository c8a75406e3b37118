import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { plainEnvironment } from '../../support/child.js';
import { startRedis, startWarmfront } from '../../support/servers.js';
import { EVENTS, fileOf, HASHES, importAt, newPath } from './setup.js';

const MAIN = fileURLToPath(new URL('../../../dist/cli/main.cjs', import.meta.url));
const PASSWORD = 'p@ss wörd';

/** The URL is required, so that no test can reach the default one. */
function command(url: string, flags: string[], input: Buffer | string) {
  const args = ['NODE_OPTIONS=', process.execPath, MAIN, 'import', '--url', url, ...flags];
  return spawnSync('env', args, { input, env: plainEnvironment(), encoding: 'utf8' });
}

t.test('into Redis from standard input, and through a proxy', async (t) => {
  const redis = await startRedis({ requirepass: PASSWORD });
  t.teardown(() => redis.dispose());
  const client = await redis.connect();
  await client.call('AUTH', PASSWORD);
  const url = `redis://:${encodeURIComponent(PASSWORD)}@${redis.address}`;

  const parquet = readFileSync(new URL('fixtures/snappy.parquet', import.meta.url));
  t.match(command(url, [...HASHES, '--ttl', '1h'], parquet), {
    status: 0,
    stdout: /^Imported 3 rows into 'u' as hashes/,
  });
  t.equal(await client.call('HGET', 'u:9223372036854775807', 'zip'), '007');
  t.ok(Number(await client.call('TTL', 'u:-5')) > 3000);

  await client.call('SET', 'u:2', 'text');
  t.match(command(url, ['-', ...HASHES], 'id,n\n1,1\n2,2'), {
    status: 1,
    stderr: /^warmfront import: standard input: line 3: the server refused it: WRONGTYPE.*\n1 row went in/,
  });
  await t.rejects(importAt(`redis://${redis.address}`, HASHES), /NOAUTH/);

  const proxy = await startWarmfront({ backends: redis.address, 'backend-password': PASSWORD });
  t.teardown(() => proxy.dispose());
  const path = fileOf('id,n\n7,8');
  t.equal((await importAt(`redis://${proxy.address}`, [path, ...HASHES])).error, null);
  t.equal(await client.call('HGET', 'u:7', 'n'), '8');
  const overwriting = await importAt(url, [path, ...HASHES, '--bad-rows', path]);
  t.match([overwriting.error, readFileSync(path, 'utf8')], [/names the file that is imported/, 'id,n\n7,8']);
});

t.test('events and batches reach the windows', async (t) => {
  const tables = `${newPath()}.mjs`;
  const windows = { n: { op: 'count', over: '7d' }, sum: { op: 'sum', of: 'delay', over: '7d' } };
  writeFileSync(tables, `export default ${JSON.stringify({ plane: { prefix: 'p/', tile: '1h', windows } })}`);
  const server = await startWarmfront({ tables });
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const land = async (rows: string, ...flags: string[]) => {
    const { error } = await importAt(`redis://${server.address}`, [
      fileOf(`id,at,Delay\n${rows}`),
      ...EVENTS,
      ...flags,
    ]);
    return [
      error !== null,
      JSON.parse(String(await client.call('FEATURE.GET', 'p/007', 'AT', Date.UTC(2013, 0, 5)))),
    ];
  };
  const batch = ['--batch-end', '2013-01-03'];

  t.same(await land('007,2013-01-04,1\n007,2013-01-03,NA'), [false, { n: 2, sum: 1 }]);
  t.same(await land('007,2013-01-02,10\n007,2013-01-04,1', ...batch), [false, { n: 3, sum: 11 }]);
  t.same(await land('007,2013-01-02,20\n007,soon,1', ...batch), [true, { n: 3, sum: 11 }]);
  t.same(await land('007,2013-01-02,20\n007,2013-01-01,0.5', ...batch, '--ttl', '1h'), [
    false,
    { n: 4, sum: 21.5 },
  ]);
  t.ok(Number(await client.call('TTL', 'p/007')) > 3000);
});
