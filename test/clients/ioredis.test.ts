import { once } from 'node:events';
import { Redis, type RedisOptions } from 'ioredis';
import t, { type Test } from 'tap';
import { RECORDS, serve } from './fixture.js';

const password = 'secret';

function connect(t: Test, options: RedisOptions) {
  const redis = new Redis({ host: '127.0.0.1', password, retryStrategy: null, ...options } as RedisOptions);
  t.teardown(() => redis.disconnect());
  return redis;
}

for (const protocol of [2, 3] as const) {
  await t.test(`ioredis, RESP${protocol}`, async (t) => {
    const { port, path } = await serve(t, { requirepass: password });
    const redis = connect(t, { port, protocol, connectionName: 'trainer' });
    await once(redis, 'ready');
    t.match(
      await redis.client('INFO'),
      new RegExp(`name=trainer .*resp=${protocol}`),
      'the handshake took effect',
    );

    const bytes = Buffer.from([0, 13, 10, 255]);
    await redis.set(bytes, bytes, 'EX', 1000);
    t.strictSame(await redis.getBuffer(bytes), bytes);
    t.equal(await redis.hset('user:1', { age: 30, city: 'Zürich' }), 2);
    t.strictSame(await redis.hgetall('user:1'), { age: '30', city: 'Zürich' });
    await t.rejects(redis.incr('user:1'), { message: /^WRONGTYPE/ });

    await redis.pipeline(RECORDS.map(([key, value]) => ['set', key, value])).exec();
    const values = await Promise.all(RECORDS.map(([key]) => redis.get(key)));
    t.ok(
      RECORDS.every(([, value], index) => values[index] === value),
      'concurrent reads come back in order',
    );
    const scanned = await redis.scanStream({ match: 'record:*', count: 200 }).toArray();
    t.equal(new Set(scanned.flat()).size, RECORDS.length, 'scanStream');
    t.strictSame((await redis.hscanStream('user:1').toArray()).flat(), ['age', '30', 'city', 'Zürich']);

    t.strictSame(await redis.multi().incr('count').get('record:0').exec(), [
      [null, 1],
      [null, RECORDS[0][1]],
    ]);
    await redis.watch('count');
    t.equal(
      await connect(t, { path, protocol, username: 'default' }).incr('count'),
      2,
      'over the Unix socket',
    );
    t.equal(await redis.multi().incr('count').exec(), null, 'a watched key changed');

    const [refusal] = await once(connect(t, { port, protocol, password: 'wrong' }), 'error');
    t.match(refusal, { message: /^WRONGPASS/ });
    t.equal(await redis.quit(), 'OK');
  });
}
