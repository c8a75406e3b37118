import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import { type Certificates, type Clock, Signal } from '../base/index.js';
import type { Dispatcher, ErrorReporter, Host, Session } from '../commands/index.js';
import { protectedModeRefusal } from './admission.js';
import { ClientMemory } from './client-memory.js';
import { Connection, type ConnectionHost, type ConnectionShared } from './connection.js';
import { EndOfTurn } from './end-of-turn.js';
import { requestLimits, type RequestLimits } from './limits.js';
import type { ListenerKind } from './listeners.js';
import { Lookahead } from './lookahead.js';
import { InputGroup } from './input-group.js';

/**
 * A client that reads no replies for this long, while the server has stopped reading its requests, is assumed to be
 * deadlocked.
 */
const DEADLOCK_MS = 10_000;
/** At most one refused connection is logged in this time. */
const REFUSAL_LOG_INTERVAL_MS = 60_000;
/** How long a refused client has to read its error before the socket is destroyed. */
const REFUSAL_LINGER_MS = 1000;
/** How many sockets beyond the client limit may be in a TLS handshake, and how many may be reading a refusal. */
const MAX_SURPLUS_SOCKETS = 16;

interface ClientsHost extends ConnectionHost, Pick<Host, 'backups' | 'replication' | 'effectiveMaxclients'> {
  readonly sessions: Set<Session>;
  /** How many clients the process's limit on open files has room for. */
  readonly clientsWithinFileLimit: number;
  newClientId(): number;
}

/** Manages a server's connections: admits or refuses clients, holds their shared state, and closes stuck ones. */
export class Clients implements ConnectionShared {
  readonly clock: Clock;
  readonly endOfTurn: EndOfTurn;
  readonly lookahead: Lookahead;
  readonly inputGroup: InputGroup;
  readonly memory: ClientMemory;
  /** The parser's limits on the size of a request, rebuilt when the settings change. */
  limits: RequestLimits;
  /**
   * The backlog: requests that were read but have not run, from all clients that are not reading their replies. Such a
   * client is usually still sending a long pipeline, so the server keeps reading, up to `client-backlog-limit` in
   * total. Each connection adds its own share.
   */
  backlogBytes = 0;
  private readonly connections = new Set<Connection>();
  private readonly connectionClosed = new Signal();
  /** The latest sockets that were turned away. */
  private readonly refused: Socket[] = [];
  private refusalLoggedAt = -Infinity;

  constructor(
    readonly host: ClientsHost,
    readonly dispatcher: Dispatcher,
    readonly errors: ErrorReporter,
    private readonly certificates: Certificates,
    private readonly log: Logger,
  ) {
    const { config, store } = host;
    this.clock = host.platform.clock;
    this.endOfTurn = new EndOfTurn(this.clock);
    this.memory = new ClientMemory(host, this.clock, log);
    this.limits = requestLimits(config.values);
    const { cpuPrefetcher, tiers } = store.engine;
    this.lookahead = new Lookahead(
      this.limits.afterAuth,
      config.values,
      dispatcher,
      cpuPrefetcher,
      tiers.databases,
    );
    this.inputGroup = new InputGroup(this.lookahead, this.endOfTurn);
    config.onChange(() => {
      this.limits = requestLimits(config.values);
    });
  }

  /** Takes a new socket. On the TLS port, the client is admitted or refused only after the handshake. */
  accept(socket: Socket, listenerKind: ListenerKind): void {
    const { unixsocket, 'tcp-keepalive': keepalive } = this.host.config.values;
    if (listenerKind !== 'unixsocket') socket.setNoDelay(true).setKeepAlive(keepalive > 0, keepalive * 1000);
    const admit = (ready: Socket): void => {
      this.admit(ready, listenerKind === 'unixsocket' ? unixsocket : null);
    };
    if (listenerKind !== 'tls-port') {
      admit(socket);
    } else if (this.socketCount >= this.host.clientsWithinFileLimit + MAX_SURPLUS_SOCKETS) {
      // There is no room for another handshake, and an error cannot be sent without one.
      this.host.traffic.rejectedConnections++;
      socket.destroy();
    } else if (!this.certificates.acceptor?.accept(socket, admit)) {
      this.host.traffic.rejectedConnections++;
    }
  }

  /** A connection calls this once its socket has closed. */
  closed(connection: Connection): void {
    this.connections.delete(connection);
    this.host.sessions.delete(connection.session);
    this.host.backups.abandon(connection.session.id, 'its client left');
    this.host.replication.replicas.forget(connection.session);
    this.log.debug({ client: connection.address }, 'Client left');
    this.connectionClosed.fire();
  }

