// A short run. test/peers/moving-in.test.ts has the same with data ten times memory.
import t from 'tap';
import { SCALE } from '../../../support/scale.js';
import { startSource } from './setup.js';
import { moveUnderLoad } from './under-load.js';

await t.test('a Redis under constant writes of every type moves in, and every key is equal', async (t) => {
  await moveUnderLoad(t, await startSource(t), {
    seed: 1,
    rounds: 2 * SCALE,
    megabytes: SCALE,
    isRedis8: false,
  });
});
