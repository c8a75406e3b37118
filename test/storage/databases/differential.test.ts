import t from 'tap';
import { counter } from '../durability/harness/fixture.js';
import { type Command, Random } from '../../support/client.js';
import { SCALE, seedOf } from '../../support/scale.js';
import { NEEDS_REDIS_7_0, startPair } from '../../commands/compat/harness/pair.js';
import { Twin } from '../../commands/compat/harness/twin.js';

const DATABASES = [0, 1, 2, 15];
const STRINGS = 40;
const COLLECTIONS = 3;
/** Enough for a collection to be split into parts. */
const MEMBERS = 600;
const LATER = 4_000_000_000_000;

/** Its keys are not declared, so it finds out only as it runs that one is on disk. */
const SCRIPT = `
  redis.call('SELECT', ARGV[1])
  local moved = redis.pcall('MOVE', ARGV[2], ARGV[3]) == 1
  redis.call('SWAPDB', ARGV[1], ARGV[3])
  return { moved, redis.call('TYPE', ARGV[2]), redis.call(ARGV[4]), #redis.call('KEYS', '*') }`;

const range = (count) => Array.from({ length: count }, (_, index) => index);
const NAMES = [
  ...range(STRINGS).map((index) => `s:${index}`),
  ...range(COLLECTIONS).flatMap((index) => [`hash:${index}`, `list:${index}`]),
];

function commandMaker(random: Random): () => Command {
  const database = () => random.pick(DATABASES);
  const anyDatabase = () => (random.chance(0.05) ? random.pick([-1, 16, 'x', 2 ** 31]) : database());
  const string = () => `s:${random.integer(0, STRINGS - 1)}`;
  const hash = () => `hash:${random.integer(0, COLLECTIONS - 1)}`;
  const list = () => `list:${random.integer(0, COLLECTIONS - 1)}`;
  const key = () => random.pick([string, hash, list])();
  const member = () => random.integer(0, MEMBERS - 1);
  const value = () => String(member()).padEnd(random.pick([4, 3000, 40_000]), '.');
  const makers: [number, () => Command][] = [
    [30, () => ['SET', string(), value(), ...(random.chance(0.3) ? ['PXAT', LATER] : [])]],
    [3, () => ['HSET', hash(), ...range(MEMBERS).flatMap((field) => [field, member()])]],
    [2, () => ['RPUSH', list(), ...range(MEMBERS).map(() => member() % STRINGS)]],
    [6, () => ['GETRANGE', string(), 0, 8]],
    [2, () => ['EXISTS', ...range(8).map(key)]],
    [6, () => ['HGET', hash(), member()]],
    [3, () => ['HDEL', hash(), member()]],
    [3, () => ['LINDEX', list(), member()]],
    [3, () => ['RPOP', list()]],
    [1, () => ['SORT', list(), 'BY', 'nosort', 'LIMIT', 0, 3, 'GET', 'hash:*->7']],
    [2, () => ['DEL', key()]],
    [2, () => ['PEXPIRETIME', key()]],
    [12, () => ['SELECT', anyDatabase()]],
    [8, () => ['MOVE', key(), anyDatabase()]],
    [4, () => ['COPY', ...Array(2).fill(key()), 'DB', anyDatabase(), 'REPLACE']],
    [2, () => ['COPY', string(), string(), 'DB', database()]],
    [4, () => ['SWAPDB', anyDatabase(), anyDatabase()]],
    [0.8, () => ['FLUSHDB']],
    [0.03, () => ['FLUSHALL']],
    [
      3,
      () => [
        'EVAL',
        SCRIPT,
        0,
        database(),
        key(),
        database(),
        random.pick(['FLUSHDB', 'DBSIZE', 'DBSIZE', 'DBSIZE']),
      ],
    ],
    [3, () => ['DBSIZE']],
    [2, () => ['KEYS', '*']],
    [1, () => ['RANDOMKEY']],
  ];
  const deck = makers.flatMap(([weight, make]) => Array(Math.ceil(weight * 30)).fill(make));
  return () => random.pick(deck)();
}

/** Writes twice what memory holds, because the frequent flushes would let the random commands fit in it. */
function overfill(): Command[] {
  const strings = NAMES.slice(0, STRINGS).flatMap((name) => [name, name.padEnd(13_000, '.')]);
  return DATABASES.flatMap((database) => [
    ['SELECT', database],
    ['MSET', ...strings],
  ]);
}

/** Reads every key of every database. */
function survey(): Command[] {
  const read = (name) =>
    name.startsWith('s') ? ['GET', name] : name.startsWith('h') ? ['HGETALL', name] : ['LRANGE', name, 0, -1];
  return DATABASES.flatMap((database) => [['SELECT', database], ['DBSIZE'], ...NAMES.map(read)]);
}

await t.test(
  `several databases agree with Redis across kills, seed ${seedOf(1)}`,
  NEEDS_REDIS_7_0,
  async (t) => {
    const pair = await startPair(t, { maxmemory: '1mb', 'checkpoint-size': '2mb' });
    const random = new Random(seedOf(1));
    const next = commandMaker(random);
    const some = () => range(random.integer(1, 12)).map(next);
    let diskReads = 0;

    for (let round = 0; round < 2 * SCALE; round++) {
      const [twin, other] = [await Twin.connect(pair, 2), await Twin.connect(pair, 3)];
      for (let step = 0; step < 80; step++) {
        if (step % 40 === 0) await other.send(overfill());
        if (random.chance(0.3)) await twin.send([['WATCH', random.pick(NAMES), random.pick(NAMES)]]);
        await other.send(some());
        await twin.send([['MULTI'], ...some(), ['EXEC'], ...some()]);
      }
      diskReads += await counter(twin.subject, 'disk_reads');
      await pair.subject.kill();
      await pair.subject.restart();

      const after = await Twin.connect(pair, 2);
      await t.resolves(after.send(survey()), 'every key is in its database after a kill');
      const [ours, theirs] = await Promise.all([
        after.subject.info('keyspace'),
        after.reference.info('keyspace'),
      ]);
      const counts = (info) => JSON.stringify(info).replaceAll(/,avg_ttl=\d+/g, '');
      t.equal(counts(ours), counts(theirs), 'INFO keyspace');
    }
    t.ok(diskReads > 20, `${diskReads} reads came from disk`);
  },
);
