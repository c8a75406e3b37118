import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createServer } from 'node:http';
import { once } from 'node:events';
import { json } from 'node:stream/consumers';
import t from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { Span } from '../../../src/base/bytes/span.js';
import { readTables } from '../../../src/tables/module/tables.js';
import { MAX_QUEUED_BYTES } from '../../../src/tables/semantic/index-thread.js';
import { Key } from '../../../src/storage/key.js';
import { flood, keysOf, meta, run, stats } from '../../commands/features/setup.js';
import { Random, until } from '../../support/client.js';
import { startInProcess } from '../../support/in-process.js';
import { ManualClock } from '../../support/manual-clock.js';
import { startRedis, temporaryFolder } from '../../support/servers.js';
import { at, direction, floats, keysIn, Model, near, randomVector, serve, set } from './setup.js';

const model = new Model();
const TABLES = {
  a: { semantic: { dim: 3, threshold: 0.95 } },
  b: { semantic: { dim: 3 }, compress: 'lz4' },
  wide: { semantic: { dim: 4096 } },
  small: { semantic: { dim: 3 }, maxmemory: '20kb' },
  chat: model.table(),
  slow: model.table({ timeout: 20 }),
  plain: {},
};
const MEMORY = { maxmemory: '1mb', eviction: 'lru', 'table-priority': 'no' };
const { server, client, connect, find, reload } = await serve(t, TABLES, MEMORY);
const { indexes } = server.features.semantics;
const ask = (text, table = 'chat') => ['FEATURE.NEAR', table, 'TEXT', text];
const keyOf = (text) => `chat:${createHash('sha256').update(text).digest('hex')}`;
const errorOf = async (command) => (await client.call(...command)).message;
const transact = async (...commands) => (await client.pipeline([['MULTI'], ...commands, ['EXEC']])).at(-1);

t.beforeEach(async () => {
  model.reset();
  await run(client, [['FLUSHALL'], ['CONFIG', 'RESETSTAT']]);
});

t.test('a look-up gives the nearest above the threshold, and with no close neighbour a miss', async (t) => {
  await run(client, [set('a:0', 0), set('a:10', 10), set('a:60', 60), set('b:2', 2)]);
  t.same(await client.call(...near('a', 0)), [['a:0', '1', 'of a:0']]);
  t.same(await find('a', 8, 'COUNT', 5), ['a:10', 'a:0']);
  t.same(await find('a', 35), [], 'not the nearest entry');
  t.same(await find('a', 0, 'threshold', 0.5, 'count', 5), ['a:0', 'a:10', 'a:60']);
  t.same(await find('a', 0, 'THRESHOLD', 0.500001, 'COUNT', 5), ['a:0', 'a:10'], 'the threshold is exact');
  t.same(await find('b', 0, 'THRESHOLD', -1, 'COUNT', 5), ['b:2'], 'tables are apart');
  t.same(keysIn(await client.call('FEATURE.NEAR', 'a', 'VECTOR', floats([1e30, 0, 0]), 'THRESHOLD', 1)), [
    'a:0',
  ]);
  t.match(await stats(client, 'a'), { near_hits: 5, near_misses: 1, index_entries: 3, index_state: 'ready' });

  const other = await connect();
  await other.call('HELLO', 3);
  t.same(await other.call(...near('a', 120, 'THRESHOLD', 0)), [['a:60', 0.5, 'of a:60']]);
});

t.test('the embedding is no part of the value, and lies as documented', async (t) => {
  const long = 'a long answer '.repeat(1000);
  await run(client, [set('a:k', 0), ['FEATURE.SET', 'b:k', long, 'VECTOR', at(0)]]);
  const { keyspace, tiers } = server.store.engine;
  const stored = tiers.memory.records.value(keyspace.locate(Key.named('a:k')).record, new Span());
  t.equal(
    stored.subarray().toString('hex'),
    '6f6620613a6b b651a02e 0000803f0000000000000000 10000000'.replaceAll(' ', ''),
  );
  t.ok((await client.call('MEMORY', 'USAGE', 'b:k')) < 1000, 'the value is compressed');

  await run(client, [['FEATURE.SET', 'a:large', long.repeat(10), 'VECTOR', at(90)]]);
  await flood(client);
  t.equal((await meta(client, 'a:k')).tier, 'disk');
  t.same(
    await run(client, [
      ['STRLEN', 'a:large'],
      ['GET', 'a:k'],
      ['GETRANGE', 'a:k', -1, -1],
    ]),
    [long.length * 10, 'of a:k', 'k'],
  );
  t.same(await client.call(...near('b', 0)), [['b:k', '1', long]]);
  t.same((await client.callRaw('OBJECT', 'VECTOR', 'a:k')).data, at(0));
});

