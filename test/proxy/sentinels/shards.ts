import { until } from '../../support/client.js';
import { plain, serve } from '../serving/setup.js';

/** Starts a primary and its replicas with `start`, and waits until they are in sync. */
export async function startShard(t, start, replicaCount = 1) {
  const [primary, ...replicas] = await Promise.all(
    Array.from({ length: replicaCount + 1 }, () => serve(t, start())),
  );
  for (const replica of replicas) await follow(replica, primary);
  return [primary, ...replicas];
}

export async function follow(replica, primary) {
  await replica.client.call('REPLICAOF', '127.0.0.1', primary.port);
  await until(async () => (await replica.client.info('replication')).master_link_status === 'up', 30_000);
}

/** Waits until the replica has all that the primary has now. */
export async function untilCopied(replica, primary) {
  const offset = (await primary.client.info('replication')).master_repl_offset;
  await until(async () => (await replica.client.info('replication')).slave_repl_offset >= offset, 30_000);
}

/** The fields of a shard's line in `INFO pool`. */
export async function shardInfo(client, name) {
  const lines = Object.values(await client.info('pool')).map(String);
  const line = lines.find((each) => each.includes(`,name=${name},`));
  return Object.fromEntries(line.split(',').map((field) => field.split('=')));
}

export function untilServedBy(client, name, server) {
  return until(async () => {
    const { address, state } = await shardInfo(client, name);
    return address === server.address && state === 'up';
  }, 30_000);
}

export function untilError(client, command, pattern) {
  return until(async () => pattern.test(plain(await client.call(...command))));
}
