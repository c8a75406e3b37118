import { createClient } from 'redis';
import t from 'tap';
import { KeyTable } from '../../../src/commands/tracking/key-table.js';
import { encode, toValue, until } from '../../support/client.js';
import { NEEDS_REDIS_7_0, startPair } from './harness/pair.js';

const CHANNEL = '__redis__:invalidate';
const { subject, reference } = await startPair(t, { maxmemory: '4mb', 'disk-cost': 5 });

/** Sends a command with a `PING` behind it, and gives all that came before the answer to that. */
async function exchange(client, ...commands) {
  client.write(encode([...commands, ['PING', 'fence']]));
  const replies = [];
  for (;;) {
    const [reply] = await client.read();
    if (reply.bytes.includes('fence')) return replies;
    replies.push(reply);
  }
}

async function heard(client, ...commands) {
  return (await exchange(client, ...commands)).map(toValue);
}

async function connect(t, server, protocol = 3) {
  const client = await server.connect();
  t.teardown(() => client.close());
  await client.call('HELLO', protocol);
  return client;
}

/**
 * Runs steps of the form `client: command`, and records the bytes that every client gets after each. Clients `a` and
 * `b` speak RESP3, `r` and `s` RESP2, and `@a` stands for the id of `a`.
 */
async function transcript(server, script) {
  const clients = new Map();
  const ids = {};
  for (const name of 'abrs') {
    const client = await server.connect();
    await client.pipeline([['HELLO', 'ab'.includes(name) ? 3 : 2], ['FLUSHALL']]);
    ids[name] = await client.call('CLIENT', 'ID');
    clients.set(name, client);
  }
  const lines = [];
  for (const step of script.trim().split(/\s*\n\s*/)) {
    const [name, text] = step.split(': ');
    const commands = text.split('; ').map((line) => line.replace(/@(\w)/g, (_, id) => ids[id]).split(' '));
    const record = (who, replies) => {
      const bytes = replies.map((reply) => reply.bytes.toString('latin1')).join('');
      lines.push(`${step} > ${who}: ${withoutIds(bytes, ids)}`);
    };
    if (text === 'leave') {
      await clients.get('b').call('CLIENT', 'KILL', 'ID', ids[name]);
      await clients.get(name).closed;
      clients.delete(name);
    } else {
      record(name, await exchange(clients.get(name), ...commands));
    }
    for (const [other, client] of clients) record(other, await exchange(client));
  }
  for (const client of clients.values()) await client.close();
  return lines;
}

function withoutIds(bytes, ids) {
  return bytes
    .replace(/(redirect\r\n|redir-broken\r\n):([1-9]\d*)/g, (_, before, id) => {
      return before + Object.keys(ids).find((name) => ids[name] === Number(id));
    })
    .replace(/\$\d+\r\n(txt:)?id=.*? (flags=\S+).*? (sub=\d+).*? (redir=(-1|0)?).*\n/g, '$2 $3 $4');
}

