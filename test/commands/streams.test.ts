// What a comparison of replies does not show of streams: waiting, and what other clients hear of a change.
import t from 'tap';
import { until } from '../support/client.js';
import { startWarmfront } from '../support/servers.js';
import { words } from './compat/harness/scripts.js';
import { connect, heard } from './messaging/listening.js';

const server = await startWarmfront({ maxmemory: '1mb' });
t.teardown(() => server.dispose());
const client = await server.connect();
t.beforeEach(() => heard(client, 'FLUSHALL; XGROUP CREATE s g 0 MKSTREAM'));

/** Sends a command that blocks. Returns a function that gives its reply as one line. */
async function block(t, command: string) {
  const waiting = async () => Number((await client.info('clients')).blocked_clients);
  const [before, reader] = [await waiting(), await connect(t, server)];
  const reply = reader.call(...words(command));
  await until(async () => (await waiting()) > before);
  return async () => [await reply].flat(Infinity).join(' ');
}

await t.test('every XREAD gets a new entry, and only one consumer of a group does', async (t) => {
  await heard(client, 'XADD other 5 old 1');
  const readers = [
    await block(t, 'XREAD BLOCK 0 STREAMS other s $ $'),
    await block(t, 'XREAD BLOCK 0 STREAMS s +'),
    await block(t, 'XREADGROUP GROUP g first BLOCK 0 STREAMS s >'),
    await block(t, 'XREADGROUP GROUP g second BLOCK 0 STREAMS s >'),
  ];
  await heard(client, 'XADD s 1 f a; XADD s 2 f b');
  t.strictSame(await Promise.all(readers.map((reply) => reply())), [
    's 1-0 f a',
    's 1-0 f a',
    's 1-0 f a',
    's 2-0 f b',
  ]);
});

await t.test('a waiting consumer gets an error when its group or its key is gone', async (t) => {
  for (const [ending, error] of [
    ['XGROUP DESTROY s g', /NOGROUP.*with GROUP option$/],
    ['DEL s', /NOGROUP.*: the stream key no longer exists/],
    ['SET s text', /WRONGTYPE/],
  ] as const) {
    await heard(client, 'DEL s; XGROUP CREATE s g 0 MKSTREAM');
    const reply = await block(t, 'XREADGROUP GROUP g c BLOCK 0 STREAMS s >');
    await heard(client, ending);
    t.match(await reply(), error, ending);
  }
});

await t.test('CLAIM wakes when a pending entry has been idle for long enough', async (t) => {
  await heard(client, 'XADD s 1 f a; XREADGROUP GROUP g lost STREAMS s >');
  const [[, [[id, , idleMs, deliveries]]]] = await client.call(
    ...words('XREADGROUP GROUP g c BLOCK 0 CLAIM 40 STREAMS s >'),
  );
  t.strictSame([id, idleMs >= 40, deliveries], ['1-0', true, 1]);
});

await t.test('only a change of the entries aborts a transaction that watches the stream', async (t) => {
  const watcher = await connect(t, server);
  const survives = async (commands: string) => {
    await watcher.call('WATCH', 's');
    await heard(client, commands);
    return (await watcher.pipeline([['MULTI'], ['EXEC']]))[1] !== null;
  };
  t.equal(await survives('XADD s 1 f a'), false);
  t.equal(
    await survives('XREADGROUP GROUP g c STREAMS s >; XCLAIM s g d 0 1; XACK s g 1; XTRIM s MAXLEN 1'),
    true,
  );
  t.equal(await survives('XDEL s 1'), false);
});

await t.test("XREAD's keys are those after STREAMS", async (t) => {
  t.strictSame(
    await heard(client, 'COMMAND GETKEYS XREADGROUP GROUP streams block COUNT 1 STREAMS a b > >'),
    ['a b'],
  );
  const tracker = await connect(t, server, 3);
  await heard(tracker, 'CLIENT TRACKING ON; XREAD COUNT 1 STREAMS other s 0 0');
  await heard(client, 'SET 1 x; SET 0 x; SET STREAMS x; XADD s 1 f a');
  t.strictSame(await heard(tracker), ['invalidate s']);
});

await t.test('keyspace events', async (t) => {
  const listener = await connect(t, server);
  await heard(listener, 'CONFIG SET notify-keyspace-events Etn; PSUBSCRIBE __keyevent@0__:*');
  await heard(
    client,
    `XGROUP CREATE e g 0 MKSTREAM; XGROUP CREATE e h 0; XADD e 1 f a; XADD e MAXLEN 1 2 f a; XTRIM e MAXLEN 1; XADD e 3 f a;
    XREADGROUP GROUP g c STREAMS e >; XACK e g 2; XACKDEL e g IDS 1 3; XDEL e 9; XGROUP SETID e g 0; XSETID e 7;
    XGROUP DELCONSUMER e g c; XTRIM e MAXLEN 0; XGROUP DESTROY e g; CONFIG SET notify-keyspace-events ""`,
  );
  t.equal(
    (await heard(listener)).map((line) => /__:(\S+) e$/.exec(line)?.[1]).join(' '),
    'new xgroup-create xgroup-create xadd xadd xtrim xadd xgroup-createconsumer xdel xgroup-setid xsetid ' +
      'xgroup-delconsumer xtrim xgroup-destroy',
  );
});

await t.test('an approximate trim deletes whole nodes, up to its limit', async (t) => {
  await client.pipeline(Array.from({ length: 450 }, (_, index) => ['XADD', 's', index + 1, 'f', 'v']));
  t.strictSame(
    await heard(client, 'XTRIM s MINID ~ 100; XTRIM s MINID ~ 350 LIMIT 199; XTRIM s MINID ~ 350; XLEN s'),
    ['0', '100', '200', '150'],
  );
});

await t.test('ids from the clock keep rising, also in a transaction', async (t) => {
  const adds = Array.from({ length: 250 }, () => ['XADD', 's', '*', 'f', 'v']);
  const replies = await client.pipeline([...adds, ['MULTI'], ...adds, ['EXEC']]);
  const ids = [...replies.slice(0, adds.length), ...replies.at(-1)];
  t.strictSame(
    (await client.call('XRANGE', 's', '-', '+')).map(([id]) => id),
    ids,
  );
  t.ok(Math.abs(parseInt(ids[0]) - Date.now()) < 60_000);
});

await t.test('a name that is too long is refused, and nothing changes', async (t) => {
  await heard(client, 'XADD s 1 f a');
  const reply = await client.call('XREADGROUP', 'GROUP', 'g', 'c'.repeat(65_536), 'STREAMS', 's', '>');
  t.match(String(reply), /cannot be longer than 65535 bytes/);
  t.match(await heard(client, 'XINFO GROUPS s'), [/consumers,0,pending,0,last-delivered-id,0-0/]);
});
