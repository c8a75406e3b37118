import t from 'tap';
import { authority, issue } from '../../server/access/certificates.js';
import { until } from '../../support/client.js';
import { startNode, untilCaughtUp } from '../../support/replication.js';
import { freePort } from '../../support/servers.js';

const ca = authority('ca');
const pair = issue(ca, 'server', 'IP:127.0.0.1');
const tlsPorts = [await freePort(), await freePort()];
const [primary, replica] = await Promise.all(
  tlsPorts.map((port) =>
    startNode(t, {
      'tls-port': port,
      'tls-cert-file': pair.cert,
      'tls-key-file': pair.key,
      'tls-ca-cert-file': ca.cert,
      'tls-replication': 'yes',
    }),
  ),
);
for (const { client } of [primary, replica]) {
  await client.call('ACL', 'SETUSER', 'replica', 'on', '>secret', '+replconf');
  await client.call('CONFIG', 'SET', 'requirepass', 'other');
}

/** Sends the replica a command, and waits for its link to fail for this reason. */
async function failWith(reason: RegExp, ...command: (string | number)[]) {
  await replica.client.call(...command);
  await until(async () => reason.test(String((await replica.client.info('replication')).master_link_error)));
}

await t.test('each failure of the link names its cause', async (t) => {
  await failWith(/does not match certificate.*localhost/, 'REPLICAOF', 'localhost', tlsPorts[0]);
  await failWith(/^the primary says: NOAUTH/, 'REPLICAOF', '127.0.0.1', tlsPorts[0]);
  await failWith(/WRONGPASS/, 'CONFIG', 'SET', 'masteruser', 'replica', 'masterauth', 'wrong');
  await failWith(/NOPERM .*'psync'/, 'CONFIG', 'SET', 'masterauth', 'secret');
  t.has(await replica.client.info('replication'), { slave_priority: 0 }, 'Sentinel must not promote it yet');
});

await t.test('a user with two commands replicates over TLS, and can fail over', async (t) => {
  for (const { client } of [primary, replica]) await client.call('ACL', 'SETUSER', 'replica', '+psync');
  await primary.client.call('SET', 'k', 'v');
  await untilCaughtUp(primary, replica);
  await primary.client.call('CONFIG', 'SET', 'masteruser', 'replica', 'masterauth', 'secret');
  t.equal(await primary.client.call('FAILOVER', 'TO', '127.0.0.1', tlsPorts[1]), 'OK');
  await untilCaughtUp(replica, primary);
  t.equal(await replica.client.call('GETDEL', 'k'), 'v');
  t.notMatch(replica.server.output(), /secret|wrong\b/);
});
