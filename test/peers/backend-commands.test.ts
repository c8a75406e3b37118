// Commands and options that only some backends know, some of which the proxy must learn from them.
import t from 'tap';
import { configure, nameOn, placementOf, plain, ringOf, serve, startProxy } from '../proxy/serving/setup.js';
import { type Client, type Command, until } from '../support/client.js';
import { startPeer } from '../support/peers.js';
import { moduleOf } from '../tables/windows/setup.js';

/** Sends commands whose words have no spaces, in one pipeline. */
async function run(client: Client, ...lines: string[]): Promise<unknown[]> {
  return (await client.pipeline(lines.map((line): Command => line.split(' ')))).map(plain);
}

await t.test('Valkey', async (t) => {
  const backends = await Promise.all([0, 1, 2].map(() => serve(t, startPeer('valkey'))));
  const { path: tables } = moduleOf("loaded: { load: async () => 'origin' }");
  const proxy = await startProxy(t, {
    backends: ringOf(backends.slice(0, 2)),
    tables,
    'max-staleness': 60_000,
  });
  const { client } = proxy;

  await t.test('DELIFEQ and SET IFEQ are forwarded in order, and drop the near copy', async (t) => {
    t.strictSame(await run(client, 'SET k a', 'GET k'), ['OK', 'a']);
    t.strictSame(await run(client, 'GET k', 'DELIFEQ k b', 'GET k', 'delifeq k a', 'GET k'), [
      'a',
      0,
      'a',
      1,
      null,
    ]);
    t.strictSame(await run(client, 'SET k a', 'GET k'), ['OK', 'a']);
    t.strictSame(await run(client, 'SET k b IFEQ x', 'GET k', 'SET k b IFEQ a', 'GET k'), [
      null,
      'a',
      'OK',
      'b',
    ]);
    t.match(await run(client, 'DELIFEQ k', 'DELIFEQ __warmfront__/notes a'), [/wrong number/, /proxy's own/]);
  });

  await t.test('they work inside a transaction too', async (t) => {
    const { client } = await startProxy(t, { backends: ringOf(backends.slice(0, 2)) });
    const replies = await run(client, 'MULTI', 'SET m a', 'DELIFEQ m a', 'GET m', 'EXEC');
    t.strictSame(replies.at(-1), ['OK', 1, null]);
  });

  await t.test("users' rules apply", async (t) => {
    const allowed = async (rules: string): Promise<boolean> => {
      t.strictSame(await run(client, `ACL SETUSER u reset on nopass ${rules}`), ['OK']);
      const user = await proxy.connect();
      const [, reply] = await run(user, 'AUTH u any', 'DELIFEQ mine a');
      await user.close();
      t.equal((await client.call('ACL', 'DRYRUN', 'u', 'DELIFEQ', 'mine', 'a')) === 'OK', reply === 0);
      if (reply !== 0) t.match(reply, /^NOPERM/);
      return reply === 0;
    };
    for (const rules of ['+@string ~mine', '+@write %W~mine', '+delifeq ~*'])
      t.ok(await allowed(rules), rules);
    for (const rules of [
      '+@all ~other',
      '+@all %R~mine',
      '+@read ~*',
      '+@all -@string ~*',
      '+@all -delifeq ~*',
    ])
      t.notOk(await allowed(rules), rules);
  });

  await t.test('what cannot be forwarded is refused with the reason', async (t) => {
    t.match(await run(client, 'COMMANDLOG LEN slow', 'CLUSTERSCAN 0', 'NOSUCH k', 'DEBUG JMAP'), [
      /^ERR unknown command 'COMMANDLOG' for a proxy: it acts on a server/,
      /^ERR unknown command 'CLUSTERSCAN' for a proxy: /,
      /^ERR unknown command 'NOSUCH', with args/,
      /out of scope/,
    ]);
    t.match(await run(client, 'GET loaded:1', 'DELIFEQ loaded:1 origin', 'SET loaded:1 new IFEQ origin'), [
      'origin',
      /cannot build on a computed or loaded value/,
      /cannot build on a computed or loaded value/,
    ]);
  });

  await t.test('a key that waits to be moved is found', async (t) => {
    const key = nameOn(2, placementOf(ringOf(backends)), (serial: number) => `moving${serial}`);
    await client.call('SET', key, 'a');
    await configure(client, { backends: ringOf(backends) });
    t.strictSame(await run(client, `DELIFEQ ${key} a`, `GET ${key}`), [1, null]);
  });
});

await t.test('a command is not called unknown because its backend is busy', async (t) => {
  const backend = await serve(t, startPeer('valkey', { 'busy-reply-threshold': 1 }));
  const { client } = await startProxy(t, { backends: backend.address });
  const looping = (await backend.connect()).call('EVAL', 'while true do end', 0);
  await until(async () => String(await backend.client.call('PING')).includes('BUSY'));
  t.match(await run(client, 'COMMANDLOG LEN slow'), [/^UNAVAILABLE .*BUSY/]);
  await Promise.all([backend.client.call('SCRIPT', 'KILL'), looping]);
  await until(async () => /for a proxy/.test(String(await client.call('COMMANDLOG', 'LEN', 'slow'))));
});

await t.test('Redis 8', async (t) => {
  const backend = await serve(t, startPeer('redis8'));
  const { client } = await startProxy(t, { backends: backend.address, 'max-staleness': 60_000 });
  t.strictSame(await run(client, 'MSETEX 2 a 1 b 2 EX 100', 'MGET a b'), [1, ['1', '2']]);
  t.strictSame(await run(client, 'SET a 3 IFNE 2', 'DELEX b IFEQ 2', 'MGET a b'), ['OK', 1, ['3', null]]);
  t.strictSame(await run(client, 'INCREX a', 'GET a', 'DELEX a', 'GET a'), [[4, 1], '4', 1, null]);
  t.strictSame(
    await run(client, 'MULTI', 'ARSET array 0 x', 'ARGET array 0', 'EXEC'),
    ['OK', 'QUEUED', 'QUEUED', [1, 'x']],
    'a command is learned inside a transaction',
  );
});

await t.test('Kvrocks, which describes keys as Redis 6 does', async (t) => {
  const backends = await Promise.all([0, 1].map(() => serve(t, startPeer('kvrocks'))));
  const { client } = await startProxy(t, { backends: ringOf(backends) });
  const [a, b] = [0, 1].map((place) =>
    nameOn(place, placementOf(ringOf(backends)), (serial: number) => `k${serial}`),
  );
  t.strictSame(await run(client, `JSON.SET ${a} $ [1]`, `JSON.GET ${a}`), ['OK', '[1]']);
  t.strictSame(await run(client, `SET ${b} x`, `GET ${b}`, `CAS ${b} x y`, `GET ${b}`), ['OK', 'x', 1, 'y']);
  t.match(await run(client, `JSON.MGET ${a} ${b} $`, 'FT.SEARCH index *', 'STATS'), [
    /^CROSSSLOT/,
    /for a proxy: it covers every backend/,
    /for a proxy: it names no key/,
  ]);
});
