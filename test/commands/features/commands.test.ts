import t from 'tap';
import { fieldsOf, flood, keysOf, load, meta, run, settled, sharedServer, stats, valueOf } from './setup.js';

const { server, fresh } = await sharedServer(t);

for (const protocol of [2, 3]) {
  const connect = async () => {
    const client = await fresh();
    await client.call('HELLO', protocol);
    return client;
  };
  const nil = protocol === 2 ? '$-1\r\n' : '_\r\n';
  const wire = async (client, ...command) => (await client.callRaw(...command)).bytes.toString('latin1');

  await t.test(`features are the records that Redis commands see, in RESP${protocol}`, async (t) => {
    const client = await connect();
    const binary = Buffer.of(0, 255, 13, 10);
    t.equal(await wire(client, 'FEATURE.SET', binary, binary), '+OK\r\n');
    await run(client, [
      ['SET', 'a:1', ''],
      ['HSET', 'a:hash', 'f', 'v'],
    ]);
    t.equal(await wire(client, 'GET', binary), '$4\r\n\0\xff\r\n\r\n');
    t.equal(await wire(client, 'feature.get', 'a:1'), '$0\r\n\r\n');
    t.equal(await wire(client, 'FEATURE.GET', 'a:2'), nil);
    t.equal(
      await wire(client, 'FEATURE.MGET', 'a:1', 'a:2', 'a:hash', binary, 'a:1'),
      `*5\r\n$0\r\n\r\n${nil}${nil}$4\r\n\0\xff\r\n\r\n$0\r\n\r\n`,
    );
    t.match(await wire(client, 'FEATURE.GET', 'a:hash'), /^-WRONGTYPE /);
    t.strictSame(
      await run(client, [
        ['FEATURE.SET', 'a:hash', 'text'],
        ['GET', 'a:hash'],
      ]),
      ['OK', 'text'],
    );
  });

  await t.test(`FEATURE.META in RESP${protocol}`, async (t) => {
    const client = await connect();
    t.equal((await client.callRaw('FEATURE.META', 'a:1')).type, protocol === 2 ? 'array' : 'map');
    const absent = { table: 'a', tier: 'none', version: null, 'ttl-ms': -2, 'cost-ms': null, bytes: 0 };
    t.strictSame(await meta(client, 'a:1'), absent);
    t.strictSame(await client.call('FEATURE.TABLES'), [], 'asking makes no table');

    await run(client, [
      ['SET', 'a:1', 'raw'],
      ['FEATURE.SET', 'a:2', 'value', 'cost', '2.5', 'ex', 1000],
    ]);
    const raw = await meta(client, 'a:1');
    t.match(raw.version, /^.+$/);
    t.strictSame(raw, { ...absent, tier: 'memory', version: raw.version, 'ttl-ms': -1, bytes: 3 });
    const computed = await meta(client, 'a:2');
    t.equal(computed['cost-ms'], protocol === 2 ? '2.5' : 2.5);
    t.ok(computed['ttl-ms'] > 900_000 && computed['ttl-ms'] <= 1_000_000);
  });

  await t.test(`the latest event time wins, in RESP${protocol}`, async (t) => {
    const client = await connect();
    const write = (time) => ['FEATURE.SET', 'a:1', `at ${time}`, 'TS', time];
    const read = ['FEATURE.GET', 'a:1'];
    t.strictSame(await run(client, [write(3), write(2), write(1), read]), ['OK', null, null, 'at 3']);
    t.equal(await wire(client, ...write(-1)), nil);
    t.equal(await client.call('FEATURE.SET', 'a:1', 'same time', 'TS', 3), 'OK');
    t.strictSame(await run(client, [['DEL', 'a:1'], write(-5), write(-6), write(0), write(-1)]), [
      1,
      'OK',
      null,
      'OK',
      null,
    ]);
    t.strictSame(await run(client, [['FEATURE.SET', 'a:1', 'untimed'], read]), ['OK', 'untimed']);
  });

  await t.test(`FEATURE.TABLES and FEATURE.STATS in RESP${protocol}`, async (t) => {
    const client = await connect();
    const longest = 'n'.repeat(256);
    await client.call('MSET', 'user:1', 'a', 'user:2:x', 'b', 'item:1', 'c', `${longest}:1`, 'd');
    t.strictSame(await client.call('FEATURE.TABLES'), ['item', longest, 'user']);
    await client.call('MSET', 'bare', 'e', `${longest}n:1`, 'f');
    t.strictSame(await client.call('FEATURE.TABLES'), ['default', 'item', longest, 'user']);
    t.has(await stats(client, 'default'), { keys: 2 });

    await run(client, [
      ['FEATURE.MGET', 'user:1', 'user:1', 'user:9', 'item:1'],
      ['DEL', 'user:2:x'],
    ]);
    t.equal((await client.callRaw('FEATURE.STATS', 'user')).type, protocol === 2 ? 'array' : 'map');
    t.strictSame(await stats(client, 'user'), {
      keys: 1,
      keys_in_memory: 1,
      memory_bytes: 24 + 'user:1a'.length,
      memory_hits: 2,
      disk_hits: 0,
      misses: 1,
      spill_writes: 0,
      write_skips: 0,
    });
    t.equal(await wire(client, 'FEATURE.STATS', 'no\r\n+OK'), "-ERR no such table 'no  +OK'\r\n");
  });
}

