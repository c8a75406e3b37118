import { causeOf, formatAddress, fromByteText, type TlsClient } from '../../base/index.js';
import { FORMAT_VERSION } from '../../storage/index.js';
import { JournalFollower } from './journal-follower.js';
import { type LinkHost, LinkRefusal, type LinkState, LinkStop } from './link-state.js';
import { checked, PrimarySocket } from './primary-socket.js';
import { RedisFollower } from './redis/redis-follower.js';

/** The wait before the next attempt doubles after each failure, between these bounds. */
const [FIRST_RETRY_MS, LAST_RETRY_MS] = [50, 1000];
/** A full copy costs the primary much, so failed ones are tried again ever more slowly, up to this wait. */
const LAST_COPY_RETRY_MS = 60_000;
/** How Redis and Valkey answer `REPLCONF journal`. */
const ANSWER_OF_REDIS = '-ERR Unrecognized REPLCONF option';

/** A replica's end of the link to its primary. It connects again and again until it is stopped, or meets a `LinkStop`. */
export class PrimaryLink {
  /** Resolves when the link has stopped, and no longer touches the store. */
  readonly ended: Promise<void>;
  private socket: PrimarySocket | null = null;
  /** The digest of the primary's tables at the last connection, so that a difference is logged only once. */
  private warnedOfDigest = '';
  private readonly stopping = new AbortController();

  /** The link starts once `previous`, the end of the link before it, has resolved. */
  constructor(
    private readonly host: LinkHost,
    readonly state: LinkState,
    private readonly tls: TlsClient | null,
    previous: Promise<void>,
  ) {
    this.ended = previous.then(() => this.run());
  }

  /** When the primary was last heard from, by the monotonic clock. Null without a connection. */
  get heardAt(): number | null {
    return this.socket?.heardAt ?? null;
  }

  /** Closes the current connection. Another follows. Returns whether there was one. */
  disconnect(): boolean {
    this.socket?.close();
    return this.socket !== null;
  }

  /** No more of the primary's changes are applied after this call, but a full copy that is being loaded goes on. */
  stop(): void {
    this.stopping.abort();
    this.disconnect();
  }

  private async run(): Promise<void> {
    const { state, host } = this;
    const { clock } = host.platform;
    const { signal } = this.stopping;
    for (let waitMs = 0; !signal.aborted;) {
      const error = await this.connect().catch((cause: unknown) => cause);
      const { phase } = state;
      if (state.isUp) [state.downSince, waitMs] = [clock.monotonicMs(), 0];
      state.enter('connect');
      this.noteFailure(error);
      // A copy that was accepted and could not be loaded is completed by the next start.
      if (host.store.engine.keyspace.isLoading || error instanceof LinkStop) return;
      const longestMs = phase === 'sync' ? LAST_COPY_RETRY_MS : LAST_RETRY_MS;
      waitMs =
        error instanceof LinkRefusal ? LAST_RETRY_MS : Math.min(waitMs * 2 || FIRST_RETRY_MS, longestMs);
      await clock.sleep(waitMs, signal).catch(() => undefined);
    }
  }

  private noteFailure(error: unknown): void {
    const { state, host } = this;
    const cause = causeOf(error);
    const facts = { primary: formatAddress(state.primary), cause };
    if (host.store.engine.keyspace.isLoading)
      host.log.error(facts, 'The full copy could not be loaded; restart the server');
    else if (error instanceof LinkStop)
      host.log.error(
        facts,
        'The link to the primary has stopped; remove the cause, and send REPLICAOF again',
      );
    else if (cause !== state.failure && !this.stopping.signal.aborted)
      host.log[error instanceof LinkRefusal ? 'error' : 'warn'](facts, 'The link to the primary is down');
    state.failure = cause;
  }

  /** Makes one connection, and follows the primary until that fails. */
  private async connect(): Promise<never> {
    const { host, state } = this;
    const settings = host.config.values;
    state.enter('connecting');
    const timeoutMs = (): number => settings['repl-timeout'] * 1000;
    const socket = (this.socket = new PrimarySocket(state.primary, this.tls, timeoutMs, host.platform));
    const connection = new AbortController();
    const abort = connection.abort.bind(connection, undefined);
    this.stopping.signal.addEventListener('abort', abort);
    try {
      await this.introduce(socket);
      const answer = await socket.ask('REPLCONF', 'journal', FORMAT_VERSION);
      if (answer.startsWith(ANSWER_OF_REDIS)) {
        state.isToRedis = true;
        return await new RedisFollower(host, state, socket, connection.signal).run();
      }
      const datasetId = checked(answer);
      this.checkPrimary(checked(await socket.ask('REPLCONF', 'run-id', host.runId)).split(' '));
      connection.signal.throwIfAborted();
      state.isToRedis = false;
      // The last connection to this address may have reached a Redis.
      host.store.replication.becomeReplica();
      return await new JournalFollower(host, state, socket, connection.signal).run(datasetId);
    } finally {
      abort();
      this.stopping.signal.removeEventListener('abort', abort);
      socket.close();
      this.socket = null;
    }
  }

  private async introduce(socket: PrimarySocket): Promise<void> {
    const settings = this.host.config.values;
    const { masteruser, masterauth, 'replica-announce-ip': host } = settings;
    if (masterauth !== '') checked(await socket.ask('AUTH', ...(masteruser ? [masteruser] : []), masterauth));
    await this.handOver(socket);
    const port =
      settings['replica-announce-port'] || (this.tls !== null && settings['tls-port']) || settings.port;
    checked(await socket.ask('REPLCONF', 'listening-port', port));
    if (host !== '') checked(await socket.ask('REPLCONF', 'ip-address', host));
  }

  /** Takes the words of the primary's reply to `REPLCONF run-id`. */
  private checkPrimary([tablesDigest, ...upstreamIds]: string[]): void {
    const { runId, features, log } = this.host;
    const ownPlace = upstreamIds.indexOf(runId);
    this.state.upstreamIds = ownPlace === -1 ? upstreamIds : upstreamIds.slice(0, ownPlace);
    if (ownPlace === 0) throw new LinkRefusal("the primary's address is that of this server itself");
    if (ownPlace > 0)
      throw new LinkRefusal('the primary is a replica of this server. Send one of the two REPLICAOF NO ONE');
    if (tablesDigest !== features.catalog.digest && tablesDigest !== this.warnedOfDigest)
      log.warn(
        "The primary's tables module differs from this server's, so the two may serve different values",
      );
    this.warnedOfDigest = tablesDigest;
  }

  private async handOver(socket: PrimarySocket): Promise<void> {
    const { handover } = this.state;
    if (handover === null) return;
    const line = await socket.ask('PSYNC', handover.historyId, -1, 'FAILOVER');
    this.state.handover = null;
    handover.answered(line.startsWith('+') ? null : fromByteText(line.slice(1)));
  }
}
