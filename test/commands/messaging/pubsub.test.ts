import t from 'tap';
import { OutputLimit } from '../../../src/server/output-limit.js';
import { toValue, until } from '../../support/client.js';
import { NEEDS_REDIS_7_0, startPair } from '../compat/harness/pair.js';
import { commandsOf, connect, exchange, heard, next } from './listening.js';

const { subject, reference } = await startPair(t, { maxmemory: '1mb' });
const admin = await subject.connect();
/** More than fits in memory. */
const BALLAST = Array.from({ length: 300 }, (_, index) => ['SET', `k${index}`, 'x'.repeat(8000)]);

/** Runs lines of `client: commands`, and records what every client gets. `a` and `b` speak RESP3, `r` and `s` RESP2. */
async function transcript(t, server, script) {
  const clients = new Map();
  for (const name of 'abrs') clients.set(name, await connect(t, server, 'ab'.includes(name) ? 3 : 2));
  const lines = [];
  for (const step of script.trim().split(/\s*\n\s*/)) {
    const [name, text] = step.split(/: (.*)/);
    for (const who of [name, ...clients.keys()]) {
      const isSender = lines.at(-1)?.startsWith(`${step} >`) !== true;
      const replies = await exchange(clients.get(who), isSender ? commandsOf(text) : []).catch(() => null);
      const bytes = replies?.map((reply) => reply.bytes.toString('latin1')).join('') ?? 'closed';
      const stable = bytes
        .replace(/\+\d+\.\d{6} \[0 127\.0\.0\.1:\d+\]/g, '+')
        .replace(/[$=]\d+\r\n(txt:)?id=.*? (flags=\S+).*? (sub=\d+ psub=\d+ ssub=\d+).*\n/g, '$2 $3');
      lines.push(`${step} > ${who}: ${stable}`);
    }
  }
  for (const client of clients.values()) await exchange(client, [['RESET']]).catch(() => null);
  return lines;
}

const SCRIPTS = {
  'channels, patterns and sharded channels': `
    r: UNSUBSCRIBE; PUNSUBSCRIBE; SUNSUBSCRIBE x; SUBSCRIBE news news ""; PSUBSCRIBE n*; SSUBSCRIBE news; PING; GET k
    a: SSUBSCRIBE news; PSUBSCRIBE n*; SUBSCRIBE news; GET k; CLIENT INFO
    s: PUBLISH news 1; PUBLISH note 2; SPUBLISH news 3; PUBLISH other 4; PUBLISH "" ""; PUBLISH news
    b: PUBSUB NUMSUB news x; PUBSUB NUMSUB; PUBSUB NUMPAT; PUBSUB CHANNELS n*; PUBSUB CHANNELS a b; PUBSUB NUMPAT x
    b: PUBSUB SHARDCHANNELS; PUBSUB SHARDNUMSUB news x; PUBSUB NOSUCH; PUBSUB
    r: UNSUBSCRIBE news x ""; PUNSUBSCRIBE; GET k; SUNSUBSCRIBE; GET k
    a: HELLO 4; UNSUBSCRIBE; UNSUBSCRIBE
    s: PUBLISH news 5; CLIENT KILL TYPE pubsub`,
  'transactions and RESET': `
    r: MULTI; SUBSCRIBE one; SSUBSCRIBE two; GET k; EXEC
    s: MULTI; PUBLISH one 1; PUBLISH one 2; EXEC; MULTI; PUBLISH one 3; DISCARD
    r: RESET; GET k
    s: PUBLISH one 4`,
  'ACL rules': `
    s: ACL SETUSER u on >pw +@all &news &log:*
    r: AUTH u pw; PUBLISH news secret; PUBLISH x news; SPUBLISH x y; SUBSCRIBE news x; PSUBSCRIBE log:a*; SSUBSCRIBE x
    r: PSUBSCRIBE log:*; UNSUBSCRIBE x
    a: AUTH u pw; SSUBSCRIBE news
    s: ACL SETUSER u resetchannels &news &log:a
    s: ACL SETUSER u resetchannels; ACL DELUSER u
    s: CONFIG SET acl-pubsub-default allchannels; ACL SETUSER v (+get); ACL GETUSER v; ACL DRYRUN v publish x y
    s: CONFIG SET acl-pubsub-default resetchannels; ACL SETUSER v reset +publish; ACL DRYRUN v publish x y; ACL DELUSER v`,
  settings: `
    s: CONFIG SET notify-keyspace-events mEgKn$; CONFIG GET notify-keyspace-events; CONFIG SET notify-keyspace-events Q
    s: CONFIG SET notify-keyspace-events g$lshzxetdK; CONFIG GET notify-keyspace-events; CONFIG SET notify-keyspace-events ""
    s: CONFIG SET client-output-buffer-limit "replica 1gb 2mb 3"; CONFIG GET client-output-buffer-limit
    s: CONFIG SET client-output-buffer-limit "pubsub 1 2"; CONFIG SET client-output-buffer-limit "master 1 2 3"
    s: CONFIG SET client-output-buffer-limit "normal 1 1 1 pubsub x 2 3"; CONFIG GET client-output-buffer-limit`,
  MONITOR: `
    r: MULTI; MONITOR; EXEC
    r: MONITOR
    s: SET k "a\\"\\\\\\n\\x00\\xff\\t é"; INCR k; GET; NOSUCH; CONFIG GET appendonly-x; AUTH u pw; HELLO 2 AUTH u pw
    a: MULTI; DEL k; PUBLISH c m; EXEC; MULTI; GET k; DISCARD; MULTI; NOSUCH; EXEC`,
};

