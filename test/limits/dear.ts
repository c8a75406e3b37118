// `make limits`: the limits that take gigabytes or minutes to reach, at their defaults. ARGS picks some by words of their names.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t, { type Test } from 'tap';
import { refusalOf, run } from '../durability/harness/fixture.js';
import { Client, encode, toValue, until, type Command } from '../support/client.js';
import { startWarmfront, temporaryFolder, type Server, type Settings } from '../support/servers.js';
import { errorIn, MB, TABLES, times, tryEdge } from './edges.js';

const MEMORY_CAP_BYTES = 12 * 1024 * MB;
const TIME_CAP_MS = 300_000;
const CAPPED = { launcher: ['prlimit', `--data=${MEMORY_CAP_BYTES}`] };
const PIPELINE_COMMANDS = 10_000;

/** Gives the work a server of its own, which must still serve afterwards. */
async function limit(
  name: string,
  settings: Settings,
  work: (t: Test, client: Client, server: Server) => Promise<void>,
): Promise<void> {
  if (!new RegExp(process.argv.slice(2).join('|')).test(name)) return;
  await t.test(name, { timeout: TIME_CAP_MS }, async (t) => {
    const server = await startWarmfront({ tables: TABLES, ...settings }, CAPPED);
    t.teardown(async () => {
      await server.dispose();
      if (!t.passing()) console.error(`The server said:\n${server.output()}`);
    });
    await work(t, await server.connect(), server);
    t.equal(await (await server.connect()).call('SET', 'after', 1), 'OK', 'the server goes on');
    t.notMatch(server.output(), /"level":"error"/);
    const [, peakKb] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, 'utf8'));
    t.comment(`at most ${Math.round(Number(peakKb) / 1024)} MB of RSS`);
  });
}

async function runMany(client: Client, count: number, commandOf: (index: number) => Command): Promise<void> {
  for (let start = 0; start < count; start += PIPELINE_COMMANDS)
    await run(
      client,
      times(Math.min(PIPELINE_COMMANDS, count - start), (at) => commandOf(start + at)),
    );
}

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

function moduleOf(table: string): string {
  const path = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(path, `function* upTo(count) { while (count > 0) yield String(count--); }\n${table}`);
  return path;
}

const zeros = (key: string, bytes: number): Command => ['SETRANGE', key, bytes - 1, '\0'];
const transaction = (commands: Command[]): Command[] => [['MULTI'], ...commands, ['EXEC']];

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

await limit('leases', {}, async (t, client) => {
  const lease = (at): Command => ['FEATURE.GET', `key:${at}`, 'LEASE', 3_600_000];
  await runMany(client, 100_000, lease);
  t.match(errorIn([await client.call(...lease('more'))]), /leases exceed/);
});

await limit('keys behind a read, and entities in a batch', {}, async (t, client) => {
  await tryEdge(t, client, 'keys', 16_384, (size) => [['GET', `tree:${size}`]], /more than 16384/);
  const [sizes] = await client.pipeline([['MGET', ...times(10_001, (at) => `batched:${at}`)]]);
  t.strictSame(new Set(sizes as string[]), new Set(['10000', '1']));
});

await limit('calls that wait', {}, async (t, client, server) => {
  client.write(encode([['MGET', ...times(1024 + 100_000, (at) => `slow:${at}`)]]));
  const other = await server.connect();
  await until(async () => Number((await other.info()).client_input_buffer_bytes) > MB, 60_000);
  t.match(errorIn([await other.call('GET', 'slow:more')]), /100000 calls waiting/);
});

await limit('look-ups, in a transaction and under way', {}, async (t, client, server) => {
  const unit = Buffer.from(Float32Array.of(1, 0).buffer);
  const writes = times(1000, (at): Command => ['FEATURE.SET', `answers:${at}`, 1, 'VECTOR', unit]);
  const lookUps = (count) =>
    transaction([...writes, ...times(count, () => ['FEATURE.NEAR', 'answers', 'VECTOR', unit])]);
  await tryEdge(t, client, 'look-ups after 1000 writes', 100, lookUps, /more than 100000 of its writes/);
  (await server.connect()).write(
    encode(transaction(times(65_536, () => ['FEATURE.NEAR', 'answers', 'TEXT', 'never']))),
  );
  const isRefused = async () =>
    /65536 look-ups/.test(errorIn([await client.call('FEATURE.NEAR', 'answers', 'VECTOR', unit)]));
  await t.resolves(until(isRefused, 60_000, 200));
});

await limit('the time to load a module', {}, async (t) => {
  const tables = moduleOf('await new Promise(() => setInterval(() => {}, 1000));\nexport default {};');
  t.match((await refusalOf(startWarmfront({ tables }, CAPPED)))?.output, /30 ?s|30000 ms/);
});

const FILTERED = moduleOf(
  'export default { a: { load: () => "1", timeout: "1h", entities: () => upTo(50_000_001) } };',
);
await limit('entities of a filter', { tables: FILTERED }, async (t, client, server) => {
  await until(() => server.output().includes('more than 50000000 entities'), TIME_CAP_MS, 200);
  t.equal(await client.call('GET', 'a:unlisted'), '1', 'there is no filter');
});

const SCHEDULED = moduleOf(
  'export default { a: { load: () => null, schedule: { every: "1d", entities: () => upTo(1_000_001) } } };',
);
await limit('entities of a schedule', { tables: SCHEDULED }, async (t, _, server) => {
  await t.resolves(until(() => server.output().includes('more than 1000000 entities'), TIME_CAP_MS, 200));
});

await limit("a shadow's queue, and clients that watch through a proxy", {}, async (t, client, server) => {
  const proxy = await startWarmfront({ backends: server.address, 'backend-timeout': 60_000 }, CAPPED);
  t.teardown(() => proxy.dispose());
  const watch = async () => (await Client.connect(proxy.port)).call('WATCH', 'key');
  for (let count = 0; count < 1024; count += 64)
    t.equal(errorIn(await Promise.all(times(64, watch))), undefined);
  t.match(errorIn([await watch()]), /more than 1024 clients watch/);

  await run(client, [['CONFIG', 'SET', 'shadow', proxy.address]]);
  await until(async () => (await client.info()).shadow_status === 'up');
  proxy.freeze();
  await run(
    client,
    times(17, () => ['SET', 'key', Buffer.alloc(MB - 200)]),
  );
  t.has(await client.info(), { shadow_dropped: 1 });
});
