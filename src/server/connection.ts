import type { Socket } from 'node:net';
import { InputBuffer, type Region, type Request } from '../base/index.js';
import {
  type ClientConnection,
  type ErrorReporter,
  type Host,
  type Outcome,
  type Runnable,
  Session,
  SMALL_BUFFER_BYTES,
} from '../commands/index.js';
import type { BufferOwner, ClientMemory } from './client-memory.js';
import { OutputLimit } from './output-limit.js';
import { Output } from './output.js';
import { Pipeline, type PipelineShared } from './pipeline.js';
import { MAX_GROUPED_INPUT_BYTES } from './input-group.js';
import { descriptorOf, readFrom } from './socket-handle.js';

/** While a connection waits, it buffers this much before it stops reading. */
const WAITING_INPUT_BYTES = 128 * 1024;
/** After the last reply, how long the client has to close before it is cut off. */
const LINGER_MS = 1000;

export type ConnectionHost = PipelineShared['host'] &
  Pick<Host, 'config' | 'users' | 'commandTimes' | 'platform' | 'tracking' | 'broker' | 'monitors'>;

/** What all connections share. `Clients` provides it. */
export interface ConnectionShared extends PipelineShared {
  readonly host: ConnectionHost;
  readonly errors: ErrorReporter;
  /** The backlog: the total input that is buffered for clients that are not reading their replies. */
  backlogBytes: number;
  readonly memory: ClientMemory;
  closed(connection: Connection): void;
}

/**
 * One client's connection: reads its socket, applies backpressure, and closes it. `Pipeline` runs the requests, and
 * `Output` sends the replies. `pipeline.wait` says what the requests are waiting for, and is null if they can run. It
 * is `socket` while the client is not reading its replies.
 */
export class Connection implements ClientConnection, BufferOwner {
  readonly session: Session<Runnable>;
  readonly address: string;
  readonly localAddress: string;
  isOver = false;
  private readonly socket: Socket;
  private readonly input = new InputBuffer();
  private readonly output: Output;
  private readonly pipeline: Pipeline;
  /** No more requests will be read, because the client or the server is finishing. */
  private isInputOver = false;
  /** The client has closed its side of the socket. */
  private hasClientEnded = false;
  private isReading = true;
  /** This connection's share of `shared.backlogBytes`. */
  private backlogBytes = 0;
  /** A copy of what `ClientMemory` has recorded for this connection, which saves a map lookup on each read. */
  private recordedBytes = 0;
  /** Set while a command waits for memory for its reply. */
  private retryCommand: (() => void) | null = null;
  /** Whether reading has stopped because clients' buffers exceed `maxmemory-clients`. */
  private isInputHeldUp = false;
  /** When the connection last stopped waiting for memory. */
  private resumedAt = 0;
  /** An upper bound on the bytes of pushes in the buffered output. A large reply alone must not close a client. */
  private unsentPushBytes = 0;
  /** Unlike replies, pushes cannot be slowed down by backpressure. So a client that does not read them is closed. */
  private readonly pushLimit: OutputLimit;
  private readonly replyLimit: OutputLimit;
  private isPushScheduled = false;
  /** The bytes that are in `input` only to join a group. They are not reported, or `INFO` would count its own request. */
  private groupedBytes = 0;

  /** `unixPath` is set if the client came by the Unix socket. */
  constructor(
    private readonly shared: ConnectionShared,
    id: number,
    accepted: Socket,
    private readonly unixPath: string | null,
  ) {
    const { store, users, traffic, commandTimes, platform } = shared.host;
    this.address = this.formatAddress(accepted.remoteAddress, accepted.remotePort);
    this.localAddress = this.formatAddress(accepted.localAddress, accepted.localPort);
    this.pushLimit = new OutputLimit(shared.clock);
    this.replyLimit = new OutputLimit(shared.clock);
    this.socket = readFrom(accepted, (region, length) => {
      this.receive(region, length);
    });

    const resume = (): void => {
      this.runBuffered();
    };
    // The claim fetches the records that commands need, and calls back when they are in memory.
    const claim = store.engine.claim(() => {
      if (this.pipeline.wait === 'records') resume();
      else this.session.blocked?.fetched?.();
    });
    this.session = new Session(id, this, claim, commandTimes, users.default, platform);
    this.output = new Output(this.socket, this.session, store.engine.tiers.journal, traffic, shared.clock);
    this.pipeline = new Pipeline(shared, this.session, this.output, resume);

    this.socket.on('end', () => {
      this.hasClientEnded = true;
      this.finish();
    });
    // A reset is a client's ordinary way to leave, and `close` follows it. Until then the client must take no data.
    this.socket.on('error', () => (this.isOver = true));
    this.socket.on('close', () => {
      this.cleanUp();
    });
  }

  get isUnixSocket(): boolean {
    return this.unixPath !== null;
  }

  get isBlocked(): boolean {
    return this.shared.dispatcher.isBlocked(this.session);
  }

