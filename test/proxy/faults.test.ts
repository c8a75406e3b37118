import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import t from 'tap';
import { until, type Command } from '../support/client.js';
import { startRelay } from '../support/pool.js';
import { startWarmfront } from '../support/servers.js';
import { RunningClock } from '../support/stopped-clock.js';
import { errorOf, findKey, placement, ringOf, startDurableRedis, untilDown } from './trial/rig.js';

const SHORT_TIMEOUT_MS = 200;
/** A request that waited for this would fail the test by its own timeout. */
const LONG_TIMEOUT_MS = 600_000;
const SHORT_BOUND_MS = 500;
const LONG_BOUND_MS = 600_000;
const NOT_WRITTEN = /^UNAVAILABLE backend .*; nothing was written$/;
const UNKNOWN = /^UNCERTAIN backend .*; the outcome of the write is unknown$/;

const [a, b, c] = await Promise.all([startDurableRedis(), startDurableRedis(), startWarmfront()]);
const relays = { a: await startRelay(a), b: await startRelay(b), c: await startRelay(c) };
await b.kill();
const clock = new RunningClock();
const proxy = await startWarmfront(
  {
    backends: ringOf(relays),
    'near-cache': 'no',
    'backend-timeout': LONG_TIMEOUT_MS,
    'hot-key-replicas': 0,
    'hot-key-threshold': 20,
  },
  clock.options,
);
const client = await proxy.connect();
t.teardown(async () => {
  await Promise.all([proxy, a, b, c].map((server) => server.dispose()));
  await Promise.all(Object.values(relays).map((relay) => relay.close()));
});

const ownerOf = placement('a', 'b', 'c');
const keyOn = (name: string, prefix: string) => findKey(prefix, (key) => ownerOf(key) === name);
const configure = (...words: Command) => client.call('CONFIG', 'SET', ...words);
const failure = async (...command: Command) => errorOf(await client.call(...command));

/** Only this request has the short timeout, so that a slow machine cannot fail others. */
async function timeOut(...command: Command) {
  await configure('backend-timeout', SHORT_TIMEOUT_MS);
  const error = await failure(...command);
  await configure('backend-timeout', LONG_TIMEOUT_MS);
  return error;
}

await t.test('a proxy starts while a backend is down, and finds it by probing', async (t) => {
  t.equal(await client.call('SET', keyOn('a', 'start'), 1), 'OK');
  t.match(await failure('GET', keyOn('b', 'start')), /^UNAVAILABLE /);
  await b.restart();
  await untilDown(client, 0);
  t.equal(await client.call('SET', keyOn('b', 'start'), 1), 'OK');
  t.match(proxy.output(), /A backend does not answer[^]*A backend answers again/);
});

for (const fault of ['dead', 'frozen']) {
  await t.test(`a ${fault} backend costs only its own keys`, async (t) => {
    const [lost, kept, other] = ['a', 'b', 'c'].map((name) => keyOn(name, fault));
    await client.call('MSET', lost, 1, kept, 1, other, 1);
    if (fault === 'dead') {
      await a.kill();
      // The first may meet the old link, whose end opens no breaker.
      t.match(await failure('GET', lost), /^UNAVAILABLE /);
      t.match(await failure('GET', lost), /^UNAVAILABLE /);
    } else {
      a.freeze();
      t.match(await timeOut('GET', lost), /^UNAVAILABLE .*no reply in 200 ms$/);
    }
    await untilDown(client, 1);

    const reads = [
      ['GET', lost],
      ['GET', keyOn('a', 'absent')],
      ['HGETALL', lost],
      ['EXISTS', lost, kept],
      ['MGET', kept, lost],
      ['FEATURE.GET', lost],
      ['TTL', lost],
      ['DBSIZE'],
      ['KEYS', '*'],
      ['SCAN', 0, 'COUNT', 1000],
    ];
    for (const read of reads) t.match(await failure(...read), /^UNAVAILABLE /, read[0]);
    t.match(await failure('INCR', lost), NOT_WRITTEN);
    t.match(await failure('DEL', lost, keyOn('a', 'absent')), NOT_WRITTEN);
    t.match(errorOf((await client.pipeline([['MULTI'], ['INCR', lost], ['EXEC']]))[2]), NOT_WRITTEN);
    t.match(await failure('FLUSHALL'), /^UNAVAILABLE /);
    t.match(await failure('MSET', lost, 2, kept, 2), /^UNCERTAIN only some keys/);
    const [before, between, after] = await client.pipeline([
      ['INCR', kept],
      ['GET', lost],
      ['GET', other],
    ]);
    t.match([before, errorOf(between), after], [3, /^UNAVAILABLE /, '1']);

    if (fault === 'dead') await a.restart();
    else a.thaw();
    await untilDown(client, 0);
    t.equal(await client.call('GET', lost), '1', 'no refused write ran later');
  });
}

