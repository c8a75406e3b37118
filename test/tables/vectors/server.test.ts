import t from 'tap';
import { flood, keysOf, meta, run, valueOf } from '../../commands/features/setup.js';
import { Random } from '../../support/client.js';
import { startWarmfront } from '../../support/servers.js';
import { bytesOf, decodePacked, errorOf, moduleOf, numbersOf, randomVector, read } from './setup.js';

const TABLES = `
  f: { type: 'vector', dim: 300 },
  h: { type: 'vector', dim: 300, quantize: 'fp16' },
  i: { type: 'vector', dim: 300, quantize: 'int8' },
  wide: { type: 'vector', dim: 3000, quantize: 'fp16' },
  four: { type: 'vector', dim: 4 },
  two: { type: 'vector', dim: 2 },
  p: { type: 'vector', dim: 4, project: './sums.npy' },
  free: { type: 'vector' },
  made: { type: 'vector', dim: 4, project: './sums.npy', from: ['four'], compute: ([v]) => v && v.map((x) => 8 / x) },
  shown: { from: ['made'], compute: ([v]) => v.join() },
  loaded: { type: 'vector', dim: 2, quantize: 'int8', load: (entity) => entity.split(',').map(Number) },
  z: { compress: 'lz4' },
  page: { compress: 'lz4', from: ['z'], compute: ([text]) => text.repeat(2) },
  saved: { compress: 'lz4', load: () => null, save: (_, text) => { if (!text.startsWith('saved')) throw new Error('garbled'); } }`;
const BOUNDS = { f: 0, h: 2 ** -11, i: 1 / 253 };

const module = moduleOf(TABLES);
const server = await startWarmfront({
  tables: module.path,
  maxmemory: '1mb',
  eviction: 'lru',
  'table-priority': 'no',
});
t.teardown(() => server.dispose());
let client = await server.connect();
const vector = randomVector(1, 300);
const failure = async (...command) => (await client.call(...command))?.message;
const packed = async (key) => (await client.callRaw('FEATURE.GET', key, 'PACKED')).data;
const reload = (more) => {
  module.write(`${TABLES}, ${more}`);
  return run(client, [['FEATURE.RELOAD']]);
};

await t.test('float32 goes in and comes out, and the packed form decodes to the same', async (t) => {
  for (const [table, bytes] of Object.entries({ f: 1212, h: 612, i: 312 })) {
    const key = `${table}:1`;
    await run(client, [
      ['FEATURE.SET', key, bytesOf(vector), 'EX', 1000],
      ['PERSIST', key],
    ]);
    const found = await read(client, 'GET', key);
    t.ok(errorOf(found, vector) <= BOUNDS[table]);
    t.same(decodePacked(await packed(key)), { projection: 0, numbers: found });
    t.same([(await meta(client, key)).bytes, await client.call('STRLEN', key)], [bytes, 1200]);
    t.same(await read(client, 'GETRANGE', key, 4, 11), found.slice(1, 3));
    const [batch, packedBatch] = await client.pipelineRaw(
      ['FEATURE.MGET', 'FEATURE.MPACKED'].map((name) => [name, 'i:none', key]),
    );
    t.same([batch.items[0].type, numbersOf(batch.items[1].data)], ['null', found]);
    t.same([packedBatch.items[0].type, packedBatch.items[1].data], ['null', await packed(key)]);
  }
  t.same(
    await client.pipeline([
      ['SET', 'PACKED', 'a key'],
      ['FEATURE.MGET', 'PACKED'],
      ['FEATURE.GET', 'i:none', 'PACKED'],
    ]),
    ['OK', ['a key'], null],
  );
  t.match(
    await failure('FEATURE.GET', 'free:1', 'PACKED'),
    "PACKED is for the keys of a vector table with 'dim'",
  );
  t.match(await failure('FEATURE.MPACKED', 'i:1', 'PACKED'), 'PACKED is for');
  for (const options of [
    ['PACKED', 'PACKED'],
    ['PACKED', 'LEASE', 5],
    ['PACKED', 'MAXAGE'],
  ])
    t.match(await failure('FEATURE.GET', 'i:1', ...options), 'syntax error');
});

