import t from 'tap';
import { sipHash } from '../../src/base/bytes/sip-hash.js';
import { Span } from '../../src/base/bytes/span.js';
import { sample } from '../../src/commands/helpers/random.js';
import { orderByFloats, orderByKeys } from '../../src/storage/collections/radix-sort.js';
import { packFields } from '../../src/storage/hashes/field-cursor.js';
import { FieldFinder } from '../../src/storage/hashes/field-finder.js';
import { removeOrphans } from '../../src/storage/upkeep/orphans.js';
import type { Command } from '../support/client.js';
import { Random } from '../support/random.js';
import { times } from './backup/setup.js';
import { Rig } from './rig.js';

const random = new Random(1);

await t.test('a radix sort gives the order of a stable comparison sort', async (t) => {
  const FLOATS = [-Infinity, -1e300, -1.5, -5e-324, -0, 0, 5e-324, 1, 1 + 2 ** -52, 1e300, Infinity];
  for (const length of [0, 1, 63, 64, 1000]) {
    const keys = Uint32Array.from({ length }, () => random.integer(0, 2 ** random.pick([2, 9, 32]) - 1));
    t.strictSame(
      [...orderByKeys(keys)],
      [...keys.keys()].sort((a, b) => keys[a] - keys[b]),
    );
    const floats = times(length, () => (random.chance(0.5) ? random.pick(FLOATS) : random.float() - 0.5));
    const lastFirst = (a: number, b: number) => b - a;
    t.strictSame(
      [...orderByFloats(floats, lastFirst)],
      [...floats.keys()].sort((a, b) => (floats[a] === floats[b] ? b - a : floats[a] - floats[b])),
    );
  }
});

await t.test('a sample has distinct numbers, and a larger one starts with a smaller one', async (t) => {
  const all = [...sample(7, 1000, 1000)];
  t.strictSame(
    all.toSorted((a, b) => a - b),
    [...all.keys()],
  );
  for (const count of [0, 1, 20, 500]) t.strictSame([...sample(7, 1000, count)], all.slice(0, count));
});

await t.test('fields are found in any order, with and without an index', async (t) => {
  const finder = new FieldFinder();
  for (const count of [1, 50, 512, 600]) {
    const nameOf = () => random.bytes(random.pick([0, 1, 2, 4, 4, 9, 130])).toString('latin1');
    const spanOf = (text: string) => Span.of(Buffer.from(text, 'latin1'));
    const values = new Map<string, string>();
    while (values.size < count)
      values.set(
        nameOf(),
        String(values.size).padEnd(random.chance(0.02) ? 16_384 : random.pick([0, 127, 128]), '.'),
      );
    const fields = packFields([...values].map((pair) => pair.map(spanOf)));
    const wanted = random.shuffle([...values.keys(), ...times(20, nameOf)]);
    for (const expected of [0, wanted.length]) {
      finder.open(fields);
      finder.expect(expected);
      t.ok(wanted.every((name) => finder.find(spanOf(name))?.value.latin1() === values.get(name)));
    }
  }
});

await t.test('an update of a large collection edits its head once', async (t) => {
  const rig = await Rig.start(t);
  rig.server.store.upkeep.stop();
  const members = times(1000, (index) => `member-${index}`);
  await rig.client.pipeline([
    ['RPUSH', 'list', ...members],
    ['SADD', 'set', ...members],
    ['ZADD', 'zset', ...members.flatMap((member, index) => [index, member])],
  ]);
  const updates: [edits: number, ...Command][] = [
    [2, 'LPOP', 'list'],
    [2, 'LPUSH', 'list', 'new'],
    [2, 'SREM', 'set', 'member-5'],
    [2, 'SADD', 'set', 'member-5'],
    [3, 'ZREM', 'zset', 'member-5'],
    [3, 'ZADD', 'zset', 5, 'new'],
  ];
  for (const [edits, ...command] of updates) {
    const before = rig.engine.keyspace.editCount;
    await rig.call(...command);
    t.equal(rig.engine.keyspace.editCount - before, edits, command[0]);
  }
});