for (const [name, script] of Object.entries(SCRIPTS)) {
  await t.test(`as in Redis: ${name}`, NEEDS_REDIS_7_0, async (t) => {
    // A monitor is shown its own commands, after their replies.
    const withoutFences = (lines) => lines.map((line) => line.replaceAll('+ "PING" "fence"\r\n', ''));
    const [actual, expected] = await Promise.all(
      [subject, reference].map((server) => transcript(t, server, script)),
    );
    t.strictSame(withoutFences(actual), withoutFences(expected));
  });
}

await t.test('a client gets its own message after the reply, even with replies off', async (t) => {
  const client = await connect(t, subject, 3);
  t.strictSame(await heard(client, 'SUBSCRIBE c; MULTI; PUBLISH c 1; PUBLISH c 2; EXEC'), [
    'subscribe c 1',
    'OK',
    'QUEUED',
    'QUEUED',
    '1 1',
    'message c 1',
    'message c 2',
  ]);
  t.strictSame(await heard(client, 'CLIENT REPLY SKIP; PUBLISH c 3'), ['message c 3']);
});

await t.test('a client that has sent QUIT is no subscriber, though it keeps its socket open', async (t) => {
  const client = await connect(t, subject);
  client.socket.allowHalfOpen = true;
  await client.pipeline(commandsOf('SUBSCRIBE leaving; QUIT'));
  t.equal(await admin.call('PUBLISH', 'leaving', 'm'), 0);
});

await t.test('CLIENT PAUSE WRITE delays messages', async (t) => {
  const [listener, sender] = [await connect(t, subject), await connect(t, subject)];
  await heard(listener, 'SUBSCRIBE paused');
  await admin.call('CLIENT', 'PAUSE', 10_000, 'WRITE');
  const sent = sender.call('PUBLISH', 'paused', 'm');
  await until(async () => String(await admin.call('CLIENT', 'LIST')).includes('cmd=publish'));
  t.strictSame(await heard(listener), []);
  await admin.call('CLIENT', 'UNPAUSE');
  t.equal(await sent, 1);
});

