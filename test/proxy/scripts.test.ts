// Scripts through a proxy: undeclared keys, permissions and runaway scripts. The subtests share two backends.
import t, { type Test } from 'tap';
import { callsOf, NEEDS_ACL, skipOn, startBackend } from '../support/backend.js';
import { type Client, type Command, until } from '../support/client.js';
import { startInProcess } from '../support/in-process.js';
import { temporaryFolder } from '../support/servers.js';
import { moduleOf } from '../tables/windows/setup.js';
import { configure, nameOn, placementOf, plain, ringOf, serve } from './serving/setup.js';

const [old, added] = await Promise.all([serve(t, startBackend()), serve(t, startBackend())]);
const BOTH = ringOf([old, added]);
const INCREMENT = "return redis.call('incr', ARGV[1])";
const NEEDS_BUSY = skipOn({ kvrocks: 'Kvrocks cannot stop a script' });

/** A hash tag, with its braces, that the ring of both backends places on the second. */
const movingTag = (name: string) => nameOn(1, placementOf(BOTH), (serial) => `{${serial * 7919}${name}}`);
const increment = (tag: string, key = `${tag}:balance`): Command => ['EVAL', INCREMENT, 1, `${tag}:a`, key];
const grow = (client: Client) => configure(client, { backends: BOTH });

async function startProxy(t: Test, settings = {}) {
  await Promise.all([old, added].map(({ client }) => client.call('FLUSHALL')));
  return startInProcess(t, { backends: ringOf([old]), 'backend-timeout': 30_000, ...settings });
}

await t.test('a script finds its undeclared keys after a change of the ring', async (t) => {
  const [{ client }, { client: second }] = [await startProxy(t), await startProxy(t)];
  const tags = ['plain', '*[\\\xe9', 'multi', 'read', 'both', 'order', 'idle'].map(movingTag);
  const [simple, odd, multi, read, both, order, idle] = tags;
  const many = Array.from({ length: 1100 }, (_, index) => `${both}:${index}`);
  const bare = simple.slice(1, -1);
  const keys = [...tags.flatMap((tag) => [`${tag}:a`, `${tag}:balance`]), ...many, bare];
  await client.call('MSET', ...keys.flatMap((key) => [key, 100]));
  await Promise.all([client, second].map(grow));

  t.equal(await client.call(...increment(simple)), 101);
  t.equal(await client.call(...increment(simple, bare)), 101, 'the key that is named as the tag');
  const scans = await callsOf(old.client, 'scan');
  t.equal(await client.call(...increment(odd)), 101);
  t.strictSame((await client.pipeline([['MULTI'], increment(multi), ['EXEC']])).pop(), [101]);
  await client.call('INCR', `${read}:balance`);
  t.equal(await client.call('EVAL_RO', `return redis.call('get', '${read}:balance')`, 1, `${read}:a`), '101');
  const balance = `${order}:balance`;
  t.strictSame(
    await client.pipeline([
      increment(order),
      ['SET', balance, 5],
      increment(order),
      ['GET', balance],
      ['MULTI'],
      increment(order),
      ['EXEC'],
      ['GET', balance],
    ]),
    [101, 'OK', 6, '6', 'OK', 'QUEUED', [7], '7'],
    'a pipeline keeps its order',
  );
  t.equal(await callsOf(old.client, 'scan'), scans, 'one scan serves every tag');

  const countAll = `local n = 0 for i = 0, 1099 do n = n + redis.call('incr', '${both}:' .. i) end return n`;
  const sums = await Promise.all([client, second].map((each) => each.call('EVAL', countAll, 1, `${both}:a`)));
  t.strictSame(sums.sort(), [101 * 1100, 102 * 1100], 'two proxies move one tag at once');
  t.strictSame((await old.client.call('KEYS', '{*')).sort(), [`${idle}:a`, `${idle}:balance`]);

  await configure(client, { backends: ringOf([old]) });
  t.equal(await client.call(...increment(simple)), 102, 'the tag moves back');
});

await t.test('a tag is gathered when the marks of hash tags change', async (t) => {
  const settings = { backends: BOTH, dir: temporaryFolder(), 'backend-timeout': 30_000 };
  const before = await startProxy(t, { ...settings, 'backend-hash-tag': '<>' });
  const keys = Array.from({ length: 40 }, (_, index) => `${index * 7919}{t}`);
  await before.client.call('MSET', ...keys.flatMap((key) => [key, 1]));
  await before.server.shutDown({ checkpoint: false });
  const { client } = await startInProcess(t, settings);
  t.equal(await client.call('EVAL', "return redis.call('exists', unpack(ARGV))", 1, '{t}', ...keys), 40);
});

await t.test('a script does not run while its tag cannot move', NEEDS_ACL, async (t) => {
  const { client } = await startProxy(t);
  const tag = movingTag('stuck');
  await client.call('SET', `${tag}:balance`, 100);
  await client.call('SADD', `${tag}:set`, 'member');
  await added.client.call('ACL', 'SETUSER', 'default', '-sadd');
  await grow(client);
  const refusal = /^TRYAGAIN the keys of the script's hash tag cannot be moved .*sadd/i;
  t.match(plain(await client.call(...increment(tag))), refusal);
  t.match(plain(await client.pipeline([['MULTI'], increment(tag), ['EXEC']])).pop(), refusal);
  await added.client.call('ACL', 'SETUSER', 'default', '+@all');
  await until(async () => !((await client.call(...increment(tag))) instanceof Error));
  t.equal(await client.call('GET', `${tag}:balance`), '101');
});

