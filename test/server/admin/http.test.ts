import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { httpGet } from '../../support/http.js';
import { freePort, startWarmfront, temporaryFolder } from '../../support/servers.js';
import { until } from '../../support/until.js';

const port = await freePort();
const status = async (path, options = {}) => (await httpGet(port, path, options)).status;
const GUARDED = '/absent';
const PASSED = 404;

// The module holds the start back until a file appears, as a large data folder would.
const folder = temporaryFolder();
const [tables, gate] = [join(folder, 'tables.mjs'), join(folder, 'gate')];
writeFileSync(
  tables,
  `import { existsSync } from 'node:fs';
   while (!existsSync(${JSON.stringify(gate)})) await new Promise((resolve) => setTimeout(resolve, 10));
   export default { slow: { timeout: '30s', load: () => new Promise(() => {}) } };`,
);
const starting = startWarmfront({ 'admin-port': port, tables });

await t.test('the probes answer while the server loads', async (t) => {
  await until(() => status('/healthz').catch(() => false), 60_000);
  t.has(await httpGet(port, '/healthz'), { status: 200, body: 'ok\n' });
  t.has(await httpGet(port, '/readyz'), { status: 503, body: 'loading\n' });
  t.equal(await status(GUARDED), 503);
});

writeFileSync(gate, '');
const server = await starting;
t.teardown(() => server.dispose());
const client = await server.connect();

await t.test('a loaded server is ready', async (t) => {
  await until(async () => (await status('/readyz?verbose')) === 200);
  t.has(await httpGet(port, '/readyz', { method: 'HEAD' }), { status: 200, body: '' });
  const { status: code, headers } = await httpGet(port, '/nothing');
  t.equal(code, 404);
  t.match(headers, { 'content-security-policy': /^default-src 'none'/, 'x-content-type-options': 'nosniff' });
});

await t.test('only GET and HEAD', async (t) => {
  for (const method of ['POST', 'PUT', 'DELETE', 'OPTIONS'])
    t.has(await httpGet(port, '/healthz', { method }), { status: 405, headers: { allow: 'GET, HEAD' } });
});

await t.test('the Host header', async (t) => {
  const asHost = (host, path = GUARDED) => status(path, { headers: { host } });
  for (const host of ['localhost', 'LOCALHOST.:80', '127.0.0.1:9', '[::1]:9121'])
    t.equal(await asHost(host), PASSED, host);
  for (const host of [
    'other.example',
    'localhost.other.example',
    '127.0.0.1.other.example:80',
    '[localhost]',
  ])
    t.equal(await asHost(host), 403, host);
  t.equal(await asHost('other.example', '/readyz'), 200);
  t.equal(await status(GUARDED, { setHost: false }), 403);
  t.equal(await status('/healthz', { setHost: false }), 200);

  await client.call('CONFIG', 'SET', 'admin-hosts', 'one.example Other.Example');
  t.equal(await asHost('other.example:9121'), PASSED);
  t.match(await client.call('CONFIG', 'SET', 'admin-hosts', 'one.example:80'), /without ports/);
});

await t.test('protected mode, and the password', async (t) => {
  // As for clients, another loopback address stands for a machine outside.
  const outside = { localAddress: '127.0.0.2' };
  t.match(await httpGet(port, GUARDED, outside), { status: 403, body: /requirepass/ });
  t.equal(await status('/readyz', outside), 200);

  await client.call('CONFIG', 'SET', 'requirepass', 'sé:same');
  t.match(await httpGet(port, GUARDED), { status: 401, headers: { 'www-authenticate': /^Basic / } });
  for (const auth of ['default:sé:sam', 'other:sé:same', 'default:', 'sé:same'])
    t.equal(await status(GUARDED, { auth }), 401, auth);
  for (const auth of ['default:sé:same', ':sé:same'])
    t.equal(await status(GUARDED, { auth, ...outside }), PASSED, auth);
  t.strictSame([await status('/healthz'), await status('/readyz')], [200, 200]);
  await client.call('CONFIG', 'SET', 'requirepass', '');
});

await t.test('limits', async (t) => {
  t.equal(await status('/healthz', { headers: { padding: 'x'.repeat(17_000) } }), 431);
  t.match(await text(connect(port, '127.0.0.1').end('PING\r\n')), /^HTTP\/1.1 400/);

  const idle = Array.from({ length: 128 }, () => connect(port, '127.0.0.1').on('error', () => undefined));
  await Promise.all(idle.map((socket) => once(socket, 'connect')));
  await t.rejects(status('/healthz'), 'a connection past the limit is closed');
  for (const socket of idle) socket.destroy();
  await until(() => status('/healthz').catch(() => false));
});

await t.test('a port that is taken stops the start', async (t) => {
  const logfile = join(folder, 'log');
  await t.rejects(startWarmfront({ 'admin-port': port, logfile, port: await freePort() }), {
    exitCode: 1,
    output: new RegExp(`^warmfront: Cannot listen on admin-port ${port}: .*address already in use`),
  });
  t.match(JSON.parse(readFileSync(logfile, 'utf8')), {
    level: 'fatal',
    msg: 'Could not start',
    cause: /admin-port/,
  });
});

await t.test('a server that drains its clients is alive and not ready', async (t) => {
  const waiting = await server.connect();
  waiting.call('GET', 'slow:1').catch(() => undefined);
  await until(async () => /cmd=get/.test(await client.call('CLIENT', 'LIST')));
  void server.stop();
  await until(async () => (await httpGet(port, '/readyz')).body === 'stopping\n');
  t.strictSame([await status('/healthz'), await status('/readyz')], [200, 503]);
});
