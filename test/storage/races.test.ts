import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { Key, hashKey } from '../../src/storage/key.js';
import { Random, until } from '../support/client.js';
import { SCALE, seedOf } from '../support/scale.js';
import { Rig } from './rig.js';

const MINUTE_MS = 60_000;
/** Large enough that a command with no need of it reads only the header. */
const OLD = 'old'.repeat(2000);

const names = (prefix, count) => Array.from({ length: count }, (_, index) => prefix + index);

/** Checks the key and the count of keys now, after the disk has caught up, and after replaying the journal. */
async function expectLasting(t, rig, value) {
  const expected = [value, value === null ? 0 : 1];
  const observe = () => rig.client.pipeline([['GET', 'key'], ['DBSIZE']]);
  t.strictSame(await observe(), expected, 'at once');
  await rig.settle();
  if (value !== null) await rig.spill('key');
  t.strictSame(await observe(), expected, 'from disk');
  await rig.restart({ checkpoint: false });
  t.strictSame(await observe(), expected, 'after a restart');
}

/** What may happen to a key that holds `OLD`, and what it holds afterwards. */
const CHANGES = {
  overwritten: [[['SET', 'key', 'new']], 'new'],
  'appended to': [[['APPEND', 'key', '+']], `${OLD}+`],
  deleted: [[['DEL', 'key']], null],
  'deleted and written': [
    [
      ['DEL', 'key'],
      ['SET', 'key', 'new'],
    ],
    'new',
  ],
  flushed: [[['FLUSHALL']], null],
  'flushed and written': [[['FLUSHALL'], ['SET', 'key', 'new']], 'new'],
};

for (const [change, [commands, outcome]] of Object.entries(CHANGES)) {
  for (const point of ['beforeWrite', 'afterWrite']) {
    await t.test(`a key is ${change} while its spill is held ${point}`, async (t) => {
      const rig = await Rig.start(t);
      await rig.call('SET', 'key', OLD);
      rig.gates[point].close();
      rig.evict('key');
      await rig.gates[point].reached();
      await rig.client.pipeline(commands);
      t.equal(await rig.call('GET', 'key'), outcome, 'while it is held');
      rig.gates[point].open();
      await expectLasting(t, rig, outcome);
    });
  }

  await t.test(`a key is ${change} while its old value is on the way from disk`, async (t) => {
    const rig = await Rig.start(t);
    await rig.call('SET', 'key', OLD);
    await rig.spill('key');
    rig.gates.afterRead.close();
    const reader = await rig.begin('GET', 'key');
    await rig.gates.afterRead.reached();
    // A flush goes ahead of the reader. Any other change waits for the same read, behind it.
    const isFlush = commands[0][0] === 'FLUSHALL';
    const writer = isFlush ? null : await rig.begin(...commands[0]);
    const rest = (writer?.client ?? rig.client).pipeline(commands.slice(isFlush ? 0 : 1));
    if (isFlush) await rest;
    rig.gates.afterRead.open();
    t.equal(await reader.reply, isFlush ? outcome : OLD);
    await Promise.all([writer?.reply, rest]);
    t.equal(rig.engine.tiers.statistics.diskReads, 1);
    await expectLasting(t, rig, outcome);
  });
}

await t.test('a key expires while it is fetched', async (t) => {
  const rig = await Rig.start(t);
  await rig.call('SET', 'key', OLD, 'PX', MINUTE_MS);
  await rig.spill('key');
  rig.gates.afterRead.close();
  const { reply } = await rig.begin('GET', 'key');
  rig.skip(2 * MINUTE_MS);
  rig.gates.afterRead.open();
  t.equal(await reply, null);
  await expectLasting(t, rig, null);
});

await t.test('a key expires, unread, while it is spilled', async (t) => {
  const rig = await Rig.start(t);
  await rig.call('SET', 'key', OLD, 'PX', MINUTE_MS);
  rig.gates.beforeWrite.close();
  rig.evict('key');
  await rig.gates.beforeWrite.reached();
  rig.skip(2 * MINUTE_MS);
  await until(() => rig.engine.tiers.databases.total('keys') === 0);
  rig.gates.beforeWrite.open();
  await expectLasting(t, rig, null);
});

await t.test('a key is written while its deletion is on the way to disk', async (t) => {
  const rig = await Rig.start(t);
  await rig.call('SET', 'key', OLD);
  await rig.spill('key');
  rig.gates.beforeWrite.close();
  await rig.call('DEL', 'key');
  await rig.gates.beforeWrite.reached();
  t.equal(await rig.call('GET', 'key'), null);
  t.equal(await rig.call('APPEND', 'key', 'new'), 3);
  rig.gates.beforeWrite.open();
  await expectLasting(t, rig, 'new');
});

