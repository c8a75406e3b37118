import type * as Ioredis from 'ioredis';
import type { Address } from '../../config/backend-list.js';
import type { Settings } from '../../config/settings.js';
import { causeOf } from '../../store/errors.js';
import { fromByteText } from '../../text/byte-text.js';
import type { TlsClient } from '../../tls/client.js';

const REFRESH_INTERVAL_MS = 1000;

export interface DiscoveryListener {
  /** `primaryOf` gives `host:port`, with no brackets around an IPv6 address. */
  slotsRead(primaryOf: (slot: number) => string | undefined): void;
  slotsUnreadable(reason: string): void;
}

/** Finds a cluster's nodes with ioredis, and follows their slots through failovers. */
export class Discovery {
  private client: Ioredis.Cluster;
  private readonly clock: NodeJS.Timeout;

  /** It is idle until `connect`. */
  constructor(
    private readonly ioredis: Pick<typeof Ioredis, 'Cluster'>,
    private readonly settings: Readonly<Settings>,
    private readonly tls: TlsClient | null,
    private readonly listener: DiscoveryListener,
  ) {
    this.client = this.newClient([]);
    this.clock = setInterval(() => {
      if (this.client.status === 'ready') void this.refresh();
    }, REFRESH_INTERVAL_MS);
  }

  /** Resolves once a node has answered or all have failed to. ioredis then keeps trying by itself. */
  async connect(): Promise<void> {
    await this.client.connect().catch(() => undefined);
  }

  /** Resolves once the slots are read, or no known node has answered. */
  refresh(): Promise<void> {
    const { client } = this;
    return new Promise((resolve) => {
      client.refreshSlotsCache((error) => {
        if (error && client.status === 'ready') this.startAgain();
        resolve();
      });
    });
  }

  close(): void {
    clearInterval(this.clock);
    this.client.disconnect();
  }

  /**
   * No known node answers, and all may have new addresses. ioredis goes back to its seeds only once its connections to
   * the nodes have ended, and with no requests to carry it never opens any.
   */
  private startAgain(): void {
    const known = this.client.nodes().map(({ options }) => ({ host: options.host, port: options.port }));
    this.client.disconnect();
    this.client = this.newClient(known);
    void this.connect();
  }

  private newClient(known: readonly Partial<Address>[]): Ioredis.Cluster {
    const { settings, listener } = this;
    const client = new this.ioredis.Cluster([...settings['backend-cluster'], ...known], {
      lazyConnect: true,
      enableReadyCheck: false,
      slotsRefreshTimeout: settings['backend-timeout'],
      redisOptions: {
        username: fromByteText(settings['backend-user']) || undefined,
        password: fromByteText(settings['backend-password']) || undefined,
        tls: this.tls?.options,
        // It would wait two seconds for a socket that has already closed, and keep a stopped server's process alive.
        disconnectTimeout: 0,
      },
      // Its own look-up gives up on all seeds if one name is unknown, and dials addresses that a certificate may lack.
      dnsLookup: (host, found): void => {
        found(null, host);
      },
    });
    client.on('refresh', () => {
      listener.slotsRead((slot) => client.slots.at(slot)?.at(0));
    });
    client.on('error', (error: Error & { lastNodeError?: Error }) => {
      listener.slotsUnreadable(causeOf(error.lastNodeError ?? error));
    });
    return client;
  }
}
