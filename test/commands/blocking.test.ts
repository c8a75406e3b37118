// The subtests share a server, and each leaves no client blocked.
import t from 'tap';
import { encode, toValue, until, type Client, type Command } from '../support/client.js';
import { Blocker } from '../support/blocker.js';
import { startInProcess } from '../support/in-process.js';
import { ManualClock } from '../support/manual-clock.js';
import { SCALE } from '../support/scale.js';
import { startWarmfront } from '../support/servers.js';

const server = await startWarmfront({ maxmemory: '1mb' });
t.teardown(() => server.dispose());
const client = await server.connect();
const blocker = new Blocker(() => server.connect(), client);
t.beforeEach(() => client.call('FLUSHALL'));

await t.test('waiters are served oldest first, before the next command of the pusher', async (t) => {
  const waiters = await blocker.blockEach(
    ['BLPOP', 'other', 'jobs', 'jobs', 0],
    ['BRPOP', 'jobs', 0],
    ['BLMPOP', 0, 1, 'jobs', 'LEFT', 'COUNT', 2],
    ['BLPOP', 'jobs', 0],
  );
  t.strictSame(
    await client.pipeline([
      ['RPUSH', 'jobs', 'a', 'b', 'c', 'd'],
      ['LPOP', 'jobs'],
      ['RPUSH', 'jobs', 'e', 'f'],
      ['LRANGE', 'jobs', 0, -1],
    ]),
    [4, null, 2, ['f']],
  );
  t.strictSame(await Promise.all(waiters.map(({ reply }) => reply)), [
    ['jobs', 'a'],
    ['jobs', 'd'],
    ['jobs', ['b', 'c']],
    ['jobs', 'e'],
  ]);
});

await t.test('a move wakes the waiters of its destination', async (t) => {
  const waiters = await blocker.blockEach(
    ['BLPOP', 'c', 0],
    ['BLMOVE', 'b', 'c', 'LEFT', 'LEFT', 0],
    ['BRPOPLPUSH', 'a', 'b', 0],
  );
  t.strictSame(await client.pipeline([['LPUSH', 'a', 'x'], ['DBSIZE']]), [1, 0]);
  t.strictSame(await Promise.all(waiters.map(({ reply }) => reply)), [['c', 'x'], 'x', 'x']);
});

await t.test('a waiter that finds nothing keeps its place', async (t) => {
  const [sorted, first, second] = await blocker.blockEach(
    ['BZPOPMAX', 'key', 0],
    ['BLPOP', 'key', 0],
    ['BLPOP', 'key', 0],
  );
  await client.pipeline([
    ['MULTI'],
    ['LPUSH', 'key', 'unseen'],
    ['DEL', 'key'],
    ['EXEC'],
    ['SET', 'key', 'string'],
    ['FLUSHALL'],
    ['RPUSH', 'source', 1, 2],
    ['RENAME', 'source', 'key'],
    ['ZADD', 'key', 1, 'low', 2.5, 'high'],
  ]);
  t.strictSame(await Promise.all([first.reply, second.reply, sorted.reply]), [
    ['key', '1'],
    ['key', '2'],
    ['key', 'high', '2.5'],
  ]);
});

await t.test('each database has its own queues, and a swap or a move serves them', async (t) => {
  const inDatabase = (database: number) =>
    new Blocker(async () => {
      const waiter = await server.connect();
      await waiter.call('SELECT', database);
      return waiter;
    }, client).block('BLPOP', 'jobs', 0);
  const [first, second] = [await inDatabase(1), await inDatabase(2)];
  t.strictSame(
    await client.pipeline([
      ['RPUSH', 'jobs', 'a', 'b'],
      ['LLEN', 'jobs'],
    ]),
    [2, 2],
  );
  await client.pipeline([
    ['MOVE', 'jobs', 1],
    ['SWAPDB', 1, 2],
  ]);
  t.strictSame(await Promise.all([first.reply, second.reply]), [
    ['jobs', 'a'],
    ['jobs', 'b'],
  ]);
});