await t.test("FEATURE.SET's options", async (t) => {
  const client = await fresh();
  await client.call('HELLO', 3);
  const written = async (...options) => {
    await run(client, [['FEATURE.SET', 'a:1', 'value', ...options]]);
    const fields = await meta(client, 'a:1');
    return [Math.ceil(fields['ttl-ms'] / 100_000) || 'no lifetime', fields['cost-ms']];
  };
  t.strictSame(await written('EX', 500), [5, null]);
  t.strictSame(await written('PX', 700_000), [7, null]);
  t.strictSame(await written('TS', 1, 'COST', 0, 'PX', 300_000), [3, 0]);
  t.strictSame(await written(), ['no lifetime', null], 'a write replaces every attribute');
  for (const cost of ['0.001', '.5', '5.', '1e3', '25E-3'])
    t.equal((await written('COST', cost))[1], Number(cost));
  await client.call('APPEND', 'a:1', '+');
  t.has(await meta(client, 'a:1'), { 'cost-ms': null, bytes: 6 }, 'an edited record is raw');
});

await t.test('bad input gets its error and changes nothing', async (t) => {
  const client = await fresh();
  await client.call('SET', 'a:1', 'kept');
  const before = await meta(client, 'a:1');
  const refusals = [
    [
      /^ERR syntax error$/,
      ['EX', 'COST', 'TS', 'NX', 'LATER 1', 'EX 1 PX 1', 'EX 1 EX 1', 'COST 0 COST 0', 'TS 0 TS 0'],
    ],
    [/^ERR invalid expire time in 'feature.set'/, ['EX 0', 'PX -1', 'EX 9223372036854775807']],
    [/^ERR value is not an integer/, ['EX 1.5', 'PX x', 'TS 1.5', 'TS ']],
    [
      /^ERR COST must be/,
      ['-1', '', '.', 'x', 'nan', 'inf', 'Infinity', '1e999', '0x10', '1'.repeat(65)].map(
        (cost) => `COST ${cost}`,
      ),
    ],
    [/^ERR TS must be/, ['TS 9007199254740992', 'TS -9007199254740992']],
  ];
  for (const [error, cases] of refusals) {
    for (const options of cases)
      t.match(
        (await client.call('FEATURE.SET', 'a:1', 'new', ...options.split(' '))).message,
        error,
        options,
      );
  }
  for (const command of [
    'SET a',
    'GET',
    'MGET',
    'META',
    'META a b',
    'TABLES a',
    'STATS',
    'STATS a b',
    'WARM',
  ])
    t.match(
      (await client.call(...`FEATURE.${command}`.split(' '))).message,
      /^ERR wrong number of arg/,
      command,
    );
  t.match((await client.call('FEATURE.GET', 'a:1', 'LATER')).message, /^ERR /);
  t.strictSame(await meta(client, 'a:1'), before);
});

