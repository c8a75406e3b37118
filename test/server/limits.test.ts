import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { Client, encode, toValue, until } from '../support/client.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';

const PASSWORD = 'correct-horse-battery';
const unixsocket = join(temporaryFolder(), 'socket');
const server = await startWarmfront({ unixsocket, loglevel: 'debug' });
t.teardown(() => server.dispose());
/** Stays connected throughout, so every use of it shows that another client's fault did not touch it. */
const admin = await server.connect();

const plain = (value) => (value instanceof Error ? `-${value.message}` : value);
const filler = (bytes) => 'x'.repeat(bytes);

async function configure(t, name, value) {
  const [, old = ''] = await admin.call('CONFIG', 'GET', name);
  t.equal(await admin.call('CONFIG', 'SET', name, value), 'OK');
  t.teardown(() => admin.call('CONFIG', 'SET', name, old));
}

/** The first reply to these bytes. */
async function replyTo(bytes) {
  const client = await server.connect();
  client.write(bytes);
  const [reply] = await client.read();
  await client.close();
  return plain(toValue(reply));
}

/** Every reply to these bytes, from a server that then closes the connection. */
async function lastWords(bytes) {
  const client = await server.connect();
  client.write(bytes);
  return (await client.readToEnd()).map((reply) => plain(toValue(reply)));
}

const untilAlone = () => until(async () => (await admin.info('clients')).connected_clients === 1);

await t.test('proto-max-bulk-len', async (t) => {
  await configure(t, 'proto-max-bulk-len', '1kb');
  t.equal(await replyTo(encode([['SET', 'key', filler(1024)]])), 'OK');
  t.strictSame(await lastWords('PING\r\n*2\r\n$4\r\nECHO\r\n$1025\r\n'), [
    'PONG',
    '-ERR Protocol error: invalid bulk length',
  ]);
  for (const command of [
    ['APPEND', 'key', 'x'],
    ['SETRANGE', 'key', 1024, 'x'],
  ])
    t.match(plain(await admin.call(...command)), /^-ERR string exceeds maximum allowed size/);
  t.equal(await admin.call('STRLEN', 'key'), 1024);
});

await t.test('proto-max-args', async (t) => {
  await configure(t, 'proto-max-args', 16);
  t.equal(await replyTo(encode([['EXISTS', ...'abcdefghijklmno']])), 0);
  for (const bytes of ['*17\r\n', `EXISTS${' a'.repeat(16)}\r\n`])
    t.strictSame(await lastWords(bytes), ['-ERR Protocol error: invalid multibulk length']);
  const transaction = async (count) =>
    (await admin.pipeline([['MULTI'], ...Array(count).fill(['PING']), ['EXEC']])).map(plain);
  t.equal((await transaction(16)).at(-1).length, 16);
  t.match((await transaction(17)).slice(-2), [/proto-max-args/, /^-EXECABORT/]);
});

await t.test('proto-max-inline-len', async (t) => {
  await configure(t, 'proto-max-inline-len', '1kb');
  t.equal(await replyTo(`ECHO ${filler(1019)}\n`), filler(1019));
  t.strictSame(await lastWords(`ECHO ${filler(1020)}`), ['-ERR Protocol error: too big inline request']);
});

await t.test('client-query-buffer-limit', async (t) => {
  await configure(t, 'client-query-buffer-limit', '64kb');
  const overhead = encode([['SET', 'key', filler(10_000)]]).length - 10_000;
  const request = (bytes) => encode([['SET', 'key', filler(bytes - overhead)]]);
  t.equal(await replyTo(request(65_536)), 'OK');
  t.match(await lastWords(request(65_537).subarray(0, 100)), [
    /^-ERR Protocol error: .*client-query-buffer-limit/,
  ]);
  const half = ['SET', 'queued', filler(33_000)];
  t.match((await admin.pipeline([['MULTI'], half, half, ['EXEC'], ['EXISTS', 'queued']])).map(plain), [
    'OK',
    'QUEUED',
    /client-query-buffer-limit/,
    /^-EXECABORT/,
    0,
  ]);
});

await t.test('client-reply-limit', async (t) => {
  await configure(t, 'client-reply-limit', '64kb');
  await admin.call('MSET', 'fits', filler(65_536), 'over', filler(65_537));
  const replies = await admin.pipeline([
    ['PING'],
    ['GET', 'fits'],
    ['GET', 'over'],
    ['MGET', 'fits', 'fits'],
    ['GETDEL', 'over'],
    ['EXISTS', 'over'],
  ]);
  const refusal = '-ERR reply exceeds maximum allowed size (client-reply-limit)';
  t.strictSame(replies.map(plain), ['PONG', filler(65_536), refusal, refusal, refusal, 1]);
});

await t.test('the size of a key', async (t) => {
  const [longest, over] = [filler(65_535), filler(65_536)];
  t.strictSame(await admin.pipeline([['SET', longest, 'v'], ['SAVE'], ['GET', longest]]), ['OK', 'OK', 'v']);
  const commands = [
    ['SET', over, 'v'],
    ['GET', over],
    ['MSET', 'first', 'v', over, 'v'],
    ['RENAME', longest, over],
    ['WATCH', over],
  ];
  for (const reply of await admin.pipeline(commands))
    t.equal(plain(reply), '-ERR key exceeds maximum allowed size (65535 bytes)');
  t.strictSame(
    await admin.pipeline([
      ['EXISTS', 'first', ''],
      ['DEL', longest],
    ]),
    [0, 1],
  );
});

