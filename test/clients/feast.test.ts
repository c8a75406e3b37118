// The commands of Feast's Redis online store: one hash an entity, under a binary key with no table prefix.

import { fileURLToPath } from 'node:url';
import t from 'tap';
import { scanAll } from '../commands/compat/harness/scan.js';
import { flood, meta, run } from '../commands/features/setup.js';
import { pairs, Random, type Reply } from '../support/client.js';
import { StoppedClock } from '../support/stopped-clock.js';
import { serve } from './fixture.js';

const ENTITIES = 700;
const DAY_SECONDS = 86_400;
const LIFETIME_MS = 1000;

const random = new Random(1);
const hex = (bytes: Buffer) => bytes.toString('hex');
const data = (items: Reply[]) => items.map((item) => hex(item.data));

function uint32(value: number) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

// Every byte value turns up in the ids, `:` and the glob characters among them.
const KEY_PREFIX = Buffer.concat([uint32(2), Buffer.from('driver_id')]);
const entityKey = (id: number, project: string) =>
  Buffer.concat([KEY_PREFIX, uint32(4), uint32(8), uint32(id), uint32(0), Buffer.from(project)]);

const featureView = (name: string, features: number) => [
  Buffer.from(`_ts:${name}`),
  ...Array.from({ length: features }, () => random.bytes(4)),
];
const [hourly, daily] = [featureView('hourly', 10), featureView('daily', 50)];
const fields = [...hourly, ...daily];
const entities = Array.from({ length: ENTITIES }, (_, id) => ({
  key: entityKey(id, 'rides'),
  values: fields.map(() => random.bytes(random.pick([0, 5, 9, 200]))),
}));

const clock = new StoppedClock();
const { server } = await serve(
  t,
  {
    eviction: 'lru',
    'table-priority': 'no',
    tables: fileURLToPath(new URL('tables.mjs', import.meta.url)),
  },
  clock.options,
);

for (const protocol of [2, 3]) {
  await t.test(`Feast, RESP${protocol}`, async (t) => {
    const client = await server.connect();
    await client.call('FLUSHALL');
    await client.call('HELLO', protocol);
    const otherProject = entityKey(1, 'food');
    await client.call('HSET', otherProject, hourly[1], 'kept');

    for (const view of [hourly, daily]) {
      const stamps = await client.pipeline(entities.map(({ key }) => ['HMGET', key, view[0]]));
      t.ok(
        stamps.flat().every((stamp) => stamp === null),
        'a view has no event time before it is written',
      );
      const replies = await client.pipeline(
        entities.flatMap(({ key, values }) => [
          ['HSET', key, ...view.flatMap((field) => [field, values[fields.indexOf(field)]])],
          ['EXPIRE', key, DAY_SECONDS],
        ]),
      );
      t.ok(
        replies.every((reply, index) => reply === (index % 2 ? 1 : view.length)),
        'materialise',
      );
    }
    t.ok(Number((await client.info()).keys_in_memory) < ENTITIES / 2, 'most entities are on disk');

    const few = await client.pipelineRaw(entities.map(({ key }) => ['HMGET', key, ...hourly]));
    t.ok(
      few.every(
        ({ items }, id) =>
          items.every((item) => item.type === 'bulk') &&
          data(items).join() === entities[id].values.slice(0, hourly.length).map(hex).join(),
      ),
      'HMGET serves a few features, and an empty value is not nil',
    );
    const all = await client.pipelineRaw(entities.map(({ key }) => ['HGETALL', key]));
    t.ok(
      all.every(({ items }, id) => {
        const found = new Map(pairs(data(items)));
        return (
          found.size === fields.length &&
          fields.every((field, index) => found.get(hex(field)) === hex(entities[id].values[index]))
        );
      }),
      'HGETALL serves many',
    );

    await client.pipeline([
      ['EXPIRE', entities[0].key, 10 * DAY_SECONDS],
      ['HSET', entities[0].key, fields[0], entities[0].values[0]],
    ]);
    t.ok(
      Number(await client.call('TTL', entities[0].key)) > 9 * DAY_SECONDS,
      'a new TTL holds for an unchanged value',
    );

    const pattern = Buffer.concat([KEY_PREFIX, Buffer.from('*rides')]);
    const scanned = new Set(data(await scanAll(client, ['SCAN'], ['MATCH', pattern, 'COUNT', 100])));
    t.ok(
      scanned.size === ENTITIES && entities.every(({ key }) => scanned.has(hex(key))),
      'SCAN finds one project by a binary pattern',
    );

    await client.pipeline(entities.map(({ key }) => ['HDEL', key, ...daily]));
    const left = await client.pipelineRaw(entities.map(({ key }) => ['HKEYS', key]));
    t.ok(
      left.every(({ items }) => data(items).sort().join() === hourly.map(hex).sort().join()),
      'a deleted view leaves the other',
    );
    await client.pipeline(entities.map(({ key }) => ['DEL', key]));
    t.strictSame(
      data((await client.callRaw('KEYS', '*')).items),
      [hex(otherProject)],
      'teardown leaves the other project',
    );
  });
}

for (const tier of ['memory', 'disk']) {
  await t.test(`nothing that is derived outlasts the TTL of its input, in ${tier}`, async (t) => {
    const client = await server.connect();
    const [input, result] = [`trips:${tier}`, `label:${tier}`];
    t.strictSame(
      await run(client, [
        ['SET', input, 5, 'PX', LIFETIME_MS],
        ['GET', result],
      ]),
      ['OK', '0.5'],
    );
    if (tier === 'disk') await flood(client);
    t.not((await meta(client, result)).tier, tier === 'disk' ? 'memory' : 'disk');
    await clock.advance(server, LIFETIME_MS + 1);
    t.strictSame(await run(client, [['MGET', result, `rate:${tier}`]]), [['unknown', null]]);
  });
}
