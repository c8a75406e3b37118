import { fileURLToPath } from 'node:url';
import t from 'tap';
import { until } from '../../support/client.js';
import { SCALE, seedOf } from '../../support/scale.js';
import { RECIPES, REDIS_7_0_RECIPES } from '../compat/families/index.js';
import { NEEDS_REDIS_7_0, startPair } from '../compat/harness/pair.js';
import { runDifferential } from '../compat/harness/run.js';
import { show } from '../compat/harness/twin.js';
import { commandsOf, connect, exchange, heard, next } from './listening.js';

const tables = fileURLToPath(new URL('tables.mjs', import.meta.url));
const pair = await startPair(t, { maxmemory: '1mb', 'disk-cost': 5, tables });
const { subject, reference } = pair;
const client = await subject.connect();
const BALLAST = Array.from({ length: 200 }, (_, index) => ['SET', `ballast${index}`, 'x'.repeat(8000)]);

/** Empties the server, and returns a connection that hears the events of these classes, as `event key`. */
async function listen(t, server, classes) {
  const listener = await connect(t, server);
  await heard(listener, `FLUSHALL; CONFIG SET notify-keyspace-events E${classes}; PSUBSCRIBE __keyevent@*`);
  return listener;
}

const short = (lines) => lines.map((line) => line.replace(/^pmessage \S+ __keyevent@0__:/, ''));

/** The events that a listener has had, as one line for each `PUBLISH` that marks the end of a command. */
async function eventsByCommand(listener) {
  const lines = (await exchange(listener)).map(({ items }) => items.slice(2).map((item) => item.text()));
  const text = lines.map(([channel, key]) => `${channel.slice('__keyevent'.length)} ${key}`).join(', ');
  return text.split('@end ').slice(0, -1);
}

await t.test('every command has the events that it has in Redis', NEEDS_REDIS_7_0, async (t) => {
  const listeners = [await listen(t, subject, 'Anm'), await listen(t, reference, 'Anm')];
  const differences = [];
  const names = new Set();
  const mark = ['PUBLISH', '__keyevent@end', ''];
  const play = async (session) => {
    await Promise.all(listeners.map((listener) => exchange(listener)));
    // A `BITFIELD` that overflows still lengthens its string. Redis publishes nothing of that change, but Warmfront does.
    const commands = [...session.oneOfEach(), ...session.commands(150, 150)].filter(
      (command) => command[0] !== 'BITFIELD' || !command.some((word) => /^fail$/i.test(String(word))),
    );
    const marked = commands.flatMap((command) => [command, mark]);
    // A transaction has dry runs, and a command on its own may stop for the disk and run again.
    const isTransaction = session.input.random.chance(0.3);
    const sent = await session.main.send(isTransaction ? [['MULTI'], ...marked, ['EXEC']] : marked);
    const replies = isTransaction ? sent.expected.at(-1).items : sent.expected;
    const [actual, expected] = await Promise.all(listeners.map(eventsByCommand));
    for (const [index, events] of expected.entries()) {
      for (const [, name] of events.matchAll(/__:(\S+)/g)) names.add(name);
      // Which keys a failing command has looked up depends on the order of its checks.
      const wanted =
        replies[index * 2].type === 'error' ? events.replace(/@\d+__:keymiss .*?, /gs, '') : events;
      if (actual[index] !== wanted)
        differences.push(`${show(commands[index])}: ${actual[index]} | ${events}`);
    }
  };
  const recipes = [...RECIPES, ...REDIS_7_0_RECIPES];
  await runDifferential({
    ...pair,
    seed: seedOf(1),
    steps: 4 * SCALE,
    protocol: 2,
    recipes,
    scenarios: [[1, play]],
  });
  t.strictSame(differences, []);
  t.ok(names.size > 40, `${names.size} kinds of events were compared`);
  t.ok((await client.info()).disk_hits > 100, 'many keys came from disk');
});

