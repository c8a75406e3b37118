import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import type { TLSSocket } from 'node:tls';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import { pino } from 'pino';
import t from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { readFlags } from '../../../src/cli/import/flags.js';
import { connectTo } from '../../../src/cli/remote.js';
import { tlsOf } from '../../../src/cli/tls-flags.js';
import { loadSettings } from '../../../src/base/config/load.js';
import { Certificates } from '../../../src/base/tls/certificates.js';
import { Client, encode, until } from '../../support/client.js';
import { freePort, startRedis, startWarmfront, temporaryFolder, toFlags } from '../../support/servers.js';
import { authority, contentOf, issue } from './certificates.js';

const [ca, otherCa] = [authority('ca'), authority('other-ca')];
const own = issue(ca, 'server', 'IP:127.0.0.1', 'open sesame');
const renewed = issue(ca, 'renewed', 'IP:127.0.0.1', 'open sesame');
const mine = issue(ca, 'client', 'DNS:client.example');
const stranger = issue(otherCa, 'stranger', 'DNS:client.example');
const backendPair = issue(ca, 'backend', 'IP:127.0.0.1,DNS:pool.example');
const misnamedPair = issue(ca, 'misnamed', 'DNS:other.example');

const [port, backendPort, misnamedPort, strangerPort, nodePort] = [
  await freePort(),
  await freePort(),
  await freePort(),
  await freePort(),
  await freePort(),
];
const serving = (port, { cert, key }) => ({
  'tls-port': port,
  'tls-cert-file': cert,
  'tls-key-file': key,
  'tls-ca-cert-file': ca.cert,
});
const SERVING = { ...serving(port, own), 'tls-key-file-pass': 'open sesame' };
const DIALLING = {
  'backend-tls': 'yes',
  'backend-tls-ca-cert-file': ca.cert,
  'backend-tls-cert-file': mine.cert,
  'backend-tls-key-file': mine.key,
  'backend-password': 'pw',
};
const started = async (starting) => {
  const server = await starting;
  t.teardown(() => server.dispose());
  return server;
};
const [server, backend, misnamed, untrusted, node] = await Promise.all(
  [
    startWarmfront(SERVING, { args: '--user app on >pw ~app:* +@all -@admin'.split(' ') }),
    startRedis({ ...serving(backendPort, backendPair), requirepass: 'pw' }),
    startRedis(serving(misnamedPort, misnamedPair)),
    startRedis(serving(strangerPort, issue(otherCa, 'untrusted', 'IP:127.0.0.1'))),
    startRedis({
      ...serving(nodePort, misnamedPair),
      'cluster-enabled': 'yes',
      'tls-cluster': 'yes',
      'cluster-port': await freePort(),
      'cluster-announce-ip': '127.0.0.1',
    }),
  ].map(started),
);
// A new primary refuses writes for two seconds, which pass during the other tests.
const nodeClient = await node.connect();
await nodeClient.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
const admin = await server.connect();
const trusting = { ca: readFileSync(ca.cert) };
const secure = (options = {}, to = port) =>
  Client.connectSecurely(to, { ...trusting, ...contentOf(mine), ...options });
const ping = async (options, to = port) => (await secure(options, to)).call('PING').catch(() => 'refused');
const NO_CERTIFICATE = { cert: undefined, key: undefined };

await t.test('redis-cli --tls and ioredis connect as a restricted user', async (t) => {
  const flags = [
    '--tls',
    '--cacert',
    ca.cert,
    '--cert',
    mine.cert,
    '--key',
    mine.key,
    '-p',
    String(port),
    '--user',
    'app',
    '--pass',
    'pw',
  ];
  const cli = async (...words) =>
    (await promisify(execFile)('redis-cli', [...flags, ...words])).stdout.trim();
  t.equal(await cli('SET', 'app:1', 'one'), 'OK');
  t.match(await cli('SET', 'other:1', 'one'), /^NOPERM/);

  const redis = new Redis({
    host: '127.0.0.1',
    port,
    username: 'app',
    password: 'pw',
    retryStrategy: null,
    tls: { ...trusting, ...contentOf(mine) },
  });
  t.strictSame([await redis.get('app:1'), await redis.acl('WHOAMI')], ['one', 'app']);
  await t.rejects(redis.get('other:1'), { message: /^NOPERM/ });
  await redis.quit();
});

