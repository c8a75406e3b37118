import { createClient, RESP_TYPES, WatchError } from 'redis';
import t from 'tap';
import { RECORDS, serve } from './fixture.js';

const password = 'secret';

for (const RESP of [2, 3] as const) {
  await t.test(`node-redis, RESP${RESP}`, async (t) => {
    const { port, path } = await serve(t, { requirepass: password });
    const connect = (
      socket: { host: string; port: number } | { path: string; tls: false },
      secret = password,
    ) => {
      const client = createClient({
        RESP,
        name: 'trainer',
        password: secret,
        socket: { ...socket, reconnectStrategy: false },
      });
      t.teardown(() => client.isOpen && client.destroy());
      return client.connect();
    };
    const tcp = { host: '127.0.0.1', port };
    const redis = await connect(tcp);
    t.match(await redis.clientInfo(), { name: 'trainer', resp: RESP }, 'the handshake took effect');

    const bytes = Buffer.from([0, 13, 10, 255]);
    await redis.set(bytes, bytes, { expiration: { type: 'EX', value: 1000 }, condition: 'NX' });
    t.strictSame(await redis.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer }).get(bytes), bytes);
    t.equal(await redis.hSet('user:1', { age: 30, city: 'Zürich' }), 2);
    t.strictSame({ ...(await redis.hGetAll('user:1')) }, { age: '30', city: 'Zürich' });
    t.strictSame({ ...(await redis.configGet('databases')) }, { databases: '16' });
    await t.rejects(redis.incr('user:1'), { message: /^WRONGTYPE/ });

    await Promise.all(RECORDS.map(([key, value]) => redis.set(key, value)));
    const found = new Map();
    for await (const keys of redis.scanIterator({ MATCH: 'record:*', COUNT: 200, TYPE: 'string' })) {
      const values = keys.length > 0 ? await redis.mGet(keys) : [];
      keys.forEach((key, index) => found.set(key, values[index]));
    }
    t.ok(
      found.size === RECORDS.length && RECORDS.every(([key, value]) => found.get(key) === value),
      'scanIterator',
    );
    const fields = [];
    for await (const page of redis.hScanIterator('user:1')) fields.push(...page);
    t.strictSame(fields, [
      { field: 'age', value: '30' },
      { field: 'city', value: 'Zürich' },
    ]);

    t.strictSame(await redis.multi().incr('count').get('record:0').exec(), [1, RECORDS[0][1]]);
    await redis.watch('count');
    t.equal(await (await connect({ path, tls: false })).incr('count'), 2, 'over the Unix socket');
    t.type(
      await redis
        .multi()
        .incr('count')
        .exec()
        .catch((error) => error),
      WatchError,
    );

    await t.rejects(connect(tcp, 'wrong'), { message: /WRONGPASS/ });
    await redis.close();
  });
}