await t.test('so do commands that pick at random, block or change nothing', NEEDS_REDIS_7_0, async (t) => {
  const script = `SADD s a b c; SPOP s; SPOP s 0; SPOP s 5; SPOP s; SADD s a; SADD t a; SMOVE s s a; SMOVE s t a;
    RPUSH l a b c d e; BLPOP none l 0; BRPOP l 0; BLMOVE l l LEFT RIGHT 0; BRPOPLPUSH l m 0; BLMPOP 0 1 l RIGHT COUNT 9;
    LMOVE m m LEFT LEFT; LTRIM m 0 -1; LSET m 0 c; ZADD z 1 a 2 b 3 c; ZADD z 1 a; ZINCRBY z 0 a; BZPOPMAX z 0; BZMPOP 0 1 z MIN;
    MSET a 1 a 2; SET a 1 EX 100; SET a 2 KEEPTTL; SET a 3 NX; GETEX a PERSIST; GETEX a EXAT 1; SET a 1; APPEND a "";
    SETBIT a 2 1; BITFIELD a SET u8 0 49; RENAME a a; RENAME a z; COPY z m REPLACE; EXPIRE z -1; HSET h f 1; HSET h f 1;
    HINCRBY h f 0; SORT none STORE m; SINTERSTORE t none; PERSIST h`;
  const events = [];
  for (const server of [subject, reference]) {
    const listener = await listen(t, server, 'An');
    await (await connect(t, server)).pipeline(commandsOf(script));
    events.push(short(await heard(listener)));
  }
  t.strictSame(events[0], events[1]);
});

await t.test('keys and fields on disk expire without being read', async (t) => {
  const listener = await listen(t, subject, 'xh');
  await client.pipeline(commandsOf('SET k v PX 700; HSET h a 1 b 2; HPEXPIRE h 700 FIELDS 1 a'));
  await client.pipeline([...BALLAST, ['SAVE']]);
  t.strictSame(short(await next(listener, 2)), ['hset h', 'hexpire h']);
  t.strictSame(short(await next(listener, 2)).sort(), ['expired k', 'hexpired h']);
  t.strictSame(await heard(listener), [], 'moving to disk is no event');
});

await t.test('the lifetimes of fields have the events of Redis 7.4', async (t) => {
  const listener = await listen(t, subject, 'A');
  await client.pipeline(
    commandsOf(`HSET h a 1 b 2; HEXPIRE h 100 FIELDS 1 a; HEXPIRE h 100 NX FIELDS 1 a; HPERSIST h FIELDS 2 a b;
      HPERSIST h FIELDS 1 a; HEXPIREAT h 1 FIELDS 1 a; HPEXPIRE h 1 FIELDS 1 b`),
  );
  t.strictSame(
    short(await next(listener, 7)),
    ['hset', 'hexpire', 'hpersist', 'hdel', 'hexpire', 'hexpired', 'del'].map((name) => `${name} h`),
  );
});

await t.test('a feature is set, and evicted only if it is dropped', async (t) => {
  const listener = await listen(t, subject, 'Ag');
  await client.pipeline(
    commandsOf('FEATURE.SET f a TS 2 EX 100; FEATURE.SET f b TS 1; FEATURE.SET cheap v COST 0.001'),
  );
  t.strictSame(short(await heard(listener)), ['set f', 'expire f', 'set cheap']);
  await client.call(
    'CONFIG',
    'SET',
    'notify-keyspace-events',
    'Ee',
    'eviction',
    'lru',
    'table-priority',
    'no',
  );
  await client.pipeline(BALLAST);
  await until(async () => (await client.call('EXISTS', 'cheap')) === 0);
  t.strictSame(short(await heard(listener)), ['evicted cheap']);
});

await t.test("a window's write has an event, and a computed value has none", async (t) => {
  const listener = await listen(t, subject, 'An');
  const add = `FEATURE.ADD clicks:1 ${Date.now()}`;
  const replies = await client.pipeline(
    commandsOf(`${add}; GET clicks:1; ${add}; SET price:1 2; GET doubled:1; SET price:1 3; GET doubled:1`),
  );
  t.equal(replies.at(-1), '6');
  t.strictSame(short(await heard(listener)), [
    'new clicks:1',
    'feature.add clicks:1',
    'feature.add clicks:1',
    'new price:1',
    'set price:1',
    'set price:1',
  ]);
});

await t.test('both channels are used, and nothing is sent once it is off', async (t) => {
  const listener = await connect(t, subject, 3);
  t.strictSame(
    await heard(
      listener,
      `CONFIG SET notify-keyspace-events KE$; SUBSCRIBE __keyspace@0__:k __keyevent@0__:set; SET k 1;
      CONFIG SET notify-keyspace-events $; SET k 2`,
    ).then((lines) => lines.slice(3)),
    ['OK', 'message __keyspace@0__:k set', 'message __keyevent@0__:set k', 'OK', 'OK'],
  );
});
