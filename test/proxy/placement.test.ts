import t from 'tap';
import { Region } from '../../src/base/bytes/region.js';
import { Span } from '../../src/base/bytes/span.js';
import { backendList } from '../../src/base/config/backend-list.js';
import { SLOT_COUNT, slotOf, tagOfSlot } from '../../src/proxy/cluster/slots.js';
import { Ketama } from '../../src/proxy/ring/ketama.js';
import { Random } from '../support/client.js';
import { startNutcracker } from '../support/pool.js';
import { SCALE, seedOf } from '../support/scale.js';
import { freePort, startRedis } from '../support/servers.js';

const EDGE_KEYS = [
  '',
  '{}',
  '{}{a}',
  '{a}',
  '{a}{b}',
  '{{a}}',
  '}{a}',
  '}a{',
  'a{',
  '{a',
  '$$',
  '$a$b$',
  '\0{\0}',
];

function seededKeys(seed, count) {
  const random = new Random(seed);
  const binary = (most) => random.bytes(random.integer(1, most)).toString('latin1');
  const makers = [
    () => `user:${random.integer(0, 1e9)}`,
    () => binary(40),
    () => `${binary(5)}{${binary(8)}}${binary(5)}`,
    () => `${binary(5)}{}${binary(5)}`,
    () => Array.from({ length: 8 }, () => random.pick([...'{}$ab\xff'])).join(''),
  ];
  const texts = new Set(EDGE_KEYS);
  while (texts.size < count) texts.add(random.pick(makers)());
  return [...texts].map((text) => Buffer.from(text, 'latin1'));
}

/** The key amid other bytes, as it is in a request, with marks around it that must not count. */
function embedded(key) {
  const bytes = Buffer.concat([Buffer.from('${x'), key, Buffer.from('x}$')]);
  return new Span().point(new Region(bytes), 3, 3 + key.length);
}

const ringOf = (text) => new Ketama(backendList.parse(text, '/'), 'fnv1a_64', '{}');
const keys = seededKeys(seedOf(1), 3000 * SCALE);
const spans = keys.map(embedded);

t.test('every key is placed where nutcracker puts it', async (t) => {
  const backends = await Promise.all(Array.from({ length: 5 }, () => startRedis()));
  t.teardown(() => Promise.all(backends.map((backend) => backend.dispose())));
  const clients = await Promise.all(backends.map((backend) => backend.connect()));

  async function compare(suffixes, hash, hashTag, sample = keys.slice(0, 600 * SCALE)) {
    const list = suffixes.map((suffix, index) => backends[index].address + suffix);
    const servers = backendList.parse(list.join(), '/');
    const nutcracker = await startNutcracker({ servers, hash, hashTag });
    t.teardown(() => nutcracker.dispose());
    await (await nutcracker.connect()).pipeline(sample.map((key) => ['SET', key, '']));

    const owners = new Map();
    for (const [index, client] of clients.entries()) {
      const [found] = await client.pipelineRaw([['KEYS', '*'], ['FLUSHALL']]);
      for (const { data } of found.items) owners.set(data.toString('hex'), index);
    }
    const ring = new Ketama(servers, hash, hashTag);
    const misplaced = sample.filter((key) => ring.nodeOf(embedded(key)) !== owners.get(key.toString('hex')));
    t.strictSame(misplaced.slice(0, 5), [], `${hash}, tag '${hashTag}', ${JSON.stringify(suffixes)}`);
  }

  for (const hash of ['fnv1a_64', 'md5', 'murmur', 'crc32a']) {
    await compare(['', ':3=beta', ':2', ':7=delta'], hash, '{}');
  }
  await compare(['', '', ''], 'fnv1a_64', '');
  await compare([':1000', '=pointless', ':500'], 'murmur', '$$');
  // The last two differ in single points, which it takes many keys to meet.
  // In float32 these shares fall just short of a whole number of points.
  await compare([':1=a', ':2=b', ':4=c', ':8=d', ':10=e'], 'md5', '{}', keys);
  // Each pair of names has a point in common.
  await compare(['=n1030', '=n789', '=n1280', '=n1213'], 'md5', '{}', keys);
});

t.test("a node on memcached's port is named by its host alone", async (t) => {
  const [plain, named] = [ringOf('a:11211,b:11211'), ringOf('x:1=a,y:1=b')];
  t.ok(spans.every((key) => plain.nodeOf(key) === named.nodeOf(key)));
});

t.test('successors are the nodes that would inherit the key, in order', async (t) => {
  // With equal weights, taking a node away leaves the points of the others where they were.
  const names = ['a:1', 'b:1', 'c:1', 'd:1'];
  const ring = ringOf(names.join());
  const wrong = spans.slice(0, 50).filter((key) => {
    const left = [...names];
    const heirs = names.map(() => names.indexOf(left.splice(ringOf(left.join()).nodeOf(key), 1)[0]));
    return [0, 1, 2, 3, 16].some(
      (count) => ring.successors(key, count).join() !== heirs.slice(1, count + 1).join(),
    );
  });
  t.strictSame(wrong, []);
  t.strictSame(ringOf('a:1').successors(spans[0], 2), []);
  t.equal(ringOf('a:1:1000,pointless:1,c:1:1000').successors(spans[0], 2).length, 1);
});

t.test("slots are Redis Cluster's", async (t) => {
  const redis = await startRedis({ 'cluster-enabled': 'yes', 'cluster-port': await freePort() });
  t.teardown(() => redis.dispose());
  const slots = await (await redis.connect()).pipeline(keys.map((key) => ['CLUSTER', 'KEYSLOT', key]));
  t.strictSame(keys.filter((_, index) => slotOf(spans[index]) !== slots[index]).slice(0, 5), []);
});

t.test('every slot has a tag', async (t) => {
  const tags = Array.from({ length: SLOT_COUNT }, (_, slot) => tagOfSlot(slot));
  t.ok(tags.every((tag, slot) => /^[0-9a-z]{1,4}$/.test(tag) && slotOf(Span.of(`a{${tag}}b`)) === slot));
});
