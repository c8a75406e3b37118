import { RECIPES } from '../../commands/compat/families/index.js';
import { unproven } from '../../commands/compat/harness/coverage.js';
import { runDifferential } from '../../commands/compat/harness/run.js';
import { SCENARIOS } from '../../commands/compat/harness/scenarios.js';
import { BACKEND } from '../../support/backend.js';
import { startRedis } from '../../support/servers.js';
import { serve } from './setup.js';

/** Runs the differential test through a proxy, and checks that it put the sharding to work. */
export async function comparePool(t, backends, plan) {
  const { subject, reference, sharding } = plan;
  await Promise.all([subject, reference].map(({ client }) => client.call('FLUSHALL')));
  await subject.client.call('CONFIG', 'RESETSTAT');
  const outcome = await runDifferential({ recipes: RECIPES, scenarios: SCENARIOS, ...plan });
  // The recipes cover the commands of Redis 7.0, and the reference may be a later release.
  const redis = await serve(t, startRedis());
  t.strictSame(
    await unproven(redis.client, outcome.succeeded),
    [],
    `every command ran, among ${outcome.commands} that agreed`,
  );
  if (BACKEND === 'valkey')
    t.pass('MULTI and WATCH inside a transaction', {
      skip: 'a proxy refuses a nested MULTI or WATCH as Redis does, and Valkey differs',
    });

  const { splits, atomics, refusedAtomics, transactions, refusedTransactions } = sharding.tally;
  t.ok(splits > 20, `${splits} commands were split`);
  t.ok(
    atomics > refusedAtomics && refusedAtomics > 0,
    `${atomics} atomic commands ran, ${refusedAtomics} not`,
  );
  t.ok(
    transactions > refusedTransactions && refusedTransactions > 0,
    `${transactions} transactions ran, ${refusedTransactions} not`,
  );
  const sizes = await Promise.all((await backends()).map(({ client }) => client.call('DBSIZE')));
  t.ok(Math.min(...sizes) > Math.max(...sizes) / 5, `the backends hold ${sizes.join(', ')} keys`);
}
