import { Redis } from 'ioredis';
import { causeOf } from '../store/errors.js';

export const DEFAULT_URL = 'redis://127.0.0.1:6379';

/** A server that a subcommand talks to. Its errors name it, and never its password. */
export interface Remote {
  readonly address: string;
  call(name: string, ...words: string[]): Promise<unknown>;
  /** For a command that replies with a map. */
  fields<Fields>(name: string, ...words: string[]): Promise<Fields>;
}

export async function connectTo(url: string): Promise<Remote> {
  const parsed = URL.canParse(url) ? new URL(url) : null;
  if (parsed?.protocol !== 'redis:' || parsed.hostname === '')
    throw new Error('--url must have the form redis://[user:pass@]host:port');
  const address = parsed.host;
  const client = new Redis(url, {
    lazyConnect: true,
    protocol: 2,
    enableReadyCheck: false,
    retryStrategy: null,
  });
  // A failed connection rejects with no cause; this event has it.
  let socketError: unknown;
  client.on('error', (error) => (socketError ??= error));
  const fail = (error: unknown): never => {
    const cause = causeOf(socketError ?? error);
    throw new Error(`${address}: ${cause.startsWith('ERR unknown command') ? 'not a Warmfront' : cause}`);
  };
  await client.connect().catch(fail);

  const call = (name: string, ...words: string[]): Promise<unknown> =>
    client.call(name, ...words).catch(fail);
  return {
    address,
    call,
    async fields<Fields>(name: string, ...words: string[]): Promise<Fields> {
      const items = (await call(name, ...words)) as unknown[];
      const entries = items.flatMap((item, index) => (index % 2 === 0 ? [[item, items[index + 1]]] : []));
      return Object.fromEntries(entries) as Fields;
    },
  };
}
