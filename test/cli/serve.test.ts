import { once } from 'node:events';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { SETTINGS } from '../../src/base/config/settings.js';
import { startChild } from '../support/child.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';
import { MAIN } from '../support/subcommand.js';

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
