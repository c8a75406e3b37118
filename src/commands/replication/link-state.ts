import type { Logger } from 'pino';
import type { Address, Config, Platform, Span } from '../../base/index.js';
import type { ReplicatedChanges, Store } from '../../storage/index.js';
import type { Features } from '../../tables/index.js';
import type { ChannelKind } from '../messaging/subscriptions.js';
import type { ClientPause } from '../session/client-pause.js';
import type { OpenSourceCommands } from './redis/source-commands.js';
import type { Replicas } from './replicas.js';

/** What a replica's end of the link uses of its server. */
export interface LinkHost {
  readonly config: Config;
  readonly runId: string;
  readonly features: Pick<Features, 'catalog'>;
  readonly store: Store;
  readonly platform: Platform;
  /** This replica's own replicas. */
  readonly replicas: Replicas;
  readonly changes: ReplicatedChanges;
  readonly pause: ClientPause;
  /** Passes on a message that was published on the primary. */
  readonly publish: (kind: ChannelKind, channel: Span, payload: Span) => void;
  readonly openSourceCommands: OpenSourceCommands;
  readonly log: Logger;
}

/** The request with which a former primary makes its replica take over. See failover.ts. */
export interface Handover {
  readonly historyId: string;
  /** `refusal` is null if the replica has become the primary. */
  answered(refusal: string | null): void;
}

/** How a replica's link to its primary is doing. It outlasts each connection. */
export class LinkState {
  /** Whether the primary is a Redis or a Valkey, and not a Warmfront. Null until it has answered. */
  isToRedis: boolean | null = null;
  /** The run ids of the primary, of its primary, and so on, as of the last connection. */
  upstreamIds: readonly string[] = [];
  /** The primary's offset, as of its last heartbeat. For a Redis, it is the offset of the last byte received. */
  primaryOffset = 0;
  /** When the link went down, by the monotonic clock. Null if it has never been up. */
  downSince: number | null = null;
  /** Why the last attempt ended. Empty while the link is up. */
  failure = '';
  /** How many bytes of the current full copy have arrived. */
  copiedBytes = 0;
  /** Whether a full copy has been asked for in place of data that never came from this primary, and is not loaded yet. */
  hasUnrelatedData = false;
  /** Whether a Sentinel sent the `REPLICAOF`. A Redis's Sentinels do so after a move, to get their former replica back. */
  isSentinelsOrder = false;
  /** Is sent first on each connection, until it has been answered. */
  handover: Handover | null = null;
  /** These are the states that Redis shows in `ROLE`. `sync` is a full copy, and `connected` means that the link is up. */
  private current: 'connect' | 'connecting' | 'sync' | 'connected' = 'connect';

  constructor(
    readonly primary: Address,
    /**
     * Whether a full copy may replace keys that did not come from this primary's data, or writes that it has lost. Only
     * `REPLICAOF` allows that, and only until the link has been up. So a primary's loss never spreads to its replicas.
     */
    public mayDiscardData: boolean,
    private readonly onPhase: () => void,
  ) {}

  get phase(): LinkState['current'] {
    return this.current;
  }

  get isUp(): boolean {
    return this.current === 'connected';
  }

  enter(phase: LinkState['current']): void {
    this.current = phase;
    if (phase === 'sync') this.copiedBytes = 0;
    if (phase === 'connected')
      [this.failure, this.mayDiscardData, this.hasUnrelatedData] = ['', false, false];
    this.onPhase();
  }
}

/** The link cannot work until an operator does something, so it is not tried again soon. */
export class LinkRefusal extends Error {}

/** Like a `LinkRefusal`, but another attempt would cost the primary a snapshot. So only `REPLICAOF` starts one. */
export class LinkStop extends Error {}