t.test('an entry that is changed in any way never matches, nor hides the next', async (t) => {
  const clock = new ManualClock();
  const tables = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(tables, `export default ${JSON.stringify({ a: TABLES.a, b: TABLES.b })};`);
  const { client } = await startInProcess(t, { tables, ...MEMORY }, { clock });
  const find = async (...query) => keysIn(await client.call(...near(...query)));
  const changes = {
    overwrite: [['SET', 'a:1', 'new']],
    'another vector': [set('a:1', 90)],
    delete: [['DEL', 'a:1']],
    append: [['APPEND', 'a:1', '!']],
    'another type': [
      ['DEL', 'a:1'],
      ['HSET', 'a:1', 'f', 'v'],
    ],
    'move to another table': [['RENAME', 'a:1', 'b:1']],
    'deadline in the past': [['PEXPIREAT', 'a:1', 1]],
    invalidation: [set('a:1', 1, 'COST', 5), ['FEATURE.INVALIDATE', 'a']],
  };
  for (const [name, commands] of Object.entries(changes)) {
    const replies = await run(client, [
      set('a:1', 1),
      set('a:9', 9),
      near('a', 0),
      ...commands,
      near('a', 0),
      near('b', 0),
    ]);
    t.same([replies[2], ...replies.slice(-2)].map(keysIn), [['a:1'], ['a:9'], []], name);
  }
  t.same((await run(client, [set('a:1', 1), ['APPEND', 'a:1', '!'], ['GET', 'a:1']])).at(-1), 'of a:1!');

  await run(client, [
    set('a:1', 1, 'PX', 20),
    set('a:2', 2, 'PX', 20),
    set('a:3', 3),
    ['PEXPIRE', 'a:3', 20],
    set('a:4', 4, 'PX', 200),
    ['PERSIST', 'a:4'],
  ]);
  await clock.advance(220);
  t.same(await find('a', 0, 'COUNT', 5), ['a:4', 'a:9'], 'expiry');

  await run(client, [set('a:0', 0, 'COST', 0)]);
  t.same(await find('a', 0), ['a:0']);
  await flood(client);
  t.same(await find('a', 0), ['a:4'], 'a drop');

  await run(client, [
    ['RENAME', 'a:4', 'a:moved'],
    ['COPY', 'a:moved', 'a:copy'],
  ]);
  t.same(
    await find('a', 0, 'COUNT', 2),
    ['a:copy', 'a:moved'],
    'RENAME and COPY keep an entry within its table',
  );
  t.same((await run(client, [['FLUSHALL'], near('a', 0)])).at(-1), []);
});

t.test('candidates that are deleted during the search send it round again', async (t) => {
  await run(client, [set('a:0', 0), set('a:15', 15)]);
  const { keyspace } = server.store.engine;
  const { thread } = indexes;
  thread.search = (...query) => {
    delete thread.search;
    const found = thread.search(...query);
    keyspace.remove(keyspace.locate(Key.named('a:0')));
    return found;
  };
  t.same(await find('a', 0), ['a:15']);
});