await t.test('a monitor sees a command that waits for the disk once, and a long one in part', async (t) => {
  await admin.pipeline([...BALLAST, ['SAVE']]);
  const monitor = await connect(t, subject);
  await monitor.call('MONITOR');
  const keys = Array.from({ length: 300 }, (_, index) => `k${index}`);
  await admin.pipeline([...keys.map((key) => ['GET', key]), ['ECHO', 'x'.repeat(2 ** 20 + 100)]]);
  const lines = await next(monitor, 301);
  t.match(lines.pop(), /x\.\.\. \(107 more bytes\)"$/);
  t.strictSame(
    lines.map((line) => line.split('] ')[1]),
    keys.map((key) => `"GET" "${key}"`),
  );
  t.match(await heard(monitor, 'GET k0'), [/can't interact with the keyspace/]);
  await monitor.close();
  t.ok((await admin.info()).disk_hits > 0);
});

await t.test('a script that waits for the disk is heard once', async (t) => {
  await admin.pipeline([...BALLAST, ['SAVE'], ['CONFIG', 'RESETSTAT']]);
  await admin.call('CONFIG', 'SET', 'notify-keyspace-events', 'E$');
  const [listener, monitor] = [await connect(t, subject), await connect(t, subject)];
  await heard(listener, 'SUBSCRIBE steps __keyevent@0__:append');
  await monitor.call('MONITOR');
  const script = `for i = 0, 299 do redis.call('publish', 'steps', i) redis.call('append', 'k' .. i, 'y') end`;
  await admin.call('EVAL', script, 0);
  const steps = [...BALLAST.keys()];
  t.strictSame(
    await next(monitor, 601).then((lines) => lines.slice(1).map((line) => line.replace(/^\S+ /, ''))),
    steps.flatMap((i) => [`[0 lua] "publish" "steps" "${i}"`, `[0 lua] "append" "k${i}" "y"`]),
  );
  t.strictSame(
    await heard(listener),
    steps.flatMap((i) => [`message steps ${i}`, `message __keyevent@0__:append k${i}`]),
  );
  t.ok((await admin.info()).disk_reads > 0, 'keys were on disk');
  await admin.call('CONFIG', 'SET', 'notify-keyspace-events', '');
});

/** Lua that runs for long enough to be suspended. */
const SPIN = 'local start = os.clock() while os.clock() - start < 0.03 do end';

await t.test('no invalidation overtakes the reply of a suspended script', async (t) => {
  const cacher = await connect(t, subject, 3);
  await heard(cacher, 'SET cached old; CLIENT TRACKING ON');
  const script = `local value = redis.call('get', 'cached') redis.call('set', 'cached', 'new') ${SPIN} return value`;
  t.strictSame((await exchange(cacher, [['EVAL', script, 0]])).map(toValue), [
    'old',
    ['invalidate', ['cached']],
  ]);
});

await t.test('a monitor sees the EXEC of a suspended transaction last, and may not publish', async (t) => {
  const monitor = await connect(t, subject);
  await monitor.call('MONITOR');
  await admin.pipeline([['MULTI'], ['EVAL', SPIN, 0], ['GET', 'k'], ['EXEC']]);
  const names = (await next(monitor, 4)).map((line) => line.split('"')[1]);
  t.strictSame(names, ['MULTI', 'EVAL', 'GET', 'EXEC']);
  t.match(await heard(monitor, 'PUBLISH news x'), [/can't interact with the keyspace/]);
});

await t.test('a subscriber that does not read is cut off, and the others are not', async (t) => {
  await admin.call('CONFIG', 'SET', 'client-output-buffer-limit', 'pubsub 1mb 0 0');
  const [stuck, reader] = [await connect(t, subject), await connect(t, subject)];
  for (const client of [stuck, reader]) await heard(client, 'SUBSCRIBE flood');
  stuck.socket.pause();
  let receivers = 2;
  for (let sent = 0; receivers === 2 && sent < 500; sent++) {
    receivers = await admin.call('PUBLISH', 'flood', 'x'.repeat(200_000));
    await reader.read();
  }
  t.equal(receivers, 1);
  t.match(await admin.info(), {
    client_output_buffer_limit_disconnections: 1,
    pubsub_clients: 1,
    pubsub_channels: 1,
  });
  await admin.call('CONFIG', 'SET', 'client-output-buffer-limit', 'pubsub 32mb 8mb 60');
});

await t.test('subscriptions have limits, and a refused command subscribes to nothing', async (t) => {
  const client = await connect(t, subject, 3);
  const patterns = Array.from({ length: 20 }, (_, index) => `${index}`.padEnd(120_000, 'x'));
  t.match(await client.call('PSUBSCRIBE', ...patterns), { message: /64 MB for each client/ });
  t.match(await client.call('SUBSCRIBE', 'fine', 'x'.repeat(131_073)), { message: /131072 bytes/ });
  t.match(await client.call('CLIENT', 'INFO'), /sub=0 psub=0/);
});

await t.test('the soft limit counts only unbroken time past it', (t) => {
  let now = 0;
  const limit = new OutputLimit({ monotonicMs: () => now });
  const at = (seconds, bytes) => {
    now = seconds * 1000;
    return limit.isExceededBy(bytes, { hardBytes: 0, softBytes: 10, softSeconds: 60 });
  };
  t.strictSame(
    [at(0, 11), at(59, 10), at(61, 11), at(121, 11), at(122, 11)],
    [false, false, false, false, true],
  );
  t.end();
});