await t.test('a script never blocks, and its pushes are served once it has ended', async (t) => {
  const { reply } = await blocker.block('BLPOP', 'a', 0);
  const script = `redis.call('rpush', 'a', 'own', 'left') return {redis.call('blpop', 'a', 0)[2], redis.call('blpop', 'b', 0)}`;
  t.strictSame(
    await client.pipeline([
      ['EVAL', script, 0],
      ['LLEN', 'a'],
    ]),
    [['own', null], 0],
  );
  t.strictSame(await reply, ['a', 'left']);
});

await t.test('nothing blocks in a transaction', async (t) => {
  const replies = await client.pipelineRaw([
    ['MULTI'],
    ['BLPOP', 'a', 0],
    ['BLMOVE', 'a', 'b', 'LEFT', 'LEFT', 0],
    ['BZMPOP', 0, 1, 'a', 'MIN'],
    ['EXEC'],
  ]);
  t.strictSame(toValue(replies[4]), [null, null, null]);
});

await t.test('a bad timeout is refused', async (t) => {
  const timeouts = ['-1', 'soon', '1e19', 'inf', '1e400'];
  t.strictSame((await client.pipeline(timeouts.map((timeout) => ['BLPOP', 'a', timeout]))).map(String), [
    'Error: ERR timeout is negative',
    'Error: ERR timeout is not a float or out of range',
    ...Array(3).fill('Error: ERR timeout is out of range'),
  ]);
  const keys = Array.from({ length: 140_000 }, () => 'a');
  t.match(String((await client.pipeline([['BLPOP', ...keys, 0]]))[0]), /awaited keys exceed maximum/);
});

await t.test('earlier replies are sent during the wait, and later commands run after it', async (t) => {
  const waiter = await server.connect();
  waiter.write(
    encode([
      ['INCR', 'n'],
      ['BLPOP', 'a', 0],
      ['INCR', 'n'],
    ]),
  );
  t.strictSame((await waiter.read()).map(toValue), [1]);
  t.strictSame(
    await client.pipeline([
      ['GET', 'n'],
      ['LPUSH', 'a', 'x'],
    ]),
    ['1', 1],
  );
  t.strictSame((await waiter.read(2)).map(toValue), [['a', 'x'], 2]);
});

await t.test('a client that has left takes nothing', async (t) => {
  const ways: Record<string, (waiter: Client, id: number) => unknown> = {
    closed: (waiter) => waiter.close(),
    reset: (waiter) => waiter.socket.resetAndDestroy(),
    killed: (_, id) => client.call('CLIENT', 'KILL', 'ID', id),
    'closed behind 2 MB of requests': (waiter) => waiter.socket.end('INCR n\r\n'.repeat(250_000)),
  };
  for (const [way, leave] of Object.entries(ways)) {
    const waiter = await blocker.block('BLPOP', way, 0);
    await leave(waiter.client, waiter.id);
    await blocker.untilBlocked(0);
    t.strictSame(
      await client.pipeline([
        ['LPUSH', way, 'x'],
        ['LLEN', way],
        ['GET', 'n'],
      ]),
      [1, 1, null],
      way,
    );
  }
  const { id } = await blocker.block('BLPOP', 'a', 0);
  t.strictSame(
    await client.pipeline([
      ['CLIENT', 'KILL', 'ID', id],
      ['LPUSH', 'a', 'x'],
      ['LLEN', 'a'],
    ]),
    [1, 1, 1],
    'also before its socket has closed',
  );
  await blocker.untilBlocked(0);
});

await t.test('a pop that is paused takes nothing if its client leaves behind many requests', async (t) => {
  await client.pipeline([
    ['RPUSH', 'a', 'x'],
    ['CLIENT', 'PAUSE', 60_000, 'WRITE'],
  ]);
  const paused = await blocker.block('BLPOP', 'a', 0);
  paused.client.socket.end('PING\r\n'.repeat(100_000));
  await blocker.untilBlocked(0);
  await client.call('CLIENT', 'UNPAUSE');
  t.equal(await paused.reply, 'closed');
  t.equal(await client.call('LLEN', 'a'), 1);
});