t.test('bad input names its cause', async (t) => {
  const cases = [
    [['FEATURE.SET', 'plain:k', 'v', 'VECTOR', at(0)], /keys of a semantic table/],
    [
      ['FEATURE.SET', 'a:k', 'v', 'VECTOR', floats([1, 2])],
      /key 'a:k': the vector has 8 bytes, and must have 12/,
    ],
    [['FEATURE.SET', 'a:k', 'v', 'VECTOR', floats([1, NaN, 2])], /NaN at index 1/],
    [set('a:k', 0, 'VECTOR', at(1)), /syntax/],
    [['FEATURE.NEAR', 'a', 'VECTOR', floats([0, 0, 0])], /all zeros/],
    [['FEATURE.NEAR', 'a', 'VECTOR', floats([0, 0, -Infinity])], /Infinity at index 2/],
    [near('plain', 0), /no such semantic table 'plain'/],
    [near('a', 0, 'THRESHOLD', 1.1), /from -1 to 1/],
    [near('a', 0, 'THRESHOLD', ''), /from -1 to 1/],
    [near('a', 0, 'COUNT', 0), /from 1 to 1000/],
    [near('a', 0, 'COUNT'), /syntax/],
    [['FEATURE.NEAR', 'a', 'WORDS', 'x'], /syntax/],
    [ask('0', 'a'), /needs the option 'embed'/],
    [ask(Buffer.from([0xff])), /not UTF-8/],
    [ask('0'.repeat(2 ** 20 + 1)), /longer than/],
    [ask('short'), /embed returned the wrong type: the vector has 4 bytes/],
    [ask('0 fail'), /load failed: the model is down/],
  ];
  for (const [command, expected] of cases) t.match(await errorOf(command), expected);
  t.equal(await client.call('DBSIZE'), 0);

  const semantic = { dim: 3 };
  const definitions = [
    [{ semantic: {} }, /option 'dim': expected a whole number/],
    [{ semantic: { dim: 3, treshold: 1 } }, /unknown option 'treshold'.*threshold/],
    [{ semantic: { dim: 3, threshold: 95 } }, /from -1 to 1/],
    [{ semantic, load: () => 1 }, /needs 'embed'/],
    [{ semantic, compute: () => 1 }, /'compute' cannot go with 'semantic'/],
    [{ semantic, type: 'hash' }, /cannot be 'hash'/],
  ];
  for (const [table, expected] of definitions) t.throws(() => readTables({ table }, SYSTEM), expected);
});

t.test('a herd of misses calls the model once, and its answer serves similar texts', async (t) => {
  const text = `0 ${'a prompt that is longer than any key '.repeat(2000)}`;
  const release = model.hold();
  const herd = await Promise.all(Array.from({ length: 10 }, connect));
  const open = server.features.semantics.questions.open;
  const replies = Promise.all(herd.map((each) => each.call(...ask(text))));
  await until(() => model.asked.length > 0 && open.get(keyOf(text)).askers === herd.length);
  t.equal(await client.call('PING'), 'PONG');
  release();
  t.same(
    await replies,
    herd.map(() => [[keyOf(text), '1', 'answer 1']]),
  );
  t.same([model.embedded.length, model.asked.length, model.asked[0] === text], [1, 1, true]);

  t.same(await client.call(...ask('10 much the same')), [[keyOf(text), '0.984808', 'answer 1']]);
  t.same(await find('chat', 90), [], 'a vector is no question for the model');
  t.same(await client.call(...ask('90 nothing')), []);
  t.same(
    await run(client, [
      ['GET', keyOf(text)],
      ['GET', 'chat:other'],
    ]),
    ['answer 1', null],
  );
  t.match(await stats(client, 'chat'), { keys: 1, loads: 2, embeds: 3 });
  await client.call('FEATURE.INVALIDATE', 'chat');
  t.equal((await client.call(...ask(text)))[0][2], 'answer 3');
});

t.test('an answer that was overtaken is given, but not kept', async (t) => {
  const other = await connect();
  for (const command of [['DEL', keyOf('0')], ['FEATURE.INVALIDATE', 'chat'], ['FLUSHALL']]) {
    model.reset();
    const release = model.hold();
    const reply = other.call(...ask('0'));
    await until(() => model.asked.length > 0);
    await client.call(...command);
    release();
    t.same([(await reply)[0][2], await find('chat', 0)], ['answer 1', []], command[0]);
  }
});

t.test('a model that hangs times out, and then its circuit opens', async (t) => {
  model.hold();
  for (let degrees = 0; degrees < 5; degrees++)
    t.match(await errorOf(ask(`${degrees}`, 'slow')), /load timed out after 20 ms/);
  t.match(await stats(client, 'slow'), { errors: 5, circuit: 'open' });
});

t.test("in a transaction a look-up sees the transaction's earlier writes, and no later one", async (t) => {
  await run(client, [set('a:1', 1), set('a:9', 9)]);
  const replies = await transact(
    near('a', 0),
    ['DEL', 'a:1'],
    near('a', 0),
    set('a:0', 0),
    near('a', 0, 'COUNT', 3),
    near('a', 0, 'COUNT', 0),
    ask('0'),
  );
  t.same(
    [0, 2, 4].map((rank) => keysIn(replies[rank])),
    [['a:1'], ['a:9'], ['a:0', 'a:9']],
  );
  t.match(replies[5].message, /COUNT must be/);
  t.same(replies[6], [[keyOf('0'), '1', 'answer 1']]);

  const release = model.hold();
  const waiting = transact(near('a', 0), ask('90'));
  await until(() => model.asked.length === 2);
  await (await connect()).call('DEL', 'a:0');
  release();
  t.same(keysIn((await waiting)[0]), ['a:9'], 'a match that another client deleted while it waited');
});

