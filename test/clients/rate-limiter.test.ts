// rate-limiter-flexible counts with a Lua script, through either of the two common Node clients.
import { Redis } from 'ioredis';
import { RateLimiterRedis, RateLimiterRes } from 'rate-limiter-flexible';
import { createClient } from 'redis';
import t from 'tap';
import { until } from '../support/client.js';
import { serve } from './fixture.js';

const { server, port } = await serve(t);
const ioredis = new Redis({ host: '127.0.0.1', port, retryStrategy: null });
const nodeRedis = await createClient({ url: `redis://${server.address}` }).connect();
t.teardown(() => {
  ioredis.disconnect();
  nodeRedis.destroy();
});
const STORES = {
  ioredis: { storeClient: ioredis },
  'node-redis': { storeClient: nodeRedis, useRedisPackage: true },
};

/** Whether the limiter let the request through. An error of the store is thrown. */
function isAllowed(limiter: RateLimiterRedis, key: string): Promise<boolean> {
  return limiter.consume(key).then(
    () => true,
    (refusal: unknown) => (refusal instanceof RateLimiterRes ? false : Promise.reject(refusal as Error)),
  );
}

for (const [keyPrefix, store] of Object.entries(STORES)) {
  await t.test(keyPrefix, async (t) => {
    const limiter = new RateLimiterRedis({ ...store, keyPrefix, points: 10, duration: 3600 });
    const results = await Promise.all(Array.from({ length: 25 }, () => isAllowed(limiter, 'ann')));
    t.equal(results.filter(Boolean).length, 10);
    t.has(await limiter.get('ann'), { consumedPoints: 25, remainingPoints: 0 });
    t.has(await limiter.reward('ann', 20), { remainingPoints: 5 });
    t.has(await limiter.penalty('ann', 2), { remainingPoints: 3 });
    t.ok(await limiter.delete('ann'));
    const { msBeforeNext, isFirstInDuration } = await limiter.consume('ann');
    t.ok(isFirstInDuration && msBeforeNext > 3_500_000 && msBeforeNext <= 3_600_000);

    await limiter.block('bob', 3600);
    t.equal(await isAllowed(limiter, 'bob'), false);
    await limiter.block('bob', 1);
    await until(() => isAllowed(limiter, 'bob'), 10_000, 100);
  });
}
