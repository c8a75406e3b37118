import { fileURLToPath } from 'node:url';
import t from 'tap';
import { COMMANDS } from '../../../src/commands/families/index.js';
import { slotOf } from '../../../src/proxy/index.js';
import { Key } from '../../../src/storage/index.js';
import { NEEDS_REDIS_7_0 } from '../../commands/compat/harness/pair.js';
import { words } from '../../commands/compat/harness/scripts.js';
import { connect, heard, next } from '../../commands/messaging/listening.js';
import { toValue, until } from '../../support/client.js';
import { startRedis, startWarmfront } from '../../support/servers.js';

const each = (text) => text.split(/\s+/);
const script = (text) => text.split(';').map((line) => words(line.trim()));
const run = (client, text) => client.pipeline(script(text));
const bytesOf = async (client, text) =>
  (await client.pipelineRaw(script(text))).map(({ bytes }) => bytes).join('');

/*
 * A command with key positions is checked by them. Each of the others must be in one of these four groups, so that
 * whoever adds one has to decide what it can show.
 */
/** These name what they use in another way, and are denied. */
const DENIED = {
  'feature.batch': 'secret-windows BEGIN 0',
  'feature.describe': 'secret',
  'feature.near': 'secret-answers VECTOR abcdefgh',
  'feature.stats': 'open2',
  'feature.invalidate': 'secret',
  'feature.setprefix': 'secret BLOCKS a b',
  'feature.getprefix': 'secret HASHES a',
  'feature.prefixlen': 'secret HASHES a',
  'backup|begin': '',
  'backup|read': '',
};
/** These show the administrator a hidden name, and leave it out for the user. */
const FILTERED = {
  keys: 'KEYS *',
  scan: 'SCAN 0 COUNT 1000',
  randomkey: Array(20).fill('RANDOMKEY').join(';'),
  'feature.tables': 'FEATURE.TABLES',
  'feature.hotkeys': 'FEATURE.HOTKEYS COUNT 100; FEATURE.HOTKEYS SCAN 0 COUNT 1000',
  'slowlog|get': 'SLOWLOG GET -1',
  'cluster|getkeysinslot': `CLUSTER GETKEYSINSLOT ${slotOf(Key.named('secret:1'))} 10`,
  'acl|log': 'ACL LOG',
};
/** These describe the whole server, and name no key or table to anyone. */
const NAMELESS = {
  info: 'INFO everything',
  dbsize: 'DBSIZE',
  'cluster|countkeysinslot': 'CLUSTER COUNTKEYSINSLOT 0',
  'memory|doctor': 'MEMORY DOCTOR',
  'memory|stats': 'MEMORY STATS',
  'memory|malloc-stats': 'MEMORY MALLOC-STATS',
  'latency|latest': 'LATENCY LATEST',
  'latency|history': 'LATENCY HISTORY command',
  'latency|graph': 'LATENCY GRAPH command',
  'latency|doctor': 'LATENCY DOCTOR',
  'latency|histogram': 'LATENCY HISTOGRAM',
  'client|list': 'CLIENT LIST',
  'config|get': 'CONFIG GET *',
  'pool|status': 'POOL STATUS',
  'slowlog|len': 'SLOWLOG LEN',
};
/**
 * These return nothing of the data, or hide names where they fail or push. Those of `ACL` show the users' rules. As in
 * Redis, the right to run `PSYNC` is the right to copy everything.
 */