await t.test('a checkpoint does not write again a record whose spill is in flight', async (t) => {
  const rig = await Rig.start(t);
  await rig.call('SET', 'key', OLD);
  rig.gates.beforeWrite.close();
  rig.evict('key');
  await rig.gates.beforeWrite.reached();
  const drain = t.capture(rig.engine.writeBack, 'drain', rig.engine.writeBack.drain);
  const saved = rig.call('SAVE');
  await until(() => drain.calls.length > 0);
  rig.gates.beforeWrite.open();
  await saved;
  const { spill_writes, checkpoint_writes } = await rig.client.info();
  t.equal(spill_writes + checkpoint_writes, 1);
});

await t.test('a dropped record does not uncover the value that was being spilled', async (t) => {
  const rig = await Rig.start(t);
  await rig.call('SET', 'key', OLD);
  rig.gates.beforeWrite.close();
  rig.evict('key');
  await rig.gates.beforeWrite.reached();
  await rig.call('FEATURE.SET', 'key', 'cheap', 'COST', 0);
  rig.evict('key');
  rig.gates.beforeWrite.open();
  await rig.settle();
  await expectLasting(t, rig, null);
});

await t.test('a command sees its resident keys as they are when the others have come', async (t) => {
  const rig = await Rig.start(t);
  await rig.call('MSET', 'far', 'far', 'changed', 'old', 'deleted', 'old', 'evicted', 'kept');
  await rig.spill('far');
  rig.gates.afterRead.close();
  const { reply } = await rig.begin('MGET', 'changed', 'far', 'deleted', 'evicted', 'created');
  await rig.client.pipeline([
    ['SET', 'changed', OLD],
    ['DEL', 'deleted'],
    ['SET', 'created', 'new'],
  ]);
  rig.evict('evicted');
  rig.gates.afterRead.open();
  t.strictSame(await reply, [OLD, 'far', null, 'kept', 'new']);
  t.equal(rig.engine.tiers.statistics.diskReads, 1);
});

await t.test('a load of only the header', async (t) => {
  const rig = await Rig.start(t);
  const { statistics, memory } = rig.engine.tiers;
  const reset = async () => {
    await rig.call('SET', 'key', OLD);
    await rig.spill('key');
    statistics.reset();
  };

  await reset();
  rig.gates.afterRead.close();
  const exists = await rig.begin('EXISTS', 'key');
  const get = await rig.begin('GET', 'key');
  rig.gates.afterRead.open();
  t.strictSame([await exists.reply, await get.reply, statistics.diskReads], [1, OLD, 2], 'then a full one');

  await reset();
  t.strictSame(
    await rig.client.pipeline([
      ['TYPE', 'key'],
      ['APPEND', 'key', '+'],
      ['GET', 'key'],
    ]),
    ['string', OLD.length + 1, `${OLD}+`],
    'then an edit in the same pipeline',
  );

  await reset();
  const claim = rig.engine.claim(() => undefined);
  claim.require(rig.locate('key'), false);
  await until(() => !claim.isWaiting);
  t.ok(memory.arena.usedBytes < 100, 'leaves the value on disk');
  t.equal(await rig.call('SAVE'), 'OK');
  t.equal(await rig.call('GET', 'key'), OLD, 'is never stored or served as an empty value');
  claim.release();
  await expectLasting(t, rig, OLD);
});

await t.test(
  'a large hash that expires while memory has only its header leaves no parts behind',
  async (t) => {
    const rig = await Rig.start(t);
    const { directory } = rig.engine.tiers.disk;
    // A field of this size fills a part, and a head of this many parts is not read with its header.
    await rig.client.pipeline(names('field', 300).map((field) => ['HSET', 'key', field, OLD]));
    await rig.client.pipeline([['PEXPIRE', 'key', MINUTE_MS], ['SAVE']]);
    await rig.spill('key');

    // The claim stands for a command whose other keys are still being read.
    const claim = rig.engine.claim(() => undefined);
    claim.require(rig.locate('key'), false);
    await until(() => !claim.isWaiting);
    // Expiry on disk would fetch the head, so it is made to come second.
    const { disk } = rig.engine.tiers;
    const { expiryEntriesFrom } = disk;
    disk.expiryEntriesFrom = Infinity;
    rig.skip(2 * MINUTE_MS);
    for (let ticks = 0; ticks < 3; ticks++) await rig.server.store.upkeep.ticked.next();
    disk.expiryEntriesFrom = expiryEntriesFrom;
    claim.release();

    await until(() => rig.engine.tiers.databases.total('keys') === 0);
    await t.resolves(
      until(() => directory.hashes.size === 0, 5000),
      'the disk is empty',
    );
  },
);

