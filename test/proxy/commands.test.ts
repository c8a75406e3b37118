import { Redis } from 'ioredis';
import { createClient } from 'redis';
import t from 'tap';
import { backendList } from '../../src/base/config/backend-list.js';
import { runTool } from '../clients/fixture.js';
import { scanAll } from '../commands/compat/harness/scan.js';
import { words } from '../commands/compat/harness/scripts.js';
import { countKeys, skipOn, startBackend } from '../support/backend.js';
import { encode, Random, toValue, until } from '../support/client.js';
import { startNutcracker } from '../support/pool.js';
import { startWarmfront } from '../support/servers.js';
import { configure, fieldsOf, nameOn, placementOf, plain, serve, startProxy } from './serving/setup.js';

const MB = 2 ** 20;

// `alone` starts as the standalone server to compare with, and ends as a second proxy.
const [alone, ...backends] = await Promise.all(
  [startWarmfront(), startBackend(), startBackend(), startWarmfront()].map((starting) => serve(t, starting)),
);
const ring = [':1=one', ':3=two', ':2=three'].map((suffix, index) => backends[index].address + suffix).join();
const proxy = await startProxy(t, { backends: ring, maxmemory: '4mb' });
const { client } = proxy;
const placeOf = placementOf(ring);
const [ON_REDIS, ON_OTHER_REDIS, ON_WARMFRONT] = [0, 1, 2].map((place) =>
  nameOn(place, placeOf, (n) => `{${n}}`),
);

const script = (text) => text.split(';').map(words);
const run = async (connection, text) => plain(await connection.pipeline(script(text)));
const numbered = (count, name) => Array.from({ length: count }, (_, index) => name(index));

t.beforeEach(() => client.call('FLUSHALL'));

await t.test('twemproxy and the proxy find each other’s keys', async (t) => {
  const nutcracker = await serve(t, startNutcracker({ servers: backendList.parse(ring, '/') }));
  const random = new Random(1);
  const keys = numbered(600, (index) => {
    const noise = random.bytes(random.integer(1, 20)).toString('latin1');
    const forms = [`user:${index}`, `${noise}${index}`, `${index}{${noise}}`, `{}${index}`, `{tag}${index}`];
    return Buffer.from(forms[index % forms.length], 'latin1');
  });
  for (const [writer, reader, name] of [
    [nutcracker.client, client, 'from twemproxy'],
    [client, nutcracker.client, 'from the proxy'],
  ]) {
    await client.call('FLUSHALL');
    await writer.pipeline(keys.map((key, index) => ['SET', key, `${name} ${index}`]));
    const values = numbered(keys.length, (index) => `${name} ${index}`);
    t.strictSame(await reader.pipeline(keys.map((key) => ['GET', key])), values, name);
    t.strictSame(await reader.call('MGET', ...keys), values, 'also in one command');
  }
  const sizes = await Promise.all(backends.map((backend) => countKeys(backend.client)));
  t.ok(Math.min(...sizes) > 20, `the backends hold ${sizes.join(', ')}`);
});

