import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { plainEnvironment } from '../support/child.js';
import { startRedis, startWarmfront } from '../support/servers.js';
import { fileOf, HASHES, importAt } from './setup.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.cjs', import.meta.url));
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