const OTHERS =
  each(`feature.reload feature.prefixkeys pool|move pool|abandon pool|finish multi exec discard unwatch hello auth monitor publish spublish
    subscribe unsubscribe psubscribe punsubscribe ssubscribe sunsubscribe
    pubsub|channels pubsub|numsub pubsub|numpat pubsub|shardchannels pubsub|shardnumsub
   
  ping echo select quit reset client|id client|info client|kill client|getname client|setname client|setinfo client|reply client|pause
  client|unpause client|unblock client|no-evict client|tiles client|tracking client|caching client|getredir client|trackinginfo flushdb flushall swapdb time
  save shutdown backup|abort config|set config|resetstat config|rewrite acl|setuser acl|getuser acl|deluser acl|users acl|list acl|load acl|save
  acl|whoami acl|cat acl|genpass acl|dryrun command command|count command|info command|docs command|list command|getkeys
  replicaof slaveof role replconf psync sync wait waitaof failover
  client|capa readonly readwrite asking cluster|slots cluster|shards cluster|nodes cluster|info cluster|myid cluster|myshardid
  cluster|links cluster|replicas cluster|slaves cluster|keyslot
  cluster|addslots cluster|addslotsrange cluster|bumpepoch cluster|cancelslotmigrations cluster|count-failure-reports
  cluster|delslots cluster|delslotsrange cluster|failover cluster|flushslot cluster|flushslots cluster|forget
  cluster|getslotmigrations cluster|meet cluster|migrateslots cluster|migration cluster|replicate cluster|reset
  cluster|saveconfig cluster|set-config-epoch cluster|setslot cluster|slot-stats cluster|syncslots
  script|load script|exists script|show script|flush script|kill script|debug function|load function|list function|delete
  function|flush function|dump function|restore function|stats function|kill
  command|getkeysandflags slowlog|reset
  pfselftest bgsave bgrewriteaof lastsave lolwut module|list memory|purge latency|reset client|no-touch`);

const settings = {
  tables: fileURLToPath(new URL('tables.mjs', import.meta.url)),
  'slowlog-log-slower-than': 0,
  'slowlog-max-len': 1000,
  'cluster-emulation': 'yes',
};
const redis = await startRedis();
await run(await redis.connect(), 'ACL SETUSER proxy on nopass ~* &* +@all');
const [alone, proxy] = await Promise.all([
  startWarmfront(settings),
  startWarmfront({
    ...settings,
    backends: redis.address,
    'backend-user': 'proxy',
    'backend-timeout': 10_000,
  }),
]);
t.teardown(() => Promise.all([redis, alone, proxy].map((server) => server.dispose())));

await t.test('every command without key positions is classified', async (t) => {
  const keyless = COMMANDS.withSubcommands().filter(
    ({ hasKeys, subcommands, run, name }) =>
      !hasKeys && name !== 'help' && (subcommands === null || run !== null),
  );
  const classified = [...[DENIED, FILTERED, NAMELESS].flatMap(Object.keys), ...OTHERS];
  t.strictSame(keyless.map(({ fullName }) => fullName).sort(), classified.sort());
});

