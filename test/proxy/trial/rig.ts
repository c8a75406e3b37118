// Rings whose nodes have fixed names, so that keys fall alike in every run whatever the ports are.
import { Span } from '../../../src/base/bytes/span.js';
import { backendList } from '../../../src/base/config/backend-list.js';
import { Ketama } from '../../../src/proxy/ring/ketama.js';
import { startBackend } from '../../support/backend.js';
import { ReplyError, until, type Client, type Value } from '../../support/client.js';
import { type Server } from '../../support/servers.js';

/** A value for `backends`. */
export function ringOf(nodes: Record<string, { address: string }>): string {
  return Object.entries(nodes)
    .map(([name, { address }]) => `${address}=${name}`)
    .join(',');
}

/** Gives the name of a key's owner on the ring of these names. */
export function placement(...names: string[]): (key: string | Buffer) => string {
  const nodes = backendList.parse(names.map((name, index) => `node:${index + 1}=${name}`).join(','), '');
  const ketama = new Ketama(nodes, 'fnv1a_64', '{}');
  return (key) => names[ketama.nodeOf(Span.of(Buffer.from(key)))];
}

/** The first key with this prefix that passes the test. */
export function findKey(prefix: string, isWanted: (key: string) => boolean): string {
  for (let index = 0; ; index++) if (isWanted(`${index}:${prefix}`)) return `${index}:${prefix}`;
}

/** It writes its log before each reply, so a kill loses nothing that was acknowledged. */
export function startDurableRedis(): Promise<Server> {
  return startBackend({ appendonly: 'yes', appendfsync: 'no' });
}

/** Waits until so many of the proxy's breakers are open. */
export async function untilDown(proxy: Client, count: number): Promise<void> {
  await until(async () => {
    const fields = Object.values(await proxy.info('pool'));
    return fields.filter((field) => String(field).includes('state=down')).length === count;
  });
}

/** The text of an error reply. Any other reply gives a text that no pattern for an error matches. */
export function errorOf(reply: Value): string {
  return reply instanceof ReplyError ? reply.message : `no error: ${JSON.stringify(reply)}`;
}