await t.test('every way of writing refuses a bad vector, and changes nothing', async (t) => {
  const good = bytesOf([1, 2]);
  await run(client, [
    ['MSET', 'two:1', good, 'free:1', 'any bytes'],
    ['HSET', 'hash', 'a', 1],
  ]);
  for (const [bad, cause] of [
    [
      bytesOf([1]),
      "table 'two', key 'two:1': the vector has the wrong length: 4 bytes, where 2 float32 numbers take 8",
    ],
    [bytesOf([1, NaN]), 'NaN at index 1'],
    [bytesOf([-Infinity, 1]), '-Infinity at index 0'],
  ]) {
    await client.call('SET', 'plain', bad);
    const replies = await client.pipeline([
      ...['SET', 'SETNX', 'GETSET', 'FEATURE.SET'].map((name) => [name, 'two:1', bad]),
      ...['SETEX', 'PSETEX'].map((name) => [name, 'two:1', 1000, bad]),
      ...['MSET', 'MSETNX'].map((name) => [name, 'two:2', good, 'two:1', bad]),
      ['RENAME', 'plain', 'two:1'],
      ['COPY', 'plain', 'two:1', 'REPLACE'],
    ]);
    t.same(
      replies.filter((reply) => !reply.message?.includes(cause)),
      [],
      cause,
    );
    t.match((await client.pipeline([['MULTI'], ['SET', 'two:1', bad], ['EXEC']]))[2][0].message, cause);
  }
  for (const edit of [
    ['APPEND', 'two:1', 'x'],
    ['SETRANGE', 'two:1', 0, 'x'],
    ['INCR', 'two:2'],
    ['HSET', 'two:2', 'a', 1],
    ['SETBIT', 'two:1', 0, 1],
    ['LPUSH', 'two:2', 'a'],
    ['ZADD', 'two:2', 1, 'a'],
    ['SMOVE', 'set', 'two:2', 'a'],
    ['SUNIONSTORE', 'two:2', 'set'],
  ])
    t.match(await failure(...edit), 'is written whole');
  t.match(await failure('RENAME', 'hash', 'two:2'), 'must be a string');
  t.same(
    [await read(client, 'GET', 'two:1'), await client.call('EXISTS', 'two:2', 'plain', 'hash')],
    [[1, 2], 2],
  );
});

await t.test('a projected vector keeps to its space', async (t) => {
  await run(client, [
    ['MSET', 'p:1', bytesOf([1, 2, 3, 4]), 'four:1', bytesOf([1, 2, 4, 8])],
    ['COPY', 'p:1', 'p:2'],
    ['COPY', 'four:1', 'p:3'],
    ['COPY', 'p:1', 'out'],
  ]);
  for (const key of ['p:1', 'p:2', 'out']) t.same(await read(client, 'GET', key), [3, 7]);
  t.same(await read(client, 'GET', 'p:3'), [3, 12]);
  t.match(await failure('SET', 'p:4', bytesOf([3, 7])), 'wrong length');
  t.match(await failure('RENAME', 'two:1', 'p:4'), 'wrong length');
  t.match(await failure('RENAME', 'p:1', 'two:4'), 'another projection');

  const { projection } = await meta(client, 'p:1');
  t.equal(decodePacked(await packed('p:1')).projection, projection);
  t.equal(await client.call('FEATURE.SET', 'p:4', bytesOf([5, 6]), 'PROJECTION', projection), 'OK');
  t.same(await read(client, 'GET', 'p:4'), [5, 6]);
  t.match(await failure('FEATURE.SET', 'p:4', bytesOf([5, 6]), 'PROJECTION', 1), 'another projection');
  t.match(
    await failure('FEATURE.SET', 'two:4', bytesOf([5, 6]), 'PROJECTION', 1),
    /PROJECTION is for|another/,
  );
});