async function hidesTables(t, server) {
  const [admin, user] = [await server.connect(), await server.connect()];
  await run(admin, 'ACL SETUSER u on >pw ~open* %W~secret-inbox:* +@all; ACL SETUSER other on >pw +@all');
  await run(
    admin,
    'AUTH other pw; GET secret:1; RESET; SET open:1 1; RPUSH open:list 1; SET secret-inbox:1 x; SET secret:bad x',
  );
  await admin.pipeline(Array.from({ length: 30 }, (_, index) => ['SET', `secret:${index}`, 21]));
  await until(async () =>
    /secret/.test(await bytesOf(admin, `${'GET secret:1;'.repeat(50)} FEATURE.HOTKEYS COUNT 100`)),
  );
  await run(user, 'AUTH u pw');

  await t.test('keyspace notifications and MONITOR leave out what the user may not read', async (t) => {
    const [listener, monitor] = [await connect(t, server), await connect(t, server)];
    await run(admin, 'ACL SETUSER u &*; CONFIG SET notify-keyspace-events KE$');
    await heard(listener, 'AUTH u pw; PSUBSCRIBE __key*');
    await run(monitor, 'AUTH u pw; MONITOR');
    await run(admin, 'SET secret:1 21');
    await run(user, 'SET open:1 1');
    t.strictSame(await next(listener, 2), [
      'pmessage __key* __keyspace@0__:open:1 set',
      'pmessage __key* __keyevent@0__:set open:1',
    ]);
    t.match(await next(monitor, 1), [/"SET" "open:1" "1"$/]);
    await admin.call('CONFIG', 'SET', 'notify-keyspace-events', '');
  });

  await t.test('listings leave out what the user may not read', async (t) => {
    for (const [name, text] of Object.entries(FILTERED)) {
      t.match(await bytesOf(admin, text), /secret/, `${name} has something to hide`);
      t.notMatch(await bytesOf(user, text), /secret|open2|^-/m, `${name} hides it`);
    }
    const queued = `MULTI; ${server === alone ? Object.values(FILTERED).join(';') : FILTERED['feature.hotkeys']}; EXEC`;
    t.match(await bytesOf(admin, queued), /secret/);
    t.notMatch(await bytesOf(user, queued), /secret|open2|^-[A-Z]/m, 'in a transaction too');
    t.notMatch(await bytesOf(admin, Object.values(NAMELESS).join(';')), /secret/);
    t.strictSame((await user.call('KEYS', '*')).sort(), ['open:1', 'open:list']);
    t.match(await user.call('RANDOMKEY'), /^open:/);
    t.strictSame(await user.call('FEATURE.TABLES'), ['counted', 'doubled', 'loaded', 'open']);
    t.match(await bytesOf(user, 'SLOWLOG GET 1'), /FEATURE.TABLES/);
  });

  await t.test('commands on whole tables are denied', async (t) => {
    for (const [name, rest] of Object.entries(DENIED))
      t.match(await bytesOf(user, `${name.replace('|', ' ')} ${rest}`), /^-NOPERM/, name);
    const denied = `FEATURE.STATS absent; FEATURE.STATS default; FEATURE.STATS secret-inbox; FEATURE.META secret:1; FEATURE.WARM open:1 secret:1;
      FEATURE.GETCHAIN secret:1; FEATURE.GET secret-inbox:2 LEASE 10; OBJECT TS secret-inbox:1; COPY secret:1 open:2`;
    t.match(await bytesOf(user, denied), /^(-NOPERM.*\r\n){9}$/);
    t.match(
      await bytesOf(user, 'SORT open:list BY secret:*; SORT_RO open:list GET secret:*'),
      /^(-ERR .* denied .*\r\n){2}$/,
    );
    t.notMatch(
      await bytesOf(
        user,
        'FEATURE.STATS open; FEATURE.DESCRIBE secret-inbox; FEATURE.SETPREFIX open BLOCKS a b',
      ),
      /^-/m,
    );
  });

  await t.test('a derived table gives its values, and no error about its inputs', async (t) => {
    t.equal(await user.call('GET', 'open:doubled:1'), '42');
    await admin.call('HSET', '__warmfront__batch/secret-windows', 'batch', 'damaged');
    for (const key of ['open:doubled:bad', 'open:loaded:1', 'open:counted:1']) {
      t.match(await bytesOf(admin, `GET ${key}`), /^-ERR .*secret/);
      t.match(await bytesOf(user, `GET ${key}`), /^-ERR (?!.*secret).*cannot be had/);
    }
  });

  await t.test('broadcasts name only readable keys', async (t) => {
    const listener = await server.connect();
    await run(listener, 'HELLO 3 AUTH u pw; CLIENT TRACKING ON BCAST');
    await run(admin, 'SET secret:1 1; SET open:last 1');
    t.strictSame((await listener.read(1)).map(toValue), [['invalidate', ['open:last']]]);
    await listener.close();
  });

  await t.test('a change of rules reaches a queued transaction', async (t) => {
    await run(admin, 'ACL SETUSER u -feature.getchain');
    await run(user, 'MULTI; SET open:1 2; INCR open:1; FEATURE.SETPREFIX open BLOCKS a c');
    await run(admin, 'ACL SETUSER u -set -feature.setprefix');
    t.match(await user.call('EXEC'), [{ message: /^NOPERM ACLs rules changed/ }, 2, { message: /^NOPERM/ }]);
    t.strictSame(await run(user, 'MULTI; FEATURE.GETPREFIX open HASHES a; EXEC'), ['OK', 'QUEUED', [['b']]]);

    await run(user, 'MULTI; ACL SETUSER other >hunter2; CONFIG SET requirepass hunter2');
    await run(admin, 'ACL SETUSER u -@admin');
    t.match(await user.call('EXEC'), [{ message: /^NOPERM/ }, { message: /^NOPERM/ }]);
    t.notMatch(
      await bytesOf(admin, 'SLOWLOG GET -1'),
      /hunter2/,
      'the passwords of those denied stay hidden',
    );
  });
}

