// The expected replies are those of Redis 7.4. The server's clock is moved on by hours, so nothing waits for a lifetime.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { Region } from '../../../src/base/bytes/region.js';
import { Span } from '../../../src/base/bytes/span.js';
import { totalsOffsetOf } from '../../../src/storage/collections/ordered-head.js';
import { FieldCursor } from '../../../src/storage/hashes/field-cursor.js';
import { partsDueBefore } from '../../../src/storage/hashes/schedule-layout.js';
import { Kind, RecordHeader } from '../../../src/storage/record-header.js';
import { fieldsOf, flood, keysOf, meta, run } from '../features/setup.js';
import { plain } from '../../proxy/serving/setup.js';
import { Random, toValue, until } from '../../support/client.js';
import { SCALE, seedOf } from '../../support/scale.js';
import { startWarmfront } from '../../support/servers.js';
import { KEYS, Model } from './model.js';

const HOUR_MS = 3_600_000;
const SEED = seedOf(1);
const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));

let hours = 0;
const now = () => Date.now() + hours * HOUR_MS;
const clock = () => ({
  env: {
    NODE_OPTIONS: `--require "${pathOf('../../support/skipping-clock.cjs')}"`,
    HOURS_AHEAD: `${hours}`,
  },
});
const server = await startWarmfront(
  { maxmemory: '1mb', eviction: 'lru', 'table-priority': 'no', tables: pathOf('tables.mjs') },
  clock(),
);
t.teardown(() => server.dispose());
let client = await server.connect();
t.beforeEach(() => say('FLUSHALL', 'SAVE', 'CONFIG RESETSTAT'));

/** Gives the last reply, with an error as its text. */
async function say(...lines) {
  return plain((await client.pipeline(lines.map((line) => line.split(' ')))).at(-1));
}

async function passAnHour() {
  hours++;
  process.kill(server.pid, 'SIGUSR2');
  await until(async () => (await client.call('TIME'))[0] * 1000 > now() - HOUR_MS / 2);
}

async function restartAnHourLater() {
  hours++;
  await server.restart({}, clock());
  client = await server.connect();
}

function fill(key, count, expiring) {
  const names = keysOf('f', count);
  return run(client, [
    ['HSET', key, ...names.flatMap((name) => [name, 'v'])],
    ['HEXPIRE', key, 600, 'FIELDS', expiring, ...names.slice(0, expiring)],
  ]);
}