  get descriptor(): number {
    return descriptorOf(this.socket);
  }

  get isDraining(): boolean {
    return this.output.isDraining;
  }

  get bufferedInputBytes(): number {
    return this.input.length - this.groupedBytes;
  }

  get bufferedOutputBytes(): number {
    return this.output.bufferedBytes;
  }

  /** How long the client has made no progress. It is 0 while the client waits for the server to finish some work. */
  idleMs(now: number): number {
    const { wait } = this.pipeline;
    const isWaitingOnServer = wait === null ? this.isInputHeldUp : wait !== 'socket' && wait !== 'data';
    if (isWaitingOnServer) return 0;
    return now - Math.max(this.session.lastActiveAt, this.output.lastProgressAt, this.resumedAt);
  }

  get roomBytes(): number {
    return this.session.isEvictable ? this.shared.memory.roomFor(this) : Infinity;
  }

  awaitMemory(bytes: number, retry: () => void): void {
    this.retryCommand = retry;
    this.shared.memory.wait(this, bytes);
  }

  resumeGrowing(): void {
    const retry = this.retryCommand;
    this.retryCommand = null;
    if (this.pipeline.wait === null) this.resumedAt = this.shared.clock.monotonicMs();
    if (retry === null) this.update();
    else retry();
  }

  /** Whether the server has stopped reading from the client until the client reads some replies. */
  get isAtBacklogLimit(): boolean {
    return this.pipeline.wait === 'socket' && !this.isReading;
  }

  /** Discards the requests that have not run, so that the client can finish sending, and ends with this error. */
  refuseRest(message: string): void {
    this.input.consumeTo(this.input.end);
    this.session.reply.error(message);
    this.shared.host.traffic.countError(message);
    this.finish();
  }

  /** Runs the requests that have been read, sends their replies, and closes. */
  finish(): void {
    this.isInputOver = true;
    this.update();
  }

  pushed(bytes: number): void {
    this.unsentPushBytes += bytes;
    this.checkOutputLimits();
    if (this.isOver) {
      this.session.reply.length -= bytes;
    } else if (!this.isPushScheduled) {
      this.isPushScheduled = true;
      this.shared.endOfTurn.once(() => {
        this.isPushScheduled = false;
        if (this.isOver) return;
        this.output.sendWhenReady();
        this.recordMemory();
      });
    }
  }

  flush(): void {
    if (!this.isOver) this.output.sendWhenReady();
  }

  drained(): Promise<void> {
    return new Promise((resolve) => {
      if (!this.isDraining || this.socket.closed) {
        resolve();
        return;
      }
      const end = (): void => {
        this.socket.off('close', end);
        resolve();
      };
      this.socket.on('close', end);
      this.output.drained.once(end);
    });
  }

  /** Closes the connection if its unsent output is past `client-output-buffer-limit`. */
  checkOutputLimits(): void {
    const { normal, pubsub } = this.shared.host.config.values['client-output-buffer-limit'];
    const { bufferedBytes } = this.output;
    this.unsentPushBytes = Math.min(this.unsentPushBytes, bufferedBytes);
    // What a replica is sent has limits of its own.
    const isOrdinary = !this.session.isSubscribed && this.session.type === 'client';
    if (
      this.pushLimit.isExceededBy(this.unsentPushBytes, pubsub) ||
      (isOrdinary && this.replyLimit.isExceededBy(bufferedBytes, normal))
    )
      this.cutOff();
  }

  cutOff(): void {
    if (!this.isOver) this.shared.host.traffic.cutOffClients++;
    this.kill();
  }

  retryBlocked(request: Request, retry: () => void): Outcome {
    return this.pipeline.retryBlocked(request, retry);
  }

  unblocked(): void {
    this.pipeline.unblocked();
    this.recordMemory();
  }

  kill(): void {
    this.isOver = true;
    this.socket.destroy();
  }

  /** Closes the connection if it is finished. Otherwise pauses or resumes reading, as the buffer limits require. */
  update(): void {
    if (this.hasClientEnded && (this.isBlocked || this.pipeline.wait === 'pop')) this.dropBlockedCommand();
    // A shutdown does not wait for data that may never come.
    else if (this.isInputOver) this.session.blocked?.unblock('shutdown');
    const { wait } = this.pipeline;
    if (wait === 'socket') this.checkOutputLimits();
    if (wait === null && (this.isInputOver || this.session.isClosing)) this.close();

    // Many clients write a whole pipeline before they read any reply. If the server stopped reading because its
    // replies are stuck, each side would wait for the other, so such clients share a larger allowance.
    const { shared, input } = this;
    const isBacklogged = wait === 'socket' && !this.session.needsAuth;
    const backlogBytes = isBacklogged ? input.length : 0;
    shared.backlogBytes += backlogBytes - this.backlogBytes;
    this.backlogBytes = backlogBytes;
    const hasAllowance =
      isBacklogged && shared.backlogBytes < shared.host.config.values['client-backlog-limit'];

    this.recordMemory();
    // A blocked client is always read from. Otherwise its leaving would go unnoticed, and it would take data with it.
    const isWatched = wait === 'data' || wait === 'pop';
    if (isWatched) this.limitBlockedInput();
    this.isInputHeldUp = !isWatched && this.recordedBytes > 0 && this.roomBytes === 0;
    if (this.isInputHeldUp) shared.memory.wait(this, 0);

    const hasRoom = wait === null || isWatched || input.length < WAITING_INPUT_BYTES || hasAllowance;
    const shouldRead = hasRoom && !this.isInputHeldUp;
    if (shouldRead === this.isReading) return;
    this.isReading = shouldRead;
    if (shouldRead) this.socket.resume();
    else this.socket.pause();
  }