await t.test('a write that got no answer is uncertain, and is not sent again', async (t) => {
  const key = keyOn('a', 'uncertain');
  await client.call('SET', key, 0);
  a.freeze();
  t.match(await timeOut('INCR', key), UNKNOWN);
  a.thaw();
  await untilDown(client, 0);
  t.equal(await client.call('GET', key), '1');
});

await t.test('a split write is uncertain if any part is, and otherwise not written', async (t) => {
  const [first, second] = [keyOn('a', 'split'), keyOn('b', 'split')];
  await client.call('MSET', first, 0, second, 0);
  void relays.a.stallAt(first);
  t.match(await timeOut('GET', first), /^UNAVAILABLE /);
  void relays.b.stallAt(second);
  t.match(await timeOut('MSET', first, 1, second, 1), UNKNOWN);
  t.match(await failure('MSET', first, 2, second, 2), NOT_WRITTEN);
  relays.a.resume();
  relays.b.resume();
  await untilDown(client, 0);
  t.strictSame(await client.call('MGET', first, second), ['0', '1']);
});

for (const [name, kind] of [
  ['a', 'Redis'],
  ['c', 'Warmfront'],
] as const) {
  const relay = relays[name];
  const key = keyOn(name, 'late');
  const deliverLate = async () => {
    await relay.deliverStranded();
    return client.call('GET', key);
  };

  await t.test(`a write that timed out cannot undo a later one on ${kind}`, async (t) => {
    await client.call('SET', key, 'first');
    void relay.stallAt(key);
    t.match(await timeOut('SET', key, 'late'), UNKNOWN);
    relay.strand();
    await untilDown(client, 0);
    t.equal(await client.call('SET', key, 'last'), 'OK');
    t.equal(await deliverLate(), 'last');
  });

  await t.test(`nor can one whose link broke while another link to ${kind} lived on`, async (t) => {
    const modern = await proxy.connect();
    await modern.call('HELLO', 3);
    await modern.call('SET', key, 'first');
    relay.strandNext(key);
    t.match(await failure('SET', key, 'late'), UNKNOWN);
    t.equal(await modern.call('SET', key, 'last'), 'OK');
    t.equal(await deliverLate(), 'last');
    await modern.close();
  });
}

await t.test('a watch does not outlive its link', async (t) => {
  const key = keyOn('b', 'watched');
  const increment = async () => (await client.pipeline([['MULTI'], ['INCR', key], ['EXEC']]))[2];
  await client.call('SET', key, 0);
  t.equal(await client.call('WATCH', key), 'OK');
  relays.b.cut();
  await until(async () => (await client.call('GET', key)) === '0');
  t.equal(await increment(), null);
  await client.call('WATCH', key);
  t.strictSame(await increment(), [1], 'the next one holds');

  await client.call('WATCH', key);
  const stalled = relays.b.stallAt('EXEC');
  const outcome = increment();
  await stalled;
  relays.b.cut();
  relays.b.resume();
  t.match(errorOf(await outcome), UNKNOWN, 'an EXEC that was on its way is not reported as aborted');
});