t.test(
  "at a table's bound the oldest entries leave the index, and recomputable ones the store",
  async (t) => {
    const keys = keysOf('small', 90);
    await run(
      client,
      keys.map((key, rank) => set(key, rank * 4, ...(rank === 1 ? ['COST', 1000] : []))),
    );
    t.same(
      [await find('small', 4 * 89, 'THRESHOLD', 1), await find('small', 0, 'THRESHOLD', 1)],
      [['small:89'], []],
    );
    const { index_bytes, index_entries, index_evictions } = await stats(client, 'small');
    t.ok(index_bytes > 0 && index_bytes <= 20 * 1024);
    t.equal(index_entries + index_evictions, 90);
    t.same(await client.call('MGET', 'small:0', 'small:1'), ['of small:0', null]);
    t.equal((await client.info()).used_memory_semantic, index_bytes);
    await until(() => server.store.engine.reclaimer.reservedBytes >= index_bytes);
  },
);

t.test('a large table is linked into a graph in the background', async (t) => {
  await run(
    client,
    keysOf('a', 2048).map((key, rank) => set(key, rank / 6)),
  );
  t.same(await find('a', 100), ['a:600']);
  await until(async () => (await stats(client, 'a')).index_backlog === 0);
  t.ok((await stats(client, 'a')).index_bytes > 2048 * 400);
  t.same(await find('a', 200), ['a:1200']);
});

t.test('writers wait while the thread is behind, and other clients do not', async (t) => {
  const random = new Random(1);
  const vectors = [...Array(299).fill(randomVector(random, 4096)), randomVector(random, 4096)].map((vector) =>
    Buffer.from(vector.buffer),
  );
  const { worker } = indexes.thread;
  const withheld = [];
  worker.postMessage = (batch) => withheld.push(batch);
  const writes = run(
    await connect(),
    vectors.map((vector, rank) => ['FEATURE.SET', `wide:${rank}`, 'v', 'VECTOR', vector]),
  );
  // The writer has stopped once it waits for room.
  await until(() => indexes.backlog?.waiters.length > 0);
  t.ok((await client.call('DBSIZE')) <= MAX_QUEUED_BYTES / vectors[0].length);
  t.equal(await client.call('SET', 'plain:k', 'v'), 'OK');
  delete worker.postMessage;
  for (const batch of withheld) worker.postMessage(batch);
  await writes;
  t.same(keysIn(await client.call('FEATURE.NEAR', 'wide', 'VECTOR', vectors[299])), ['wide:299']);
});

t.test('after the death of its thread the index is rebuilt, with the writes made meanwhile', async (t) => {
  await run(client, [set('a:0', 0), set('a:5', 5), near('a', 0)]);
  const { worker } = indexes.thread;
  worker.postMessage = () => void worker.terminate();
  t.match(await errorOf(near('a', 0)), /^TRYAGAIN the index of table 'a'/);
  t.equal((await stats(client, 'a')).index_state, 'rebuilding');
  await run(client, [['DEL', 'a:0'], set('a:9', 9)]);
  t.same(await find('a', 0, 'COUNT', 3), ['a:5', 'a:9']);
});

t.test('a reload keeps entries, unless it changes what their vectors mean', async (t) => {
  await run(client, [set('a:k', 0), ask('0')]);
  await reload({ ...TABLES, a: { semantic: { dim: 3, threshold: 0.4 } } });
  t.same(await find('a', 60), ['a:k']);
  await reload({ ...TABLES, a: { semantic: { dim: 2 } } });
  t.same(await client.call('FEATURE.NEAR', 'a', 'VECTOR', floats([1, 0])), []);
  await reload({ ...TABLES, inner: { prefix: 'a:k', semantic: { dim: 3 } } });
  t.same([await find('a', 0), await find('inner', 0)], [[], []]);
  await reload({ a: { ...TABLES.a, version: 2 }, chat: model.table({ version: 2 }) });
  t.same([await find('a', 0), await find('chat', 0)], [[], []]);
  t.same(await client.call('MGET', 'a:k', keyOf('0')), ['of a:k', null]);
  await reload({ plain: {} });
  t.match(await errorOf(near('a', 0)), /no such semantic table/);
  t.same([indexes.thread, await client.call('GET', 'a:k')], [null, 'of a:k']);
  await reload(TABLES);
  t.same(await find('a', 0), ['a:k']);
});

