import { spawnSync } from 'node:child_process';
import t from 'tap';
import { main } from '../../../src/cli/compare.js';
import { authority, issue } from '../../server/access/certificates.js';
import { until } from '../../support/client.js';
import { startRelay } from '../../support/relay.js';
import { freePort, type Server, startRedis, startWarmfront } from '../../support/servers.js';
import { MAIN, startSubcommand } from '../../support/subcommand.js';
import { checkEveryDifference, compare, run, sets } from './cases.js';

const ca = authority('compare');
const certificate = issue(ca, 'server', 'IP:127.0.0.1');
const tlsPort = await freePort();
const tls = {
  'tls-port': tlsPort,
  'tls-cert-file': certificate.cert,
  'tls-key-file': certificate.key,
  'tls-auth-clients': 'no',
};

const peerOf = async (server: Server) => ({
  server,
  address: server.address,
  client: await server.connect(),
});
const [redis, replica, warmfront] = await Promise.all(
  [
    startRedis({ 'repl-diskless-sync-delay': 0, databases: 20 }),
    startRedis({ 'replica-read-only': 'no', databases: 20 }),
    startWarmfront({ maxmemory: '2mb', ...tls }),
  ].map(async (server) => peerOf(await server)),
);
t.teardown(() => Promise.all([redis, replica, warmfront].map(({ server }) => server.dispose())));
t.beforeEach(async (child) => {
  // The tests within a test share its keys.
  if (child.parent !== t) return;
  for (const peer of [redis, warmfront]) await run(peer, [['FLUSHALL'], ['FUNCTION', 'FLUSH']]);
});

await t.test('each kind of difference, from Redis to Warmfront', (t) =>
  checkEveryDifference(t, redis, warmfront),
);
await t.test("a field's lifetime, which Redis 7.0 lacks, and a database that the target lacks", async (t) => {
  await run(redis, [
    ['HSET', 'h', 'f', 1],
    ['SELECT', 19],
    ['SET', 'a', 1],
    ['SELECT', 0],
  ]);
  await run(warmfront, [
    ['HSET', 'h', 'f', 1],
    ['HEXPIRE', 'h', 1000, 'FIELDS', 1, 'f'],
  ]);
  t.match(await compare(redis, warmfront), {
    code: 1,
    lines: [
      /key "h": the expiry time of the field "f" is not set on the source, and 2/,
      'Differs: database 19: it has 1 key on the source, and the target has no such database',
    ],
  });
});

await t.test('while the source takes writes and its replica lags', async (t) => {
  const [link, front] = await Promise.all([startRelay(redis.server), startRelay(replica.server)]);
  t.teardown(() => Promise.all([link.close(), front.close(), run(replica, [['REPLICAOF', 'NO', 'ONE']])]));
  await run(replica, [['REPLICAOF', '127.0.0.1', link.port]]);
  await until(async () => (await replica.client.info('replication')).master_link_status === 'up');
  await run(redis, [...sets('key', 40), ['SET', 'toggled', 'a'], ['WAIT', 1, 0]]);

  await t.test('keys that only lag are equal', async (t) => {
    // Once the comparison has begun, the source changes. The replica gets that only when the recheck waits for it.
    let step = 0;
    front.onRequest = (chunk) => {
      if (step === 0 && chunk.includes('SELECT')) {
        step++;
        link.stall();
        front.stall();
        void run(redis, [...sets('key', 40, 'new'), ['DEL', 'key0']]).then(() => front.resume());
      } else if (step === 1 && chunk.includes('replication')) link.resume();
    };
    t.match(await compare(redis, front), { code: 0, notes: { length: 0 }, lines: [/: 40 equal.$/] });
  });

  await t.test('a key that is always being written is told apart from keys that differ', async (t) => {
    // Before each read of the replica, the source's key goes to another value and back, and the replica gets neither.
    await run(replica, [['SET', 'toggled', 'b']]);
    front.onRequest = (chunk) => {
      if (!chunk.includes('toggled')) return;
      front.stall();
      const toggle =
        "redis.set_repl(redis.REPL_NONE) redis.call('SET', 'toggled', 'b') redis.call('SET', 'toggled', 'a')";
      void run(redis, [['EVAL', toggle, 0]]).then(() => front.resume());
    };
    t.match(await compare(redis, front, '--tries', '3'), {
      code: 3,
      lines: [
        'Unverified: database 0, key "toggled": it kept changing',
        /: 39 equal, 1 never held still.$/,
        /pause the writers/,
      ],
    });
    await run(replica, sets('key', 30, 'wrong'));
    t.match(await compare(redis, front, '--tries', '3', '--show', '0'), {
      code: 1,
      lines: ['... and 31 more.', /: 10 equal, 30 different, 1 never held still.$/],
    });
  });

  await t.test('a replica that does not catch up is a failure', async (t) => {
    link.stall();
    await run(redis, [['SET', 'late', 1]]);
    t.match(await compare(redis, replica, '--wait', '50ms'), {
      code: 2,
      notes: [/is still \d+ bytes behind/],
      lines: { length: 0 },
    });
    t.match(await startSubcommand(main, [`redis://${redis.address}`, `redis://${replica.address}`]).stop(), {
      code: 2,
      notes: [/interrupted/],
    });
  });
});

await t.test('one database, a pattern, passwords, TLS and unsafe keys', async (t) => {
  const rights = ['~*', '+@read', '+@transaction', '+info', '+select', '+function|list', '+client|no-touch'];
  await run(redis, [
    ['ACL', 'SETUSER', 'checker', 'on', '>p@ss', ...rights.slice(0, -1)],
    ['SET', Buffer.from('\x1b[2J\xff"\n', 'latin1'), 1],
    ['SET', 'a', 1],
  ]);
  await run(warmfront, [
    ['ACL', 'SETUSER', 'checker', 'on', '>p@ss', ...rights],
    ['SELECT', 5],
    ['SET', 'a', 1],
    ['SELECT', 0],
  ]);
  const urls = [
    `redis://checker:p%40ss@${redis.address}`,
    `rediss://checker:p%40ss@127.0.0.1:${tlsPort}/5`,
    '--cacert',
    ca.cert,
  ];
  t.match(await startSubcommand(main, [...urls, '--match', 'a*']).ended, { code: 0, lines: [/: 1 equal.$/] });
  const { status, stdout } = spawnSync(process.execPath, [MAIN, 'compare', ...urls], { encoding: 'utf8' });
  t.equal(status, 1);
  t.equal(
    stdout.split('\n')[0],
    String.raw`Differs: database 0, key "\x1b[2J\xff\"\x0a": it is missing on the target`,
  );
});

await t.test('a failure has its own exit code, and shows no password', async (t) => {
  await run(redis, [
    ['SET', 'a', 1],
    ['ACL', 'SETUSER', 'blind', 'on', '>secret', '~*', '+@all', '-type'],
  ]);
  const [source, target] = [redis, warmfront].map(({ address }) => `redis://${address}`);
  for (const [argv, message] of [
    [[source], /give the URLs/],
    [[source, 'secret@host'], /the target must have the form/],
    [[source, source], /are the same server/],
    [[source, target, '--tries', '0'], /--tries takes a number from 2/],
    [[`redis://nobody:secret@${redis.address}`, target], /WRONGPASS/],
    [[`redis://blind:secret@${redis.address}`, target], /NOPERM.*'type'/],
  ] as const) {
    const { code, text } = await startSubcommand(main, [...argv]).ended;
    t.equal(code, 2);
    t.match(text, message);
    t.notMatch(text, 'secret');
  }
});