const SCRIPTS = {
  'options and their errors': `
    a: CLIENT GETREDIR; CLIENT TRACKINGINFO; CLIENT CACHING YES; CLIENT TRACKING OFF; CLIENT TRACKING
    a: CLIENT TRACKING maybe; CLIENT TRACKING ON what; CLIENT TRACKING ON PREFIX; CLIENT TRACKING ON REDIRECT
    a: CLIENT TRACKING ON REDIRECT x; CLIENT TRACKING ON REDIRECT 0; CLIENT TRACKING OFF REDIRECT 99999
    a: CLIENT TRACKING ON REDIRECT @b REDIRECT @b; CLIENT TRACKING ON PREFIX p; CLIENT TRACKING OFF PREFIX p
    a: CLIENT TRACKING ON OPTIN OPTOUT; CLIENT TRACKING ON BCAST OPTIN; CLIENT TRACKING ON BCAST PREFIX ab PREFIX a
    a: CLIENT TRACKING ON; CLIENT GETREDIR; CLIENT CACHING YES; CLIENT CACHING NO; CLIENT CACHING x
    a: CLIENT TRACKING ON BCAST; CLIENT TRACKING ON OPTIN NOLOOP; CLIENT TRACKING ON OPTOUT
    a: CLIENT CACHING YES; CLIENT TRACKINGINFO; GET k; CLIENT TRACKINGINFO
    r: CLIENT TRACKING ON BCAST PREFIX z PREFIX y; CLIENT TRACKING ON BCAST PREFIX yy; CLIENT TRACKING ON
    r: CLIENT TRACKING ON BCAST PREFIX x REDIRECT @a; CLIENT TRACKINGINFO; CLIENT INFO
    s: CLIENT INFO; CLIENT TRACKING ON OPTOUT; CLIENT CACHING NO; CLIENT TRACKINGINFO; CLIENT INFO`,
  'keys that were read': `
    a: CLIENT TRACKING ON; GET k; MGET m n; HGET h f; TTL e
    r: CLIENT TRACKING ON; GET k
    b: SET k 1; SET k 2; MSET n 1 m 1; HSET h f 1; SET e 1
    a: GET k; GET h; EXISTS m n; INCR e
    b: SETNX k 3; DEL absent; INCR e
    b: EXPIRE k 100; HDEL h f; UNLINK m n
    a: GET k; SET k 4; GET k
    b: FLUSHALL
    a: GET k; FLUSHDB; GET k; CLIENT TRACKING OFF
    b: SET k 5
    a: CLIENT TRACKING ON; GET k; RESET; CLIENT GETREDIR
    b: SET k 6`,
  transactions: `
    a: MULTI; CLIENT TRACKING ON; GET k; SET k 1; GET m; EXEC
    b: SET m 1
    a: MULTI; GET k; FLUSHALL; GET n; EXEC
    a: MULTI; GET d; DISCARD; MULTI; NOSUCH; EXEC
    b: MSET d 1 n 1`,
  'OPTIN, OPTOUT and NOLOOP': `
    a: CLIENT TRACKING ON OPTIN; GET 1; CLIENT CACHING YES; GET 2; GET 3
    a: CLIENT CACHING YES; MULTI; GET 4; GET 5; EXEC; GET 6; CLIENT CACHING YES; NOSUCH; GET 7
    b: MSET 1 v 2 v 3 v 4 v 5 v 6 v 7 v
    a: CLIENT TRACKING OFF; CLIENT TRACKING ON OPTOUT NOLOOP; GET 1; CLIENT CACHING NO; GET 2; GET 3; SET 3 w
    b: MSET 1 v 2 v 3 v`,
  BCAST: `
    a: CLIENT TRACKING ON BCAST PREFIX user PREFIX it NOLOOP
    b: CLIENT TRACKING ON BCAST
    r: MSET user:2 v other v item v user:1 v user:2 w i v
    a: SET user:3 v
    r: MULTI; SET it v; DEL it; EXEC
    r: FLUSHALL`,
  redirection: `
    s: UNSUBSCRIBE; UNSUBSCRIBE ${CHANNEL}; SUBSCRIBE ${CHANNEL} ${CHANNEL}; PING; GET k; CLIENT ID; NOSUCH
    r: CLIENT TRACKING ON REDIRECT @s; MGET k m
    b: SET k 1; FLUSHALL
    s: UNSUBSCRIBE; PING
    r: GET k; SET k 2
    s: SUBSCRIBE ${CHANNEL}; RESET; GET k
    a: SUBSCRIBE ${CHANNEL}; PING; GET k; UNSUBSCRIBE ${CHANNEL}
    r: CLIENT TRACKING ON REDIRECT @a; GET k; SET k 3
    a: CLIENT TRACKING ON REDIRECT @s; GET k
    s: leave
    b: SET k 4
    a: CLIENT TRACKINGINFO`,
  'muted replies': `
    a: CLIENT TRACKING ON; CLIENT REPLY OFF; GET k; SET k 1; SUBSCRIBE ${CHANNEL}; CLIENT REPLY ON
    a: GET k; CLIENT REPLY SKIP; SET k 2; GET k`,
};

for (const [name, script] of Object.entries(SCRIPTS)) {
  await t.test(`as in Redis: ${name}`, NEEDS_REDIS_7_0, async (t) => {
    t.strictSame(await transcript(subject, script), await transcript(reference, script));
  });
}

