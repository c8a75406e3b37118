import type { Test } from 'tap';
import { type Client, until } from './client.js';
import { type Server, type Settings, startWarmfront } from './servers.js';

export interface Node {
  readonly server: Server;
  /** `restartNode` replaces it. */
  client: Client;
}

/** Starts a Warmfront that the test's end stops. */
export async function startNode(t: Test, settings: Settings = {}): Promise<Node> {
  const server = await startWarmfront(settings);
  t.teardown(() => server.dispose());
  return { server, client: await server.connect() };
}

export async function startReplica(t: Test, primary: Node, settings: Settings = {}): Promise<Node> {
  const replica = await startNode(t, { replicaof: `127.0.0.1 ${primary.server.port}`, ...settings });
  await untilCaughtUp(primary, replica);
  return replica;
}

export async function restartNode(node: Node, settings: Settings = {}): Promise<void> {
  node.client = await (await node.server.restart(settings)).connect();
}

/** Waits until each replica is linked to the primary, and has all that the primary had at the call. */
export async function untilCaughtUp(primary: Node, ...replicas: Node[]): Promise<void> {
  const { master_repl_offset: offset } = await primary.client.info('replication');
  for (const { client } of replicas) {
    await until(async () => {
      const { master_replid: history } = await primary.client.info('replication');
      const info = await client.info('replication');
      const isLinked = info.master_link_status === 'up' && info.master_replid === history;
      return isLinked && Number(info.slave_repl_offset) >= Number(offset);
    });
  }
}