await t.test('replies and errors', async (t) => {
  const NO_KEYWORD = 'ERR Mandatory argument FIELDS is missing or not at the right position';
  const MISCOUNTED = 'ERR The `numfields` parameter must match the number of arguments';
  const WRONG_TYPE = 'WRONGTYPE Operation against a key holding the wrong kind of value';
  await say('HSET h a 1 b 2 c 3', 'SET text v', 'SADD set m');
  for (const [line, expected] of [
    ['HEXPIRE absent 9 FIELDS 2 a b', [-2, -2]],
    ['HEXPIREAT h 4000000000 FIELDS 2 a none', [1, -2]],
    ['HPEXPIREAT h 4000000000001 nx fields 3 a b b', [0, 1, 0]],
    ['HEXPIRETIME h FIELDS 4 a b c none', [4000000000, 4000000001, -1, -2]],
    ['HINCRBYFLOAT h b 0.5', '2.5'],
    ['HPEXPIRETIME h FIELDS 1 b', [4000000000001]],
    ['TTL h', -1],
    ['OBJECT ENCODING h', 'listpackex'],
    ['HSCAN h 0 NOVALUES MATCH [ac]', ['0', ['a', 'c']]],
    ['HPERSIST h FIELDS 3 a c none', [1, -1, -2]],
    ['HPEXPIRE h 0 FIELDS 2 b b', [2, -2]],
    ['HPEXPIREAT h 70368744177663 FIELDS 1 a', [1]],
    ['HPEXPIREAT h 70368744177664 FIELDS 1 a', "ERR invalid expire time in 'hpexpireat' command"],
    ['HEXPIRE h 70368744177 FIELDS 1 a', "ERR invalid expire time in 'hexpire' command"],
    ['HEXPIRE h -1 FIELDS 1 a', 'ERR invalid expire time, must be >= 0'],
    ['HEXPIRE h 1.5 FIELDS 1 a', 'ERR value is not an integer or out of range'],
    ['HEXPIRE h 9 NX XX FIELDS 1 a', NO_KEYWORD],
    ['HEXPIRE h 9 FIELDS 0 a', 'ERR Parameter `numFields` should be greater than 0'],
    ['HEXPIRE h 9 NX FIELDS 1', MISCOUNTED],
    ['HTTL h FIELD 1 a', NO_KEYWORD],
    ['HTTL h FIELDS x a', 'ERR Number of fields must be a positive integer'],
    ['HPERSIST h FIELDS 1 a b', MISCOUNTED],
    ['HEXPIRE text x FIELDS 1 a', WRONG_TYPE],
    ['HPTTL set FIELDS 1 m', WRONG_TYPE],
    ['SSCAN set 0 NOVALUES', 'ERR NOVALUES option can only be used in HSCAN'],
    ['HEXPIREAT h 1 FIELDS 2 a c', [2, 2]],
    ['EXISTS h', 0],
  ])
    t.strictSame(await say(line), expected, line);

  await say('HSET h a 1 b 2', 'HEXPIRE h 1000 FIELDS 1 a', 'HPEXPIRE h 1000000 FIELDS 1 b');
  const lifetimesMs = [
    ...(await say('HTTL h FIELDS 2 a b')).map((ttl) => ttl * 1000),
    ...(await say('HPTTL h FIELDS 2 a b')),
  ];
  for (const ms of lifetimesMs) t.ok(ms > 900_000 && ms <= 1_000_000, `${ms} ms are left`);
});

await t.test('hashes of each form follow a model through the disk, a restart and a kill', async (t) => {
  const random = new Random(SEED);
  const model = new Model(random);
  const start = now();
  const encodings = new Set();
  const passages = [
    passAnHour,
    () => flood(client).then(passAnHour),
    restartAnHourLater,
    () => server.kill().then(restartAnHourLater),
  ];
  for (const [round, pass] of passages.entries()) {
    const deadlines = [0, ...[0.5, 0.6, 1.5, 2.5].map((ahead) => start + (round + ahead) * HOUR_MS)];
    for (let batch = 0; batch < 4 * SCALE; batch++) {
      const steps = Array.from({ length: 20 }, () => model.step(deadlines));
      const commands = steps.map(([command]) => command);
      if (batch === 2) await flood(client);
      const replies = random.chance(0.5)
        ? await client.pipeline(commands)
        : (await client.pipeline([['MULTI'], ...commands, ['EXEC']])).at(-1);
      steps.forEach(([command, reply], index) =>
        assert.deepEqual(replies[index], reply, command.slice(0, 5).join(' ')),
      );
    }
    for (const key of Object.keys(KEYS)) encodings.add(await say(`OBJECT ENCODING ${key}`));
    await pass();
    const before = model.expiredFields;
    model.expire(now());
    for (const key of Object.keys(KEYS)) {
      const fields = model.fieldsOf(key);
      const [length, exists, all] = await run(
        client,
        ['HLEN', 'EXISTS', 'HGETALL'].map((name) => [name, key]),
      );
      assert.deepEqual([length, exists], [fields.size, Math.sign(fields.size)], key);
      assert.deepEqual(
        fieldsOf(all),
        Object.fromEntries([...fields].map(([name, { value }]) => [name, value])),
      );
    }
    t.ok(model.expiredFields > before, `${model.expiredFields - before} fields expire in round ${round}`);
  }
  t.ok(encodings.has('listpackex') && encodings.has('hashtable'), 'some were packed and some split');
});

