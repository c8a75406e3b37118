/*
 * Follows a Redis or a Valkey (the "source") over one connection, with Redis's own protocol:
 *
 *     replica                          source
 *
 *     PSYNC <id> <offset + 1>          +CONTINUE <id>, and then the commands from that offset on; or
 *                                      +FULLRESYNC <id> <offset>, a snapshot in RDB format, and then commands
 *     REPLCONF ACK <offset>            nothing
 *
 * Redis keeps in memory whatever a replica has not read, and drops a replica for which that grows too large. So the
 * socket is always read at once, into spools on disk, and the data is written from there at the store's own pace.
 *
 * The whole snapshot is received and checked before the old data is touched. A broken link, or a key that cannot be
 * stored, then leaves that data as it was.
 */
import { causeOf, MB } from '../../../base/index.js';
import type { SourcePosition } from '../../../storage/index.js';
import { type LinkHost, LinkRefusal, type LinkState, LinkStop } from '../link-state.js';
import { holdsWrittenKeys, unrelatedData } from '../own-data.js';
import { checked, type PrimarySocket } from '../primary-socket.js';
import { notOfProtocol, parseOffset } from '../protocol.js';
import { Acknowledger } from './acknowledger.js';
import { CommandStream } from './command-stream.js';
import { SnapshotLoader } from './snapshot-loader.js';
import { receiveSnapshot } from './snapshot-receiver.js';
import type { Progress } from './source-commands.js';
import { Spool } from './spool.js';

const CONTINUE = /^CONTINUE ([0-9a-f]{40})$/;
const FULL_RESYNC = /^FULLRESYNC ([0-9a-f]{40}) (\d+)$/;
const MAX_INFO_BYTES = 1 * MB;
/** Valkey writes its snapshot in an older format, which has no lifetimes of fields, unless its replica is this new. */
const VALKEY_VERSION = '9.1.0';

export class RedisFollower {
  /** `signal` aborts when the link is stopped. A connection that only breaks still has its spooled commands applied. */
  constructor(
    private readonly host: LinkHost,
    private readonly state: LinkState,
    private readonly socket: PrimarySocket,
    private readonly signal: AbortSignal,
  ) {}

  /** Ends only by throwing. */
  async run(): Promise<never> {
    const { socket } = this;
    const { source, engine } = this.host.store;
    checked(await socket.ask('REPLCONF', 'capa', 'eof', 'capa', 'psync2'));
    // Redis refuses this, which does no harm.
    await socket.ask('REPLCONF', 'version', VALKEY_VERSION);
    await source.load();
    // Asking for a copy makes the source fork, so a source that would be refused is not asked.
    const sourceIds = await this.askForIds();
    if (sourceIds.length > 0 && !(await this.mayCopyFrom(sourceIds)))
      throw new LinkRefusal(unrelatedData(engine));

    const resumed = source.canResume ? source.position : null;
    socket.send('PSYNC', resumed?.replicationId ?? '?', resumed === null ? -1 : resumed.offset + 1);
    const answer = checked(await socket.lineAfterKeepAlives());
    const [continuation, resync] = [CONTINUE.exec(answer), FULL_RESYNC.exec(answer)];
    if (continuation !== null && resumed !== null)
      return this.follow({ ...resumed, replicationId: continuation[1] }, null);
    if (resync === null) throw notOfProtocol();
    const [, replicationId, offset] = resync;
    if (!(await this.mayCopyFrom([replicationId, ...sourceIds]))) throw new LinkStop(unrelatedData(engine));
    return this.copyAndFollow(replicationId, parseOffset(offset));
  }

  /** The source's replication id, and the one that it had before a failover. None if its user may not run `INFO`. */
  private async askForIds(): Promise<string[]> {
    const line = await this.socket.ask('INFO', 'replication');
    if (line.startsWith('-')) return [];
    const info = (await this.socket.bulk(parseOffset(checked(line, '$')), MAX_INFO_BYTES)).toString('latin1');
    return Array.from(info.matchAll(/^master_replid2?:([0-9a-f]{40})\r$/gm), (match) => match[1]);
  }

