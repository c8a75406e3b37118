import t from 'tap';
import { Client, until } from '../../support/client.js';
import { startWarmfront } from '../../support/servers.js';

const KEYS = 10_000;
/** More than fit in memory. */
const READS = 4000;
const PADDING = 'x'.repeat(300);
const range = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

const server = await startWarmfront({ maxmemory: '1mb' });
t.teardown(() => server.dispose());
const connect = () => Client.connect(server.port);
let client = await connect();
const evaluate = (script: string, ...rest) => client.call('EVAL', script, 0, ...rest);
const diskHits = async () => Number((await client.info('everything')).disk_hits);
const isBusy = async (other: Client) => /BUSY/.test(String(await other.call('PING')));

await client.pipeline(range(KEYS).map((index) => ['SET', `cold:${index}`, `${index} ${PADDING}`]));
await client.pipeline(
  range(20).map((batch) => [
    'HSET',
    'large',
    ...range(200).flatMap((index) => [`${batch}:${index}`, PADDING]),
  ]),
);
await client.call('SAVE');

await t.test(
  'a script reads more undeclared keys than fit in memory, and runs each command once',
  async (t) => {
    await client.call('CONFIG', 'RESETSTAT');
    const sum = `local sum = 0
    for i = 1, ${READS} do
      local ok, value = pcall(redis.call, 'get', 'cold:' .. i)
      sum = sum + tonumber(value:match('%d+'))
    end
    return sum`;
    t.equal(await evaluate(sum), (READS * (READS + 1)) / 2);
    t.ok((await diskHits()) > READS / 2, 'most came from disk');
    t.match((await client.info('commandstats')).cmdstat_get, `calls=${READS},`);
  },
);

await t.test('no other client sees half of a script that waits for the disk', async (t) => {
  const other = await connect();
  const move = `redis.call('incr', 'first')
    for i = 1, 30 do redis.call('strlen', 'cold:' .. math.random(${KEYS})) end
    return redis.call('incr', 'second')`;
  let isOver = false;
  const moving = client.pipeline(range(10).map(() => ['EVAL', move, 0])).finally(() => (isOver = true));
  const seen = [];
  while (!isOver) seen.push(await other.call('MGET', 'first', 'second'));
  t.strictSame(await moving, range(10));
  t.strictSame(
    seen.filter(([first, second]) => first !== second),
    [],
  );
  t.ok(new Set(seen.map(String)).size > 2, 'it was served between the scripts');
});

await t.test('a blocked client is served only what the whole script leaves', async (t) => {
  const waiter = await connect();
  const popped = waiter.call('BLPOP', 'queue', 0);
  await until(async () => (await client.info('clients')).blocked_clients === 1);
  await evaluate(`redis.call('lpush', 'queue', 'early')
    for i = 1, 300 do redis.call('get', 'cold:' .. i * 7) end
    redis.call('lpush', 'queue', 'late')`);
  t.strictSame(await popped, ['queue', 'late']);
  t.equal(await evaluate("return redis.call('blpop', 'empty', 0)"), null, 'and a script never blocks');
});

await t.test('the disk is reached from where Lua cannot pause, and no write is repeated', async (t) => {
  const script = `local function id(i) redis.call('incr', 'calls') return tonumber(redis.call('get', 'cold:' .. i):match('%d+')) end
    local ids = {4003, 1001, 3002}
    table.sort(ids, function(a, b) return id(a) < id(b) end)
    local before = tonumber(redis.call('get', 'calls'))
    local lazy = setmetatable({}, {__index = function(_, i) return select(2, pcall(id, i)) end})
    local generated = {}
    for each in coroutine.wrap(function() for i = 1, 2 do coroutine.yield(id(5000 + i * 50)) end end) do
      generated[#generated + 1] = each
    end
    local chosen = math.random(6000, 7000)
    return {ids, lazy[2500], generated, lazy[chosen] - chosen, redis.call('get', 'calls') - before}`;
  const hitsBefore = await diskHits();
  t.strictSame(await evaluate(script), [[1001, 3002, 4003], 2500, [5050, 5100], 0, 4]);
  t.ok((await diskHits()) > hitsBefore + 3);
});

await t.test('an error after a wait is raised in the script, which keeps its earlier writes', async (t) => {
  t.match(await evaluate("return {pcall(redis.call, 'incr', 'cold:8001')}"), [null, /not an integer/]);
  const failed = await evaluate("redis.call('set', 'kept', 1)\nredis.call('lpush', 'cold:8101', 1)");
  t.match(String(failed), /WRONGTYPE .* on @user_script:2\.$/);
  t.equal(await client.call('GET', 'kept'), '1');
});