for (const [where, tier, pass] of [
  ['in memory', 'memory', passAnHour],
  ['on disk', 'disk', passAnHour],
  ['after a kill', 'disk', () => server.kill().then(restartAnHourLater)],
]) {
  await t.test(`fields expire unread ${where}, and the hash with its last`, async (t) => {
    await fill('packed', 3, 2);
    await fill('split', 1000, 400);
    await fill('packed:all', 3, 3);
    await fill('split:all', 1000, 1000);
    if (tier === 'disk') await flood(client);
    t.equal((await meta(client, 'packed')).tier, tier);
    const keyCount = await say('DBSIZE');
    await pass();
    await until(async () => (await client.info('stats')).expired_subkeys === 1405);
    t.equal(await say('DBSIZE'), keyCount - 2);
    t.strictSame([await say('HKEYS packed'), await say('HLEN split')], [['f:2'], 600]);
  });
}

await t.test('a read waits for more expired fields than one step removes', async (t) => {
  await fill('h', 9000, 8999);
  await passAnHour();
  t.strictSame(await say('HKEYS h'), ['f:8999']);
});

await t.test('a string that replaces a hash has none of its lifetimes', async (t) => {
  await fill('h', 2, 2);
  await say('SET h text KEEPTTL');
  await passAnHour();
  t.strictSame([await say('GET h'), await say('OBJECT TS h')], ['text', null]);
});

await t.test('WATCH and tracking hear of a field that expires, and only then', async (t) => {
  const tracker = await server.connect();
  for (const count of [2, 1000]) {
    await fill(`h${count}`, count, 1);
    await say(`HPERSIST h${count} FIELDS 1 f:0`, `HEXPIRE h${count} 5400 FIELDS 1 f:1`, `WATCH h${count}`);
    await passAnHour();
    t.strictSame(await say('MULTI', `HGET h${count} f:0`, 'EXEC'), ['v']);

    await say(`WATCH h${count}`);
    await tracker.pipeline([
      ['HELLO', 3],
      ['CLIENT', 'TRACKING', 'ON'],
      ['HGET', `h${count}`, 'f:0'],
    ]);
    await passAnHour();
    t.strictSame((await tracker.read()).map(toValue), [['invalidate', [`h${count}`]]]);
    t.equal(await say('MULTI', 'PING', 'EXEC'), null);
  }
  await tracker.close();
});

await t.test('a derived feature follows an input that loses fields', async (t) => {
  await say('HSET user:1 a 1 b 2', 'HEXPIRE user:1 600 FIELDS 1 a', 'HEXPIRE user:1 5400 FIELDS 1 b');
  t.equal(await say('GET names:1'), 'a,b');
  await say('WATCH names:1');
  await passAnHour();
  t.equal(await say('MULTI', 'PING', 'EXEC'), null);
  t.equal(await say('GET names:1'), 'b');
  await passAnHour();
  t.equal(await say('GET names:1'), 'nobody');
});

await t.test('a table that saves to its origin refuses lifetimes', async (t) => {
  t.match(await say('HEXPIRE saved:1 600 FIELDS 1 loaded'), /takes no hash whose fields have lifetimes/);
  t.strictSame(await say('HTTL saved:1 FIELDS 1 loaded'), [-1]);
});

await t.test('the bytes that data folders hold', async (t) => {
  const spanOf = (hex) => Span.of(Buffer.from(hex.replaceAll(' ', ''), 'hex'));
  const header = new RecordHeader().reset(Kind.Hash);
  header.setFieldsDueAt(1.5);
  const region = Region.allocate(16);
  header.encode(region, 0);
  t.strictSame(region.bytes, spanOf('02 44 000000000000 000000000000f83f').subarray(), 'the header');

  const cursor = new FieldCursor().open(spanOf('8000 010203040506 01 01 61 31  01 01 62 32'));
  const deadlines = ['a', 'b'].map((name) => cursor.found(Span.of(name))?.deadline);
  t.strictSame(deadlines, [0x060504030201, Infinity], 'the entries');

  const head = spanOf(`ffffffffffff 02000000 000000000000f07f 000000000000f83f ${'00'.repeat(34)}`);
  t.strictSame([totalsOffsetOf(Kind.SplitHash, head), partsDueBefore(head, 2, 9)], [26, [1]], 'the schedule');
});
