import { CacheServer, Retrier, ServerGroup } from '../../tools/invalidation/index.js';
import type { Output } from '../output.js';
import { connectTo, type Remote } from '../remote.js';
import type { EventOptions, OutboxOptions } from './flags.js';

/** The connections, retries and output that both modes of `warmfront invalidate` share: events and an outbox. */
export class Context {
  readonly retrier: Retrier;
  private readonly servers: CacheServer[] = [];

  constructor(
    private readonly options: EventOptions | OutboxOptions,
    readonly output: Output,
    readonly stop: AbortSignal,
  ) {
    this.retrier = new Retrier(options.retryMs, stop, output.tell);
  }

  /** Connects to every server. The first connection is not retried, because the URL may simply be wrong. */
  async connect(): Promise<ServerGroup> {
    const { servers } = this;
    for (const url of this.options.urls) {
      const connect = (): Promise<Remote> => connectTo(url, this.options.tls);
      const server = new CacheServer(await connect(), connect);
      servers.push(server);
      // A template is a pattern of keys, such as `user:{id}`. This throws if such keys must not be deleted.
      for (const template of this.options.templates) await server.check(template);
    }
    // Each proxy caches on its own, so invalidating through one leaves the others stale.
    if (servers.length === 1 && (await servers[0].isProxy()))
      this.output.tell(
        `${servers[0].address} is a proxy. If its pool has others, give each with --url, or they keep what they have loaded or leased.`,
      );
    return new ServerGroup(servers);
  }

  close(): void {
    for (const server of this.servers) server.close();
  }
}