await t.test('a pop that waits for a script is dropped when its client leaves', async (t) => {
  const stuck = await startWarmfront({ 'busy-reply-threshold': 0 });
  t.teardown(() => stuck.kill());
  const [listener, runner, popper] = await Promise.all([0, 1, 2].map(() => stuck.connect()));
  await listener.call('SUBSCRIBE', 'started');
  runner.write(encode([['EVAL', `redis.call('publish', 'started', '') while true do end`, 0]]));
  await listener.read();
  popper.socket.end(encode([['BLPOP', 'a', 0]]));
  t.strictSame(await popper.readToEnd(), []);
});

await t.test('a blocked client that sends more than client-query-buffer-limit is closed', async (t) => {
  await client.call('CONFIG', 'SET', 'client-query-buffer-limit', '1mb');
  const waiter = await blocker.block('BLPOP', 'a', 0);
  waiter.client.write('PING\r\n'.repeat(200_000));
  await waiter.client.closed;
  t.equal(await waiter.reply, 'closed');
  await client.call('CONFIG', 'SET', 'client-query-buffer-limit', '1gb');
});

await t.test('CLIENT UNBLOCK', async (t) => {
  const [timed, failed] = await blocker.blockEach(
    ['BLMOVE', 'a', 'b', 'LEFT', 'LEFT', 0],
    ['BZPOPMIN', 'a', 0],
  );
  t.match(await client.call('CLIENT', 'LIST', 'ID', timed.id), / flags=b .* cmd=blmove /);
  t.match(await client.info('clients'), { blocked_clients: 2, total_blocking_keys: 1 });
  t.match(
    await client.pipeline([
      ['CLIENT', 'UNBLOCK', timed.id, 'NOW'],
      ['CLIENT', 'UNBLOCK', timed.id],
      ['CLIENT', 'UNBLOCK', timed.id],
      ['CLIENT', 'UNBLOCK', failed.id, 'ERROR'],
    ]),
    [{ message: /should be TIMEOUT or ERROR/ }, 1, 0, 1],
  );
  t.equal(await timed.reply, null);
  t.match(await failed.reply, { message: /^UNBLOCKED / });
  t.match(await client.info('clients'), { blocked_clients: 0, total_blocking_keys: 0 });
});

await t.test('clients that wait for a lease or a pause count as blocked', async (t) => {
  await client.call('FEATURE.GET', 'leased', 'LEASE', 60_000);
  const leased = await blocker.block('FEATURE.GET', 'leased', 'LEASE', 60_000);
  const popper = await blocker.block('BLPOP', 'a', 0);
  await client.pipeline([['MULTI'], ['LPUSH', 'a', 'x'], ['CLIENT', 'PAUSE', 60_000, 'WRITE'], ['EXEC']]);
  t.strictSame(await popper.reply, ['a', 'x'], 'a push from before the pause is delivered');
  const paused = await blocker.block('SET', 'leased', 1);
  t.equal(await client.call('CLIENT', 'UNBLOCK', paused.id), 0);
  await client.call('CLIENT', 'UNPAUSE');
  t.equal(await paused.reply, 'OK');
  await leased.reply;
});

await t.test('a waiter whose rights were revoked takes nothing', async (t) => {
  await client.call('ACL', 'SETUSER', 'worker', 'on', 'nopass', '+@all', '~*');
  const worker = await server.connect();
  await worker.call('AUTH', 'worker', '');
  const reply = worker.call('BLPOP', 'a', 0);
  await blocker.untilBlocked(1);
  await client.call('ACL', 'SETUSER', 'worker', '-@blocking');
  t.strictSame(
    await client.pipeline([
      ['LPUSH', 'a', 'x'],
      ['LLEN', 'a'],
    ]),
    [1, 1],
  );
  t.match(await reply, { message: /^NOPERM/ });
});