await t.test('FEATURE commands answer as they do standalone', async (t) => {
  const scripts = [
    'FEATURE.SET @ c TS 3; FEATURE.SET @ b TS 2; FEATURE.SET @ a TS 1; FEATURE.GET @; OBJECT TS @',
    'FEATURE.SET @ a TS 5; FEATURE.SET @ b TS 5; FEATURE.SET @ c; OBJECT TS @; FEATURE.SET @ d TS 1; GET @',
    'FEATURE.SET @ a TS -5; FEATURE.SET @ b TS -6; FEATURE.SET @ c TS 9007199254740991; OBJECT TS @',
    'FEATURE.SET @ a TS 5; DEL @; OBJECT TS @; FEATURE.SET @ b TS 1; SET @ c; FEATURE.SET @ d TS 0; GET @',
    'FEATURE.META @; FEATURE.SET @ abc COST 2.5; FEATURE.META @; FEATURE.SET @ "" COST 0; FEATURE.META @',
    'FEATURE.SET @ a COST 1e3 ex 900; FEATURE.META @; FEATURE.SET @ a PX 900000; FEATURE.META @; SET @ a; FEATURE.META @',
    'FEATURE.SET @ a COST 1e-7; FEATURE.META @; FEATURE.SET @ a COST 1e30; FEATURE.META @',
    'HSET @ f 1; FEATURE.GET @; FEATURE.MGET @ @2; OBJECT TS @; FEATURE.WARM @; FEATURE.SET @ a TS 1; TYPE @',
    'FEATURE.SET @ a COST -1; FEATURE.SET @ a TS x; FEATURE.SET @ a EX 0; FEATURE.SET @ a EX 1 PX 1; FEATURE.SET @ a TS; FEATURE.GET; EXISTS @',
    'FEATURE.SET @ a; FEATURE.SET other:1 b; FEATURE.MGET other:1 none @ @; FEATURE.WARM @ none other:1',
    'MULTI; FEATURE.SET @ c TS 3 COST 4; FEATURE.SET @ b TS 2; FEATURE.SET @ a TS x; FEATURE.GET @; FEATURE.MGET @ @2; OBJECT TS @; FEATURE.WARM @ @2; FEATURE.META @; EXEC',
    'FLUSHALL; FEATURE.SET @ a COST 1; MSET b:1 1 b:2 2 b:3 3 bare 4; FEATURE.TABLES; FEATURE.STATS b; FEATURE.STATS user; FEATURE.STATS none',
  ];
  /** Leaves out what is each server's own: where a record is, its version, the clock and the counters. */
  function comparable(reply) {
    // A backend's error is passed on as it is, and Kvrocks has a prefix of its own.
    if (reply instanceof Error) return reply.message.replace('ERR Invalid argument: ', '');
    if (reply === null || typeof reply !== 'object') return reply;
    const fields = Array.isArray(reply) ? fieldsOf(reply) : reply;
    if ('keys_in_memory' in fields) return [Object.keys(fields), fields.keys];
    if (!('tier' in fields)) return Object.values(reply).map(comparable);
    const { tier, version, 'ttl-ms': ttlMs } = fields;
    return {
      ...fields,
      tier: tier === 'none',
      version: typeof version,
      'ttl-ms': ttlMs < 0 ? ttlMs : ttlMs > 8e5,
    };
  }

  for (const protocol of [2, 3]) {
    const connections = await Promise.all([proxy.connect(), alone.connect()]);
    await Promise.all(connections.map((connection) => connection.call('HELLO', protocol)));
    for (const [tag, kind] of [
      [ON_REDIS, 'Redis'],
      [ON_WARMFRONT, 'Warmfront'],
    ]) {
      for (const text of scripts) {
        const commands = script(`${text}; DEL @ other:1 b:1 b:2 b:3 bare`.replaceAll('@', `user:${tag}`));
        const replies = await Promise.all(connections.map((connection) => connection.pipeline(commands)));
        const [actual, expected] = replies.map((all) => all.map(comparable));
        t.strictSame(actual, expected, `on ${kind}, RESP${protocol}: ${text.slice(0, 50)}`);
      }
    }
  }
});

await t.test('a version changes with the value', async (t) => {
  for (const key of [ON_REDIS, ON_WARMFRONT]) {
    const replies = await run(
      client,
      `SET ${key} a; FEATURE.META ${key}; FEATURE.META ${key}; SET ${key} b; FEATURE.META ${key}`,
    );
    const [first, again, changed] = replies.filter(Array.isArray).map((reply) => fieldsOf(reply).version);
    t.ok(first === again && first !== changed, `${first}, ${again}, ${changed}`);
  }
});

await t.test('notes and copies are in no listing', async (t) => {
  const key = `user:${ON_REDIS}`;
  await configure(client, { 'near-cache': 'no', 'hot-key-threshold': 2, 'max-staleness': 60_000 });
  await client.call('FEATURE.SET', key, 'v', 'TS', 1);
  await until(async () => (await run(client, `GET ${key}; FEATURE.HOTKEYS`))[1][0]?.[2].length === 2);
  for (const backend of backends) t.equal(await countKeys(backend.client), 2, 'a backend holds some');

  t.strictSame(await run(client, 'KEYS *; KEYS __*; DBSIZE; FEATURE.TABLES'), [[key], [], 1, ['user']]);
  t.strictSame((await scanAll(client, ['SCAN'], ['COUNT', 1])).map(toValue), [key]);
  t.strictSame(await client.pipeline(Array(30).fill(['RANDOMKEY'])), Array(30).fill(key));
  t.match(await run(client, 'HGETALL __warmfront__/notes; DEL a __warmfront__/notes'), [
    /proxy's own/,
    /proxy's own/,
  ]);
  t.strictSame(await run(client, `DEL ${key}; RANDOMKEY; DBSIZE; SCAN 0`), [1, null, 0, ['0', []]]);
  await configure(client, { 'near-cache': 'yes', 'hot-key-threshold': 100, 'max-staleness': 1000 });
});

