import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startBackend } from '../../support/backend.js';
import { until } from '../../support/client.js';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';
import { plain, serve } from '../serving/setup.js';

/** Without this, Redis waits five seconds before it sends a full copy. */
export const startRedisNode = (t, settings = {}) =>
  serve(t, startBackend({ 'repl-diskless-sync-delay': 0, ...settings }));

export const startWarmfrontNode = (t, settings = {}) => serve(t, startWarmfront(settings));

/** Writes a tables module, and returns its path. */
export function tablesFile(tables, path = join(temporaryFolder(), 'tables.mjs')) {
  writeFileSync(path, `export default ${tables};`);
  return path;
}

/** `primary` is a server, or a relay in front of one. */
export async function follow(replica, primary) {
  await replica.client.call('REPLICAOF', '127.0.0.1', primary.port);
  await until(async () => (await replica.client.info('replication')).master_link_status === 'up', 30_000);
}

/** The proxy's line about the replica in `INFO pool`. */
export async function reportOn({ client }, { address }) {
  const line = new RegExp(`^replica\\d+:(address=${address},.*)`, 'm').exec(
    await client.call('INFO', 'pool'),
  );
  return Object.fromEntries((line?.[1].split(',') ?? []).map((pair) => pair.split('=')));
}

export async function untilState(proxy, state, ...replicas) {
  for (const replica of replicas) await until(async () => (await reportOn(proxy, replica)).state === state);
}

/** Waits until the proxy knows that the replicas have every write from before the call. */
export async function untilCurrent(proxy, ...replicas) {
  const calledAt = performance.now();
  for (const replica of replicas) {
    await until(async () => {
      const elapsedMs = performance.now() - calledAt;
      const { state, staleness_ms: stalenessMs } = await reportOn(proxy, replica);
      return state === 'fresh' && Number(stalenessMs) < elapsedMs;
    });
  }
}

/** How many reads the proxy sends to the replica while `work` runs. */
export async function readsDuring(proxy, replica, work) {
  const before = Number((await reportOn(proxy, replica)).reads);
  await work();
  return Number((await reportOn(proxy, replica)).reads) - before;
}

/** Sends a command so often that it meets every server that qualifies, and returns the distinct replies. */
export async function repliesTo(client, ...command) {
  const replies = plain(await client.pipeline(Array.from({ length: 60 }, () => command)));
  return [...new Map(replies.map((reply) => [JSON.stringify(reply), reply])).values()];
}

export function untilOlderThan(ms) {
  const start = performance.now();
  return until(() => performance.now() - start > ms);
}

/** Writes a counter, reads it back and reads the key `list`, over and over. `stop` returns the reads that went wrong. */
export function keepReading(client, key) {
  const faults = [];
  let [isStopped, reads] = [false, 0];
  const done = (async () => {
    while (!isStopped) {
      const [, counter, constant] = await client.pipeline([
        ['INCR', key],
        ['GET', key],
        ['LRANGE', 'list', 0, -1],
      ]);
      if (counter instanceof Error || String(constant) !== 'a,b') faults.push(plain([counter, constant]));
      reads++;
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  })();
  return {
    async untilMore(count) {
      const goal = reads + count;
      await until(() => reads >= goal, 30_000);
    },
    async stop() {
      isStopped = true;
      await done;
      return faults;
    },
  };
}