await t.test('alone', (t) => hidesTables(t, alone));
await t.test('through a proxy', (t) => hidesTables(t, proxy));

await t.test('a proxy signs in as its backend-user, even one with no password', async (t) => {
  t.match(await (await redis.connect()).call('CLIENT', 'LIST'), / user=proxy /);
});

await t.test('nothing is fetched for a denied request further down a pipeline', async (t) => {
  const [admin, user] = [await proxy.connect(), await proxy.connect()];
  await run(user, 'AUTH u pw');
  const before = (await admin.info('pool')).near_cache_fetches;
  await run(user, 'GET open:cold; GET secret:cold; GET open:colder');
  t.equal((await admin.info('pool')).near_cache_fetches, before + 2);
});

await t.test('commands that a proxy only forwards need what they do in Redis', NEEDS_REDIS_7_0, async (t) => {
  const [admin, reference] = [await proxy.connect(), await redis.connect()];
  const calls =
    script(`XADD a * f v; XLEN a; XRANGE a - +; XREVRANGE a + -; XDEL a 1; XTRIM a MAXLEN 1; XACK a g 1; XPENDING a g; XSETID a 1;
    XGROUP CREATE a g 0; XINFO STREAM a; XREAD COUNT 1 STREAMS a b 0 0; XREADGROUP GROUP g c STREAMS a 0; GEOADD a 1 1 m; GEOPOS a m;
    GEORADIUS a 1 1 1 km STORE b; GEORADIUSBYMEMBER a m 1 km STOREDIST b; GEOSEARCHSTORE b a FROMMEMBER m BYRADIUS 1 km; PFADD a x;
    PFCOUNT a b; PFMERGE a b; DUMP a; RESTORE a 0 x; LCS a b`);
  const categories = each('read write stream geo hyperloglog keyspace string dangerous fast slow blocking');
  const keys = ['~a', '%R~*', '%W~*', '%R~a %W~b', '~a %R~b'];
  for (const rules of [
    ...categories.map((name) => `~* +@${name}`),
    ...keys.map((grant) => `+@all ${grant}`),
    '~* +xgroup|create +xinfo -xinfo|stream',
  ]) {
    const commands = [
      words(`ACL SETUSER u reset ${rules}`),
      ...calls.map((call) => ['ACL', 'DRYRUN', 'u', ...call]),
    ];
    const expected = (await reference.pipeline(commands)).map(String);
    t.strictSame(await admin.pipeline(commands), expected, rules);
  }

  const user = await proxy.connect();
  await run(admin, 'ACL SETUSER u reset on >pw ~open* ~STREAMS +@all; ACL SETUSER all on >pw ~* +@all');
  t.match(await run(user, 'AUTH u pw; PFADD open:p x'), ['OK', 1]);
  const denied = `PFADD secret:p x; GEORADIUS open:g 1 1 1 km STORE open:h STORE secret:h; EVAL return 1 open:1;
    XREADGROUP COUNT 1 GROUP streams open STREAMS secret:s 0`;
  t.match(await bytesOf(user, denied), /^(-NOPERM.*\r\n){4}$/);
  t.strictSame(await run(user, 'AUTH all pw; EVAL return 1 open:1'), ['OK', null]);
});
