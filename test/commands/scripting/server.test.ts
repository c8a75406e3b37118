// Scripts together with the rest of the server: limits, permissions, tracking, tables, storage and a proxy.

import { join } from 'node:path';
import t from 'tap';
import { SystemClock } from '../../../src/base/platform/clock.js';
import { main as backup } from '../../../src/cli/backup.js';
import { main as rebalance } from '../../../src/cli/rebalance.js';
import { main as restore } from '../../../src/cli/restore.js';
import { Key } from '../../../src/storage/index.js';
import { faultsOf } from '../../storage/backup/setup.js';
import { Client, until } from '../../support/client.js';
import { startInProcess } from '../../support/in-process.js';
import { freePort, startRedis, startWarmfront, temporaryFolder } from '../../support/servers.js';
import { startOrigin } from '../../tables/origin/mock.js';

const TABLES = `
  user: { ...origin('user', 'load'), timeout: '1m' },
  saved: origin('saved', 'load', 'save'),
  loud: { from: ['user'], compute: async ([name]) => name.toUpperCase() },
  price: { type: 'number' },
  twice: { type: 'number', from: ['price'], compute: ([n]) => n * 2 },
  clicks: { tile: '1m', windows: { n: { op: 'count', over: '1h' } } },
  answers: { semantic: { dim: 2, threshold: 0.9 } },
`;

/** Each reading is later than the last by `leapMs`, even while a script keeps the event loop from turning. */
class LeapingClock extends SystemClock {
  leapMs = 0;
  #aheadMs = 0;