await t.test('commands that only a backend knows are forwarded', async (t) => {
  const [a, b] = [ON_REDIS, ON_OTHER_REDIS];
  const cases = [
    [`ZADD ${a}z 1 x 2 y`, 2],
    [`ZUNIONSTORE ${a}u 2 ${a}z ${a}none WEIGHTS 1 1`, 2],
    [`ZRANGE ${a}u 0 -1`, ['x', 'y']],
    [`LPUSH ${b}l 1 2`, 2],
    [`XADD ${b}s 1-1 f v`, '1-1'],
    [`XREAD COUNT 1 STREAMS ${b}s 0`, [[`${b}s`, [['1-1', ['f', 'v']]]]]],
    [`XGROUP CREATE ${b}s group 0`, 'OK'],
    [`XREADGROUP GROUP group block STREAMS ${b}s 0`, [[`${b}s`, []]]],
    [`SET ${a} old`, 'OK'],
    [`GET ${a}`, 'old'],
    [`EVAL return(redis.call('SET',KEYS[1],ARGV[1])) 1 ${a} new`, 'OK'],
    [`GET ${a}`, 'new'],
    [`LMOVE ${b}l ${a}l LEFT LEFT`, /^CROSSSLOT/],
    [`EVAL return(1) 2 ${a} ${b}`, /^CROSSSLOT/],
    ['EVAL return(1) 0', /must name a key/],
    [`EVAL return(1) -1 ${a}`, /^ERR/],
    [`EVAL return(1) x ${a}`, /^ERR/],
    [`EVAL return(1) 4000000000 ${a}`, /^ERR/],
    [`EVAL return(1) 4000000000x ${a}`, /^ERR/],
    [`EVAL return(1) ${'9'.repeat(40)} ${a}`, /^ERR/],
    [`ZUNIONSTORE ${a}u 9007199254740991 ${a}z`, /^ERR/],
    [`LMPOP 1e9 ${b}l LEFT`, /^ERR/],
    ['NOSUCH a', /^ERR unknown command/],
  ];
  for (const [text, expected] of cases) {
    const [reply] = await run(client, text);
    if (expected instanceof RegExp) t.match(reply, expected, text);
    else t.strictSame(reply, expected, text);
  }
  t.strictSame((await run(client, `MULTI; SADD ${a}set 1; SCARD ${a}set; EXEC`))[3], [1, 1]);

  const sha = await client.call('SCRIPT', 'LOAD', 'return 7');
  t.strictSame(await run(client, `EVALSHA ${sha} 1 ${a}; EVALSHA ${sha} 1 ${b}`), [7, 7]);
});

await t.test(
  'HyperLogLog, geo and LCS answer as they do standalone',
  skipOn({
    kvrocks: 'Kvrocks has its own HyperLogLog',
    redis8: 'Redis 8 prints coordinates with fewer digits',
  }),
  async (t) => {
    for (const tag of [ON_REDIS, ON_WARMFRONT]) {
      const text =
        `PFADD #h a b; PFMERGE #i #h; PFCOUNT #h #i; GET #i; PFCOUNT #i; SET #a ohmy; SET #b myth; LCS #a #b;
      GEOADD #g 13 38 p 15 37 c; GEOPOS #g p; GEOSEARCHSTORE #s #g FROMMEMBER p BYRADIUS 9 km; GEORADIUS #g 14 37 500 km STORE #t;
      ZCARD #t; OBJECT IDLETIME #absent`.replaceAll('#', tag);
      t.strictSame(await run(client, text), await run(alone.client, text));
    }
    t.match(
      await client.pipeline(
        script(`GEORADIUS ${ON_REDIS} 1 1 1 km STORE ${ON_WARMFRONT}; CLIENT NO-TOUCH ON`),
      ),
      [{ message: /^CROSSSLOT/ }, { message: /^ERR a proxy cannot offer NO-TOUCH/ }],
    );
  },
);