  private async mayCopyFrom(sourceIds: readonly string[]): Promise<boolean> {
    const { source, engine } = this.host.store;
    const isRelated = source.position !== null && sourceIds.includes(source.position.replicationId);
    const { mayDiscardData, isSentinelsOrder } = this.state;
    return isRelated || (mayDiscardData && !isSentinelsOrder) || !(await holdsWrittenKeys(engine));
  }

  private async copyAndFollow(replicationId: string, offset: number): Promise<never> {
    const { host, state } = this;
    state.enter('sync');
    host.log.info('Receiving a snapshot from a Redis');
    const snapshot = new Spool(host.store.path, Infinity, host.platform);
    try {
      const database = await receiveSnapshot(host, state, this.socket, snapshot);
      return await this.follow({ replicationId, offset, database }, snapshot);
    } finally {
      await snapshot.close();
    }
  }

  /** Spools the commands from `start` on. Meanwhile it loads the snapshot, if there is one, and then applies them. */
  private async follow(start: SourcePosition, snapshot: Spool | null): Promise<never> {
    const { host, state, socket } = this;
    const spool = new Spool(host.store.path, host.config.values['repl-spool-size'], host.platform);
    const acknowledger = new Acknowledger(host, socket);
    state.primaryOffset = start.offset;
    const receiving = this.receiveInto(spool);
    try {
      if (snapshot !== null) await this.load(snapshot, start);
      await this.changeStore(() => {
        if (!host.store.engine.keyspace.hasSource)
          host.replicas.dropAll('their primary has begun a new history');
        host.store.replication.followSource(start);
      });
      acknowledger.applied(start.offset);
      state.enter('connected');
      host.log.info({ offset: start.offset }, 'Following a Redis');
      await this.apply(spool, start, acknowledger);
      throw await receiving;
    } finally {
      acknowledger.close();
      socket.close();
      spool.end();
      await receiving;
      await spool.close();
    }
  }

  /** Returns the error that ends the connection. */
  private async receiveInto(spool: Spool): Promise<unknown> {
    const { socket, state } = this;
    try {
      for (;;) {
        const piece = await socket.input.take((await socket.input.peek()).length);
        state.primaryOffset += piece.length;
        await spool.write(piece);
      }
    } catch (error) {
      spool.end();
      return error;
    }
  }

  private async load(snapshot: Spool, position: SourcePosition): Promise<void> {
    const { store, replicas, openSourceCommands, log } = this.host;
    await this.changeStore(() => {
      replicas.dropAll('their primary is loading a full copy');
      store.replication.beginSourceCopy(position);
    });
    await new SnapshotLoader(this.host, openSourceCommands(0, this.signal))
      .load(snapshot)
      .catch((error: unknown) => {
        if (error instanceof LinkStop || this.signal.aborted) throw error;
        throw new LinkStop(`cannot load the primary's snapshot: ${causeOf(error)}`);
      });
    await snapshot.close();
    log.info({ keys: store.engine.tiers.databases.total('keys') }, 'Loaded the snapshot');
  }

  /** Returns when the spool has ended. */
  private async apply(spool: Spool, start: SourcePosition, acknowledger: Acknowledger): Promise<void> {
    const { store, openSourceCommands } = this.host;
    const stream = new CommandStream(start.offset);
    const commands = openSourceCommands(start.database, this.signal);
    let position = start;
    let offsets: readonly number[] = [];
    const progress: Progress = {
      applied(count, database): void {
        position = { ...start, offset: offsets[count - 1], database };
        store.source.write(position, 'following');
        acknowledger.applied(position.offset);
      },
      failed(): void {
        store.source.write(position, 'stopped');
      },
    };
    try {
      for (let piece = await spool.read(); piece !== null; piece = await spool.read()) {
        const parsed = stream.push(piece);
        ({ offsets } = parsed);
        if (parsed.wantsAcknowledgement) acknowledger.hurryUntil(offsets[offsets.length - 1]);
        await commands.run(parsed.requests, progress);
        if (parsed.fault === null) continue;
        await this.changeStore(progress.failed.bind(progress));
        throw new LinkStop(`cannot read the primary's commands: ${parsed.fault}`);
      }
    } finally {
      commands.close();
    }
  }

  /** Runs `change` as a journal group of its own, between commands, unless the link has been stopped. */
  private changeStore(change: () => void): Promise<void> {
    return this.host.store.engine.withClaim(() => {
      this.signal.throwIfAborted();
    }, change);
  }
}
