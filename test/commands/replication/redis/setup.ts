import type { Test } from 'tap';
import { main as compareMain } from '../../../../src/cli/compare.js';
import { until } from '../../../support/client.js';
import type { Node } from '../../../support/replication.js';
import { type Server, type Settings, startRedis } from '../../../support/servers.js';
import { startSubcommand } from '../../../support/subcommand.js';

/** By default Redis waits five seconds for more replicas before it makes a snapshot. */
export const SOURCE_SETTINGS = { 'repl-diskless-sync-delay': 0, hz: 100 };

export async function startSource(
  t: Test,
  settings: Settings = {},
  start: (settings: Settings) => Promise<Server> = startRedis,
): Promise<Node> {
  const server = await start({ ...SOURCE_SETTINGS, ...settings });
  t.teardown(() => server.dispose());
  return { server, client: await server.connect() };
}

export function follow(replica: Node, source: Node): Promise<unknown> {
  return replica.client.call('REPLICAOF', '127.0.0.1', source.server.port);
}

/** Waits until the replica has all that the source had at the call. Fails at once if the link has stopped. */
export async function untilFollowing(source: Node, replica: Node): Promise<void> {
  const { master_repl_offset: offset } = await source.client.info('replication');
  await until(async () => {
    const { master_replid: id } = await source.client.info('replication');
    const info = await replica.client.info('replication');
    if (/^cannot /.test(String(info.master_link_error))) throw new Error(String(info.master_link_error));
    const isLinked = info.master_link_status === 'up' && info.master_replid === id;
    return isLinked && Number(info.slave_repl_offset) >= Number(offset);
  }, 60_000);
}

export async function linkError({ client }: Node, pattern: RegExp): Promise<string> {
  let error = '';
  await until(async () =>
    pattern.test((error = String((await client.info('replication')).master_link_error))),
  );
  return error;
}

export async function fullCopies({ client }: Node): Promise<number> {
  return Number((await client.info('stats')).sync_full);
}

/** Asserts that `warmfront compare` finds every key equal. */
export async function assertEqual(t: Test, ...nodes: [Node, Node]): Promise<void> {
  const urls = nodes.map(({ server }) => `redis://127.0.0.1:${server.port}`);
  const { code, text } = await startSubcommand(compareMain, urls).ended;
  t.equal(code, 0, text.replaceAll('\n', ' | '));
}