await t.test('results are checked and packed, and functions see what readers do', async (t) => {
  t.equal(await client.call('GET', 'shown:1'), '12,3');
  t.same(await read(client, 'GET', 'made:1'), [12, 3]);
  await client.call('SET', 'four:2', bytesOf([0, 1, 1, 1]));
  t.match(await failure('GET', 'made:2'), 'Infinity at index 0');
  for (const state of ['loaded', 'stored'])
    t.same(await read(client, 'GET', 'loaded:127,1.2'), [127, 1], state);
  t.equal((await meta(client, 'loaded:127,1.2')).bytes, 14);
  t.match(await failure('GET', 'loaded:1,2,3'), 'wrong length');
});

await t.test('a change of options misreads nothing', async (t) => {
  await run(client, [['MSET', 'c:plain', 'odd', 'c:floats', bytesOf([9])]]);
  await reload("c: { type: 'vector', dim: 4, quantize: 'int8' }");
  await client.call('SET', 'c:int8', bytesOf([127, 1, 2, 3]));
  t.equal(await client.call('GET', 'c:plain'), 'odd');
  t.same(decodePacked(await packed('c:floats')).numbers, [9]);
  t.match(await failure('FEATURE.GET', 'c:plain', 'PACKED'), 'is not a vector');

  await reload("c: { type: 'vector', dim: 2, quantize: 'fp16' }");
  t.same(await read(client, 'GET', 'c:int8'), [127, 1, 2, 3]);
  await reload("c: { type: 'vector', dim: 4, project: 'sums.npy' }");
  t.same(await read(client, 'GET', 'c:int8'), [128, 5]);
  await client.call('SET', 'c:sums', bytesOf([1, 2, 3, 4]));

  for (const options of ["dim: 4, project: 'ends.npy'", 'dim: 2']) {
    await reload(`c: { type: 'vector', ${options} }, sized: { from: ['c'], compute: ([v]) => String(v) }`);
    for (const command of [
      ['GET', 'c:sums'],
      ['GET', 'sized:sums'],
      ['MGET', 'c:sums'],
      ['COPY', 'c:sums', 'c:new'],
    ])
      t.match(await failure(...command), 'stored under another projection');
    t.same(decodePacked(await packed('c:sums')).numbers, [3, 7]);
    const replies = await client.pipeline([
      ['ACL', 'SETUSER', 'reader', 'on', 'nopass', '~sized:*', '+get'],
      ['AUTH', 'reader', ''],
      ['GET', 'sized:sums'],
      ['RESET'],
    ]);
    t.match(
      replies[2].message,
      /^ERR (?!.*c:sums).*cannot be had/,
      'an input that it may not read is not named',
    );
  }
  await reload("made: { type: 'vector', dim: 4, project: 'ends.npy', from: ['four'], compute: ([v]) => v }");
  t.equal(await client.call('GET', 'shown:1'), '1,8');
  await client.call('APPEND', 'c:sums', bytesOf([8]));
  t.same(await read(client, 'GET', 'c:sums'), [3, 7, 8]);
});

await t.test('compressed values take less room, unless that does not pay', async (t) => {
  const fields = keysOf('field', 1500).flatMap((field) => [field, valueOf(field, 100)]);
  for (const table of ['z', 'y']) {
    await run(client, [
      ['MSET', `${table}:text`, valueOf('text', 50_000), `${table}:noise`, new Random(1).bytes(5000)],
      ['HSET', `${table}:small`, ...fields.slice(0, 100)],
      ['HSET', `${table}:large`, ...fields],
    ]);
    t.context[table] = await client.pipeline(
      ['text', 'small', 'noise'].map((name) => ['MEMORY', 'USAGE', `${table}:${name}`]),
    );
  }
  t.same(
    t.context.z.map((bytes, index) => Math.round(bytes / t.context.y[index])),
    [0, 0, 1],
  );
  t.same((await client.call('HGETALL', 'z:large')).sort(), fields.sort());
  t.equal(await client.call('GET', 'page:text'), valueOf('text', 50_000).repeat(2));
  t.ok((await meta(client, 'page:text')).bytes < 5000);
  t.same(
    await client.pipeline([
      ['SET', 'saved:1', valueOf('saved')],
      ['APPEND', 'saved:1', '!'],
    ]),
    ['OK', 1001],
  );
});