for (const point of ['beforeScan', 'afterScan']) {
  await t.test(`a listing is exact though keys change tiers while it is held ${point}`, async (t) => {
    const rig = await Rig.start(t);
    const onDisk = ['stays', 'fetched', 'deleted', 'rewritten', 'expires', 'shortened'];
    const inMemory = ['resident', 'spilled', 'removed', 'cheap'];
    await rig.client.pipeline([...onDisk, ...inMemory].map((name) => ['SET', name, 'value']));
    await rig.client.pipeline([
      ['PEXPIRE', 'expires', MINUTE_MS],
      ['FEATURE.SET', 'cheap', '', 'COST', 0],
    ]);
    await rig.spill(...onDisk);

    rig.gates[point].close();
    const keys = await rig.begin('KEYS', '*');
    const strings = await rig.begin('SCAN', 0, 'COUNT', 1000, 'TYPE', 'string');
    await rig.gates[point].reached();
    await rig.client.pipeline([
      ['GET', 'fetched'],
      ['DEL', 'deleted', 'removed', 'rewritten'],
      ['HSET', 'rewritten', 'field', 'value'],
      ['PEXPIRE', 'shortened', MINUTE_MS],
      ['SET', 'created', 'value'],
    ]);
    await rig.spill('spilled', 'rewritten', 'shortened', 'created', 'cheap');
    rig.skip(2 * MINUTE_MS);
    rig.gates[point].open();

    const expected = ['created', 'fetched', 'resident', 'spilled', 'stays'];
    t.strictSame((await keys.reply).sort(), [...expected, 'rewritten'].sort());
    t.strictSame((await strings.reply)[1].sort(), expected);
  });

  await t.test(`a listing forgets what a flush removed while it is held ${point}`, async (t) => {
    const rig = await Rig.start(t);
    await rig.call('MSET', 'old', 1, 'again', 1);
    await rig.spill('old', 'again');
    rig.gates[point].close();
    const { reply } = await rig.begin('KEYS', '*');
    await rig.gates[point].reached();
    await rig.client.pipeline([['FLUSHALL'], ['MSET', 'again', 2, 'new', 2]]);
    await rig.spill('new');
    rig.gates[point].open();
    t.strictSame((await reply).sort(), ['again', 'new']);
  });
}

/** Two keys with one hash under this seed. About 60,000 tries find a pair among 2^31 hashes. */
function findCollision(seed) {
  const seen = new Map();
  for (let index = 0; ; index++) {
    const name = `key:${index}`;
    const hash = hashKey(seed, Key.named(name), false);
    if (seen.has(hash)) return [seen.get(hash), name];
    seen.set(hash, name);
  }
}

await t.test('keys whose hashes collide stay apart in every tier', async (t) => {
  const rig = await Rig.start(t);
  const pair = findCollision(rig.engine.keyspace.seed);
  await rig.call('SET', pair[0], OLD);
  await rig.spill(pair[0]);
  t.strictSame(await rig.client.pipeline([['GET', pair[1]], ['DEL', pair[1]], ['DBSIZE']]), [null, 0, 1]);
  t.equal(rig.engine.tiers.statistics.diskReads, 0, 'the fingerprint tells that the second is absent');

  const random = new Random(1);
  const model = new Map([[pair[0], OLD]]);
  for (let step = 1; step <= 150; step++) {
    const name = random.pick(pair);
    if (random.chance(0.3)) {
      assert.equal(await rig.call('DEL', name), Number(model.delete(name)));
    } else {
      model.set(name, `${step}${random.pick(['', OLD])}`);
      await rig.call('SET', name, model.get(name));
    }
    if (step % 50 === 0) await rig.restart({ checkpoint: step === 100 });
    const kept = pair.filter((name) => rig.engine.keyspace.isKeptInMemory(rig.locate(name)));
    rig.evict(...kept.filter(() => random.chance(0.6)));
    if (random.chance(0.5)) await rig.engine.writeBack.drain();

    const [count, keys, [, scanned]] = await rig.client.pipeline([
      ['DBSIZE'],
      ['KEYS', '*'],
      ['SCAN', 0, 'COUNT', 1],
    ]);
    const expected = [...model.keys()].sort();
    assert.deepEqual([count, keys.sort(), scanned.sort()], [model.size, expected, expected]);
    if (random.chance(0.5))
      assert.deepEqual(
        await rig.call('MGET', ...pair),
        pair.map((name) => model.get(name) ?? null),
      );
  }
});

