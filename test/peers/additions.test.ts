// What Redis 8 and Valkey 9 added to the types of Redis 7.0, compared with those servers reply by reply.
import t from 'tap';
import { Twin } from '../commands/compat/harness/twin.js';
import { serve } from '../proxy/serving/setup.js';
import { type Command, Random } from '../support/client.js';
import { startPeer } from '../support/peers.js';
import { SCALE, seedOf } from '../support/scale.js';
import { startWarmfront } from '../support/servers.js';
import { Recipes } from './additions/recipes.js';

const ROUNDS = 60 * SCALE;
const COMMANDS_IN_ROUND = 50;

for (const peer of ['redis8', 'valkey'] as const) {
  for (const [maxmemory, protocol] of [
    ['1mb', 2],
    ['256mb', 3],
  ] as const) {
    await t.test(`${peer}, maxmemory ${maxmemory}, RESP${protocol}`, async (t) => {
      const [subject, reference] = await Promise.all([
        serve(t, startWarmfront({ maxmemory })),
        serve(t, startPeer(peer)),
      ]);
      const twin = await Twin.connect({ subject, reference }, 2);
      t.teardown(() => twin.close());
      await Promise.all([twin.subject, twin.reference].map((client) => client.call('HELLO', protocol)));
      const recipes = new Recipes(new Random(seedOf(protocol)));
      const next = (): Command => (peer === 'redis8' ? recipes.redis() : recipes.valkey());
      let succeeded = 0;
      twin.observe = (_, reply) => (succeeded += Number(reply.type !== 'error'));

      for (let round = 0; round < ROUNDS; round++) {
        if (round % 20 === 0) await twin.send([...recipes.audit(), ['FLUSHALL'], ...recipes.population()]);
        const commands = Array.from({ length: COMMANDS_IN_ROUND }, next);
        const transaction = [['MULTI'], ...commands.splice(0, 6), ['EXEC']];
        await twin.send([...recipes.ballast(), ...transaction, ...commands]);
      }
      await twin.send(recipes.audit());
      t.ok(succeeded > ROUNDS * COMMANDS_IN_ROUND * 0.7, `${succeeded} commands succeeded on both`);
      const { disk_hits: diskHits } = await subject.client.info();
      t.equal(Number(diskHits) > ROUNDS, maxmemory === '1mb', `${diskHits} disk hits`);
    });
  }
}
