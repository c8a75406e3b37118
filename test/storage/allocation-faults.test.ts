import t from 'tap';
import { Region } from '../../src/base/bytes/region.js';
import { ReplyWriter } from '../../src/base/resp/reply-writer.js';
import { removeOrphans } from '../../src/storage/upkeep/orphans.js';
import { times } from './backup/setup.js';
import { type Command, ReplyError } from '../support/client.js';
import { Rig } from './rig.js';

/** Large enough for a page of its own. */
const BLOB = 'blob '.repeat(20_000);
const names = (prefix: string, count: number) => times(count, (index) => `${prefix}-${index}`);
const fields = (count: number) => names('field', count).flatMap((name) => [name, `value of ${name}`]);
const scored = (count: number) => names('member', count).flatMap((name, index) => [index, name]);

const READS: Record<string, (key: string) => Command> = {
  none: (key) => ['EXISTS', key],
  string: (key) => ['GET', key],
  hash: (key) => ['HGETALL', key],
  set: (key) => ['SMEMBERS', key],
  list: (key) => ['LRANGE', key, 0, -1],
  zset: (key) => ['ZRANGE', key, 0, -1, 'WITHSCORES'],
};

async function contents(rig: Rig): Promise<string> {
  const keys = ((await rig.call('KEYS', '*')) as string[]).sort();
  const state = [];
  for (const key of keys)
    state.push(
      key,
      await rig.call('PEXPIRETIME', key),
      await rig.call(...READS[await rig.call('TYPE', key)](key)),
    );
  return JSON.stringify(state);
}

/** Makes the `count`th request from now on for room in memory or in the journal fail. Returns what ends that. */
function failAllocation(rig: Rig, count: number): () => void {
  const {
    memory: { arena },
    journal,
  } = rig.engine.tiers;
  const { allocate, free } = arena;
  const { makeRoom } = journal;
  const request = () => {
    if (--count === 0) throw new RangeError('Array buffer allocation failed');
  };
  // A block as long as the one just freed takes its hole, and asks nothing of the system.
  let freedLength = 0;
  arena.free = (block: number) => {
    freedLength = arena.length(block);
    free.call(arena, block);
  };
  arena.allocate = (length: number, ...rest: unknown[]) => {
    if (length !== freedLength) request();
    freedLength = 0;
    return allocate.call(arena, length, ...rest);
  };
  journal.makeRoom = (...args: unknown[]) => {
    request();
    makeRoom.apply(journal, args);
  };
  return () => {
    Object.assign(arena, { allocate, free });
    journal.makeRoom = makeRoom;
  };
}

async function removeOrphansNow(rig: Rig): Promise<void> {
  await removeOrphans(rig.engine, new AbortController().signal);
}

await t.test('COPY that cannot allocate leaves the hash that it would replace', async (t) => {
  const rig = await Rig.start(t, { maxmemory: '16mb' });
  await rig.call('HSET', 'big', ...fields(5000));
  await rig.call('SET', 'blob', BLOB);
  const before = await contents(rig);
  const { allocate } = Region;
  Region.allocate = (size) => {
    if (size >= BLOB.length) throw new RangeError('Array buffer allocation failed');
    return allocate(size);
  };
  const reply = await rig.call('COPY', 'blob', 'big', 'REPLACE').finally(() => (Region.allocate = allocate));
  t.match(String(reply), /allocation failed/);
  t.equal(rig.takeComplaints().length, 1);
  await removeOrphansNow(rig);
  t.ok((await contents(rig)) === before, 'the hash is unchanged');
  await rig.restart({ checkpoint: false });
  t.ok((await contents(rig)) === before, 'also after a restart');
});

await t.test(
  'a tracking client whose invalidation cannot be allocated is closed, and the write stands',
  async (t) => {
    const rig = await Rig.start(t, { maxmemory: '16mb' });
    await rig.call('ZADD', 'zset', ...scored(1000));
    const tracking = await rig.connect();
    await tracking.call('HELLO', 3);
    await tracking.call('CLIENT', 'TRACKING', 'ON');
    await tracking.call('ZCARD', 'zset');
    const { push } = ReplyWriter.prototype;
    ReplyWriter.prototype.push = () => {
      throw new RangeError('Array buffer allocation failed');
    };
    t.equal(await rig.call('ZADD', 'zset', 5.5, 'new').finally(() => (ReplyWriter.prototype.push = push)), 1);
    await t.rejects(tracking.call('PING'));
    await rig.restart({ checkpoint: false });
    t.equal(await rig.call('ZRANK', 'zset', 'new'), 6);
  },
);

