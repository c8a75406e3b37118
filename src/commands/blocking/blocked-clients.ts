/*
 * Serves the clients that wait for keys, as after `BLPOP`.
 *
 * Each key has a queue of waiters, oldest first. A change to the key makes its queue ready. Right after the command
 * that made the change, and before any other, the ready queues are served: each waiter in turn has its command run
 * again. A waiter that gets a reply leaves all its queues. One that finds nothing keeps its place. A waiter's command
 * may make more queues ready, as `BLMOVE` does, and they are served in the same way.
 *
 * Only the waiter's one command runs, from a copy of its request. The rest of its pipeline goes on at the end of the
 * turn. So serving is safe in the middle of another connection's pipeline, whose parsed requests it leaves alone.
 *
 * A waiter may need records from disk. Serving then stalls until they arrive. So that nobody overtakes the waiters
 * meanwhile, a command is held if it may use a key that any waiter names. Commands on other keys go on. They cannot
 * tell that serving is unfinished, because only waiters' keys will change.
 */
import { type Clock, ReplyError, type Request } from '../../base/index.js';
import {
  type ChangeListener,
  type Claim,
  type Engine,
  type Key,
  Kind,
  ReadError,
} from '../../storage/index.js';
import type { Command } from '../command-table.js';
import { Outcome } from '../dispatch/outcome.js';
import type { UnblockReason } from '../session/blocked-command.js';
import type { Session } from '../session/session.js';
import { Transaction } from '../session/transaction.js';
import { Deadline } from './deadline.js';
import type { KeyWait } from './key-wait.js';
import { type UnblockHost, unblockWithoutData } from './unblocking.js';
import type { WaitQueue } from './wait-queue.js';
import { WaitQueues } from './wait-queues.js';
import { Waiter, type WaiterOwner } from './waiter.js';

/** A place in a queue lives on the heap. With a queue of its own, it takes about this many bytes beyond its key. */
const PLACE_BYTES = 512;
const MAX_WAIT_BYTES = 64 * 1024 * 1024;

type Queue = WaitQueue<Waiter>;

/** The fields of a `Call` that are needed here. */
interface Attempt {
  readonly session: Session;
  readonly command: Command;
  readonly request: Request;
  wait: KeyWait | null;
  key(index: number): Key;
}

export class BlockedClients implements ChangeListener, WaiterOwner {
  /** Whether any queue is ready or being served. */
  hasReadyKeys = false;
  private readonly queues = new WaitQueues<Waiter>();
  /** The queues to serve, in the order of their keys' changes. Those before `served` are done. */
  private ready: Queue[] = [];
  private served = 0;
  /** The queue whose waiters are having their turns. */
  private serving: Queue | null = null;
  /** The waiter whose command is running, or waits for records. */
  private current: Waiter | null = null;
  /** Whether serving waits for the disk, for room to write, or for a suspended script. */
  private isStalled = false;
  /** The commands and timeouts that wait for serving to finish, oldest first. */
  private held: (() => void)[] = [];
  private isScheduled = false;
  /** Fetches a ready key that was evicted, to learn its kind. */
  private readonly claim: Claim;

  constructor(
    private readonly host: UnblockHost,
    private readonly engine: Engine,
    private readonly clock: Clock,
  ) {
    engine.changes.subscribe(this);
    engine.loadEnded.always(() => {
      this.queues.rehash(engine.keyspace);
    });
    this.claim = engine.claim(() => {
      this.endStall();
    });
  }

  get wantsChanges(): boolean {
    return !this.queues.isEmpty;
  }

  /** How many keys have waiters, and how many have a waiter that wakes when the key is deleted. */
  countKeys(): { keys: number; wakingOnDeletion: number } {
    const queues = this.queues.all().filter(({ first }) => first !== null);
    const wakingOnDeletion = queues.filter((queue) => queue.wakesFor(Kind.Absent)).length;
    return { keys: queues.length, wakingOnDeletion };
  }

  changed(key: Key): void {
    if (this.queues.isEmpty) return;
    const queue = this.queues.find(key);
    // The waiters after the current one will see its change anyway, and those before it have no use for the change.
    const isOwnChange = this.current !== null && !this.isStalled && queue === this.serving;
    if (queue !== undefined && !isOwnChange) this.makeReady(queue);
  }

