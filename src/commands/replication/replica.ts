import type { Logger } from 'pino';
import { causeOf, type Clock, Span, toByteText, VERSION } from '../../base/index.js';
import {
  type BacklogHold,
  type FeedSink,
  historyIdAt,
  JournalFeed,
  type Store,
  takeImageForReplica,
} from '../../storage/index.js';
import type { Session } from '../session/session.js';
import { LagMeter } from './lag-meter.js';
import { MAX_QUEUED_MESSAGE_BYTES, type PublishedMessage } from './messages.js';
import { formatHistories, NOT_A_PAST_STATE } from './protocol.js';

const FELL_BEHIND = 'the replica is further behind than the backlog that is kept for it';

/** A primary's end of the link to one replica. protocol.ts lists what the two say. */
export class Replica implements FeedSink {
  /** These are the states that Redis shows in `INFO`: before a full copy, during one, and following the journal. */
  state: 'wait_bgsave' | 'send_bulk' | 'online' = 'wait_bgsave';
  /** The offsets that the replica has reported as journalled, and as synced. */
  acknowledgedOffset = 0;
  syncedOffset = 0;
  /** When the replica last reported, by the monotonic clock. */
  acknowledgedAt: number;
  readonly lag = new LagMeter();
  /** True from when another replica connects until this one next reports. The two links may lead to one server. */
  mayBeDead = false;
  /** Whether a `PSYNC` is still being answered. */
  isBusy = false;
  private feed: JournalFeed | null = null;
  private hold: BacklogHold | null = null;
  private isClosed = false;

  constructor(
    readonly session: Session,
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.acknowledgedAt = clock.monotonicMs();
    // The feed's pieces bound this client's buffers.
    session.isEvictable = false;
    session.type = 'replica';
  }

  /** Where others, such as Sentinel, can reach the replica. */
  get host(): string {
    const { announced, connection } = this.session;
    return announced?.host || connection.address.replace(/^\[|\]?:\d+$/g, '');
  }

  get port(): number {
    return this.session.announced?.port ?? 0;
  }

  /** Whole seconds since the replica last reported. */
  get lagSeconds(): number {
    return Math.floor((this.clock.monotonicMs() - this.acknowledgedAt) / 1000);
  }

  get isFull(): boolean {
    return this.session.connection.isDraining;
  }

  /** Whether the replica has all that the journal has written. */
  get isUpToDate(): boolean {
    return this.acknowledgedOffset >= this.store.engine.tiers.journal.offset;
  }

  drained(): Promise<void> {
    return this.session.connection.drained();
  }

  send(bytes: Span): void {
    const { reply, connection } = this.session;
    if (connection.isOver) return;
    // The limit is for one command's reply.
    reply.limit = Infinity;
    reply.bulk(bytes);
    connection.flush();
  }

  /** Sends a line of the protocol. */
  tell(line: string): void {
    const { reply, connection } = this.session;
    if (connection.isOver) return;
    reply.limit = Infinity;
    reply.simple(line);
    connection.flush();
  }

  /** Sends those messages for which the replica's buffer has room, and returns how many. */
  sendMessages(messages: readonly PublishedMessage[]): number {
    const { reply, connection } = this.session;
    if (connection.isOver) return 0;
    reply.limit = Infinity;
    let sent = 0;
    for (const { offset, kind, channelBytes, body } of messages) {
      if (connection.bufferedOutputBytes + body.length > MAX_QUEUED_MESSAGE_BYTES) continue;
      reply.simple(`MESSAGE ${offset} ${kind} ${channelBytes}`);
      reply.bulk(body);
      sent++;
    }
    connection.flush();
    return sent;
  }

  /** Closes the link, and tells the replica why if its socket has room. */
  fail(reason: unknown): void {
    if (this.isClosed) return;
    const cause = causeOf(reason);
    const { reply, connection } = this.session;
    this.log.warn({ replica: connection.address, cause }, 'Closing the link to a replica');
    reply.error(`ERR ${toByteText(cause)}`);
    connection.flush();
    connection.kill();
    this.close();
  }

  close(): void {
    this.isClosed = true;
    this.feed?.close();
    this.releaseHold();
  }

  /** Sends the journal from the replica's position on, if that is a past state of this server. Returns whether it is. */
  async catchUpFrom(historyId: string, offset: number): Promise<boolean> {
    const { journal, settings } = this.store.engine.tiers;
    const isPastState = offset <= journal.offset && historyIdAt(journal.histories, offset) === historyId;
    const start = isPastState ? await this.store.upkeep.backlog.seek(offset) : null;
    if (this.isClosed) return false;
    if (start === null) {
      // Only a primary's lost writes are worth keeping. A replica of a replica just follows.
      if (!isPastState && settings.replicaof === null)
        this.tell(`DIVERGED ${formatHistories(journal.histories)}`);
      else this.tell(`NEEDCOPY ${isPastState ? FELL_BEHIND : NOT_A_PAST_STATE}`);
      return false;
    }
    this.tell(`CONTINUE ${start.offset} ${formatHistories(journal.histories)}`);
    this.state = 'online';
    this.lag.reach(offset);
    this.feed = new JournalFeed(journal, start, this);
    this.log.info({ replica: this.session.connection.address, offset }, 'A replica is catching up');
    return true;
  }

  /** Sends a full copy at the replica's pace. The journal is kept meanwhile, for the replica to catch up from. */
  async sendCopy(): Promise<void> {
    const { engine, upkeep } = this.store;
    this.log.info({ replica: this.session.connection.address }, 'Sending a full copy to a replica');
    this.releaseHold();
    upkeep.backlog.holds.add((this.hold = { segment: engine.tiers.journal.end.segment }));
    const image = await takeImageForReplica(engine, VERSION);
    try {
      this.state = 'send_bulk';
      for await (const piece of image.encode()) {
        while (this.isFull && !this.session.connection.isOver) await this.drained();
        if (this.isClosed || this.session.connection.isOver) return;
        this.send(Span.of(piece));
      }
      this.tell('COPIED');
    } finally {
      await image.release();
    }
  }

  acknowledge(offset: number, syncedOffset: number): void {
    this.acknowledgedAt = this.clock.monotonicMs();
    this.mayBeDead = false;
    // Until it follows the journal, a replica reports only to show that it is alive.
    if (this.state !== 'online') return;
    this.acknowledgedOffset = offset;
    this.syncedOffset = syncedOffset;
    this.lag.reach(offset);
  }

  /** Call once for each heartbeat. */
  tick(): void {
    const { journal, settings } = this.store.engine.tiers;
    const { feed } = this;
    this.lag.mark(journal.offset, this.clock.monotonicMs());
    if (feed?.segment === journal.end.segment) this.releaseHold();
    const neededSegment = feed?.segment ?? this.hold?.segment ?? Infinity;
    if (neededSegment < journal.segments.first) this.fail(FELL_BEHIND);
    else if (this.clock.monotonicMs() - this.acknowledgedAt > settings['repl-timeout'] * 1000)
      this.fail('the replica has been silent for longer than repl-timeout');
    else if (!this.isFull) this.tell(`PING ${journal.writtenPosition.offset}`);
  }

  private releaseHold(): void {
    if (this.hold !== null) this.store.upkeep.backlog.holds.delete(this.hold);
    this.hold = null;
  }
}
