import { once } from 'node:events';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { SETTINGS } from '../../src/base/config/settings.js';
import { readByEvents, readFrom } from '../../src/server/socket-handle.js';
import { startChild } from '../support/child.js';
import { Random, until } from '../support/client.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.cjs', import.meta.url));

async function run(...args) {
  const child = await startChild([process.execPath, MAIN, ...args.map(String)]);
  return { code: await child.exited, output: child.output() };
}

/** What a server that must not start says, in one line and with no stack trace. */
async function refusal(t, ...args) {
  const { code, output } = await run(...args, '--dir', temporaryFolder());
  t.equal(code, 1);
  t.match(output, /^warmfront: .+\n$/);
  return output;
}

await t.test('--help and --version', async (t) => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  t.strictSame(await run('--version'), { code: 0, output: `warmfront ${version}\n` });
  const { code, output } = await run('--help');
  t.equal(code, 0);
  t.match(output, /^Usage: warmfront /);
  t.strictSame(
    Object.keys(SETTINGS).filter((name) => !output.includes(`--${name}`)),
    [],
  );
});

await t.test('a bad setting is named with its place', async (t) => {
  const file = join(temporaryFolder(), 'bad.conf');
  writeFileSync(file, '# A comment\n\nport 0\nmaxmemory lots\n');
  t.match(await refusal(t, file), new RegExp(`${file}(:|, line )4\\b.*maxmemory`));
  writeFileSync(file, 'port 0\nrequirepass open sesame\n');
  t.notMatch(await refusal(t, file), 'sesame');
  t.match(await refusal(t, '--port', 0, '--eviction', 'never'), /eviction.*s3fifo/);
});

await t.test('a port that is in use', async (t) => {
  const holder = createServer().listen(0, '127.0.0.1');
  await once(holder, 'listening');
  t.teardown(() => holder.close());
  const { port } = holder.address();
  const unixsocket = join(temporaryFolder(), 'socket');
  t.match(await refusal(t, '--port', port, '--unixsocket', unixsocket), new RegExp(`in use.*:${port}`));
  t.notOk(existsSync(unixsocket), 'the socket that it had opened is removed');
});

await t.test('a Unix socket', async (t) => {
  const unixsocket = join(temporaryFolder(), 'socket');
  const server = await startWarmfront({
    port: 0,
    unixsocket,
    unixsocketperm: 660,
    requirepass: 'sesame',
    loglevel: 'debug',
  });
  t.teardown(() => server.dispose());
  const authenticate = async () => (await server.connect()).call('AUTH', 'sesame');
  t.equal(statSync(unixsocket).mode & 0o777, 0o660);

  t.match(await refusal(t, '--port', 0, '--unixsocket', unixsocket), /in use/);
  t.equal(await authenticate(), 'OK', 'stays with the server that is using it');

  await server.kill();
  t.ok(existsSync(unixsocket));
  await server.restart();
  t.equal(await authenticate(), 'OK', 'is taken over from a server that was killed');
  await server.stop();
  t.notOk(existsSync(unixsocket), 'is removed at a clean stop');
  t.notMatch(server.output(), 'sesame', 'and the log has no password, from start to stop');

  writeFileSync(unixsocket, 'precious');
  await refusal(t, '--port', 0, '--unixsocket', unixsocket);
  t.equal(readFileSync(unixsocket, 'utf8'), 'precious', 'never replaces another kind of file');
});

const READERS = {
  readFrom: { read: readFrom, isFast: true },
  readByEvents: { read: readByEvents, isFast: false },
  'readFrom on a handle that it does not know': {
    read: (socket, onData) => {
      socket._handle.useUserBuffer = undefined;
      return readFrom(socket, onData);
    },
    isFast: false,
  },
};

for (const [name, { read, isFast }] of Object.entries(READERS)) {
  for (const transport of ['TCP', 'a Unix socket']) {
    await t.test(`${name}, over ${transport}`, async (t) => {
      const listener = createServer({ pauseOnConnect: true, allowHalfOpen: true });
      const isTcp = transport === 'TCP';
      listener.listen(isTcp ? { host: '127.0.0.1', port: 0 } : { path: join(temporaryFolder(), 'socket') });
      await once(listener, 'listening');
      const client = isTcp ? connect(listener.address().port, '127.0.0.1') : connect(listener.address());
      const sent = new Random(1).bytes(1_000_000);
      let answer = '';
      client.on('data', (chunk) => (answer += chunk)).end(sent);

      const [accepted] = await once(listener, 'connection');
      const [chunks, regions] = [[], new Set()];
      const socket = read(accepted, (region, length) => {
        regions.add(region);
        if (chunks.push(Buffer.from(region.bytes.subarray(0, length))) === 1) socket.pause();
      });
      await until(() => chunks.length > 0);
      t.equal(chunks.length, 1, 'it pauses');
      await once(socket.resume(), 'end');
      t.ok(Buffer.concat(chunks).equals(sent));
      t.equal(
        regions.size,
        isFast ? 1 : chunks.length,
        isFast ? 'every read shares one buffer' : 'data events serve',
      );

      socket.end('bye');
      await once(client, 'close');
      t.equal(answer, 'bye', 'it can still write after the end of its input');
      await once(listener.close(), 'close');
    });
  }
}