await t.test('a shadow gets the pop once it is served, and never blocks', async (t) => {
  const { client: shadow, address } = await startInProcess(t);
  await client.call('RPUSH', 'unmirrored', 'x');
  await client.call('CONFIG', 'SET', 'shadow', address, 'shadow-share', 1, 'shadow-writes', 'yes');
  await until(async () => (await client.call('SET', 'linked', 1)) && shadow.call('GET', 'linked'));
  const waiter = await blocker.block('BLPOP', 'a', 0);
  await client.pipeline([
    ['BLPOP', 'unmirrored', 0],
    ['RPUSH', 'a', 1, 2],
    ['SET', 'done', 1],
  ]);
  await waiter.reply;
  await until(() => shadow.call('GET', 'done'));
  t.strictSame(await shadow.call('LRANGE', 'a', 0, -1), ['2']);
  await client.call('CONFIG', 'SET', 'shadow-share', 0);
});

await t.test('many waiters are served in order', async (t) => {
  const count = 200 * SCALE;
  const waiters: Client[] = [];
  for (let index = 0; index < count; index++) {
    const waiter = await server.connect();
    // The reply to `PING` shows that the server has read the pop too.
    waiter.write(encode([['PING'], ['BLPOP', 'a', 0]]));
    await waiter.read();
    waiters.push(waiter);
  }
  await client.pipeline(waiters.map((_, index): Command => ['RPUSH', 'a', index]));
  const replies = await Promise.all(waiters.map(async (waiter) => toValue((await waiter.read())[0])));
  t.strictSame(
    replies,
    waiters.map((_, index) => ['a', String(index)]),
  );
  await Promise.all(waiters.map((waiter) => waiter.close()));
});

await t.test('the wait keeps its deadline, and is neither idle nor slow', async (t) => {
  const clock = new ManualClock();
  const { client, connect } = await startInProcess(
    t,
    { timeout: 5, 'slowlog-log-slower-than': 1000 },
    { clock },
  );
  const blocker = new Blocker(connect, client);
  const [timed, served] = await blocker.blockEach(['BLPOP', 'a', 12], ['BLPOP', 'b', 0]);
  for (let second = 0; second < 11; second++) {
    await clock.advance(1000);
    await client.pipeline([['MULTI'], ['LPUSH', 'a', 'x'], ['DEL', 'a'], ['EXEC']]);
  }
  await clock.advance(999);
  t.equal((await client.info('clients')).blocked_clients, 2);
  await clock.advance(1);
  t.equal(await timed.reply, null);
  await client.call('LPUSH', 'b', 'x');
  t.strictSame(await served.reply, ['b', 'x']);
  await clock.advance(2000);
  t.equal(await timed.client.call('PING'), 'PONG', 'its idle time starts when the wait ends');
  t.strictSame(await client.call('SLOWLOG', 'GET'), []);
  t.match((await client.info('commandstats')).cmdstat_blpop, /^calls=2,usec=0,/);
});

await t.test('an expired key is hidden during a pause, and removed after it', async (t) => {
  const clock = new ManualClock();
  const { client } = await startInProcess(t, {}, { clock });
  await client.pipeline([
    ['RPUSH', 'a', 'x'],
    ['PEXPIRE', 'a', 10],
    ['CLIENT', 'PAUSE', 60_000, 'WRITE'],
  ]);
  await clock.advance(1000);
  t.strictSame(
    await client.pipeline([
      ['LLEN', 'a'],
      ['TTL', 'a'],
      ['KEYS', '*'],
    ]),
    [0, -2, []],
  );
  t.equal((await client.info('stats')).expired_keys, 0);
  await client.pipeline([
    ['CLIENT', 'UNPAUSE'],
    ['LLEN', 'a'],
  ]);
  t.equal((await client.info('stats')).expired_keys, 1);
});

await t.test('a shutdown closes blocked clients without waiting for them', async (t) => {
  const { reply } = await blocker.block('BLPOP', 'a', 0);
  await client.call('CONFIG', 'SET', 'shutdown-timeout', 3600);
  t.equal(await server.stop(), 0);
  t.equal(await reply, 'closed');
});
