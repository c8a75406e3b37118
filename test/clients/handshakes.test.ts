// What clients in other languages send first, and what they need to hear.

import t from 'tap';
import { words } from '../commands/compat/harness/scripts.js';
import { pairs, ReplyError } from '../support/client.js';
import { serve } from './fixture.js';

const { server } = await serve(t, { requirepass: 'secret' });

await t.test('redis-py', async (t) => {
  const client = await server.connect();
  t.match(await client.call('HELLO', 3, 'AUTH', 'default', 'secret'), { proto: 3 });
  t.type(
    await client.call('CLIENT', 'MAINT_NOTIFICATIONS', 'ON', 'moving-endpoint-type', 'internal-ip'),
    ReplyError,
  );
  t.strictSame(
    await client.pipeline([
      ['CLIENT', 'SETINFO', 'LIB-NAME', 'redis-py'],
      ['CLIENT', 'SETINFO', 'LIB-VER', '8.0.0'],
    ]),
    ['OK', 'OK'],
  );
  t.match(await client.call('CLIENT', 'INFO'), /lib-name=redis-py lib-ver=8\.0\.0/);
  t.strictSame(
    await client.pipeline([['MULTI'], ['HSET', 'user:1', 'age', 30], ['HGETALL', 'user:1'], ['EXEC']]),
    ['OK', 'QUEUED', 'QUEUED', [1, { age: '30' }]],
    'its default pipeline is a transaction',
  );
});

await t.test('Lettuce', async (t) => {
  const client = await server.connect();
  const hello = await client.callRaw('HELLO', 3, 'AUTH', 'default', 'secret', 'SETNAME', 'serving');
  const fields = Object.fromEntries(pairs(hello.items).map(([name, value]) => [name.data.toString(), value]));
  t.equal(hello.type, 'map');
  t.equal(fields.id.type, 'integer');
  t.equal(Number(fields.id.data.toString()), await client.call('CLIENT', 'ID'));
  t.match(fields.version.data.toString(), /^\d+\.\d+\.\d+$/);
  t.strictSame([fields.mode.data.toString(), fields.role.data.toString()], ['standalone', 'master']);
});

await t.test('ready checks and dashboards that read INFO', async (t) => {
  const client = await server.connect();
  await client.pipeline([['AUTH', 'secret'], ['FLUSHALL'], ['MSET', 'a', 1, 'b', 2], ['EXPIRE', 'a', 1000]]);
  t.match(await client.info(), {
    loading: 0,
    redis_version: /^7\.\d+\.\d+$/,
    redis_mode: 'standalone',
    role: 'master',
    master_repl_offset: 0,
    tcp_port: server.port,
    process_id: server.pid,
    connected_clients: Number,
    used_memory: Number,
    db0: /^keys=2,expires=1,/,
  });
});

await t.test('INFO counts the changes since the last checkpoint', async (t) => {
  const client = await server.connect();
  const changesAfter = async (...lines: string[]) => {
    await client.pipeline(lines.map(words));
    return (await client.info('persistence')).rdb_changes_since_last_save;
  };
  t.equal(await changesAfter('AUTH secret', 'SET before 1', 'SAVE'), 0);
  t.equal(await changesAfter('SETBIT bits 0 1', 'DEL before'), 2);
  t.equal(await changesAfter('SETBIT bits 0 1', 'DEL before', 'GET bits'), 2, 'these change nothing');
  t.equal(await changesAfter('SAVE'), 0);
});

await t.test('go-redis and others that probe with commands the server may lack', async (t) => {
  const client = await server.connect();
  await client.call('AUTH', 'secret');
  t.match(await client.pipeline([['NOSUCH', 'x'], ['PING']]), [
    { message: /^ERR unknown command 'NOSUCH'/ },
    'PONG',
  ]);
});