  /** Call about once a second. */
  tick(now: number): void {
    const timeoutMs = this.host.config.values.timeout * 1000 || Infinity;
    for (const connection of this.connections) {
      const { isSubscribed, isMonitor } = connection.session;
      connection.checkOutputLimits();
      // Subscribers, monitors and blocked clients are expected to be silent, so the idle timeout does not apply to them.
      const mayBeSilent = isSubscribed || isMonitor || connection.isBlocked;
      if (connection.idleMs(now) > timeoutMs && !mayBeSilent) connection.kill();
      // A connection that stopped reading because the backlog was full may be able to go on.
      else connection.update();
    }
    this.breakDeadlock(now);
    this.memory.tick(now);
  }

  /**
   * Lets each client's commands finish, for up to `shutdown-timeout`. The client that asked to stop stays open, and so do
   * replicas, which need those commands' writes.
   */
  async drain(requester?: Session): Promise<void> {
    const replicas = this.host.replication.replicas.all;
    const connections = [...this.connections].filter(
      ({ session }) => session !== requester && !replicas.has(session),
    );
    const deadline = this.clock.after(this.host.config.values['shutdown-timeout'] * 1000, () => {
      for (const connection of connections) connection.kill();
    });
    for (const connection of connections) connection.finish();
    for (const connection of connections) {
      while (this.connections.has(connection)) await this.connectionClosed.next();
    }
    deadline.cancel();
  }

  private get socketCount(): number {
    return this.connections.size + (this.certificates.acceptor?.handshakeCount ?? 0);
  }

  /** Creates the connection, unless there are too many or protected mode forbids it. `unixPath` is null for TCP. */
  private admit(socket: Socket, unixPath: string | null): void {
    const { host } = this;
    const isFull =
      this.connections.size >= host.effectiveMaxclients || this.socketCount >= host.clientsWithinFileLimit;
    const remoteAddress = unixPath === null ? (socket.remoteAddress ?? '') : null;
    const refusal = isFull ? 'ERR max number of clients reached' : protectedModeRefusal(host, remoteAddress);
    if (refusal !== null) {
      this.host.traffic.rejectedConnections++;
      this.logRefusal(socket, refusal);
      this.turnAway(socket, refusal);
      return;
    }
    const connection = new Connection(this, host.newClientId(), socket, unixPath);
    this.connections.add(connection);
    this.host.sessions.add(connection.session);
    this.host.traffic.connections++;
    this.log.debug({ client: connection.address }, 'Client connected');
  }

  /**
   * Sends the error, then keeps reading briefly. Closing with unread input would reset the connection and lose the
   * error.
   */
  private turnAway(socket: Socket, refusal: string): void {
    socket.on('error', () => undefined);
    socket.resume().end(`-${refusal}\r\n`);
    this.clock.after(REFUSAL_LINGER_MS, () => socket.destroy()).unref();
    // A flood of refused clients must not use up file descriptors. The oldest has had the most time to read its error.
    if (this.refused.push(socket) > MAX_SURPLUS_SOCKETS) this.refused.shift()?.destroy();
  }

  /** Logs at most one refusal a minute, because a refused client tends to retry at once. */
  private logRefusal({ remoteAddress }: Socket, reason: string): void {
    if (this.clock.monotonicMs() - this.refusalLoggedAt < REFUSAL_LOG_INTERVAL_MS) return;
    this.refusalLoggedAt = this.clock.monotonicMs();
    this.log.warn({ client: remoteAddress, reason }, 'Refusing connections');
  }

  /**
   * Once the shared backlog is full, a client that reads no replies until it has sent its whole pipeline would wait for
   * ever, and keep others waiting too. This refuses the rest of the largest such pipeline.
   */
  private breakDeadlock(now: number): void {
    if (this.backlogBytes < this.host.config.values['client-backlog-limit']) return;
    const stuck = [...this.connections].filter(
      (connection) => connection.isAtBacklogLimit && connection.idleMs(now) > DEADLOCK_MS,
    );
    const largest = stuck.sort((a, b) => b.bufferedInputBytes - a.bufferedInputBytes).at(0);
    if (largest === undefined) return;
    this.log.warn({ client: largest.address }, 'Refused a pipeline that exceeds client-backlog-limit');
    largest.refuseRest(
      'ERR pipeline exceeds maximum allowed size (client-backlog-limit); its remaining commands did not run',
    );
  }
}