  /**
   * As in Redis, a client that has closed its side of the connection does not stay blocked on other clients. Its
   * blocked command and all later ones never run. It still gets the replies to its earlier commands.
   */
  private dropBlockedCommand(): void {
    this.session.isClosing = true;
    this.shared.dispatcher.forget(this.session);
    this.pipeline.releaseClaim();
    this.runBuffered();
  }

  /** Backpressure does not bound what a blocked client sends. As in Redis, a client that sends too much is closed. */
  private limitBlockedInput(): void {
    const { host, memory } = this.shared;
    if (this.input.length > host.config.values['client-query-buffer-limit']) this.kill();
    else if (this.recordedBytes > 0) memory.enforceHardLimit();
  }

  /** Reports this connection's buffers for `maxmemory-clients`. Small buffers count as zero. */
  private recordMemory(): void {
    const { transaction, watchedBytes, subscriptions, blocked, isEvictable } = this.session;
    const stateBytes =
      (transaction?.bytes ?? 0) + watchedBytes + (subscriptions?.bytes ?? 0) + (blocked?.bytes ?? 0);
    const heldBytes = this.input.length + stateBytes + this.output.heldBytes;
    const bytes = heldBytes <= SMALL_BUFFER_BYTES || this.isOver || !isEvictable ? 0 : heldBytes;
    if (bytes === this.recordedBytes) return;
    const hasGrown = bytes > this.recordedBytes;
    this.recordedBytes = bytes;
    this.shared.memory.record(this, bytes);
    if (hasGrown && this.output.isDraining) this.shared.memory.enforceHardLimit();
  }

  private receive(region: Region, length: number): void {
    const { input, pipeline } = this;
    if (this.isInputOver || this.isOver) return;
    this.shared.host.traffic.inputBytes += length;
    const isIdle = pipeline.wait === null && input.length === 0;
    if (isIdle && length <= MAX_GROUPED_INPUT_BYTES) {
      input.append(region, 0, length, length);
      this.groupedBytes = length;
      pipeline.joinGroup(input);
      return;
    }
    if (isIdle) {
      // The requests run where they were read, and nothing is copied.
      const stop = this.run(region, 0, length);
      if (stop < length) input.append(region, stop, length, pipeline.expectedBytes);
    } else {
      input.append(region, 0, length, pipeline.expectedBytes);
      if (pipeline.wait === null) input.consumeTo(this.run(input.region, input.start, input.end));
    }
    this.update();
  }

  private runBuffered(): void {
    if (this.isOver) return;
    const { input } = this;
    input.consumeTo(this.run(input.region, input.start, input.end));
    this.groupedBytes = 0;
    this.update();
  }

  private run(region: Region, start: number, end: number): number {
    try {
      return this.pipeline.run(region, start, end);
    } catch (error) {
      this.shared.errors.logBug(error, this.session.lastCommand);
      this.kill();
      this.shared.host.pushes.endCommand();
      return end;
    }
  }

  /** Half-closes first. A full close with unread input would reset the connection, and could lose the last replies. */
  private close(): void {
    if (this.isOver) return;
    this.isOver = true;
    // The socket may stay open for a while, but the client must no longer count as a subscriber.
    this.stopListening();
    this.socket.end();
    this.shared.clock.after(LINGER_MS, () => this.socket.destroy()).unref();
  }

  private cleanUp(): void {
    this.isOver = true;
    this.shared.backlogBytes -= this.backlogBytes;
    this.backlogBytes = 0;
    this.shared.memory.forget(this);
    this.pipeline.releaseClaim();
    this.session.stopwatch.acknowledge();
    this.shared.dispatcher.forget(this.session);
    this.stopListening();
    this.shared.closed(this);
  }

  /** Ends everything for which the client gets pushes. */
  private stopListening(): void {
    const { tracking, broker, monitors } = this.shared.host;
    tracking.stop(this.session);
    broker.unsubscribeAll(this.session);
    monitors.remove(this.session);
  }

  private formatAddress(host = '', port = 0): string {
    if (this.unixPath !== null) return `${Buffer.from(this.unixPath).toString('latin1')}:0`;
    return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
  }
}