await t.test('the version changes with the value, and only then', async (t) => {
  const client = await fresh();
  const versions = new Set();
  const changes = [
    [['SET', 'a:1', 1]],
    [['INCR', 'a:1']],
    [['SETRANGE', 'a:1', 0, 7]],
    [
      ['DEL', 'a:1'],
      ['SET', 'a:1', 1],
    ],
    [
      ['SET', 'a:2', 5],
      ['RENAME', 'a:2', 'a:1'],
    ],
    [['FLUSHALL'], ['HSET', 'a:1', 'f', 1]],
    [['HSET', 'a:1', 'f', 2]],
    [['FEATURE.SET', 'a:1', 1, 'TS', 5]],
  ];
  for (const commands of changes) {
    await run(client, commands);
    versions.add((await meta(client, 'a:1')).version);
  }
  t.equal(versions.size, changes.length);
  await flood(client);
  await run(client, [['FEATURE.SET', 'a:1', 2, 'TS', 4], ['GET', 'a:1'], ['SAVE']]);
  t.equal((await meta(client, 'a:1')).version, [...versions].at(-1));
});

await t.test('the version of a large hash changes when a field gets a value of the same size', async (t) => {
  const client = await fresh();
  await client.call('HSET', 'a:1', ...keysOf('field', 1000).flatMap((field) => [field, 'old']));
  const before = await meta(client, 'a:1');
  t.equal(before.bytes, keysOf('field', 1000).join('..old').length + '..old'.length);
  await client.call('HSET', 'a:1', 'field:1', 'new');
  t.not((await meta(client, 'a:1')).version, before.version);
});

await t.test('FEATURE.META moves nothing, and a refused write neither', async (t) => {
  const client = await fresh();
  const sizes = { 'a:small': 10, 'a:large': 50_000 };
  for (const [key, bytes] of Object.entries(sizes))
    await load(client, [key], { bytes, options: ['TS', 3, 'COST', 9000, 'EX', 1000] });
  const inMemory = await meta(client, 'a:small');
  await flood(client);
  const { keys_in_memory, used_memory, spill_writes } = await client.info();
  for (const [key, bytes] of Object.entries(sizes)) {
    t.equal(await client.call('FEATURE.SET', key, 'older', 'TS', 2), null);
    for (const reply of await run(client, Array(3).fill(['FEATURE.META', key])))
      t.has(fieldsOf(reply), { table: 'a', tier: 'disk', bytes, 'cost-ms': '9000' });
  }
  t.equal((await meta(client, 'a:small')).version, inMemory.version);
  t.has(await client.info(), { keys_in_memory, spill_writes, memory_hits: 0, disk_hits: 0 });
  t.ok((await client.info()).used_memory < used_memory + 1000);

  t.strictSame(await client.call('FEATURE.MGET', 'a:small', 'a:large'), [
    valueOf('a:small', 10),
    valueOf('a:large', 50_000),
  ]);
  t.has(await meta(client, 'a:large'), { tier: 'memory' }, 'a read does move it');
  t.has(await stats(client, 'a'), { disk_hits: 2, spill_writes: 2 });
});

await t.test('FEATURE.WARM counts the keys that it leaves in memory', async (t) => {
  const client = await fresh();
  const keys = keysOf('a', 8000);
  await load(client, keys, { bytes: 500 });
  await client.call('HSET', 'b:hash', ...keysOf('field', 1000).flatMap((field) => [field, 'v']));
  await flood(client);
  const few = keys.slice(0, 50);
  t.equal(await client.call('FEATURE.WARM', ...few, 'a:absent', 'b:hash'), 51);
  const { disk_reads } = await settled(client);
  await run(client, [
    ['FEATURE.MGET', ...few],
    ['HGETALL', 'b:hash'],
  ]);
  t.has(await client.info(), { disk_reads }, 'they, and the parts of the hash, are read without the disk');

  const warmed = await client.call('FEATURE.WARM', ...keys);
  await settled(client);
  t.ok(warmed > 0 && warmed < 2000, `${warmed} of more than fit`);
  const { keys_in_memory } = await stats(client, 'a');
  t.ok(Math.abs(keys_in_memory - warmed) < 100, `${keys_in_memory} stayed`);
  t.strictSame((await run(client, [['MULTI'], ['FEATURE.WARM', 'flood:0', 'none'], ['EXEC']]))[2], [1]);
});

await t.test('attributes and versions outlive a restart', async (t) => {
  let client = await fresh();
  await client.call('FEATURE.SET', 'a:1', 'value', 'TS', 3, 'COST', 9000);
  const before = await meta(client, 'a:1');
  client = await (await server.restart()).connect();
  t.strictSame(await meta(client, 'a:1'), { ...before, tier: 'disk' });
  t.strictSame(await run(client, [['FEATURE.SET', 'a:1', 'older', 'TS', 2], ['FEATURE.TABLES']]), [
    null,
    ['a'],
  ]);
});