t.test('a proxy searches all its Warmfront backends, and entries follow a change of the ring', async (t) => {
  const tables = { a: TABLES.a, chat: model.table({ ttl: '1h' }) };
  const second = await serve(t, tables);
  const first = `127.0.0.1:${server.config.values.port}=first`;
  const proxy = await serve(t, tables, {
    backends: `${first},${second.address}=second`,
    'backend-timeout': 30_000,
  });
  const keys = keysOf('a', 12).map((key) => key.repeat(3));
  await run(
    proxy.client,
    keys.map((key, rank) => set(key, rank)),
  );
  t.ok((await client.call('DBSIZE')) > 0 && (await second.client.call('DBSIZE')) > 0);
  t.same(await proxy.find('a', 0, 'COUNT', 10), keys.slice(0, 10));
  t.same(keysIn((await run(proxy.client, [['DEL', keys[0]], near('a', 0)]))[1]), [keys[1]]);

  const answers = await run(proxy.client, [ask('0'), ask('5'), ['TTL', keyOf('0')]]);
  t.match(answers, [[[keyOf('0'), '1', 'answer 1']], [[keyOf('0'), '0.996195', 'answer 1']], 3600]);
  t.match((await proxy.client.pipeline([['MULTI'], near('a', 0), ['EXEC']])).at(-1).message, /^CROSSSLOT/);

  await run(proxy.client, [['CONFIG', 'SET', 'backends', `${second.address}=second`]]);
  t.same(await proxy.find('a', 0, 'COUNT', 20), keys.slice(1), 'before keys move');
  await run(
    proxy.client,
    keys.map((key) => ['EXPIRE', key, 1000]),
  );
  t.same([await second.find('a', 0, 'COUNT', 20), await find('a', 0)], [keys.slice(1), []], 'and after');
});

t.test('a proxy of Redis says that it cannot keep embeddings', async (t) => {
  const redis = await startRedis();
  t.teardown(() => redis.dispose());
  const proxy = await serve(t, TABLES, { backends: redis.address, 'backend-timeout': 30_000 });
  for (const reply of await proxy.client.pipeline([set('a:k', 0), near('a', 0), ask('0')]))
    t.match(reply.message, /needs backends that are Warmfront/);
  t.same([model.asked, await proxy.client.call('DBSIZE')], [[], 0]);
});

t.test('the example answers from an OpenAI-compatible endpoint once', async (t) => {
  const requests = [];
  const endpoint = createServer(async (request, response) => {
    const { model, input, messages } = await json(request);
    requests.push([request.url, request.headers.authorization, model].join(' '));
    response.statusCode = input === 'refused' ? 429 : 200;
    const choices = messages && [{ message: { role: 'assistant', content: `about ${messages[0].content}` } }];
    response.end(
      JSON.stringify(choices ? { choices } : { data: [{ embedding: direction(parseFloat(input)) }] }),
    );
  }).listen(0, '127.0.0.1');
  await once(endpoint, 'listening');
  t.teardown(() => endpoint.close().closeAllConnections());

  const tables = fileURLToPath(new URL('../../../examples/semantic-cache.ts', import.meta.url));
  delete process.env.OPENAI_BASE_URL;
  await t.rejects(serve(t, null, { tables }), /the environment has no OPENAI_BASE_URL/);
  Object.assign(process.env, {
    OPENAI_BASE_URL: `http://127.0.0.1:${endpoint.address().port}/v1/`,
    OPENAI_API_KEY: 'made-up',
    CHAT_MODEL: 'talker',
    EMBEDDING_MODEL: 'embedder',
    EMBEDDING_DIM: '3',
  });
  const example = await serve(t, null, { tables });
  const replies = await example.client.pipeline(
    ['0 cats', '5 kittens', 'refused'].map((text) => ask(text, 'answers')),
  );
  t.same([replies[0][0][2], replies[1][0][2]], ['about 0 cats', 'about 0 cats']);
  t.match(replies[2].message, /embed failed: \/embeddings answered with status 429/);
  const [embedding, chat] = [
    '/v1/embeddings Bearer made-up embedder',
    '/v1/chat/completions Bearer made-up talker',
  ];
  t.same(requests, [embedding, chat, embedding, embedding]);
});
