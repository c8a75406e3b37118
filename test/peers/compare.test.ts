import t from 'tap';
import { Random, until } from '../support/client.js';
import { startPeer } from '../support/peers.js';
import { type Server, startWarmfront } from '../support/servers.js';
import { checkEveryDifference, compare, FIELD_LIFETIME_CASES, run } from '../tools/compare/cases.js';

async function peerOf(starting: Promise<Server>) {
  const server = await starting;
  t.teardown(() => server.dispose());
  return { server, address: server.address, client: await server.connect() };
}

// All start before the first test, because tap ends a file that has a teardown as soon as no test is running.
const NAMES = ['redis8', 'valkey'] as const;
const [warmfront, ...peers] = await Promise.all([
  peerOf(startWarmfront({ maxmemory: '1mb' })),
  ...NAMES.map((name) => peerOf(startPeer(name, { 'repl-diskless-sync-delay': 0 }))),
]);

for (const [index, name] of NAMES.entries()) {
  const peer = peers[index];
  await t.test(`from ${name} to Warmfront`, (t) =>
    checkEveryDifference(t, peer, warmfront, FIELD_LIFETIME_CASES),
  );
  await t.test(`from Warmfront to ${name}`, (t) =>
    checkEveryDifference(t, warmfront, peer, FIELD_LIFETIME_CASES),
  );

  await t.test(`a hash whose expired fields ${name} has not yet removed counts as absent`, async (t) => {
    await run(warmfront, [['FLUSHALL']]);
    await run(peer, [
      ['FLUSHALL'],
      ['MULTI'],
      ['HSETEX', 'emptied', 'PX', 20, 'FIELDS', 1, 'f', 'v'],
      ['CLIENT', 'PAUSE', 60_000, 'WRITE'],
      ['EXEC'],
    ]);
    await until(async () => (await peer.client.call('HEXISTS', 'emptied', 'f')) === 0);
    t.equal(await peer.client.call('TYPE', 'emptied'), 'hash');
    t.match(await compare(peer, warmfront, '--match', 'emptied'), { code: 0 });
    t.match(await compare(warmfront, peer, '--match', 'emptied'), { code: 0 });
    await run(peer, [['CLIENT', 'UNPAUSE']]);
  });

  await t.test(`${name} under writes never differs from its replica, in either direction`, async (t) => {
    const replica = await peerOf(startPeer(name));
    await run(replica, [['REPLICAOF', '127.0.0.1', peer.server.port]]);
    await until(async () => (await replica.client.info('replication')).master_link_status === 'up');
    const random = new Random(1);
    const writes = (id = random.integer(0, 200), word = random.integer(0, 3)) => [
      ['SET', `toggle${id % 5}`, word],
      ['SET', `brief${id}`, word, 'PX', 1 + random.integer(0, 30)],
      ['HSETEX', `hash${id}`, 'PX', 1 + random.integer(0, 200), 'FIELDS', 1, word, word],
      word === 0 ? ['DEL', `changing${id}`] : ['ZUNIONSTORE', `changing${id}`, 1, `zset${id}`],
      ['ZINCRBY', `zset${id}`, 0.1, word],
      word === 0 ? ['LPOP', `list${id}`] : ['RPUSH', `list${id}`, word],
      ['XADD', `stream${id}`, 'MAXLEN', 20, '*', 'f', word],
    ];
    let isWriting = true;
    const writer = (async () => {
      for (let round = 0; isWriting && round < 100_000; round++) await run(peer, writes());
    })();
    for (let round = 0; round < 4; round++) {
      const { code, text } = await (round % 2 === 0 ? compare(peer, replica) : compare(replica, peer));
      t.ok(code === 0 || code === 3, text);
    }
    isWriting = false;
    await writer;
    t.equal((await compare(peer, replica)).code, 0);
  });
}

await t.test('a type that cannot be read is not called equal', async (t) => {
  const [one, other] = await Promise.all([peerOf(startPeer('redis8')), peerOf(startPeer('redis8'))]);
  for (const peer of [one, other]) await run(peer, [['ARSET', 'array', 0, 'a']]);
  t.match(await compare(one, other), { code: 3, lines: [/^Unverified: .*type array cannot be compared/] });
});