await t.test('writes with many arguments match a model, in memory and after a crash', async (t) => {
  const rig = await Rig.start(t);
  const zset = new Map<string, number>();
  const hash = new Map<string, string>();
  const set = new Set<string>();
  const countOf = (results: boolean[]) => results.filter(Boolean).length;
  const matches = async () => {
    const inOrder = [...zset].sort(([a, x], [b, y]) => x - y || (a < b ? -1 : 1));
    t.strictSame(await rig.call('ZRANGE', 'zset', 0, -1, 'WITHSCORES'), inOrder.flat().map(String));
    t.strictSame(await rig.call('ZMSCORE', 'zset', 'none', ...zset.keys()), [
      null,
      ...[...zset.values()].map(String),
    ]);
    t.strictSame(await rig.call('HMGET', 'hash', 'none', ...hash.keys()), [null, ...hash.values()]);
    t.equal(await rig.call('HLEN', 'hash'), hash.size);
    t.strictSame(((await rig.call('SMEMBERS', 'set')) as string[]).sort(), [...set].sort());
  };
  for (let round = 0; round < 12; round++) {
    // Names repeat within a command, and scores tie.
    const namesOf = () => times(random.pick([20, 400, 2500]), () => `member-${random.integer(0, 3000)}`);
    const pairs = namesOf().map((name) => [random.integer(0, 40), name] as const);
    const option = random.pick(['NX', 'XX', 'GT', 'LT', 'CH', 'CH']);
    const changed = pairs.map(([score, name]) => {
      const old = zset.get(name);
      const allows = { NX: false, XX: true, CH: true, GT: score > old!, LT: score < old! }[option];
      if (old === undefined ? option === 'XX' : !allows || score === old) return false;
      zset.set(name, score);
      return true;
    });
    t.equal(await rig.call('ZADD', 'zset', option, 'CH', ...pairs.flat()), countOf(changed));
    const isNew = pairs.map(([value, name]) => hash.size < hash.set(name, 'x'.repeat(value)).size);
    t.equal(
      await rig.call('HSET', 'hash', ...pairs.flatMap(([value, name]) => [name, 'x'.repeat(value)])),
      countOf(isNew),
    );
    const added = namesOf();
    t.equal(
      await rig.call('SADD', 'set', ...added),
      countOf(added.map((name) => set.size < set.add(name).size)),
    );
    const removed = namesOf();
    for (const [command, key, model] of [
      ['ZREM', 'zset', zset],
      ['HDEL', 'hash', hash],
      ['SREM', 'set', set],
    ] as const)
      t.equal(await rig.call(command, key, ...removed), countOf(removed.map((name) => model.delete(name))));
    await matches();
    // The next round then finds the parts on disk.
    if (round % 4 === 3) await rig.restart({ checkpoint: round === 7 });
  }
  await matches();
  await rig.call('ZREM', 'zset', ...zset.keys());
  await rig.call('HDEL', 'hash', ...hash.keys());
  await rig.call('SREM', 'set', ...set);
  t.equal(await rig.call('DBSIZE'), 0);
});

await t.test('a bulk update tells apart members whose hashes collide', async (t) => {
  const rig = await Rig.start(t);
  const seen = new Map<number, string>();
  let pair: string[] = [];
  for (let serial = 0; pair.length === 0; serial++) {
    const { region, start, end } = Span.of(`name-${serial}`);
    const hash = sipHash(rig.engine.keyspace.seed, region, start, end);
    if (seen.has(hash)) pair = [seen.get(hash)!, `name-${serial}`];
    seen.set(hash, `name-${serial}`);
  }
  const [first, second] = pair;
  const filler = (count: number) => times(count, (index) => [`field-${index}`, 'x']).flat();
  await rig.call('HSET', 'hash', ...filler(600));
  t.equal(await rig.call('HSET', 'hash', first, 1, second, 2, first, 3, second, 4, ...filler(100)), 2);
  t.strictSame(await rig.call('HMGET', 'hash', first, second), ['3', '4']);
});

await t.test('background work removes the parts that a long trim leaves', async (t) => {
  const rig = await Rig.start(t);
  rig.server.store.upkeep.stop();
  const members = times(8000, (index) => `member-${index}`);
  await rig.call('RPUSH', 'list', ...members);
  await rig.call('ZADD', 'zset', ...members.flatMap((member, index) => [index, member]));
  await rig.call('COPY', 'list', 'copy');
  await rig.call('LTRIM', 'list', 7000, 7100);
  await rig.call('ZREMRANGEBYRANK', 'zset', 100, 7899);
  await removeOrphans(rig.engine, new AbortController().signal);
  t.strictSame(await rig.call('LRANGE', 'list', 0, -1), members.slice(7000, 7101));
  t.strictSame(await rig.call('ZRANGE', 'zset', 0, -1), members.toSpliced(100, 7800));
  t.ok(String(await rig.call('LRANGE', 'copy', 0, -1)) === String(members));
  await rig.call('DEL', 'list', 'zset', 'copy');
  await removeOrphans(rig.engine, new AbortController().signal);
  t.equal(rig.engine.tiers.tables.recordsInMemory, 0);
});

await t.test('bulk removals take exactly their members, and survive a crash', async (t) => {
  const rig = await Rig.start(t);
  // Ties in score make the members' names decide where a range ends.
  const members = times(4000, (index) => `member-${String(index).padStart(4, '0')}`);
  await rig.call('ZADD', 'zset', ...members.flatMap((member, index) => [Math.floor(index / 300), member]));
  await rig.call('SADD', 'set', ...members);
  const inOrder = [...members];
  const inSet = new Set(members);
  for (const count of [1, 10, 700, 1500]) {
    const from = random.integer(0, inOrder.length - count);
    await rig.call('ZREMRANGEBYRANK', 'zset', from, from + count - 1);
    inOrder.splice(from, count);
    const popped = (await rig.call('SPOP', 'set', count)) as string[];
    t.ok(popped.length === count && popped.every((member) => inSet.delete(member)));
  }
  await rig.restart({ checkpoint: false });
  t.strictSame(await rig.call('ZRANGE', 'zset', 0, -1), inOrder);
  const scores = (await rig.call('ZMSCORE', 'zset', ...members)) as (string | null)[];
  t.strictSame(
    members.filter((_, index) => scores[index] !== null),
    inOrder,
  );
  t.strictSame(((await rig.call('SMEMBERS', 'set')) as string[]).sort(), [...inSet]);
});