await t.test('other channels and too many prefixes are refused', async (t) => {
  const client = await connect(t, subject, 2);
  const track = (prefixes) =>
    client.call('CLIENT', 'TRACKING', 'ON', 'BCAST', ...prefixes.flatMap((prefix) => ['PREFIX', prefix]));
  t.match(await track(['p'.repeat(1025)]), { message: /1024 bytes/ });
  t.equal(await track(Array.from({ length: 256 }, (_, index) => `${index}:`)), 'OK');
  t.match(await track(['more']), { message: /256 for each client/ });
  t.match(await client.info(), { tracking_clients: 1, tracking_total_prefixes: 256 });
});

await t.test('a broadcast comes before the next reply', async (t) => {
  const client = await connect(t, subject);
  await client.call('CLIENT', 'TRACKING', 'ON', 'BCAST');
  t.strictSame(await heard(client, ['SET', 'k', 1], ['PING']), ['OK', ['invalidate', ['k']], 'PONG']);
});

await t.test('a redirect is broken by QUIT, even while its socket lingers', async (t) => {
  const [client, listener] = [await connect(t, subject), await connect(t, subject)];
  const id = await listener.call('CLIENT', 'ID');
  await heard(client, ['CLIENT', 'TRACKING', 'ON', 'REDIRECT', id], ['GET', 'k']);
  listener.socket.allowHalfOpen = true;
  await listener.call('QUIT');
  t.strictSame(await heard(client, ['SET', 'k', 2]), ['OK', ['tracking-redir-broken', id]]);
});

await t.test('expiry reaches a client that is idle, and one that is waiting', async (t) => {
  const [client, admin] = [await connect(t, subject), await connect(t, subject)];
  await client.call('CLIENT', 'TRACKING', 'ON', 'NOLOOP');
  await heard(client, ['SET', 'brief', 1, 'PX', 50], ['GET', 'brief']);
  t.strictSame((await client.read()).map(toValue), [['invalidate', ['brief']]]);

  await heard(client, ['SET', 'brief', 1, 'PX', 100], ['GET', 'brief']);
  t.strictSame(await client.call('BLPOP', 'awaited', 0), ['invalidate', ['brief']]);
  await admin.call('RPUSH', 'awaited', 'job');
  t.strictSame(await heard(client), [['awaited', 'job']]);
});

await t.test('a move to disk is no change, and a drop is one', async (t) => {
  const [client, writer] = [await connect(t, subject), await connect(t, subject)];
  const value = 'v'.repeat(8000);
  await writer.pipeline([['FLUSHALL'], ['SET', 'raw', value], ['FEATURE.SET', 'cheap', value, 'COST', 0]]);
  await heard(client, ['CLIENT', 'TRACKING', 'ON', 'NOLOOP'], ['FEATURE.META', 'raw'], ['TTL', 'cheap']);
  const filling = Array.from({ length: 1500 }, (_, index) => ['SET', `fill${index}`, value]);
  t.strictSame(
    (await heard(client, ...filling)).filter((reply) => reply !== 'OK'),
    [['invalidate', ['cheap']]],
  );
  await until(async () => (await writer.call('FEATURE.META', 'raw')).tier === 'disk');
  t.strictSame(await heard(client, ['GET', 'fill0']), [value]);
  await writer.call('DEL', 'raw', 'fill0');
  t.strictSame(await heard(client), [
    ['invalidate', ['raw']],
    ['invalidate', ['fill0']],
  ]);
});

await t.test('a large hash is invalidated by its own name alone', async (t) => {
  const [client, writer] = [await connect(t, subject), await connect(t, subject)];
  const fields = Array.from({ length: 2000 }, (_, index) => [`f${index}`, 'v'.repeat(50)]).flat();
  await writer.call('FLUSHALL');
  await client.call('CLIENT', 'TRACKING', 'ON', 'BCAST');
  for (const [name, ...rest] of [
    ['HSET', ...fields],
    ['HSET', 'f7', 'w'.repeat(50)],
    ['HDEL', 'f8'],
    ['DEL'],
  ]) {
    await writer.call(name, 'large', ...rest);
    t.strictSame(await heard(client), [['invalidate', ['large']]], name);
  }
});

