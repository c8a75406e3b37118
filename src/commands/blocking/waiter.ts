import type { Request } from '../../base/index.js';
import type { Kind } from '../../storage/index.js';
import type { Command } from '../command-table.js';
import type { BlockedCommand, UnblockReason } from '../session/blocked-command.js';
import type { Session } from '../session/session.js';
import type { Deadline } from './deadline.js';
import type { KeyWait } from './key-wait.js';
import type { Place, WaitQueue } from './wait-queue.js';

/** What a waiter reports to. `BlockedClients` implements it. */
export interface WaiterOwner {
  unblock(waiter: Waiter, reason: UnblockReason): void;
  remove(waiter: Waiter): void;
  /** The waiter's attempt had to wait, and can now be repeated. */
  resume(waiter: Waiter): void;
}

/** A blocked command that waits for keys of this server. */
export class Waiter implements BlockedCommand {
  readonly ignoresPause = true;
  readonly wakesFor: (kind: Kind) => boolean;
  readonly state: unknown;
  readonly places: Place<Waiter>[] = [];
  /** The queues of the keys that the command uses but does not wait for. */
  readonly otherQueues: WaitQueue<Waiter>[] = [];
  deadline: Deadline | null = null;
  /** The timer for `KeyWait.retryInMs`. */
  retry: Deadline | null = null;

  /** `request` must own its bytes. */
  constructor(
    private readonly owner: WaiterOwner,
    readonly session: Session,
    readonly command: Command,
    readonly request: Request,
    readonly bytes: number,
    { wakesFor, state }: KeyWait,
  ) {
    this.wakesFor = wakesFor;
    this.state = state;
  }

  unblock(reason: UnblockReason): boolean {
    this.owner.unblock(this, reason);
    return true;
  }

  abandon(): void {
    this.owner.remove(this);
  }

  readonly fetched = (): void => {
    if (this.session.blocked === this) this.owner.resume(this);
  };
}
