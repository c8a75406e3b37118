/*
 * The clients that wait in `WAIT` or `WAITAOF`.
 *
 * Each session remembers where the journal ended after its last write. That also covers a write that changed nothing,
 * whose result may rest on another client's write. The client waits until enough replicas have reported that offset.
 */
import type { Clock } from '../../base/index.js';
import type { Journal } from '../../storage/index.js';
import { Deadline } from '../blocking/deadline.js';
import { answerBlocked, type UnblockHost, unblockWithoutData } from '../blocking/unblocking.js';
import type { Command } from '../command-table.js';
import type { BlockedCommand, UnblockReason } from '../session/blocked-command.js';
import type { Session } from '../session/session.js';
import type { Replicas } from './replicas.js';
import { isMet, replyCopies, type WriteCopies, type WriteDemand } from './write-demand.js';

export class WriteWaits {
  readonly all = new Set<WriteWait>();
  private isRequestScheduled = false;
  /** The highest offset that a client has begun to wait for in this turn of the event loop. */
  private wantedOffset = 0;

  constructor(
    private readonly replicas: Replicas,
    private readonly journal: Journal,
    readonly clock: Clock,
  ) {
    const check = (): void => {
      for (const wait of this.all) wait.endIfMet();
    };
    replicas.changed.always(check);
    journal.progress.always(check);
  }

  count({ writtenOffset, writtenVersion }: Session, { needsSync }: WriteDemand): WriteCopies {
    let replicas = 0;
    for (const { state, mayBeDead, acknowledgedOffset, syncedOffset } of this.replicas.all.values())
      if (
        state === 'online' &&
        !mayBeDead &&
        (needsSync ? syncedOffset : acknowledgedOffset) >= writtenOffset
      )
        replicas++;
    return { local: Number(this.journal.syncedVersion >= writtenVersion), replicas };
  }

  /** Blocks the session until the demand is met, or its time is up. */
  add(host: UnblockHost, session: Session, command: Command, demand: WriteDemand): void {
    const wait = new WriteWait(this, host, session, command, demand);
    this.all.add((session.blocked = wait));
    this.wantedOffset = Math.max(this.wantedOffset, Math.min(session.writtenOffset, this.journal.offset));
    if (this.isRequestScheduled) return;
    this.isRequestScheduled = true;
    // One request to each replica serves all the clients of a turn.
    this.clock.onNextTurn(() => {
      this.replicas.requestAcknowledgement(this.wantedOffset);
      [this.isRequestScheduled, this.wantedOffset] = [false, 0];
    });
  }
}

class WriteWait implements BlockedCommand {
  readonly bytes = 0;
  private readonly deadline: Deadline | null = null;

  constructor(
    private readonly waits: WriteWaits,
    private readonly host: UnblockHost,
    private readonly session: Session,
    private readonly command: Command,
    private readonly demand: WriteDemand,
  ) {
    if (demand.timeoutMs !== Infinity)
      this.deadline = new Deadline(waits.clock, demand.timeoutMs, this.answer.bind(this));
  }

  endIfMet(): void {
    if (isMet(this.demand, this.waits.count(this.session, this.demand))) this.answer();
  }

  unblock(reason: UnblockReason): boolean {
    if (reason === 'timeout') {
      this.answer();
    } else {
      this.abandon();
      unblockWithoutData(this.host, this.session, this.command, reason);
    }
    return true;
  }

  abandon(): void {
    this.session.blocked = null;
    this.deadline?.cancel();
    this.waits.all.delete(this);
  }

  private answer(): void {
    const { session, demand } = this;
    this.abandon();
    answerBlocked(this.host, session, this.command, (reply) => {
      replyCopies(reply, demand, this.waits.count(session, demand));
    });
  }
}
