import { startRedis, startWarmfront } from '../test/support/servers.js';
import { Info } from './info.js';

export type ServerSpec =
  | { readonly program: 'warmfront'; readonly maxmemoryBytes: number }
  | { readonly program: 'redis'; readonly appendOnly: boolean };

export interface Server {
  readonly port: number;
  readonly pid: number;
  info(): Promise<Info>;
}

/** Lends a new, empty server to `use`, then removes it with its folder. */
export async function withServer<Result>(
  spec: ServerSpec,
  use: (server: Server) => Promise<Result>,
): Promise<Result> {
  const appendfsync = 'everysec';
  const server = await (spec.program === 'warmfront'
    ? startWarmfront({ appendfsync, maxmemory: spec.maxmemoryBytes })
    : startRedis({ appendfsync, appendonly: spec.appendOnly ? 'yes' : 'no' }));
  try {
    const client = await server.connect();
    return await use({ port: server.port, pid: server.pid, info: async () => new Info(await client.info()) });
  } finally {
    await server.dispose();
  }
}