/** Sizes on both sides of a TLS record and of a slice of output, each with bytes of its own. */
async function survivesPipelines(t, clients) {
  const sizes = [1, 700, 16_384, 50_000, 3, 300_000];
  const results = clients.map(async (client, rank) => {
    const values = Array.from({ length: 12 }, (_, index) =>
      Buffer.alloc(sizes[index % 6], `${rank}/${index} `),
    );
    const reads = values.flatMap((_, index) => Array(4).fill(index));
    client.socket.pause();
    const sent = client.pipelineRaw([
      ...values.map((value, index) => ['SET', `${rank}:${index}`, value]),
      ...reads.map((index) => ['GET', `${rank}:${index}`]),
      ...Array(1000).fill(['INCR', `count:${rank}`]),
    ]);
    // The replies back up meanwhile.
    await until(() => client.socket.writableLength === 0);
    client.socket.resume();
    const replies = await sent;
    return [
      reads.every((index, at) => replies[12 + at].data.equals(values[index])),
      String(replies.at(-1).data),
    ];
  });
  t.strictSame(
    await Promise.all(results),
    clients.map(() => [true, '1000']),
  );
}

await t.test('large pipelines arrive whole', async (t) => {
  await survivesPipelines(t, [await secure(), await secure({ maxVersion: 'TLSv1.2' })]);
  const closing = await secure();
  closing.socket.end(encode(Array(5).fill(['GET', '0:5'])));
  t.strictSame(
    (await closing.readToEnd()).map(({ data }) => data.length),
    Array(5).fill(300_000),
    'after a half close too',
  );
});

await t.test('a client needs a certificate from the authority', async (t) => {
  t.strictSame(
    [await ping(NO_CERTIFICATE), await ping(contentOf(stranger)), await ping({})],
    ['refused', 'refused', 'PONG'],
  );
  const plain = await Client.connect(port);
  await t.rejects(plain.call('PING'));
});

await t.test('handshakes are bounded in number and in time', async (t) => {
  const dial = async () => {
    const socket = connect(port, '127.0.0.1')
      .on('error', () => undefined)
      .resume();
    await once(socket, 'connect');
    return { socket, closed: new Promise((resolve) => socket.once('close', resolve)) };
  };
  await admin.call('CONFIG', 'SET', 'tls-max-handshakes', 1);
  const [first, second] = [await dial(), await dial()];
  await second.closed;
  t.equal((await admin.info('stats')).rejected_connections, 1);
  first.socket.end();
  await first.closed;
  t.equal(await ping({}), 'PONG', 'one that hangs up frees its place');

  await admin.call('CONFIG', 'SET', 'tls-max-handshakes', 9, 'tls-handshake-timeout', 200);
  const slow = await dial();
  // The header of a long record, whose bytes then come one by one.
  slow.socket.write(Buffer.from('1603013000', 'hex'));
  const trickle = setInterval(() => slow.socket.write('\x01'), 20);
  await t.resolves(slow.closed);
  clearInterval(trickle);
  await admin.call('CONFIG', 'SET', 'tls-handshake-timeout', 10_000);
});

await t.test('SIGHUP reloads the certificate, unless it is bad', async (t) => {
  const earlier = await secure();
  const nameAfterReload = async (logged) => {
    process.kill(server.pid, 'SIGHUP');
    await until(() => server.output().includes(logged));
    return ((await secure()).socket as TLSSocket).getPeerCertificate().subject.CN;
  };
  copyFileSync(renewed.cert, own.cert);
  t.equal(await nameAfterReload('is not the key of the first certificate'), 'server');
  copyFileSync(renewed.key, own.key);
  t.equal(await nameAfterReload('Reloaded the certificates'), 'renewed');
  t.equal(await earlier.call('PING'), 'PONG');
  t.equal(await ping(contentOf(stranger)), 'refused');
});

await t.test('bad settings and files are named', async (t) => {
  const damaged = join(temporaryFolder(), 'damaged.crt');
  writeFileSync(damaged, readFileSync(ca.cert, 'utf8') + readFileSync(mine.cert, 'utf8').slice(0, 200));
  const faults: [object, RegExp][] = [
    [{ 'tls-cert-file': '' }, /tls-port needs tls-cert-file/],
    [{ 'tls-key-file': '' }, /tls-cert-file and tls-key-file must be given together/],
    [{ 'tls-ca-cert-file': '' }, /needs tls-ca-cert-file .* or else tls-auth-clients no/],
    [{ 'tls-cert-file': `${damaged}x` }, /tls-cert-file: cannot read .*: no such file/],
    [{ 'tls-ca-cert-file': mine.key }, /tls-ca-cert-file: .* holds no certificate/],
    [{ 'tls-ca-cert-file': damaged }, /certificate 2 of .* is damaged/],
    [{ 'tls-key-file': mine.cert }, /tls-key-file: .* holds no private key/],
    [{ 'tls-key-file-pass': '' }, /is encrypted, and no passphrase/],
    [{ 'tls-key-file-pass': 'no' }, /the passphrase is wrong/],
    [{ 'tls-protocols': 'TLSv1.1 TLSv1.2' }, /only TLSv1.2 and TLSv1.3/],
    [{ 'backend-tls-ca-cert-file': ca.cert }, /needs backend-tls yes/],
    [{ ...DIALLING, 'backend-tls-key-file': stranger.key }, /backend-tls-key-file: .* is not the key/],
  ];
  for (const [change, message] of faults)
    t.throws(
      () =>
        new Certificates(loadSettings(toFlags({ ...SERVING, ...change })), pino({ enabled: false }), SYSTEM),
      { message },
    );
});