await t.test('listings and the parts of a large collection', async (t) => {
  const script = `local cursor, scanned = '0', 0
    repeat
      local page = redis.call('scan', cursor, 'match', 'cold:1*', 'count', 2000)
      cursor, scanned = page[1], scanned + #page[2]
    until cursor == '0'
    redis.call('hdel', 'large', '7:7', '19:3')
    return {scanned, #redis.call('keys', 'cold:2*'), type(redis.call('randomkey')), #redis.call('hkeys', 'large')}`;
  t.strictSame(await evaluate(script), [1112, 1111, 'string', 3998]);
});

await t.test('in a transaction, the commands after a script find what it made them need', async (t) => {
  const replies = await client.pipeline([
    ['MULTI'],
    ['SET', 'step', 1],
    ['EVAL', "redis.call('rename', 'large', 'moved') return #redis.call('get', 'cold:9000')", 0],
    ['HSTRLEN', 'moved', '3:3'],
    ['SELECT', 2],
    ['EVAL', "redis.call('set', 'step', 2) redis.call('select', 0) return #redis.call('get', 'cold:333')", 0],
    ['GET', 'step'],
    ['SELECT', 0],
    ['EVAL', 'error("x")', 0],
    ['INCR', 'step'],
    ['EXEC'],
  ]);
  t.match(replies.at(-1), ['OK', 305, 300, 'OK', 304, '2', 'OK', { message: /user_script:1: x/ }, 2]);
});

await t.test('a script runs to its end although its client has left', async (t) => {
  const leaver = await connect();
  const script = `for i = 1, 300 do redis.call('get', 'cold:' .. i * 9) end redis.call('set', 'left', 1)`;
  leaver.call('EVAL', `redis.call('publish', 'begun', 1) ${script}`, 0).catch(() => undefined);
  await until(async () => (await client.info('commandstats')).cmdstat_publish);
  leaver.socket.destroy();
  t.equal(await client.call('GET', 'left'), '1');
});

await t.test('a script that runs too long makes others BUSY, and can be killed', async (t) => {
  await client.pipeline([
    ['CONFIG', 'SET', 'lua-time-limit', 10],
    [
      'FUNCTION',
      'LOAD',
      "#!lua name=loops\nredis.register_function('spin', function() while true do end end)",
    ],
  ]);
  t.match(String(await client.call('SCRIPT', 'KILL')), /NOTBUSY/);
  const looping = client.call('EVAL', 'while true do pcall(function() while true do end end) end', 0);
  const other = await connect();
  await until(() => isBusy(other));
  t.match(String(await (await connect()).call('GET', 'a')), /BUSY .* SCRIPT KILL/, 'a new client too');
  t.match(String(await other.call('FUNCTION', 'KILL')), /BUSY/);
  t.match(String(await other.call('SHUTDOWN')), /BUSY/);
  t.equal(await other.call('SCRIPT', 'KILL'), 'OK');
  t.match(String(await looping), /killed by user.* on @user_script:1\.$/);

  const spinning = client.call('FCALL', 'spin', 0, 'argument');
  await until(() => isBusy(other));
  t.match(await other.call('FUNCTION', 'STATS'), [
    'running_script',
    ['name', 'spin', 'command', ['FCALL', 'spin', '0', 'argument']],
  ]);
  t.equal(await other.call('FUNCTION', 'KILL'), 'OK');
  t.match(String(await spinning), /killed by user/);
  t.equal(
    await evaluate('local n = 0 for i = 1, 5e6 do n = n + 1 end return n'),
    5e6,
    'a long one may also finish',
  );
});

const ENDINGS = {
  'kill -9': () => server.kill(),
  SIGTERM: async () => t.equal(await server.stop(), 0),
  'SHUTDOWN NOSAVE': async (other: Client) => {
    await other.call('SHUTDOWN', 'NOSAVE').catch(() => undefined);
    t.equal(await server.stop(), 0);
  },
};
for (const [name, end] of Object.entries(ENDINGS)) {
  await t.test(
    `${name} keeps nothing of an unfinished script, although it wrote more than fits in memory`,
    async (t) => {
      await client.pipeline([
        ['CONFIG', 'SET', 'busy-reply-threshold', 200],
        ['SET', 'before', name],
      ]);
      const keys = await client.call('DBSIZE');
      const script = `redis.call('del', 'before')
      for i = 1, 300 do redis.call('set', 'half:' .. i, string.rep('x', 10000)) redis.call('get', 'cold:' .. i * 11) end
      while true do end`;
      evaluate(script).catch(() => undefined);
      const other = await connect();
      await until(() => isBusy(other));
      t.match(String(await other.call('SCRIPT', 'KILL')), /UNKILLABLE/);
      await end(other);
      await server.restart();
      client = await connect();
      t.strictSame(await client.pipeline([['GET', 'before'], ['DBSIZE']]), [name, keys]);
    },
  );
}