await t.test('clients that fight for memory over an erratic disk each see their own writes', async (t) => {
  const rig = await Rig.start(t);
  const jitter = new Random(seedOf(99));
  for (const gate of Object.values(rig.gates)) {
    gate.delay = async () => {
      for (let turns = jitter.pick([0, 0, 3, 30]); turns > 0; turns--) await nextTurn();
    };
  }

  const model = new Map();
  const step = (random, prefix) => {
    const [key, other] = [prefix + random.integer(0, 199), prefix + random.integer(0, 199)];
    const value = String(random.float()).padEnd(random.pick([20, 500, 3000, 20_000, 40_000]), '.');
    const old = model.get(key) ?? null;
    const set = (command, reply, text = value) => (model.set(key, text), [command, reply]);
    return random.pick([
      () => set(['SET', key, value], 'OK'),
      () => set(['SET', key, value, 'EX', random.integer(1000, 2000), 'GET'], old),
      () => set(['FEATURE.SET', key, value, 'COST', 5], 'OK'),
      () => set(['APPEND', key, '+'], (old ?? '').length + 1, `${old ?? ''}+`),
      () => [['DEL', key], Number(model.delete(key))],
      () => [['EXISTS', key], Number(old !== null)],
      () => [
        ['MGET', key, other],
        [old, model.get(other) ?? null],
      ],
    ])();
  };
  const work = async (seed) => {
    const [random, prefix, client] = [new Random(seedOf(seed)), `table${seed}:`, await rig.connect()];
    for (let round = 0; round < 20 * SCALE; round++) {
      const steps = Array.from({ length: random.integer(1, 100) }, () => step(random, prefix));
      const replies = await client.pipeline(steps.map(([command]) => command));
      steps.forEach(([command, reply], index) =>
        assert.deepEqual(replies[index], reply, `${command.slice(0, 2)}`),
      );
      if (random.chance(0.1)) await client.call('SAVE');
      const own = [...model.keys()].filter((key) => key.startsWith(prefix));
      if (random.chance(0.3)) assert.deepEqual((await client.call('KEYS', `${prefix}*`)).sort(), own.sort());
    }
  };
  await Promise.all([1, 2, 3, 4].map(work));
  const { spillWrites, diskHits } = rig.engine.tiers.statistics;
  t.ok(spillWrites > 250 && diskHits > 100, `${spillWrites} spills and ${diskHits} hits on disk`);

  await rig.restart({ checkpoint: true });
  t.equal(await rig.call('DBSIZE'), model.size);
  assert.deepEqual(await rig.client.pipeline([...model.keys()].map((key) => ['GET', key])), [
    ...model.values(),
  ]);
});

await t.test('a command that replaces the key that it read leaves the old record alone', async (t) => {
  const rig = await Rig.start(t, { eviction: 'lru', 'table-priority': 'no' });
  const members = Array.from({ length: 300 }, (_, rank) => String(rank));
  for (const size of [3, 50, 300]) {
    const key = `sorted${size}`;
    await rig.call('SADD', key, ...members.slice(0, size));
    await rig.call('SET', `neighbour${size}`, 'value');
    t.equal(await rig.call('SORT', key, 'GET', '#', 'GET', '#', 'STORE', key), size * 2);
    t.strictSame(await rig.call('LRANGE', key, -2, -1), [members[size - 1], members[size - 1]]);
  }
});

for (const [threads, batches] of [
  ['', 2],
  ['16', 12],
]) {
  await t.test(`reads leave some of ${threads || "Node's four"} threads to writes`, async (t) => {
    t.intercept(process, 'env', { value: { ...process.env, UV_THREADPOOL_SIZE: threads } });
    const rig = await Rig.start(t);
    const keys = names('key', 500);
    await rig.call('MSET', ...keys.flatMap((key) => [key, key]));
    await rig.spill(...keys);
    rig.gates.beforeRead.close();
    const { reply } = await rig.begin('MGET', ...keys);
    t.equal(rig.engine.tiers.statistics.diskReadBatches, batches);
    rig.gates.beforeRead.open();
    t.strictSame(await reply, keys);
  });
}

await t.test('a replay overwrites whole values unread, and still ends at the latest state', async (t) => {
  const rig = await Rig.start(t);
  const keys = names('key', 100);
  await rig.call('MSET', ...keys.flatMap((key) => [key, 'first']));
  await rig.call('MSET', ...keys.flatMap((key) => [key, key]));
  // More entries than one step of the replay takes, so that the first edits are applied before the next is seen.
  await rig.call('MSET', ...names('filler', 1000).flatMap((key) => [key, key]));
  await rig.call('APPEND', keys[0], '!');
  await rig.spill(...keys);
  await rig.restart({ checkpoint: false }, { 'warm-start': 'no' });
  t.equal(rig.engine.tiers.statistics.diskReads, 0);
  t.strictSame(await rig.call('MGET', ...keys), [`${keys[0]}!`, ...keys.slice(1)]);
  t.equal(await rig.call('DBSIZE'), 1100);
});
