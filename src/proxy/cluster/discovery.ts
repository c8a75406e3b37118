import type * as Ioredis from 'ioredis';
import { type Address, causeOf, fromByteText, type Timer } from '../../base/index.js';
import type { PoolContext } from '../backend/context.js';

const REFRESH_INTERVAL_MS = 1000;

export interface DiscoveryListener {
  /** `primaryOf` gives `host:port`, with no brackets around an IPv6 address. */
  slotsRead(primaryOf: (slot: number) => string | undefined): void;
  slotsUnreadable(reason: string): void;
}

/** Finds a cluster's nodes with ioredis, and follows their slots through failovers. */
export class Discovery {
  private client: Ioredis.Cluster;
  private readonly refresher: Timer;

  /** Makes no connection until `connect` is called. */
  constructor(
    private readonly ioredis: Pick<typeof Ioredis, 'Cluster'>,
    private readonly context: PoolContext,
    private readonly listener: DiscoveryListener,
  ) {
    this.client = this.newClient([]);
    this.refresher = context.clock.every(REFRESH_INTERVAL_MS, () => {
      if (this.client.status === 'ready') void this.refresh();
    });
  }

  /** Resolves once a node has answered or all nodes have failed. After a failure, ioredis keeps retrying by itself. */
  async connect(): Promise<void> {
    // The reason for a failure also comes as an `error` event, which is passed to the listener.
    await this.client.connect().catch(() => undefined);
  }

  /** Resolves once the slots are read, or no known node has answered. */
  refresh(): Promise<void> {
    const { client } = this;
    return new Promise((resolve) => {
      client.refreshSlotsCache((error) => {
        if (error && client.status === 'ready') this.replaceClient();
        resolve();
      });
    });
  }

  close(): void {
    this.refresher.cancel();
    this.client.disconnect();
  }

  /**
   * Replaces the ioredis client when no known node answers, since all nodes may have new addresses. ioredis would not
   * recover by itself: it returns to its seeds only after its connections to the nodes close, and it opens none here
   * because it carries no requests.
   */
  private replaceClient(): void {
    const known = this.client.nodes().map(({ options }) => ({ host: options.host, port: options.port }));
    this.client.disconnect();
    this.client = this.newClient(known);
    void this.connect();
  }

  private newClient(known: readonly Partial<Address>[]): Ioredis.Cluster {
    const { settings, tls } = this.context;
    const client = new this.ioredis.Cluster([...settings['backend-cluster'], ...known], {
      lazyConnect: true,
      enableReadyCheck: false,
      slotsRefreshTimeout: settings['backend-timeout'],
      redisOptions: {
        username: fromByteText(settings['backend-user']) || undefined,
        password: fromByteText(settings['backend-password']) || undefined,
        tls: tls?.options,
        // By default ioredis waits two seconds for an already closed socket, which delays the process's exit.
        disconnectTimeout: 0,
      },
      // Bypasses ioredis's DNS look-up, which gives up on all seeds if one name is unknown. It also connects by IP
      // address, which a TLS certificate may not list.
      dnsLookup: (host, found): void => {
        found(null, host);
      },
    });
    client.on('refresh', () => {
      this.listener.slotsRead((slot) => client.slots.at(slot)?.at(0));
    });
    client.on('error', (error: Error & { lastNodeError?: Error }) => {
      this.listener.slotsUnreadable(causeOf(error.lastNodeError ?? error));
    });
    return client;
  }
}
