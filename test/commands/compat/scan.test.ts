// Redis's promise for a whole scan: whatever was there throughout appears, and nothing that never was.

import t from 'tap';
import { pairs, Random, type Client, type Command } from '../../support/client.js';
import { seedOf } from '../../support/scale.js';
import { startWarmfront } from '../../support/servers.js';
import { scanAll, scanPages } from './harness/scan.js';

const server = await startWarmfront({ maxmemory: '1mb' });
t.teardown(() => server.dispose());
const [scanner, writer] = [await server.connect(), await server.connect()];
const random = new Random(seedOf(1));
const value = random.bytes(3000);
const names = (prefix: string, count: number) =>
  Array.from({ length: count }, (_, index) => `${prefix}${index}`);

t.beforeEach(() => writer.call('FLUSHALL'));

async function write(client: Client, commands: Command[]) {
  const failure = (await client.pipeline(commands)).find((reply) => reply instanceof Error);
  if (failure) throw failure;
}

/** Adds a batch of names with each early page and removes one with each later page, to force resizing both ways. */
function tide(size: number, add: (name: string) => Command, remove: (name: string) => Command) {
  const batches = Array.from({ length: 20 }, (_, batch) => names(`passing:${batch}:`, size));
  return [...batches.map((batch) => batch.map(add)), ...batches.map((batch) => batch.map(remove))];
}

await t.test('SCAN, while keys come, go and move between the tiers', async (t) => {
  const [staying, gone] = [names('staying:', 2000), names('gone:', 300)];
  await write(
    writer,
    [...gone, ...staying].map((key, index) => (index % 3 ? ['SET', key, value] : ['HSET', key, 'f', value])),
  );
  await write(
    writer,
    gone.map((key, index) => (index % 2 ? ['DEL', key] : ['PEXPIREAT', key, 1])),
  );
  t.ok(Number((await writer.info()).keys_in_memory) < staying.length / 4, 'most keys are on disk');

  // With fewer, the shards of the index would not get large enough to shrink.
  const waves = tide(
    500,
    (key) => ['SET', key, value.subarray(0, 100)],
    (key) => ['DEL', key],
  );
  const seen = new Set<string>();
  let writing = Promise.resolve();
  for await (const page of scanPages(scanner, ['SCAN'], ['COUNT', 50])) {
    for (const key of page) seen.add(key.data.toString());
    await writing;
    const stirs = Array.from({ length: 10 }, () =>
      random.pick<Command>([
        ['MGET', random.pick(staying)],
        ['SET', random.pick(staying), value],
      ]),
    );
    writing = write(writer, [...stirs, ...(waves.shift() ?? [])]);
  }
  await writing;

  t.ok(waves.length < 20, 'the scan saw the keyspace both grow and shrink');
  await write(writer, waves.flat());
  t.strictSame(
    staying.filter((key) => !seen.has(key)),
    [],
    'no key is missed',
  );
  t.strictSame(
    [...seen].filter((key) => !/^(staying|passing):/.test(key)),
    [],
    'no deleted key appears',
  );
  t.equal(await scanner.call('DBSIZE'), staying.length);
});

for (const width of [300, 1500]) {
  await t.test(`HSCAN, while a hash of ${width} fields grows and shrinks`, async (t) => {
    const staying = names('staying:', width);
    const fieldValue = (field: string) => field.padEnd(width === 300 ? 100 : 300, '.');
    await write(
      writer,
      [...staying, 'gone'].map((field) => ['HSET', 'hash', field, fieldValue(field)]),
    );
    await write(writer, [['HDEL', 'hash', 'gone']]);

    const waves = tide(
      200,
      (field) => ['HSET', 'hash', field, fieldValue(field)],
      (field) => ['HDEL', 'hash', field],
    );
    const seen = new Map<string, string>();
    for await (const page of scanPages(scanner, ['HSCAN', 'hash'], ['COUNT', 50])) {
      for (const [field, content] of pairs(page)) seen.set(field.data.toString(), content.data.toString());
      await write(writer, waves.shift() ?? []);
    }

    t.strictSame(
      staying.filter((field) => !seen.has(field)),
      [],
      'no field is missed',
    );
    t.strictSame(
      [...seen].filter(([field, content]) => field === 'gone' || content !== fieldValue(field)),
      [],
      'every pair was stored',
    );
  });
}

await t.test('a cursor belongs to no connection', async (t) => {
  const keys = names('key:', 1000);
  await write(
    writer,
    keys.map((key) => ['SET', key, value]),
  );
  const seen = new Set<string>();
  let cursor = '0';
  do {
    const client = await server.connect();
    const [next, page] = (await client.call('SCAN', cursor, 'COUNT', 200)) as [string, string[]];
    await client.close();
    for (const key of page) seen.add(key);
    cursor = next;
  } while (cursor !== '0');
  t.equal([...seen].sort().join(), keys.sort().join());
});

await t.test('a pattern that makes a naive matcher backtrack for ever is answered', async (t) => {
  const stem = 'a'.repeat(200);
  await write(writer, [['MSET', stem, 1, `${stem}b`, 1]]);
  const found = await scanAll(scanner, ['SCAN'], ['MATCH', `${'a*'.repeat(40)}b`, 'COUNT', 1000]);
  t.strictSame([...new Set(found.map((key) => key.data.toString()))], [`${stem}b`]);
});