  override monotonicMs() {
    return super.monotonicMs() + (this.#aheadMs += this.leapMs);
  }
}

const library = (name: string, body: string, flags = '') =>
  `#!lua name=${name}\nredis.register_function{function_name='${name}', callback=function(keys, args) ${body} end, flags={${flags}}}`;
const range = (count: number) => Array.from({ length: count }, (_, index) => index);

const origin = await startOrigin();
const clock = new LeapingClock();
const {
  server: local,
  client,
  connect,
  address,
} = await startInProcess(t, { 'script-memory-limit': '20mb' }, { clock });
// A tables module keeps its process alive, and a crash needs a process too.
const server = await startWarmfront({ maxmemory: '1mb', tables: origin.writeModule(TABLES) });
t.teardown(() => server.dispose());
const evaluate = (script: string, ...keys: string[]) => client.call('EVAL', script, keys.length, ...keys);
const errorOf = async (script: string, ...keys: string[]) => String(await evaluate(script, ...keys));

await t.test('Lua is loaded at first use', async (t) => {
  await client.pipeline([
    ['FUNCTION', 'LIST'],
    ['FUNCTION', 'STATS'],
    ['FCALL', 'none', 0],
    ['SCRIPT', 'EXISTS', 'a'],
  ]);
  t.match(await client.info('memory'), { used_memory_vm_eval: 0, used_memory_vm_functions: 0 });
  await evaluate('return 1');
  t.ok((await client.info('memory')).used_memory_vm_eval > 0);
});

await t.test('a script reaches nothing outside, and changes nothing for the next', async (t) => {
  for (const name of ['io', 'require', 'package', 'debug', 'dofile', 'loadfile', 'newproxy'])
    t.match(await errorOf(`return ${name}`), /nonexistent global variable/, name);
  t.strictSame(
    await evaluate('local names = {} for name in pairs(os) do names[#names + 1] = name end return names'),
    ['clock'],
  );
  t.match(
    await evaluate(
      'local code = string.dump(function() end) return {load(function() local piece = code code = nil return piece end) == nil}',
    ),
    [1],
  );
  const changes = [
    "rawset(_G, 'x', 1)",
    "rawset(string, 'x', 1)",
    'table.insert(math, 1)',
    'setmetatable(redis, nil)',
    "getmetatable('').__index.len = 1",
    "getmetatable('').__index = 1",
    'getfenv(tostring).x = 1',
    'select(2, pairs(cjson)).x = 1',
    "rawget(_G, 'table').x = 1",
  ];
  for (const change of changes) t.match(await errorOf(change), /Attempt to modify a readonly table/, change);
  await evaluate("collectgarbage('stop')");
  t.equal(
    await evaluate("local s = string.rep('x', 1e5) for i = 1, 300 do local garbage = s .. i end return 1"),
    1,
  );
  await evaluate('setfenv(0, {})');
  t.equal(await evaluate("return loadstring('return type(redis)')()"), 'table');
});

await t.test('memory and depth are limited, and the next script runs', async (t) => {
  const doubled = 'local t = {"x"} for i = 1, 60 do t = {t, t} end';
  await client.pipeline([
    ['CONFIG', 'SET', 'client-reply-limit', '64kb'],
    ['FUNCTION', 'LOAD', library('hog', "if args[1] then return #string.rep('x', 1e8) end return 'alive'")],
  ]);
  const failures = {
    "local t = {} for i = 1, 1e9 do t[i] = string.rep('x', 1e5) .. i end": /script-memory-limit/,
    "local s = string.rep('x', 1e6) local t = {} for i = 1, 99 do t[i] = s end return cjson.encode(t)":
      /not enough memory/,
    "local s = string.rep('x', 1e6) local t = {} for i = 1, 99 do t[i] = s end return redis.call('del', unpack(t))":
      /script-memory-limit/,
    [`${doubled} return t`]: /client-reply-limit/,
    "return cmsgpack.unpack(string.rep('\\145', 1e5))": /Too many nested/,
    "return string.rep('a', 1e6):find(string.rep('a?', 1e6))": /stack overflow/,
    "local function f() return ('a'):gsub('a', f) end f()": /C stack overflow/,
  };
  for (const [script, expected] of Object.entries(failures)) {
    t.match(await errorOf(script), expected);
    t.equal(await evaluate('return 1'), 1);
  }
  t.match(String(await client.call('FCALL', 'hog', 0, 'grow')), /script-memory-limit/);
  t.equal(await client.call('FCALL', 'hog', 0), 'alive');
  await client.call('SET', 'huge', Buffer.alloc(20 << 20));
  await client.call('CONFIG', 'SET', 'client-reply-limit', '1gb');
  t.match(await errorOf("return redis.call('get', 'huge')"), /script-memory-limit/);
  await client.pipeline([
    ['DEL', 'huge'],
    ['CONFIG', 'SET', 'client-query-buffer-limit', '1mb'],
  ]);
  t.match(await errorOf("while true do redis.call('set', 'a', string.rep('x', 1e4)) end"), /writes exceed/);
  await client.call('CONFIG', 'SET', 'client-query-buffer-limit', '1gb');
});

await t.test('a script that cannot pause is ended, whatever it catches', async (t) => {
  const spin = 'function() while true do end end';
  clock.leapMs = 500;
  for (const script of [
    `table.sort({1, 2}, function() while true do pcall(${spin}) end end)`,
    `while true do coroutine.resume(coroutine.create(${spin})) end`,
    `return setmetatable({}, {__index = function() xpcall(${spin}, ${spin}) end}).x`,
  ])
    t.match(await errorOf(script), /ran for too long/);
  t.match(
    String(await client.call('FUNCTION', 'LOAD', '#!lua name=slow\nwhile true do end')),
    /LOAD timeout/,
  );
  clock.leapMs = 0;
});

await t.test('the cache evicts only scripts that came by EVAL, least recently used first', async (t) => {
  await client.call('SCRIPT', 'FLUSH');
  const [loaded, used, unused] = await Promise.all(
    ['return -1', 'return 0', 'return 1'].map((source) =>
      client.call('EVAL', 'return redis.sha1hex(ARGV[1])', 0, source),
    ),
  );
  await client.call('SCRIPT', 'LOAD', 'return -1');
  await client.pipeline(
    range(520).flatMap((index) => [
      ['EVAL', `return ${index}`, 0],
      ['EVAL', 'return 0', 0],
    ]),
  );
  t.strictSame(await client.call('SCRIPT', 'EXISTS', loaded, used, unused), [1, 1, 0]);
  t.equal((await client.info('memory')).number_of_cached_scripts, 501);
  t.match(String(await client.call('SCRIPT', 'LOAD', ' '.repeat(33 << 20))), /32 MB/);
  t.equal(await client.call('SCRIPT', 'SHOW', used), 'return 0', 'a script that can never fit evicts none');
});

await t.test("each command is checked against the caller's permissions", async (t) => {
  const user = await connect();
  await client.call('ACL', 'SETUSER', 'app', 'on', 'nopass', '~app:*', '+eval', '+get', '+keys', '+publish');
  await client.call('MSET', 'app:1', 'mine', 'private', 'theirs');
  await user.call('AUTH', 'app', 'any');
  const run = (words: string) => user.call('EVAL', 'return redis.call(unpack(ARGV))', 0, ...words.split(' '));
  t.equal(await run('GET app:1'), 'mine');
  t.strictSame(await run('KEYS *'), ['app:1']);
  t.match(String(await run('GET private')), /can't access at least one of the keys/);
  t.match(String(await run('PUBLISH news x')), /can't publish/);
  t.match(String(await run('SET app:1 x')), /can't run this command/);
  t.match(await client.call('ACL', 'LOG', 1), [
    ['count', 1, 'reason', 'command', 'context', 'lua', 'object', 'set'],
  ]);
  t.match(String(await user.call('EVAL', 'return 1', 1, 'private')), /NOPERM/);
});

await t.test('WATCH, tracking, notifications and MONITOR see the commands of a script', async (t) => {
  const [reader, monitor, subscriber] = [await connect(), await connect(), await connect()];
  await reader.pipeline([
    ['HELLO', 3],
    ['CLIENT', 'TRACKING', 'ON'],
    ['EVAL', "return redis.call('get', 'seen')", 0],
    ['WATCH', 'seen'],
  ]);
  await client.call('CONFIG', 'SET', 'notify-keyspace-events', 'E$');
  await subscriber.call('SUBSCRIBE', '__keyevent@0__:set');
  await monitor.call('MONITOR');
  await evaluate("redis.call('set', 'seen', 1)");
  t.match(
    (await monitor.read(2)).map(({ data }) => String(data)),
    [/"EVAL"/, /\[0 lua\] "set" "seen" "1"/],
  );
  t.match(String((await subscriber.read(1))[0].bytes), /seen/);
  t.match(String((await reader.read(1))[0].bytes), /invalidate.*seen/s);
  t.equal((await reader.pipeline([['MULTI'], ['EXEC']]))[1], null);
  for (const each of [reader, monitor, subscriber]) each.socket.destroy();
});

await t.test('a script reads and writes declared tables', async (t) => {
  const client = await server.connect();
  const evaluate = (script: string, ...keys: string[]) => client.call('EVAL', script, keys.length, ...keys);
  const users = origin.table('user').fill({ ann: 'ann', bob: 'bob' });
  t.equal(await evaluate("return redis.call('get', 'loud:ann')"), 'ANN', 'an undeclared key');
  users.hold();
  const declared = evaluate("return redis.call('get', KEYS[1])", 'loud:bob');
  await until(() => users.calls.length === 2);
  t.equal(
    await (await server.connect()).call('PING'),
    'PONG',
    'others are served while a declared key loads',
  );
  users.release();
  t.equal(await declared, 'BOB');
  const follow =
    "redis.call('set', 'price:1', 2) local first = redis.call('get', KEYS[1]) redis.call('incr', 'price:1') return {first, redis.call('get', KEYS[1])}";
  t.strictSame(await evaluate(follow, 'twice:1'), ['4', '6']);
  t.match(String(await evaluate("redis.call('set', 'twice:1', 1)")), /derived key/);
  t.match(String(await evaluate("redis.call('set', 'saved:1', 1)")), /transaction/);
  const count =
    "for i = 1, 3 do redis.call('feature.add', 'clicks:1', redis.call('time')[1] * 1000 - 1, 'x', 1) end return cjson.decode(redis.call('get', 'clicks:1')).n";
  t.equal(await evaluate(count), 3);
  const search =
    "local v = struct.pack('<ff', 1, 0) redis.call('feature.set', 'answers:1', 'found', 'vector', v) return redis.call('feature.near', 'answers', 'vector', v)[1][3]";
  t.equal(await evaluate(search), 'found');
});

await t.test('functions survive FLUSHALL, a crash, a checkpoint and a backup', async (t) => {
  const call = async (...command) => (await server.connect()).call(...command);
  await call('FUNCTION', 'LOAD', library('first', `return 1 --[[${'x'.repeat(600_000)}]]`));
  await call('SAVE');
  await call('FUNCTION', 'LOAD', library('second', 'return 2'));
  await call('EVAL', "redis.call('set', 'a', 1) redis.call('flushall')", 0);
  await server.kill();
  await server.restart();
  t.strictSame(
    [await call('FCALL', 'first', 0), await call('FCALL', 'second', 0), await call('DBSIZE')],
    [1, 2, 0],
  );
  await call('SAVE');
  await call('FUNCTION', 'DELETE', 'first');

  const [file, dir] = ['backup', 'restored'].map((name) => join(temporaryFolder(), name));
  t.capture(console, 'log');
  t.equal(await backup([file, '--url', `redis://${server.address}`]), 0);
  t.equal(await restore([file, '--dir', dir]), 0);
  t.strictSame(await faultsOf(dir), []);
  const restored = await startInProcess(t, { dir });
  t.match(await restored.client.call('FUNCTION', 'LIST'), { length: 1, 0: ['library_name', 'second'] });
});

await t.test('with Redis: the payload of FUNCTION DUMP, and a proxy over both', async (t) => {
  const redis = await startRedis();
  t.teardown(() => redis.dispose());
  const theirs = await Client.connect(redis.port);
  const dumpOf = async (from: Client) => (await from.callRaw('FUNCTION', 'DUMP')).data;
  await theirs.call('FUNCTION', 'LOAD', library('moved', `return '\xe9${'ab'.repeat(50)}'`));
  t.equal(await client.call('FUNCTION', 'RESTORE', await dumpOf(theirs), 'FLUSH'), 'OK');
  t.equal(await theirs.call('FUNCTION', 'RESTORE', await dumpOf(client), 'FLUSH'), 'OK');
  t.equal(await client.call('FCALL', 'moved', 0), await theirs.call('FCALL', 'moved', 0));
  const { keyspace } = local.store.engine;
  const record = keyspace.value(keyspace.locate(Key.named('f0'), /* internal */ true));
  t.match(record.latin1(), /^#!lua name=moved\n/, 'the first library is stored under the key f0');

  const proxy = (await startInProcess(t, { backends: `${redis.address}=one,${address}=two` })).client;
  const keys = range(40).map((index) => `${index * 7919}:spread`);
  const sha = await proxy.call('SCRIPT', 'LOAD', "return redis.call('incr', KEYS[1])");
  t.equal(
    await proxy.call('FUNCTION', 'LOAD', library('read', "return redis.call('get', keys[1])", "'no-writes'")),
    'read',
  );
  const replies = await proxy.pipeline(
    keys.flatMap((key) => [
      ['GET', key],
      ['EVALSHA', sha, 1, key],
      ['GET', key],
      ['FCALL_RO', 'read', 1, key],
    ]),
  );
  t.strictSame(
    replies,
    keys.flatMap(() => [null, 1, '1', '1']),
  );
  t.ok(
    (await theirs.call('DBSIZE')) > 0 && (await client.call('EXISTS', ...keys)) > 0,
    'both backends ran it',
  );
  t.strictSame(await proxy.call('SCRIPT', 'EXISTS', sha), [1]);
  await theirs.call('SCRIPT', 'FLUSH');
  t.strictSame(await proxy.call('SCRIPT', 'EXISTS', sha), [0]);
  await theirs.call('FUNCTION', 'DELETE', 'read');
  t.match(String(await proxy.call('FUNCTION', 'DELETE', 'read')), /UNCERTAIN .* not found/);
  t.match(String(await proxy.call('SCRIPT', 'KILL')), /NOTBUSY/);
});

await t.test('a backend that joins a proxy gets the libraries, even if it is down at first', async (t) => {
  const joining = await startInProcess(t);
  const latePort = await freePort();
  const proxy = await startInProcess(t, { backends: `${address}=one` });
  await proxy.client.call('FUNCTION', 'LOAD', library('joined', "return redis.call('incr', keys[1])"));
  await joining.client.call('FUNCTION', 'LOAD', library('own', 'return 1'));
  const backends = `${address}=one,${joining.address}=two`;
  const callAll = () =>
    proxy.client.pipeline(range(40).map((index) => ['FCALL', 'joined', 1, `j${index * 7919}`]));
  await proxy.client.call('CONFIG', 'SET', 'backends', backends);
  t.strictSame(new Set(await callAll()), new Set([1]));
  t.ok((await joining.client.call('DBSIZE')) > 0);
  t.equal(await joining.client.call('FCALL', 'own', 0), 1, 'it keeps its other libraries');

  await proxy.client.call('CONFIG', 'SET', 'backends', `${backends},127.0.0.1:${latePort}=three`);
  const late = await startInProcess(t, { port: latePort });
  await until(async () => !((await proxy.client.call('DBSIZE')) instanceof Error));
  t.capture(console, 'log');
  t.equal(await rebalance(['--url', `redis://${proxy.address}`]), 0);
  t.strictSame(new Set(await callAll()), new Set([2]));
  t.ok((await late.client.call('DBSIZE')) > 0);
});

await t.test('an asynchronous flush counts what it leaves to the garbage collector', async (t) => {
  const flushed = async (...command) => {
    await client.pipeline([['CONFIG', 'RESETSTAT'], command]);
    return (await client.info('everything')).lazyfreed_objects;
  };
  t.equal(await flushed('FUNCTION', 'FLUSH', 'SYNC'), 0);
  await client.pipeline(['a', 'b'].map((name) => ['FUNCTION', 'LOAD', library(name, 'return 1')]));
  const memory = await client.info('memory');
  t.match(memory, {
    number_of_functions: 2,
    used_memory_functions: 2 * (library('a', 'return 1').length + 128),
  });
  t.equal(memory.used_memory_scripts, memory.used_memory_scripts_eval + memory.used_memory_functions);
  t.equal(await flushed('FUNCTION', 'FLUSH', 'ASYNC'), 3);
  t.equal(await flushed('SCRIPT', 'FLUSH'), 0);
  await evaluate('return 1');
  t.equal(await flushed('SCRIPT', 'FLUSH', 'ASYNC'), 1);
});

await t.test('past maxdisk, a script may read and delete, and adds data only with allow-oom', async (t) => {
  const isFull = t.intercept(local.store.upkeep.quota, 'isFull', { value: true });
  const set = "return redis.call('set', 'a', 1)";
  t.match(await errorOf(set), /OOM .*maxdisk/);
  t.match(await errorOf('#!lua\nreturn 1'), /OOM .*maxdisk/);
  t.equal(await evaluate("redis.call('get', 'a') return redis.call('del', 'absent')"), 0);
  t.equal(await evaluate('#!lua flags=no-writes\nreturn 1'), 1);
  t.equal(await evaluate(`#!lua flags=allow-oom\n${set}`), 'OK');
  isFull.restore();
});

await t.test('scripts no', async (t) => {
  const { client } = await startInProcess(t, { scripts: 'no' });
  for (const reply of await client.pipeline([
    ['EVAL', 'return 1', 0],
    ['FCALL', 'f', 0],
    ['SCRIPT', 'LOAD', ''],
    ['FUNCTION', 'LIST'],
  ]))
    t.match(String(reply), /scripts are turned off/);
});