await t.test('SORT takes the patterns that a tag places', async (t) => {
  for (const tag of [ON_REDIS, ON_WARMFRONT]) {
    await run(client, `RPUSH ${tag} a b; MSET ${tag}:a 2 ${tag}:b 1`);
    t.strictSame(await client.call(...words(`SORT ${tag} BY ${tag}:* GET # GET ${tag}:*`)), [...'b1a2']);
    const untagged = nameOn(placeOf(tag), placeOf, (n) => `weight${n}:*`);
    for (const pattern of [untagged, `*${tag}`, `${ON_OTHER_REDIS}*`])
      t.match(String(await client.call('SORT_RO', tag, 'BY', pattern)), /CROSSSLOT/, pattern);
  }
});

await t.test('CLIENT REPLY OFF does not mute the confirmations of a transaction', async (t) => {
  const channel = '__redis__:invalidate';
  const transaction = `MULTI; SET ${ON_REDIS} 1; SUBSCRIBE ${channel}; UNSUBSCRIBE; EXEC`;
  for (const [name, server] of Object.entries({ alone, proxy })) {
    const connection = await server.connect();
    connection.write(
      encode(script(`CLIENT REPLY OFF; ${transaction}; DEL ${ON_REDIS}; CLIENT REPLY ON; QUIT`)),
    );
    t.strictSame(
      plain((await connection.readToEnd()).map(toValue)),
      [['subscribe', channel, 1], ['unsubscribe', channel, 0], 'OK', 'OK'],
      name,
    );
  }
});

await t.test('replies keep their order and their silences', async (t) => {
  const keys = [ON_REDIS, ON_OTHER_REDIS, ON_WARMFRONT];
  const counting = keys.map((key) => `INCR ${key}`).join(';');
  async function converse(text, ending = '') {
    const connection = await proxy.connect();
    connection.write(Buffer.concat([encode(script(`DEL ${keys.join(' ')}; ${text}`)), Buffer.from(ending)]));
    return plain((await connection.readToEnd()).map(toValue)).slice(1);
  }
  const all = `MGET ${keys.join(' ')}`;
  t.strictSame(
    await converse(
      `CLIENT REPLY OFF; ${counting}; ${all}; DBSIZE; MULTI; INCR ${keys[0]}; EXEC; CLIENT REPLY ON; ${all}; QUIT`,
    ),
    ['OK', ['2', '1', '1'], 'OK'],
  );
  t.strictSame(
    await converse(
      `CLIENT REPLY SKIP; ${counting}; CLIENT REPLY SKIP; ${all}; CLIENT REPLY SKIP; DBSIZE; ${counting}; QUIT`,
    ),
    [1, 1, 2, 2, 2, 'OK'],
  );
  t.strictSame(await converse(`${counting}; QUIT; SET late 1`), [1, 1, 1, 'OK']);
  t.strictSame(await converse(counting, '*x\r\nSET late 1\r\n'), [
    1,
    1,
    1,
    'ERR Protocol error: invalid multibulk length',
  ]);
  t.equal(await client.call('EXISTS', 'late'), 0);

  const leaving = await proxy.connect();
  leaving.socket.end(encode(script(counting)));
  t.strictSame(
    (await leaving.readToEnd()).map(toValue),
    [2, 2, 2],
    'a client that has ended its side is answered',
  );
});

await t.test('slow readers of large values cost bounded memory', async (t) => {
  const keys = [ON_REDIS, ON_OTHER_REDIS];
  await client.pipeline(keys.map((key) => ['SET', key, key.padEnd(MB, '.')]));
  const before = await client.info();
  const readers = await Promise.all(numbered(8, () => proxy.connect()));
  for (const reader of readers) {
    reader.socket.pause();
    reader.write(encode(numbered(200, (index) => ['GET', keys[index % 2]])));
  }
  let info = before;
  await until(async () => {
    const sentBytes = info.total_net_output_bytes;
    await client.pipeline(keys.map((key) => ['STRLEN', key]));
    info = await client.info();
    return info.client_output_buffer_bytes > 0 && info.total_net_output_bytes - sentBytes < MB / 2;
  });
  const [heldMb, grownMb] = [
    info.client_output_buffer_bytes,
    info.used_memory_rss - before.used_memory_rss,
  ].map((bytes) => Math.round(bytes / MB));
  t.ok(heldMb <= 8 * 5, `${heldMb} MB of replies wait, of 1600`);
  t.ok(grownMb < 250, `the process grew by ${grownMb} MB`);

  readers[0].socket.resume();
  const replies = await readers[0].read(20);
  t.ok(replies.every(({ data }, index) => data.toString() === keys[index % 2].padEnd(MB, '.')));
  await Promise.all(readers.map((reader) => reader.close()));
});