await t.test('subcommands take rediss://', async (t) => {
  const url = `rediss://app:pw@127.0.0.1:${port}`;
  const certificates = ['--cacert', ca.cert, '--cert', mine.cert, '--tls-key', mine.key];
  const options = readFlags(['--url', url, '--table', 'app', '--key', 'id', ...certificates]);
  t.equal(options.key, 'id');
  const remote = await connectTo(url, options.tls);
  t.equal(await remote.call('ACL', 'WHOAMI'), 'app');
  remote.link.close('done');
  await t.rejects(connectTo(url), { message: /^127.0.0.1:\d+: TLS: .*certificate/ });
  await t.rejects(connectTo(`rediss://127.0.0.1:${misnamedPort}`, options.tls), {
    message: /TLS: .*127.0.0.1 is not in the cert/,
  });
  t.throws(() => tlsOf(['redis://127.0.0.1'], { cacert: ca.cert }), /rediss:/);
});

await t.test('a ring over TLS, behind a port where certificates are optional', async (t) => {
  const proxyPort = await freePort();
  const proxy = await started(
    startWarmfront({
      ...serving(proxyPort, backendPair),
      'tls-auth-clients': 'optional',
      'tls-protocols': 'TLSv1.3',
      ...DIALLING,
      backends: `127.0.0.1:${backendPort}`,
      'backend-timeout': 10_000,
      'max-staleness': 600_000,
    }),
  );
  t.strictSame(
    [await ping(NO_CERTIFICATE, proxyPort), await ping(contentOf(stranger), proxyPort)],
    ['PONG', 'refused'],
  );
  await t.rejects(secure({ maxVersion: 'TLSv1.2' }, proxyPort));
  const client = await secure({}, proxyPort);
  await survivesPipelines(t, [client, await proxy.connect()]);

  const direct = await backend.connect();
  await direct.pipeline([
    ['AUTH', 'pw'],
    ['SET', 'near', 'old'],
  ]);
  t.equal(await client.call('GET', 'near'), 'old');
  await direct.call('SET', 'near', 'new');
  await until(async () => (await client.call('GET', 'near')) === 'new');
  t.match((await client.info('pool')).backend0, /tracking=yes/);

  for (const [wrong, wrongPort, cause] of [
    [misnamed, misnamedPort, /TLS: .*127.0.0.1 is not in the cert/],
    [untrusted, strangerPort, /TLS: .*(unable to verify|self-signed)/],
  ]) {
    await client.call('CONFIG', 'SET', 'backends', `127.0.0.1:${backendPort},127.0.0.1:${wrongPort}`);
    await until(() => cause.test(proxy.output()));
    t.notMatch(
      await (await wrong.connect()).call('INFO', 'commandstats'),
      /cmdstat_(auth|ping)/,
      'it was sent nothing',
    );
  }
});

await t.test('a cluster over TLS, by the name that its certificates have', async (t) => {
  const settings = {
    ...DIALLING,
    'backend-password': '',
    'backend-cluster': `127.0.0.1:${nodePort}`,
    'backend-timeout': 10_000,
  };
  const proxy = await started(startWarmfront(settings));
  t.match((await (await proxy.connect()).call('GET', 'a')).message, /^UNAVAILABLE/);
  t.notMatch(await nodeClient.call('INFO', 'commandstats'), /cluster\|slots/);

  await until(async () => /cluster_state:ok/.test(await nodeClient.call('CLUSTER', 'INFO')));
  await proxy.restart({ 'backend-tls-server-name': 'other.example' });
  t.strictSame(
    await (
      await proxy.connect()
    ).pipeline([
      ['SET', 'a', 1],
      ['GET', 'a'],
    ]),
    ['OK', '1'],
  );
});
