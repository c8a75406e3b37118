/*
 * Runs the commands of a Redis that this server follows (its "source"). It does for them what a connection's pipeline
 * does for a client's requests, and sends them through the same dispatcher. These things differ:
 *
 * - The commands run in `Keyspace.forSource`, where nothing expires and no table's function is called.
 * - They have every right, and the highest limits.
 * - Nobody reads their replies. An error means that this server would differ from the source, so it stops the link.
 *
 * Commands run in "batches": as many as can run without a wait. A batch is one group of the journal, which ends with
 * the source's position. So the position is written once for many commands, and still matches the data after a crash.
 */
import {
  GB,
  MB,
  printable,
  Reply,
  type Request,
  type Settings,
  shownKey,
  Signal,
} from '../../../base/index.js';
import { NEW_PROFILE, withRules } from '../../access/profile.js';
import { User } from '../../access/user.js';
import type { Call, Runnable } from '../../call.js';
import type { Command } from '../../command-table.js';
import type { Dispatcher } from '../../dispatch/dispatcher.js';
import { Outcome } from '../../dispatch/outcome.js';
import type { Host } from '../../host.js';
import { NO_CONNECTION } from '../../session/client-connection.js';
import { Session } from '../../session/session.js';
import { LinkStop } from '../link-state.js';
import type { Progress, SourceCommands } from './source-commands.js';

/** The highest values that the store supports. The source has already applied its own limits. */
const SOURCE_LIMITS: Partial<Settings> = {
  'proto-max-bulk-len': 512 * MB,
  'proto-max-args': Infinity,
  'client-query-buffer-limit': GB,
  'client-reply-limit': Infinity,
};
/** A batch ends after this long, so that clients are served. */
const BATCH_MS = 5;
/** The records of later commands are fetched together with those of a waiting one, up to these amounts. */
const [MAX_FETCHED_BYTES, MAX_FETCHED_SHARE] = [8 * MB, 1 / 8];
const REFUSAL_POLL_MS = 100;
const MAX_SHOWN_NAME_BYTES = 64;
const MAX_SHOWN_ERROR_BYTES = 512;

type SourceClientHost = Pick<
  Host,
  'config' | 'store' | 'commands' | 'commandTimes' | 'platform' | 'pushes' | 'blockedClients'
>;

/** A list of requests, and how far it has got. */
interface Work {
  readonly requests: readonly Request[];
  readonly progress: Progress | undefined;
  next: number;
  /** The claim holds records for the requests before this index. */
  claimedUntil: number;
}

export class SourceClient implements SourceCommands {
  private readonly session: Session<Runnable>;
  /** Fires when records have arrived, or a delayed command may go on. */
  private readonly woken = new Signal();
  private isWoken = false;
  private readonly wake = (): void => {
    this.isWoken = true;
    this.woken.fire();
  };
  private readonly reply = new Reply();

  constructor(
    private readonly host: SourceClientHost,
    private readonly dispatcher: Dispatcher,
    private readonly call: Call,
    database: number,
    private readonly signal: AbortSignal,
  ) {
    const { store, commands, config, commandTimes, platform } = host;
    const context = { known: commands, settings: config.values };
    const user = new User('(source)', withRules(NEW_PROFILE, ['on', 'nopass', '~*', '&*', '+@all'], context));
    this.session = new Session(0, NO_CONNECTION, store.engine.claim(this.wake), commandTimes, user, platform);
    this.session.database = database;
  }

  async run(requests: readonly Request[], progress?: Progress): Promise<void> {
    const { store, blockedClients, platform } = this.host;
    const { engine } = store;
    const { claim } = this.session;
    const work: Work = { requests, progress, next: 0, claimedUntil: 0 };
    try {
      while (work.next < requests.length) {
        this.signal.throwIfAborted();
        if (engine.isHeld) {
          await engine.released.next();
        } else if (this.awaitsDisk(requests[work.next])) {
          // While the disk is failing or full, this server falls behind, and goes on when the disk recovers.
          await platform.clock.sleep(REFUSAL_POLL_MS, this.signal);
        } else {
          const outcome = this.runBatch(work);
          if (blockedClients.hasReadyKeys) blockedClients.serve();
          if (outcome < Outcome.Fetching) await platform.clock.nextTurn();
          while (claim.isWaiting || (outcome === Outcome.Delayed && !this.isWoken)) await this.woken.next();
        }
      }
    } finally {
      claim.release();
      engine.finishCommand();
    }
  }