await t.test('the limits before AUTH', async (t) => {
  await configure(t, 'requirepass', PASSWORD);
  await configure(t, 'client-preauth-buffer-limit', '1kb');
  t.match(await replyTo(encode([['AUTH', filler(1024)]])), /^-WRONGPASS/);
  t.match(await replyTo(encode([['DEL', ...'abcdefghi']])), /^-NOAUTH/);
  t.strictSame(await lastWords('*2\r\n$4\r\nAUTH\r\n$1025\r\n'), [
    '-ERR Protocol error: unauthenticated bulk length',
  ]);
  t.strictSame(await lastWords('*11\r\n'), ['-ERR Protocol error: unauthenticated multibulk length']);
  t.strictSame(await lastWords(filler(1025)), ['-ERR Protocol error: too big inline request']);
  t.strictSame(
    await lastWords(
      encode([['AUTH', PASSWORD], ['SET', 'key', filler(5000)], ['RESET'], ['ECHO', filler(1025)]]),
    ),
    ['OK', 'OK', 'RESET', '-ERR Protocol error: unauthenticated bulk length'],
    'they lift with AUTH and return with RESET, within one pipeline',
  );
  t.strictSame(
    await lastWords(
      encode([['AUTH', PASSWORD], ['PING'], ['RESET'], ['AUTH', PASSWORD], ['ECHO', 'once'], ['QUIT']]),
    ),
    ['OK', 'PONG', 'RESET', 'OK', 'once', 'OK'],
    'a request that was parsed ahead under other limits runs once',
  );
});

await t.test('the password is never shown', async (t) => {
  await configure(t, 'requirepass', PASSWORD);
  const client = await server.connect();
  const replies = await client.pipelineRaw([
    ['AUTH', `${PASSWORD}!`],
    ['HELLO', 3, 'AUTH', 'default', PASSWORD],
    ['AUTH', PASSWORD],
    ['CONFIG', 'SET', 'requirepass', PASSWORD, 'maxclients', 'many'],
    ['CONFIG', 'GET', '*'],
    ['CONFIG', 'GET', 'requirepass'],
    ['INFO', 'everything'],
    ['CLIENT', 'LIST'],
  ]);
  t.strictSame(
    replies.map(({ type }) => type),
    ['error', 'map', 'simple', 'error', 'map', 'map', 'verbatim', 'verbatim'],
  );
  t.notMatch(replies.map(({ bytes }) => bytes).join(), PASSWORD);
  const address = `127.0.0.1:${client.socket.localPort}`;
  await client.close();
  await until(() => server.output().includes(`"${address}","msg":"Client left"`));
  t.notMatch(server.output(), PASSWORD);
});

await t.test('protected mode', async (t) => {
  // As in Redis 7.0, only 127.0.0.1 and ::1 are local, so another loopback address stands for a machine outside.
  const fromOutside = (request) =>
    text(connect({ host: '127.0.0.1', port: server.port, localAddress: '127.0.0.2' }).end(request));
  t.match(await fromOutside('SET intruder 1\r\n'), /^-DENIED [^\r\n]*requirepass[^\r\n]*\r\n$/);
  t.equal(await admin.call('EXISTS', 'intruder'), 0);
  const local = await Client.connect(unixsocket);
  t.equal(await local.call('QUIT'), 'OK', 'the Unix socket is local');

  await t.test('a password lifts it', async (t) => {
    await configure(t, 'requirepass', PASSWORD);
    t.match(await fromOutside(`PING\r\nAUTH ${PASSWORD}\r\nPING\r\n`), /^-NOAUTH .*\r\n\+OK\r\n\+PONG\r\n$/);
  });
  await t.test('so does the setting', async (t) => {
    await configure(t, 'protected-mode', 'no');
    t.equal(await fromOutside('PING\r\n'), '+PONG\r\n');
  });
});

await t.test('an HTTP request closes the connection before its body can run', async (t) => {
  const rest = 'Host: localhost\r\n\r\nSET intruder 1\r\n';
  t.strictSame(await lastWords(`POST / HTTP/1.1\r\n${rest}`), []);
  t.equal((await lastWords(`PUT / HTTP/1.1\r\n${rest}`)).length, 1);
  t.equal(await admin.call('EXISTS', 'intruder'), 0);
});

await t.test('a protocol error reaches a client that is still sending', async (t) => {
  const replies = await lastWords(`SET before 1\r\n*1\r\n:1\r\n${'SET after 1\r\n'.repeat(50_000)}`);
  t.strictSame(replies, ['OK', "-ERR Protocol error: expected '$', got ':'"]);
  t.strictSame(await admin.call('MGET', 'before', 'after'), ['1', null]);
});

await t.test('maxclients', async (t) => {
  await untilAlone();
  await configure(t, 'maxclients', 2);
  const { rejected_connections } = await admin.info();
  const last = await server.connect();
  t.equal(await last.call('PING'), 'PONG');
  t.strictSame(await lastWords('PING\r\n'), ['-ERR max number of clients reached']);
  t.has(await admin.info(), { connected_clients: 2, rejected_connections: rejected_connections + 1 });
  await last.close();
  await untilAlone();
  t.equal(await replyTo('PING\r\n'), 'PONG');
});