await t.test('no command can tell, through the disk, a kill and the end of the option', async (t) => {
  const random = new Random(2);
  const text = () => valueOf(random.integer(0, 99), random.pick([5, 300, 600, 9000, 40_000]));
  const string = () => `@:s${random.integer(0, 5)}`;
  const hash = () => `@:h${random.integer(0, 2)}`;
  const field = () => `f${random.integer(0, 30)}`;
  const makers = [
    () => ['SET', string(), text()],
    () => ['APPEND', string(), text()],
    () => ['SETRANGE', string(), random.integer(0, 20_000), 'patch'],
    () => ['GETRANGE', string(), random.integer(0, 900), random.integer(0, 900)],
    () => ['FEATURE.SET', string(), text(), 'TS', 1],
    () => [random.pick(['STRLEN', 'GET', 'GETDEL', 'INCR', 'PERSIST']), string()],
    () => ['EXPIRE', string(), 1000],
    () => ['RENAME', string(), string()],
    () => ['COPY', string(), string(), 'REPLACE'],
    () => ['HSET', hash(), field(), text(), field(), text()],
    () => [random.pick(['HGET', 'HDEL', 'HSTRLEN']), hash(), field()],
  ];
  const everything = [
    ...[0, 1, 2, 3, 4, 5].flatMap((index) => [
      ['STRLEN', `@:s${index}`],
      ['GET', `@:s${index}`],
    ]),
    ...[0, 1, 2].map((index) => [
      'HMGET',
      `@:h${index}`,
      ...Array.from({ length: 31 }, (_, rank) => `f${rank}`),
    ]),
  ];
  const compare = async (commands, title) => {
    const repliesIn = async (table) => {
      const named = commands.map((words) => words.map((word) => String(word).replace('@', table)));
      return Buffer.concat((await client.pipelineRaw(named)).map(({ bytes }) => bytes));
    };
    t.ok((await repliesIn('z')).equals(await repliesIn('y')), title);
  };
  const wide = randomVector(2, 3000);
  const vectors = async () =>
    (await client.callRaw('MGET', 'f:1', 'h:1', 'i:1', 'p:1', 'wide:1', 'i:late')).bytes;
  await client.call('SET', 'wide:1', bytesOf(wide));

  for (const step of ['flood', 'kill']) {
    await compare(
      Array.from({ length: 120 }, () => random.pick(makers)()),
      `before the ${step}`,
    );
    await client.call('SET', 'i:late', bytesOf(randomVector(step.length, 300)));
    const before = await vectors();
    if (step === 'flood') {
      await flood(client);
      t.match(await meta(client, 'wide:1'), { tier: 'disk', bytes: 6012 });
      t.equal(await client.call('STRLEN', 'wide:1'), 12_000);
    } else {
      await server.kill();
      module.write('');
      client = await (await server.restart()).connect();
    }
    await compare(everything, `after the ${step}`);
    t.ok(before.equals(await vectors()));
  }
});

await t.test('long replies to several clients do not mix', async (t) => {
  const keys = keysOf('long', 4);
  await run(
    client,
    keys.map((key) => ['SET', key, valueOf(key, 100_000)]),
  );
  const isRight = async (key) => {
    const own = await server.connect();
    const replies = await own.pipeline(Array.from({ length: 3 }, () => ['MGET', ...Array(12).fill(key)]));
    await own.close();
    return replies.flat().every((value) => value === valueOf(key, 100_000));
  };
  t.same(await Promise.all(keys.map(isRight)), [true, true, true, true]);
});