  close(): void {
    this.dispatcher.forget(this.session);
  }

  /** Past `maxdisk`, a command that adds no data still runs. The `FLUSHALL` before a snapshot may be what makes room. */
  private awaitsDisk(request: Request): boolean {
    const { store, commands } = this.host;
    if (store.sourceDelay === null) return false;
    if (store.engine.health.refusal !== null) return true;
    const command = commands.resolve(request);
    return (command?.runsTransaction ? this.session.transaction : command)?.mayAddData ?? false;
  }

  /** Returns the outcome of the batch's last attempt. */
  private runBatch(work: Work): Outcome {
    const { call, session, host } = this;
    const { engine } = host.store;
    this.isWoken = false;
    engine.updateTime();
    engine.hold();
    call.settings = { ...host.config.values, ...SOURCE_LIMITS };
    session.stopwatch.resume();
    try {
      return engine.keyspace.forSource(() => this.runUntilWait(work));
    } finally {
      session.stopwatch.pause();
      session.stopwatch.acknowledge();
      session.reply.clear(/* reuseBuffer */ true);
      call.settings = host.config.values;
      engine.release();
    }
  }

  private runUntilWait(work: Work): Outcome {
    const { session } = this;
    const { requests, progress } = work;
    const endsAt = session.stopwatch.markAt + BATCH_MS;
    let outcome: Outcome = Outcome.Replied;
    let [appliedCount, database] = [0, session.database];
    let hasFailed = true;
    try {
      while (work.next < requests.length && session.stopwatch.markAt < endsAt) {
        if (this.awaitsDisk(requests[work.next])) break;
        outcome = this.attempt(requests[work.next]);
        if (outcome === Outcome.Fetching) this.fetchAhead(work);
        if (outcome >= Outcome.Fetching) break;
        if (++work.next >= work.claimedUntil && !session.claim.isEmpty) session.claim.release();
        if (session.transaction === null) [appliedCount, database] = [work.next, session.database];
      }
      hasFailed = false;
    } finally {
      if (appliedCount > 0) progress?.applied(appliedCount, database);
      if (hasFailed) progress?.failed();
    }
    return outcome;
  }

  private attempt(request: Request): Outcome {
    const { session, host } = this;
    const { reply, transaction } = session;
    const command = host.commands.resolve(request);
    if (command === null || !isReplicated(command))
      throw cannotApply(request, 'Warmfront has no such command that a primary may send');
    reply.length = 0;
    host.pushes.beginCommand(session);
    const outcome = this.dispatcher.dispatch(session, request, this.wake);
    session.stopwatch.stop(outcome, /* wasLight */ false, /* isLast */ false);
    host.pushes.endCommand();
    if (outcome >= Outcome.Fetching) return outcome;
    const answer = this.reply.point(reply.region, 0, reply.length);
    if (answer.isError) throw cannotApply(request, answer.text());
    if (transaction === null || !command.runsTransaction) return outcome;
    const answers = answer.items();
    transaction.forEach((_, queued, position) => {
      if (answers[position].isError) throw cannotApply(queued, answers[position].text());
    });
    return outcome;
  }

  /** The next command waits for the disk, so later ones fetch their records in the same trip. */
  private fetchAhead(work: Work): void {
    const { session, host } = this;
    if (work.next < work.claimedUntil) return;
    const maxBytes = Math.min(MAX_FETCHED_BYTES, host.config.values.maxmemory * MAX_FETCHED_SHARE);
    const prefetch = this.dispatcher.prefetcher(session);
    let index = work.next + 1;
    while (index < work.requests.length && session.claim.requestedBytes < maxBytes)
      prefetch(work.requests[index++]);
    work.claimedUntil = index;
  }
}

/** From 7.0 on, Redis sends a script's effects and not the script, and never a command that may wait. */
function isReplicated({ isWrite, runsScript, mayBlock, row }: Command): boolean {
  if (runsScript || mayBlock || row.waitsInTransaction) return false;
  return isWrite || (row.pausesWithWrites ?? row.isSentToReplicas ?? false);
}

function cannotApply(request: Request, reason: string): LinkStop {
  const name = printable(request.text(0), MAX_SHOWN_NAME_BYTES).toUpperCase();
  const command = request.count > 1 ? `${name} ${shownKey(request.text(1, MAX_SHOWN_ERROR_BYTES))}` : name;
  return new LinkStop(`cannot apply the primary's ${command}: ${printable(reason, MAX_SHOWN_ERROR_BYTES)}`);
}