  changedAll(databases: readonly number[] | null): void {
    for (const queue of this.queues.all())
      if (databases?.includes(queue.key.database) ?? true) this.makeReady(queue);
  }

  /** Makes one attempt at a blocking command, by calling `run`. Blocks the client if the handler asks to wait. */
  attempt(call: Attempt, run: () => Outcome): Outcome {
    const { session, command } = call;
    const { reply, blocked } = session;
    const replyStart = reply.length;
    const readyCount = this.ready.length;
    call.wait = null;
    const outcome = run();
    const wait = call.wait as KeyWait | null;
    // A handler that waits for something other than keys, as `WAIT` does, has set `session.blocked` itself.
    if ((wait === null && (blocked !== null || session.blocked === null)) || outcome >= Outcome.Fetching)
      return outcome;
    reply.length = replyStart;
    // A blocked command is counted once, when it ends.
    this.host.traffic.commands--;
    if (wait === null) return Outcome.Blocked;
    // A write that finds nothing may still change its keys, as `XREADGROUP` does by noting its consumer. That brings no
    // data, and two such waiters would wake each other for ever.
    if (command.isWrite) for (const queue of this.ready.splice(readyCount)) queue.isReady = false;
    if (session.blocked === null) this.add(call, wait);
    if (session.blocked instanceof Waiter) this.scheduleRetry(session.blocked, wait);
    return Outcome.Blocked;
  }

  /** Call while `hasReadyKeys`. Returns whether the command must wait for the waiters, and if so calls `retry` later. */
  holds(call: Attempt, retry: () => void): boolean {
    if (call.session.blocked !== null || !this.mayUseWaitersKeys(call)) return false;
    this.held.push(retry);
    return true;
  }

  /** Serves the ready queues, until they are done or records must be fetched. Never call it during a command. */
  serve(): void {
    if (this.isStalled) return;
    // A script has been suspended. Its writes count only once it has ended.
    if (this.engine.isHeld) {
      this.isStalled = true;
      this.engine.released.once(() => {
        this.isStalled = false;
        this.schedule();
      });
      return;
    }
    this.engine.updateTime();
    for (; this.served < this.ready.length; this.served++) {
      if (!this.serveQueue(this.ready[this.served])) {
        this.isStalled = true;
        return;
      }
    }
    this.ready = [];
    this.served = 0;
    this.hasReadyKeys = false;
  }

  unblock(waiter: Waiter, reason: UnblockReason): void {
    this.remove(waiter);
    unblockWithoutData(this.host, waiter.session, waiter.command, reason);
  }

  remove(waiter: Waiter): void {
    waiter.session.blocked = null;
    waiter.deadline?.cancel();
    waiter.retry?.cancel();
    for (const place of waiter.places) {
      place.queue.remove(place);
      this.queues.closeIfUnused(place.queue);
    }
    for (const queue of waiter.otherQueues) {
      queue.otherUsers--;
      this.queues.closeIfUnused(queue);
    }
    if (waiter !== this.current) return;
    this.current = null;
    this.isStalled = false;
    this.schedule();
  }

  resume(waiter: Waiter): void {
    if (waiter === this.current) this.endStall();
    else for (const { queue } of waiter.places) this.makeReady(queue);
  }

  private add(call: Attempt, wait: KeyWait): void {
    const { session, command, request } = call;
    const indexes = command.keyIndexes(request);
    const bytes = Transaction.sizeOf(request) + indexes.length * PLACE_BYTES;
    if (bytes > MAX_WAIT_BYTES)
      throw new ReplyError('ERR awaited keys exceed maximum allowed size (64 MB for each client)');
    const waiter = new Waiter(this, session, command, request.copy(), bytes, wait);
    for (const index of indexes) {
      const queue = this.queues.open(call.key(index));
      if (index < wait.firstKey || index > wait.lastKey) {
        queue.otherUsers++;
        waiter.otherQueues.push(queue);
      } else if (queue.last?.waiter !== waiter) {
        waiter.places.push(queue.append(waiter));
      }
    }
    if (wait.timeoutMs !== Infinity) {
      waiter.deadline = new Deadline(this.clock, wait.timeoutMs, () => {
        this.timeOut(waiter);
      });
    }
    session.blocked = waiter;
  }

