import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { encode, toValue, type Command } from '../../support/client.js';
import { temporaryFolder, type Server } from '../../support/servers.js';
import { Faults } from './harness/faults.js';
import { counter, crashAndRestart, eventually, run, start } from './harness/fixture.js';
import { DEAR } from './harness/records.js';

/** Longer than any test may take, so a shutdown that waited for it would fail the test. */
const ENDLESS = { 'shutdown-timeout': 3600 };

const send = (text: string) => async (server: Server) => (await server.connect()).write(`${text}\r\n`);
const WAYS: Record<string, (server: Server) => unknown> = {
  SIGTERM: (server) => process.kill(server.pid, 'SIGTERM'),
  SHUTDOWN: send('SHUTDOWN'),
  'SHUTDOWN NOSAVE': send('SHUTDOWN NOSAVE'),
};

for (const [way, shutDown] of Object.entries(WAYS)) {
  await t.test(`${way} drains a pipeline that waits for the disk`, async (t) => {
    const faults = new Faults();
    const unixsocket = join(temporaryFolder(), 'socket');
    const server = await start(t, { ...ENDLESS, unixsocket }, { env: faults.env });
    await run(await server.connect(), [['SET', 'cold', 0]]);
    await server.restart();
    const [busy, idle] = [await server.connect(), await server.connect()];
    await run(idle, [['FEATURE.SET', 'dear', 'value', ...DEAR], ['MULTI'], ['SET', 'queued', 1]]);
    t.ok(existsSync(unixsocket));

    faults.set('rocks.read', 'stall');
    busy.write(encode(Array<Command>(100).fill(['INCR', 'cold'])));
    await faults.reached('rocks.read');
    await shutDown(server);
    await idle.closed;
    await t.rejects(server.connect(), 'new clients are refused');
    faults.set('rocks.read', 'none');
    t.strictSame(
      (await busy.readToEnd()).map(toValue),
      Array.from({ length: 100 }, (_, index) => index + 1),
    );
    t.equal(await server.exited, 0);
    t.notOk(existsSync(unixsocket), 'the Unix socket is removed');

    const client = await (await server.restart()).connect();
    const dear = way.endsWith('NOSAVE') ? null : 'value';
    t.strictSame(await client.call('MGET', 'cold', 'queued', 'dear'), ['100', null, dear]);
  });
}

await t.test('under load, exactly the writes that got a reply are kept', async (t) => {
  const server = await start(t, ENDLESS);
  const keys = ['a', 'b', 'c'];
  const observer = await server.connect();
  const replyCounts = keys.map(async (key) => {
    const client = await server.connect();
    client.write(`INCR ${key}\r\n`.repeat(300_000));
    return (await client.readToEnd()).length;
  });
  await eventually(async () => (await observer.call('EXISTS', ...keys)) === keys.length);
  t.equal(await server.stop(), 0);
  const counts = (await Promise.all(replyCounts)).map(String);
  t.strictSame(await (await crashAndRestart(server)).call('MGET', ...keys), counts);
});

await t.test(
  'the commands before SHUTDOWN in its pipeline are answered, and those after it do not run',
  async (t) => {
    const server = await start(t, ENDLESS);
    const client = await server.connect();
    client.write('INCR count\r\nSHUTDOWN\r\nINCR count\r\n');
    t.strictSame((await client.readToEnd()).map(toValue), [1]);
    t.equal(await server.exited, 0);
    t.equal(await (await crashAndRestart(server)).call('GET', 'count'), '1');
  },
);

await t.test('clients that never close, or stop in mid-request, do not hold it up', async (t) => {
  const server = await start(t, ENDLESS);
  const socket = connect({ port: server.port, host: '127.0.0.1', allowHalfOpen: true }).on('error', () => {});
  t.teardown(() => socket.destroy());
  socket.write('PING\r\n*3\r\n$3\r\nSET\r\n$3\r\nkey\r\n$100\r\nhalf');
  await once(socket, 'data');
  t.equal(await server.stop(), 0);
});

await t.test('a client that never reads is cut off after shutdown-timeout', async (t) => {
  const server = await start(t, { 'shutdown-timeout': 1, maxmemory: '16mb' });
  const [stuck, observer] = [await server.connect(), await server.connect()];
  await run(observer, [['SET', 'large', 'x'.repeat(1_000_000)]]);
  stuck.socket.pause();
  stuck.write('GET large\r\n'.repeat(200));
  await eventually(async () => (await counter(observer, 'client_output_buffer_bytes')) > 0);
  t.equal(await server.stop(), 0);
  await stuck.close();
});