await t.test('a copy answers for a backend that is down, up to the bound', async (t) => {
  const key = keyOn('a', 'copied');
  /** Reads the key this long after its owner died. `counter` grows once the proxy has a copy. */
  const readAfterDeath = async (counter: string, boundMs: number, delayMs: number) => {
    const count = async () => Number((await client.info('pool'))[counter]);
    await configure('max-staleness', boundMs);
    const before = await count();
    // The write ends any copy that was made under another bound.
    await client.call('SET', key, 'value');
    await until(async () => {
      await client.pipeline(new Array<Command>(20).fill(['GET', key]));
      return (await count()) > before;
    });
    await a.kill();
    // Reads of another key open the breaker.
    await client.call('GET', keyOn('a', 'cold'));
    await client.call('GET', keyOn('a', 'cold'));
    if (delayMs > 0) await clock.advance(proxy, delayMs);
    const reply = await client.call('GET', key);
    await a.restart();
    await untilDown(client, 0);
    return reply;
  };

  for (const [copy, counter, settings] of [
    ['a hot copy', 'hot_key_copy_reads', ['hot-key-replicas', 2]],
    ['a near copy', 'near_cache_fetches', ['near-cache', 'yes', 'hot-key-replicas', 0]],
  ] as const) {
    await configure(...settings);
    t.equal(await readAfterDeath(counter, LONG_BOUND_MS, 0), 'value', `${copy} within the bound`);
    t.match(
      errorOf(await readAfterDeath(counter, SHORT_BOUND_MS, SHORT_BOUND_MS + 5)),
      /^UNAVAILABLE /,
      `${copy} beyond it`,
    );
  }
  await configure('near-cache', 'no');
});

await t.test('a backend that does not speak RESP is down', async (t) => {
  const key = findKey('impostor', (key) => placement('a', 'b', 'c', 'd')(key) === 'd');
  const behaviours: Record<string, (socket: Socket) => unknown> = {
    HTTP: (socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n'),
    memcached: (socket) => socket.write('ERROR\r\n'),
    binary: (socket) => socket.write(Buffer.from([0x4a, 0, 0, 0, 10, 0xff])),
    'a greeting': (socket) => socket.write('+OK POP3 ready\r\n'.repeat(8)),
    'an echo': (socket) => socket.pipe(socket),
  };
  for (const [name, behave] of Object.entries(behaviours)) {
    const impostor = createServer((socket) => behave(socket.on('error', () => undefined).resume()));
    await once(impostor.listen(0, '127.0.0.1'), 'listening');
    t.teardown(() => void impostor.close());
    const d = { address: `127.0.0.1:${(impostor.address() as AddressInfo).port}` };
    t.equal(await configure('backends', ringOf({ ...relays, d })), 'OK');
    t.match(await failure('GET', key), /^UNAVAILABLE /, name);
    t.match(await failure('SET', key, 1), NOT_WRITTEN);
    t.equal(await configure('backends', ringOf(relays)), 'OK');
  }
  t.equal(await client.call('SET', key, 1), 'OK');
});

await t.test('SIGTERM lets the requests that are out be answered', async (t) => {
  const [slow, stuck] = [keyOn('a', 'stop'), keyOn('b', 'stop')];
  await client.call('MSET', slow, 0, stuck, 0);
  const stalled = Promise.all([relays.a.stallAt(slow), relays.b.stallAt(stuck)]);
  const replies = client.pipeline([
    ['INCR', slow],
    ['INCR', stuck],
    ['GET', slow],
  ]);
  await stalled;
  const exited = proxy.stop();
  await until(() => proxy.output().includes('Shutting down'));
  relays.a.resume();
  relays.b.cut();
  const [first, second, third] = await replies;
  t.match([first, errorOf(second), third], [1, UNKNOWN, '1']);
  t.equal(await exited, 0);
  t.notMatch(proxy.output(), /"level":"error"/);
});