await t.test('redis-cli, ioredis and node-redis work through it', async (t) => {
  const keys = numbered(50, (index) => `key:${index}`).sort();
  const cli = (args, input = undefined) => runTool('redis-cli', ['-p', proxy.port, ...args], input);
  t.match(await cli(['--pipe'], encode(keys.map((key) => ['SET', key, key]))), /errors: 0, replies: 50/);
  t.strictSame((await cli(['--scan'])).trim().split('\n').sort(), keys);
  t.match(await cli(['--bigkeys']), /50 strings with 290 bytes/);

  const ioredis = new Redis({ host: '127.0.0.1', port: proxy.port, retryStrategy: null });
  t.teardown(() => ioredis.disconnect());
  t.strictSame(await ioredis.mget(keys), keys);
  t.strictSame((await ioredis.scanStream({ count: 7 }).toArray()).flat().sort(), keys);
  t.strictSame((await ioredis.multi().incr('{n}a').incrby('{n}b', 2).exec()).flat(), [null, 1, null, 2]);

  const redis = await createClient({ RESP: 3, socket: { host: '127.0.0.1', port: proxy.port } }).connect();
  t.teardown(() => redis.destroy());
  await redis.hSet('user:1', { age: 30 });
  t.same(await redis.hGetAll('user:1'), { age: '30' });
  await redis.watch('{n}a');
  await ioredis.incr('{n}a');
  await t.rejects(redis.multi().incr('{n}b').exec(), { message: /watched keys/ });
  t.equal(await redis.del(keys), 50);
});

await t.test('a server that becomes a second proxy', async (t) => {
  await run(alone.client, 'FLUSHALL; SET own 1; SAVE; HSET journaled f 2');
  const second = await (await alone.restart({ backends: ring, 'backend-timeout': 30_000 })).connect();

  const sharesCursors = skipOn({ kvrocks: 'a cursor over Kvrocks is good only on the proxy that gave it' });
  await t.test("takes up the first one's cursor", sharesCursors, async (t) => {
    const keys = numbered(200, (index) => `key:${index}`).sort();
    await client.call('MSET', ...keys.flatMap((key) => [key, 1]));
    const found = [];
    let [cursor, pages] = ['0', 0];
    do {
      const [next, page] = await [client, second][pages++ % 2].call('SCAN', cursor, 'COUNT', 10);
      found.push(...page);
      cursor = next;
    } while (cursor !== '0' && pages < 1000);
    t.strictSame(found.sort(), keys, `over ${pages} pages`);
  });
  t.strictSame(await run(second, 'GET own; SET own 3; GET own; FLUSHALL; SAVE'), [
    null,
    'OK',
    '3',
    'OK',
    'OK',
  ]);

  const again = await (await alone.restart({ backends: '' })).connect();
  t.strictSame(await run(again, 'GET own; HGET journaled f; DBSIZE'), ['1', '2', 2], 'keeps its own data');
});

await t.test('backend passwords', async (t) => {
  const secret = 'correct-horse';
  const [right, wrong] = await Promise.all(
    [secret, 'another'].map((requirepass) => serve(t, startBackend({ requirepass }))),
  );
  const list = `${right.address}=one,${wrong.address}:3=two,${backends[2].address}:2=three`;
  const guarded = await startProxy(t, { backends: list, 'backend-password': secret, loglevel: 'debug' });
  const replies = await run(
    guarded.client,
    `SET ${ON_REDIS} 1; GET ${ON_REDIS}; SET ${ON_WARMFRONT} 1; SET ${ON_OTHER_REDIS} 1; GET ${ON_OTHER_REDIS}; CONFIG GET *; INFO everything`,
  );
  t.strictSame(replies.slice(0, 3), ['OK', '1', 'OK'], 'the right one works, also where none is needed');
  for (const reply of replies.slice(3, 5)) t.match(reply, /^UNAVAILABLE .*refuses backend-password/);

  await run(wrong.client, `AUTH another; CONFIG SET requirepass ${secret}`);
  await until(async () => (await guarded.client.call('SET', ON_OTHER_REDIS, 1)) === 'OK');
  await guarded.stop();
  t.match(guarded.output(), /refuses backend-password/);
  t.notMatch(JSON.stringify(replies) + guarded.output(), secret, 'it is never shown');
});
