import { statSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../storage/durability/harness/fixture.js';
import { encode, toValue, until, type Command } from '../../support/client.js';
import type { Server } from '../../support/servers.js';
import { errorIn, MB, times, tryEdge } from '../edges.js';
import { limit, runMany, transaction } from './rig.js';

async function lastWords(server: Server, ...pieces: (string | Buffer)[]): Promise<string> {
  const client = await server.connect();
  for (const piece of pieces) client.write(piece);
  return errorIn((await client.readToEnd()).map(toValue));
}

/** For a reply that would take this process gigabytes or minutes to decode. */
async function replyBytes(server: Server, ...command: Command): Promise<number> {
  const { socket, closed } = await server.connect();
  socket
    .removeAllListeners('data')
    .resume()
    .write(encode([command, ['QUIT']]));
  await closed;
  return socket.bytesRead - '+OK\r\n'.length;
}

const zeros = (key: string, bytes: number): Command => ['SETRANGE', key, bytes - 1, '\0'];

await limit('a value', {}, async (t, client, server) => {
  t.equal(await client.call('SET', 'key', Buffer.alloc(512 * MB, 'v')), 'OK');
  t.match(
    await lastWords(server, `*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$${512 * MB + 1}\r\n`),
    /invalid bulk length/,
  );
  t.match(errorIn([await client.call('APPEND', 'key', 'x')]), /exceeds maximum/);
  t.match(errorIn([await client.call('SETRANGE', 'key', 512 * MB, 'x')]), /exceeds maximum/);
  t.match(errorIn([await client.call('SETBIT', 'key', 512 * MB * 8, 1)]), /out of range/);
  await server.kill();
  t.equal(await (await (await server.restart()).connect()).call('GETRANGE', 'key', 512 * MB - 2, -1), 'vv');
});

await limit('a request, and one field with its value', {}, async (t, client, server) => {
  const half = Buffer.alloc(512 * MB, 'v');
  const start = `*4\r\n$4\r\nHSET\r\n$1\r\nk\r\n$${half.length}\r\n`;
  const rest = 512 * MB - start.length - '\r\n$536870000\r\n\r\n'.length;
  t.match(await lastWords(server, start, half, `\r\n$${rest + 1}\r\n`), /client-query-buffer-limit/);
  await run(client, [['HSET', 'k', 'kept', 1]]);
  t.match(errorIn([await client.call('HSET', 'k', half, half.subarray(0, rest))]), /1023 MB/);
  t.strictSame(await client.call('HGETALL', 'k'), ['kept', '1']);
  t.equal(await client.call('HSET', 'k', half, half.subarray(MB)), 1);
  t.strictSame(
    await client.pipeline([
      ['HLEN', 'k'],
      ['HGET', 'k', 'kept'],
    ]),
    [2, '1'],
  );
});

await limit('arguments, and commands in a transaction', {}, async (t, client, server) => {
  const [reply] = await client.pipeline([['EXISTS', ...times(2 ** 20 - 1, String)]]);
  t.equal(reply, 0);
  t.match(await lastWords(server, `*${2 ** 20 + 1}\r\n`), /invalid multibulk length/);
  const pings = (count) => transaction(times(count, () => ['PING']));
  await tryEdge(t, client, 'commands', 2 ** 20, pings, /proto-max-args/);
});

await limit('the bytes of a transaction', {}, async (t, client) => {
  const value = Buffer.alloc(64 * MB - 1024);
  const writes = (count) => transaction(times(count, () => ['SET', 'key', value, 'XX']));
  await tryEdge(t, client, 'values of nearly 64 MB', 16, writes, /client-query-buffer-limit/);
});

await limit('a reply', {}, async (t, client, server) => {
  await run(client, [zeros('key', 64 * MB)]);
  t.match(errorIn([await client.call('MGET', ...times(16, () => 'key'))]), /client-reply-limit/);
  t.ok((await replyBytes(server, 'MGET', ...times(15, () => 'key'))) > 15 * 64 * MB);
});

await limit('clients', {}, async (t, client, server) => {
  const others = [];
  while (others.length < 9999) others.push(...(await Promise.all(times(101, () => server.connect()))));
  t.equal(await others.at(-1).call('PING'), 'PONG');
  t.match(await lastWords(server), /max number of clients/);
  await Promise.all(others.map((other) => other.close()));
  await until(async () => (await client.info('clients')).connected_clients === 1);
});

await limit('listed keys', { maxmemory: '1gb' }, async (t, client, server) => {
  const write = (at): Command => ['SET', String(at).padEnd(65_536 - 100), 1];
  for (let at = 0; at < 8192; at += 512)
    await run(
      client,
      times(512, (more) => write(at + more)),
    );
  t.equal(
    await replyBytes(server, 'KEYS', '*'),
    '*8192\r\n'.length + 8192 * ('$65436\r\n\r\n'.length + 65_436),
  );
  t.match(errorIn(await client.pipeline([write(8192), ['KEYS', '*']])), /^ERR .*keys/);
});

await limit('COUNT of a scan and of the hot keys', {}, async (t, client) => {
  await runMany(client, 150_000, (at) => ['SET', at, 1]);
  const sizeOf = async (...command) => (await client.callRaw(...command)).items[1].items.length;
  const [scanned, hot] = [
    await sizeOf('SCAN', 0, 'COUNT', 1e9),
    await sizeOf('FEATURE.HOTKEYS', 'SCAN', 0, 'COUNT', 1e9),
  ];
  t.ok(scanned > 50_000 && scanned < 110_000, `SCAN gave ${scanned}`);
  t.ok(hot > 5000 && hot < 11_000, `FEATURE.HOTKEYS gave ${hot}`);
});

await limit('random members', {}, async (t, client, server) => {
  await run(client, [['SADD', 'set', 'a']]);
  t.match(errorIn([await client.call('SRANDMEMBER', 'set', -10_000_001)]), /exceeds maximum/);
  t.equal(
    await replyBytes(server, 'SRANDMEMBER', 'set', -10_000_000),
    '*10000000\r\n'.length + 10_000_000 * '$1\r\na\r\n'.length,
  );
});

await limit('members of a union', { maxmemory: '2gb' }, async (t, client) => {
  const add = (at): Command => ['SADD', `set:${at % 2}`, Buffer.alloc(MB - 100, `${at} `)];
  for (let at = 0; at <= 1024; at++) await run(client, [add(at)]);
  t.match(errorIn([await client.call('SUNIONSTORE', 'union', 'set:0', 'set:1')]), /1 GB of members/);
  t.equal(await client.call('EXISTS', 'union'), 0);
});

await limit('values from disk', { maxmemory: '16mb' }, async (t, client) => {
  // The size of a key on disk is known only to a power of two, so the limit lies from 2 GB to 4 GB.
  const keys = times(130, (at) => `key:${at}`);
  for (const key of keys) await run(client, [zeros(key, 32 * MB - 1024)]);
  const reads = (count) => transaction(keys.slice(0, count).map((key) => ['GETRANGE', key, 0, 0]));
  await run(client, [['SAVE']]);
  t.equal(errorIn(await client.pipeline(reads(64))), undefined);
  t.match(errorIn(await client.pipeline(reads(130))), /2 GB from disk/);
});

await limit('tracked keys', {}, async (t, client) => {
  await run(client, [['CLIENT', 'TRACKING', 'ON']]);
  const readAll = async (count, name) => {
    for (let start = 0; start < count; start += 1000)
      await client.callRaw('EXISTS', ...times(1000, (at) => name(start + at)));
    return Number((await client.info('stats')).tracking_total_keys);
  };
  t.equal(await readAll(1_001_000, String), 1_000_000);
  const kept = await readAll(14_000, (at) => String(at).padEnd(10_000 - 80));
  t.ok(kept > 13_000 && kept * 10_000 <= 128 * MB, `${kept} long keys`);
});

await limit('users', {}, async (t, client) => {
  await runMany(client, 9999, (at) => ['ACL', 'SETUSER', `user${at}`]);
  t.match(errorIn([await client.call('ACL', 'SETUSER', 'more')]), /10000/);
});

await limit('the most read keys', {}, async (t, client) => {
  await runMany(client, 1100, (at) => ['SET', `key:${at}`, 1]);
  await runMany(client, 11_000, (at) => ['GET', `key:${at % 1100}`]);
  t.has(await client.call('FEATURE.HOTKEYS', 'COUNT', 1025), { length: 1024 });
});

await limit("the hot set's file", { 'warm-start': 'yes' }, async (t, client, server) => {
  await runMany(client, 1025, (at) => ['SET', String(at).padEnd(65_536 - 9), 1]);
  await server.restart();
  const { size } = statSync(join(server.dir, 'hot-set.bin'));
  t.ok(size > 63 * MB && size <= 64 * MB, `${size} bytes`);
  await until(() => server.output().includes('The hot set is back'), 60_000);
  t.equal(await (await server.connect()).call('DBSIZE'), 1025);
});