await t.test('a connection reads what its script wrote to an undeclared key', async (t) => {
  const { client, connect } = await startProxy(t, { backends: BOTH, 'max-staleness': 60_000 });
  const elsewhere = nameOn(0, placementOf(BOTH), (serial) => `${serial * 7919}`);
  const tag = movingTag('own');
  const read: Command = ['GET', `${tag}:balance`];
  await client.call('MSET', read[1], 0, elsewhere, 'cached');
  let count = 0;
  for (const write of [[increment(tag)], [['MULTI'], increment(tag), ['EXEC']]] as Command[][]) {
    const writer = await connect();
    await until(async () => (await writer.call(...read)) === String(count));
    await writer.call('GET', elsewhere);
    const reads = await callsOf(old.client, 'get');
    t.equal((await writer.pipeline([...write, read])).pop(), String(++count));
    await writer.call('GET', elsewhere);
    t.equal(await callsOf(old.client, 'get'), reads, "another backend's copies stay in use");
  }
});

await t.test(
  "a derived value reflects the connection's script, though the backend reports no changes",
  NEEDS_ACL,
  async (t) => {
    const tables = moduleOf(
      "price: { type: 'number' }, twice: { type: 'number', from: ['price'], compute: ([n]) => n * 2 }",
    ).path;
    await old.client.call('ACL', 'SETUSER', 'default', '-client|tracking');
    const { client } = await startProxy(t, { tables, 'max-staleness': 60_000 });
    await old.client.call('ACL', 'SETUSER', 'default', '+@all');
    await client.call('SET', 'price:{t}', 1);
    t.equal(await client.call('GET', 'twice:{t}'), '2');
    t.strictSame(await client.pipeline([increment('{t}', 'price:{t}'), ['GET', 'twice:{t}']]), [2, '4']);
  },
);

await t.test('a script needs every key and command', async (t) => {
  const { client } = await startProxy(t);
  const script: Command = ['EVAL', "return redis.call('publish', 'news', 1)", 1, 'key'];
  const runAs = async (rules: string) => {
    await client.call('ACL', 'SETUSER', 'app', 'reset', 'on', 'nopass', ...rules.split(' '));
    const replies = await client.pipeline([['AUTH', 'app', 'x'], script, ['AUTH', 'default', 'x']]);
    return plain(replies[1]);
  };
  for (const rules of [
    '~* +@all -@scripting',
    '~* &* +@all -@dangerous',
    '~* +@all -@admin',
    '~key &* +@all',
  ]) {
    t.match(await runAs(rules), /^NOPERM .* 'eval' command: a proxy .* '~\* \+@all'$/, rules);
    t.match(await client.call('ACL', 'DRYRUN', 'app', ...script), /'eval' command: a proxy/);
  }
  t.equal(await runAs('~* +@all'), 0, 'as in release 0.1.0');
  t.equal(await client.call('ACL', 'DRYRUN', 'app', 'ACL', 'SETUSER', 'app', '&*'), 'OK', 'it gains nothing');
});

await t.test("a script is held to backend-user's channels", NEEDS_ACL, async (t) => {
  await old.client.call(
    'ACL',
    'SETUSER',
    'proxy',
    'reset',
    'on',
    'nopass',
    '~*',
    '+@all',
    'resetchannels',
    '&news',
  );
  const { client } = await startProxy(t, { 'backend-user': 'proxy' });
  const publish = (channel: string) =>
    client.call('EVAL', "return redis.call('publish', ARGV[1], 1)", 1, 'key', channel);
  t.equal(await publish('news'), 0);
  t.match(plain(await publish('secrets')), /channel/);
});

await t.test('a runaway script can be stopped', NEEDS_BUSY, async (t) => {
  const { client } = await startProxy(t, { backends: BOTH });
  const key = movingTag('busy');
  const library = "#!lua name=spin\nredis.register_function('spin', function() while true do end end)";
  await client.call('FUNCTION', 'LOAD', library);
  await configure(added.client, { 'busy-reply-threshold': 300 });
  await configure(client, { 'backend-timeout': 100 });
  for (const [kind, ...script] of [
    ['SCRIPT', 'EVAL', 'while true do end'],
    ['FUNCTION', 'FCALL', 'spin'],
  ]) {
    await until(async () => (await client.call('SET', key, 1)) === 'OK');
    t.match(plain(await client.call(...script, 1, key)), /^UNCERTAIN/);
    if (kind === 'FUNCTION')
      await until(async () => String(await client.call('FUNCTION', 'STATS')).includes('spin'));
    t.equal(await client.call(kind, 'KILL'), 'OK');
    await until(async () => (await client.call('GET', key)) === '1');
    t.match(plain(await client.call(kind, 'KILL')), /^NOTBUSY/);
  }
});
