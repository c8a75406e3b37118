// What an operator is told after a mistake in setting up replicas.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { until } from '../../support/client.js';
import { restartNode, startNode, untilCaughtUp } from '../../support/replication.js';
import { temporaryFolder } from '../../support/servers.js';

const tables = join(temporaryFolder(), 'tables.mjs');
writeFileSync(
  tables,
  "export default { input: {}, size: { from: ['input'], compute: ([text]) => `${text?.length ?? 0}` } };",
);

const primary = await startNode(t, { requirepass: 'secret' });
const replica = await startNode(t, { tables, replicaof: `127.0.0.1 ${primary.server.port}` });

const follow = (node, { server }) => node.client.call('REPLICAOF', '127.0.0.1', server.port);
async function linkError({ client }, pattern: RegExp) {
  await until(async () => pattern.test(String((await client.info('replication')).master_link_error)));
  return (await client.info('replication')).master_link_status;
}

await t.test(
  'a result that a replica cached while it had no password does not stop its first copy',
  async (t) => {
    t.equal(await linkError(replica, /NOAUTH.*masterauth/), 'down');
    t.equal(await replica.client.call('GET', 'size:1'), '0');
    await restartNode(primary, { requirepass: '' });
    await primary.client.call('SET', 'input:1', 'abc');
    await untilCaughtUp(primary, replica);
    t.equal(await replica.client.call('GET', 'size:1'), '3');
    t.match(replica.server.output(), "The primary's tables module differs");
  },
);

await t.test('a server follows neither its own replica nor itself', async (t) => {
  await follow(primary, replica);
  t.equal(await linkError(primary, /a replica of this server/), 'down');
  await follow(primary, primary);
  t.equal(await linkError(primary, /this server itself/), 'down');
});
