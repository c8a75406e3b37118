/*
 * `FAILOVER`: a primary changes places with one of its replicas, and no write is lost.
 *
 * 1. Clients' writes are paused. The store then acts as a replica's does, so that background work, such as expiry, adds
 *    nothing to the journal. The offset now stands still.
 * 2. When the chosen replica has reported that offset, this server becomes its replica. Both have the same data, so no
 *    full copy is needed.
 * 3. The new link's first request tells the replica to promote itself. So there are never two primaries.
 * 4. The pause ends, and the writes that waited get `READONLY`.
 */
import type { Logger } from 'pino';
import { type Address, type Clock, formatAddress, type Platform, ReplyError } from '../../base/index.js';
import type { Store } from '../../storage/index.js';
import type { BlockedClients } from '../blocking/blocked-clients.js';
import { Deadline } from '../blocking/deadline.js';
import type { ClientPause } from '../session/client-pause.js';
import type { Handover } from './link-state.js';
import type { Replica } from './replica.js';
import type { Replicas } from './replicas.js';

const WRITE_POLL_MS = 1;

export interface FailoverRequest {
  /** Null for whichever replica catches up first. */
  readonly target: Address | null;
  /** It may be `Infinity`. */
  readonly timeoutMs: number;
  /** Whether to go on after the timeout, although the target then lacks some writes. */
  readonly isForced: boolean;
}

export interface FailoverHost {
  readonly store: Store;
  readonly pause: ClientPause;
  readonly blockedClients: BlockedClients;
  readonly platform: Platform;
}

/** How a failover changes this server's role. */
interface Roles {
  readonly replicas: Replicas;
  demote(primary: Address, handover: Handover): void;
  promote(): void;
}

interface Attempt extends FailoverRequest {
  deadline: Deadline | null;
  /** `still` means that the offset stands still, and `demoted` that this server is a replica already. */
  step: 'pausing' | 'still' | 'demoted';
  isOverdue: boolean;
}

export class Failover {
  private attempt: Attempt | null = null;
  private readonly clock: Clock;

  constructor(
    private readonly host: FailoverHost,
    private readonly roles: Roles,
    private readonly log: Logger,
  ) {
    this.clock = host.platform.clock;
    roles.replicas.changed.always(this.advance.bind(this));
  }

  /** As `INFO` shows it. */
  get state(): 'no-failover' | 'waiting-for-sync' | 'failover-in-progress' {
    if (this.attempt === null) return 'no-failover';
    return this.attempt.step === 'demoted' ? 'failover-in-progress' : 'waiting-for-sync';
  }

  get isUnderWay(): boolean {
    return this.attempt !== null;
  }

  /** Call on a primary with no failover under way. Throws if the request cannot be met. */
  begin(request: FailoverRequest): void {
    this.check(request);
    const attempt: Attempt = { ...request, deadline: null, step: 'pausing', isOverdue: false };
    if (request.timeoutMs !== Infinity) {
      attempt.deadline = new Deadline(this.clock, request.timeoutMs, () => {
        attempt.isOverdue = true;
        if (attempt.isForced) this.advance();
        else this.abort('no replica caught up in time');
      });
    }
    this.attempt = attempt;
    this.log.warn(
      { target: request.target === null ? 'any' : formatAddress(request.target) },
      'Failing over',
    );
    this.host.pause.beginFailover();
    void this.standStill(attempt);
  }

  /** Makes this server a primary that takes writes again. */
  abort(cause: string): void {
    const step = this.attempt?.step;
    this.log.warn({ cause }, 'The failover is aborted');
    this.end();
    if (step === 'demoted') this.roles.promote();
    else if (step === 'still') this.host.store.replication.resumeAsPrimary();
  }

  /** Call when a shutdown begins, so that paused writes do not hold it up. */
  stop(): void {
    // The target may be a primary already.
    if (this.attempt?.step === 'demoted') this.end();
    else if (this.attempt !== null) this.abort('the server is shutting down');
  }

  private check({ target, timeoutMs, isForced }: FailoverRequest): void {
    const replicas = [...this.roles.replicas.all.values()];
    if (replicas.length === 0) throw new ReplyError('ERR FAILOVER requires connected replicas.');
    if (isForced && (timeoutMs === Infinity || target === null))
      throw new ReplyError('ERR FAILOVER with force option requires both a timeout and target HOST and IP.');
    const candidates = replicas.filter((replica) => isCandidate(replica, target));
    if (candidates.length === 0) throw new ReplyError('ERR FAILOVER target HOST and PORT is not a replica.');
    if (target !== null && !candidates.some(({ state }) => state === 'online'))
      throw new ReplyError('ERR FAILOVER target replica is not online.');
  }

  private async standStill(attempt: Attempt): Promise<void> {
    const { store, blockedClients } = this.host;
    // The pause does not hold the rest of the transaction that had `FAILOVER`, nor the clients that an earlier write woke.
    do await this.clock.sleep(WRITE_POLL_MS);
    while (this.attempt === attempt && (store.engine.isHeld || blockedClients.hasReadyKeys));
    if (this.attempt !== attempt) return;
    store.replication.becomeReplica();
    attempt.step = 'still';
    this.roles.replicas.requestAcknowledgement(store.engine.tiers.journal.offset);
    this.advance();
  }

  private advance(): void {
    const { attempt } = this;
    if (attempt?.step !== 'still') return;
    const ready = this.roles.replicas.online.find(
      (each) => each.isUpToDate && isCandidate(each, attempt.target),
    );
    const successor = ready ?? (attempt.isOverdue ? attempt.target : null);
    if (successor === null) return;
    attempt.step = 'demoted';
    attempt.deadline?.cancel();
    this.roles.demote(
      { host: successor.host, port: successor.port },
      {
        historyId: this.host.store.engine.tiers.journal.histories.at(-1)?.id ?? '',
        answered: (refusal): void => {
          if (this.attempt !== attempt) return;
          if (refusal === null) this.end();
          else this.abort(`the target says: ${refusal}`);
        },
      },
    );
  }

  private end(): void {
    this.attempt?.deadline?.cancel();
    this.attempt = null;
    this.host.pause.endFailover();
  }
}

function isCandidate({ host, port }: Replica, target: Address | null): boolean {
  return target === null || (host.toLowerCase() === target.host.toLowerCase() && port === target.port);
}