const HASH: Command = ['HSET', 'target', ...fields(600)];
const CASES: [setup: Command[], command: Command][] = [
  [[HASH], ['SET', 'target', BLOB]],
  [[HASH], ['DEL', 'target']],
  [[['SET', 'target', 'short']], ['BITFIELD', 'target', 'SET', 'u8', 0, 1, 'SET', 'u8', 800_000, 2]],
  [
    [HASH, ['SET', 'blob', BLOB]],
    ['RENAME', 'blob', 'target'],
  ],
  [
    [HASH, ['RPUSH', 'list', ...names('item', 200)]],
    ['RENAME', 'list', 'target'],
  ],
  [
    [HASH, ['ZADD', 'zset', ...scored(200)]],
    ['COPY', 'zset', 'target', 'REPLACE'],
  ],
  [
    [HASH, ['SET', 'first', 'old', 'EX', 1000]],
    ['MSET', 'first', 1, 'second', 2, 'target', BLOB],
  ],
  [
    [HASH, ['SADD', 'set', ...names('member', 200)]],
    ['SUNIONSTORE', 'target', 'set'],
  ],
  [
    [
      ['SET', 'target', BLOB],
      ['ZADD', 'zset', ...scored(200)],
    ],
    ['ZUNIONSTORE', 'target', 1, 'zset'],
  ],
  [[['ZADD', 'target', ...scored(200)]], ['ZRANGESTORE', 'target', 'target', 0, 150]],
  [
    [HASH, ['RPUSH', 'list', ...names('item', 200)]],
    ['SORT', 'list', 'ALPHA', 'STORE', 'target'],
  ],
  [
    [HASH, ['SET', 'blob', BLOB]],
    ['BITOP', 'NOT', 'target', 'blob'],
  ],
  [[['HSET', 'target', ...fields(500)]], ['HSET', 'target', 'large', BLOB]],
  [[HASH], ['HSET', 'target', 'field-1', 'new', 'large', BLOB]],
  [[['ZADD', 'target', ...scored(200)]], ['ZREMRANGEBYRANK', 'target', 20, 150]],
  [[['ZADD', 'target', ...scored(200)]], ['ZADD', 'target', 150, 'member-1', 7, 'new']],
  [
    [['ZADD', 'target', ...scored(200)]],
    ['ZADD', 'target', ...scored(300).map((word) => (typeof word === 'number' ? -word : word))],
  ],
  [[['SADD', 'target', ...names('member', 200)]], ['SREM', 'target', ...names('member', 100)]],
  [[['SADD', 'target', ...names('member', 200)]], ['SPOP', 'target', 50]],
  [[['RPUSH', 'target', ...names('item', 200)]], ['LSET', 'target', 100, BLOB]],
  [
    [
      ['SADD', 'set', 'a', 'b'],
      ['SADD', 'target', ...names('member', 128)],
    ],
    ['SMOVE', 'set', 'target', 'a'],
  ],
];

/** Each ends with edits that have no entries in the undo log. The long member makes its part move. */
const LONG = 'long '.repeat(200);
const SINGLE_UPDATES: typeof CASES = [
  [[['RPUSH', 'target', 'a']], ['LPUSH', 'target', BLOB]],
  [[['RPUSH', 'target', ...names('item', 200)]], ['LPUSH', 'target', LONG]],
  [[['RPUSH', 'target', ...names('item', 200)]], ['RPOP', 'target']],
  [[['SADD', 'target', ...names('member', 200)]], ['SADD', 'target', LONG]],
  [[['SADD', 'target', ...names('member', 200)]], ['SREM', 'target', 'member-7']],
  [[['ZADD', 'target', ...scored(200)]], ['ZADD', 'target', 7, LONG]],
  [[['ZADD', 'target', ...scored(200)]], ['ZINCRBY', 'target', 100, 'member-7']],
  [[['ZADD', 'target', ...scored(200)]], ['ZREM', 'target', 'member-7']],
  // The member has a part to itself, which is removed after the hash of scores has changed.
  [[['ZADD', 'target', ...scored(200), 999, BLOB]], ['ZREM', 'target', BLOB]],
];

for (const [setup, command] of [...CASES, ...SINGLE_UPDATES]) {
  const name = command
    .slice(0, 3)
    .map((word) => (word === BLOB ? 'blob' : word === LONG ? 'long' : word))
    .join(' ');
  await t.test(`${name} changes nothing, whichever allocation fails`, async (t) => {
    const rig = await Rig.start(t, { maxmemory: '16mb' });
    // Background work would allocate too.
    rig.server.store.upkeep.stop();
    await rig.client.pipeline(setup);
    const before = await contents(rig);
    let count = 0;
    for (;;) {
      const restore = failAllocation(rig, ++count);
      const reply = await rig.call(...command).finally(restore);
      if (!(reply instanceof ReplyError)) break;
      if (!reply.message.includes('allocation failed')) throw reply;
      rig.takeComplaints();
      await removeOrphansNow(rig);
      if ((await contents(rig)) !== before)
        throw new Error(`The failure of allocation ${count} changed the data`);
    }
    t.ok(count > (CASES.some(([, other]) => other === command) ? 2 : 1), 'allocations failed');
    const after = await contents(rig);
    await rig.restart({ checkpoint: false });
    t.ok((await contents(rig)) === after, 'the journal has the last attempt alone');
  });
}

for (const command of [
  ['SET', 'cold', BLOB],
  ['MSET', 'cold', 'new', 'other', BLOB],
]) {
  await t.test(`${command[0]} that cannot allocate keeps a value that is on disk`, async (t) => {
    const rig = await Rig.start(t, { maxmemory: '16mb' });
    const old = 'old '.repeat(2000);
    await rig.call('SET', 'cold', old);
    await rig.spill('cold');
    const { arena } = rig.engine.tiers.memory;
    const { allocate } = arena;
    arena.allocate = (length: number) => {
      if (length >= BLOB.length) throw new RangeError('Array buffer allocation failed');
      return allocate.call(arena, length);
    };
    // Only the header is fetched for the write, and it is still in memory for the read.
    const [reply, value] = await rig.client.pipeline([command, ['GET', 'cold']]);
    t.match(String(reply), /allocation failed/);
    t.equal(rig.takeComplaints().length, 1);
    t.ok(value === old);
    await rig.restart({ checkpoint: true });
    t.ok((await rig.call('GET', 'cold')) === old);
  });
}