  private scheduleRetry(waiter: Waiter, { retryInMs = Infinity }: KeyWait): void {
    waiter.retry?.cancel();
    if (retryInMs === Infinity) return;
    waiter.retry = new Deadline(this.clock, retryInMs, () => {
      for (const { queue } of waiter.places) this.makeReady(queue);
    });
  }

  /** Data that came before the deadline counts, however long the disk takes. So a timeout is held like a command. */
  private timeOut(waiter: Waiter): void {
    if (waiter.session.blocked !== waiter) return;
    if (!this.hasReadyKeys) {
      this.unblock(waiter, 'timeout');
      return;
    }
    this.held.push(() => {
      this.timeOut(waiter);
    });
  }

  private makeReady(queue: Queue): void {
    if (queue.isReady || queue.first === null) return;
    queue.isReady = this.hasReadyKeys = true;
    this.ready.push(queue);
    // A change may also come between commands, as when a key expires.
    this.schedule();
  }

  /** Gives each waiter of the queue its turn, or goes on after a stall. Returns false if serving must stall. */
  private serveQueue(queue: Queue): boolean {
    if (queue !== this.serving) {
      this.serving = queue;
      queue.isReady = false;
      queue.turn = queue.first;
    }
    while (queue.turn !== null) {
      const place = queue.turn;
      const { waiter } = place;
      if (waiter !== this.current) {
        const kind = this.kindOf(queue.key);
        if (kind === Kind.Loading) return false;
        if (kind !== null && !queue.wakesFor(kind)) break;
        if ((kind === null || waiter.wakesFor(kind)) && !waiter.session.connection.isOver)
          this.current = waiter;
      }
      if (waiter === this.current && !this.giveTurn(waiter)) return false;
      if (queue.turn === place) queue.turn = place.next;
    }
    queue.turn = this.serving = null;
    if (!this.claim.isEmpty) {
      this.claim.release();
      this.engine.finishCommand();
    }
    return true;
  }

  /** Runs the waiter's command. Returns false if the command must be repeated before any other waiter's. */
  private giveTurn(waiter: Waiter): boolean {
    const { connection } = waiter.session;
    const outcome = connection.isOver
      ? Outcome.Blocked
      : connection.retryBlocked(waiter.request, waiter.fetched);
    // A read is delayed only for lack of room under `maxmemory-clients`. It takes nothing, so it can let others pass.
    if (outcome === Outcome.Fetching || (outcome === Outcome.Delayed && waiter.command.isWrite)) return false;
    this.current = null;
    if (outcome < Outcome.Fetching) {
      this.remove(waiter);
      connection.unblocked();
    }
    return true;
  }

  /**
   * What the key holds, or `Loading` while it is being fetched. Null if the disk fails. The waiters' commands then meet
   * the same failure, and report it.
   */
  private kindOf(key: Key): Kind | null {
    const { claim, engine } = this;
    // Readers go on waiting while a replica loads a full copy. Every queue is made ready at its end.
    if (engine.keyspace.isLoading) return Kind.Absent;
    try {
      if (!claim.require(engine.keyspace.locateIn(key.database, key))) return Kind.Loading;
      return engine.keyspace.peek(key);
    } catch (error) {
      if (error instanceof ReadError) return null;
      throw error;
    }
  }

  private endStall(): void {
    this.isStalled = false;
    this.serve();
    this.schedule();
  }

  /** Held commands resume their connections, so they are released only in a turn of their own. */
  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    this.clock.onNextTurn(() => {
      this.isScheduled = false;
      if (this.hasReadyKeys) this.serve();
      this.releaseHeld();
    });
  }

  /** Stops at the next stall, so that the commands behind it are not retried in vain. */
  private releaseHeld(): void {
    const { held } = this;
    this.held = [];
    let released = 0;
    while (released < held.length && !this.hasReadyKeys) held[released++]();
    this.held = held.slice(released).concat(this.held);
  }

  private mayUseWaitersKeys(call: Attempt): boolean {
    const { command, request } = call;
    const { namesKeys, runsScript } = command.row;
    if (command.runsTransaction || namesKeys || runsScript) return true;
    // A command on data that names no key, such as `SCAN` or `FLUSHALL`, may use any.
    if (!command.hasKeys) return command.isWrite || command.isReadOnly;
    // The database is ignored, because a command such as `MOVE` uses its key in two.
    return command.keyIndexes(request).some((index) => this.queues.hasName(call.key(index)));
  }
}