await t.test('a full table invalidates its oldest keys', async (t) => {
  const [client, admin] = [await connect(t, subject), await connect(t, subject)];
  const limit = (keys) => admin.call('CONFIG', 'SET', 'tracking-table-max-keys', keys);
  await limit(2);
  t.strictSame(await heard(client, ['CLIENT', 'TRACKING', 'ON'], ['EXISTS', 'x', 'y', 'z']), [
    'OK',
    0,
    ['invalidate', ['x']],
  ]);
  await limit(0);
  await client.call('EXISTS', ...Array.from({ length: 3000 }, (_, index) => `t${index}`));
  t.match(await admin.info(), { tracking_total_keys: 3002, tracking_total_items: 3002 });
  await limit(2);
  t.strictSame(toValue((await client.read(3000))[2999]), ['invalidate', ['t2997']]);
  await limit(1_000_000);
  await client.close();
  await until(async () => (await admin.info()).tracking_clients === 0);
  t.equal((await admin.info()).tracking_total_keys, 0);
});

await t.test('the table counts its bytes, and tells long keys apart', async (t) => {
  // Filling a real server's table would take seconds.
  const table = new KeyTable();
  const [first, second] = ['a', 'b'].map((end) => 'k'.repeat(65_000) + end);
  table.add(first, 0);
  table.add(second, 0);
  t.ok(table.nextVictim() === first);
  t.strictSame([...table.take(second)], [0]);
  const padding = 'k'.repeat(16_000);
  while (!table.isTooLarge && table.size < 9000) table.add(`${table.size}${padding}`, 0);
  t.ok(table.size > 8000 && table.size < 8400, `full at ${table.size} keys`);
  table.take(first);
  t.notOk(table.isTooLarge);
});

await t.test('a client that does not read its pushes is closed', async (t) => {
  const [sink, writer] = [await connect(t, subject), await connect(t, subject)];
  const id = await sink.call('CLIENT', 'ID');
  for (let count = 0; count < 20; count++) {
    const tracker = await connect(t, subject, 2);
    await tracker.call('CLIENT', 'TRACKING', 'ON', 'BCAST', 'REDIRECT', id);
  }
  sink.socket.pause();
  const key = 'k'.repeat(50_000);
  let megabytes = 0;
  for (; megabytes < 64 && (await writer.call('CLIENT', 'LIST', 'ID', id)) !== ''; megabytes++)
    await writer.call('SET', key, 1);
  t.ok(megabytes > 32 && megabytes < 64, `closed after ${megabytes} MB`);
});

await t.test('a slow reader gets its pushes whole, between its replies', async (t) => {
  const [client, writer] = [await connect(t, subject), await connect(t, subject)];
  const value = 'v'.repeat(1_000_000);
  await writer.call('SET', 'big', value);
  await client.call('CLIENT', 'TRACKING', 'ON', 'BCAST', 'PREFIX', 'slow');
  client.socket.pause();
  client.write(encode(Array.from({ length: 12 }, () => ['GET', 'big'])));
  for (let index = 0; index < 50; index++) await writer.call('SET', `slow${index}`, 1);
  client.socket.resume();
  const replies = await heard(client);
  t.equal(replies.filter((reply) => reply === value).length, 12);
  t.strictSame(
    replies.filter((reply) => reply !== value),
    Array.from({ length: 50 }, (_, index) => ['invalidate', [`slow${index}`]]),
  );
});

await t.test("node-redis's client-side cache", async (t) => {
  const writer = await connect(t, subject);
  const socket = { host: '127.0.0.1', port: subject.port, reconnectStrategy: false };
  const client = await createClient({ socket, RESP: 3, clientSideCache: {} }).connect();
  t.teardown(() => client.destroy());
  await writer.call('SET', 'cached', 'old');
  t.equal(await client.get('cached'), 'old');
  const { keyspace_hits: hits } = await writer.info();
  t.equal(await client.get('cached'), 'old');
  t.equal((await writer.info()).keyspace_hits, hits, 'the second read stays in the client');
  await writer.call('SET', 'cached', 'new');
  await client.ping();
  t.equal(await client.get('cached'), 'new');
});
