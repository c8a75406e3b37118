// Stream commands, compared with Redis 7.0. Where later releases differ from it, we follow them: harness/stream-replies.ts
// lists those places, and test/peers/streams.test.ts compares them with Redis 8.
import t from 'tap';
import { SCALE } from '../../support/scale.js';
import { NEEDS_REDIS_7_0, startPair } from './harness/pair.js';
import { compareStreams } from './harness/streams.js';

await t.test('with the streams on disk', NEEDS_REDIS_7_0, async (t) => {
  const pair = await startPair(t, { maxmemory: '1mb' });
  const rounds = 16 * SCALE;
  await compareStreams(t, {
    ...pair,
    isRedis8: false,
    protocol: 2,
    seed: 1,
    rounds,
    nodeEntries: 3,
    spills: true,
  });
  const { disk_hits: diskHits } = await (await pair.subject.connect()).info();
  t.ok(Number(diskHits) > 0, `${diskHits} disk hits`);
});
