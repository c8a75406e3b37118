// Stream commands, with what Redis 7.2 to 8.4 added to them, compared with Redis 8 reply by reply.
import t from 'tap';
import { compareStreams } from '../commands/compat/harness/streams.js';
import { serve } from '../proxy/serving/setup.js';
import { startPeer } from '../support/peers.js';
import { SCALE } from '../support/scale.js';
import { startWarmfront } from '../support/servers.js';

for (const [maxmemory, protocol, nodeEntries] of [
  ['256mb', 3, 100],
  ['1mb', 2, 3],
] as const) {
  await t.test(`maxmemory ${maxmemory}, RESP${protocol}, nodes of ${nodeEntries}`, async (t) => {
    const [subject, reference] = await Promise.all([
      serve(t, startWarmfront({ maxmemory })),
      serve(t, startPeer('redis8')),
    ]);
    const plan = { isRedis8: true, protocol, seed: protocol, rounds: 80 * SCALE, nodeEntries };
    await compareStreams(t, { subject, reference, ...plan, spills: maxmemory === '1mb' });
  });
}
