import { fromByteText, MB, Span } from '../../base/index.js';
import { Applier, DivergenceError, hasLostWrites, historyIdAt } from '../../storage/index.js';
import { type LinkHost, LinkRefusal, type LinkState } from './link-state.js';
import { holdsWrittenKeys, unrelatedData } from './own-data.js';
import { MAX_QUEUED_MESSAGE_BYTES, MessageQueue } from './messages.js';
import type { PrimarySocket } from './primary-socket.js';
import { HEARTBEAT_MS, NOT_A_PAST_STATE, notOfProtocol, parseHistories, parseOffset } from './protocol.js';

/** A replica reports a new offset at most this often, unless its primary asks. */
const REPORT_INTERVAL_MS = 100;
const PAUSE_POLL_MS = 10;
const MAX_PIECE_BYTES = 1 * MB;
const LOST_WRITES =
  'the primary has restarted without writes that this server has, as after a power cut or from a backup. ' +
  'Promote this server to keep them, or send it REPLICAOF again to discard them';

/** Follows a Warmfront primary over one connection. protocol.ts lists what the two say. */
export class JournalFollower {
  /** The primary wants to hear at once when this offset is journalled. */
  private wantedOffset = Infinity;
  private lastReport = { offset: 0, syncedOffset: 0, at: -Infinity };
  /** The primary's published messages that wait for the writes before them. */
  private readonly messages = new MessageQueue();

  constructor(
    private readonly host: LinkHost,
    private readonly state: LinkState,
    private readonly socket: PrimarySocket,
    private readonly signal: AbortSignal,
  ) {}

  /** Ends only by throwing. `datasetId` is the primary's. */
  async run(datasetId: string): Promise<never> {
    const reporter = this.host.platform.clock.every(REPORT_INTERVAL_MS, () => {
      this.reportIfDue();
    });
    try {
      const isSameDataset = datasetId === this.host.store.replication.datasetId;
      let accepted = isSameDataset ? await this.askToCatchUp() : null;
      if (accepted === null) {
        if (!isSameDataset) await this.checkMayDiscardData();
        this.state.hasUnrelatedData = !isSameDataset;
        await this.copy();
        this.state.hasUnrelatedData = false;
        accepted = await this.askToCatchUp();
      }
      if (accepted === null) throw new Error('more was written during the copy than repl-copy-backlog-size');
      return await this.follow(accepted);
    } finally {
      reporter.cancel();
    }
  }

  /** Returns the words after `CONTINUE`, or null if a full copy is needed. */
  private async askToCatchUp(): Promise<string[] | null> {
    const { journal } = this.host.store.engine.tiers;
    const { histories, offset } = journal;
    const historyId = historyIdAt(histories, offset);
    if (historyId === null) return null;
    this.socket.send('PSYNC', historyId, offset);
    const answer = await this.next();
    if (!Array.isArray(answer)) throw notOfProtocol();
    const [verdict, ...rest] = answer;
    if (verdict === 'CONTINUE') return rest;
    const hasDiverged = verdict === 'DIVERGED';
    if (!hasDiverged && verdict !== 'NEEDCOPY') throw notOfProtocol();
    if (hasDiverged && !this.state.mayDiscardData && hasLostWrites(parseHistories(rest), journal)) {
      await this.offerToTakeOver();
      throw new LinkRefusal(LOST_WRITES);
    }
    this.host.log.warn(
      { cause: hasDiverged ? NOT_A_PAST_STATE : rest.join(' ') },
      'This replica needs a full copy',
    );
    return null;
  }

  private async checkMayDiscardData(): Promise<void> {
    const { engine } = this.host.store;
    if (this.state.mayDiscardData || !(await holdsWrittenKeys(engine))) return;
    // If the link has never been up, the mistake may well be in this server's settings.
    if (this.state.downSince !== null) await this.offerToTakeOver();
    throw new LinkRefusal(unrelatedData(engine));
  }

  /** Tells the primary that it has lost writes, unless Sentinel could not promote this server. See step-down.ts. */
  private async offerToTakeOver(): Promise<void> {
    if (this.host.config.values['replica-priority'] === 0) return;
    this.socket.send('REPLCONF', 'ahead', 'yes');
    await this.next();
  }

  private async copy(): Promise<void> {
    const { store, replicas, log } = this.host;
    this.state.enter('sync');
    log.info('Receiving a full copy');
    this.socket.send('PSYNC', '?', -1);
    await store.replication.receiveCopy(this.piecesOfCopy());
    if (this.signal.aborted) {
      await store.replication.discardCopy();
      this.signal.throwIfAborted();
    }
    replicas.dropAll('their primary is loading a full copy');
    await store.replication.loadCopy();
    log.info({ keys: store.engine.tiers.databases.total('keys') }, 'Loaded the full copy');
  }

  private async *piecesOfCopy(): AsyncGenerator<Buffer> {
    for (;;) {
      const piece = await this.next();
      if (Array.isArray(piece) && piece[0] === 'COPIED') return;
      if (Array.isArray(piece)) throw notOfProtocol();
      this.state.copiedBytes += piece.length;
      yield piece;
    }
  }

  private async follow([start, ...historyWords]: string[]): Promise<never> {
    const { store, replicas, changes, pause, platform, log } = this.host;
    const { journal } = store.engine.tiers;
    const histories = parseHistories(historyWords);
    if (parseOffset(start) > journal.offset) throw notOfProtocol();
    this.signal.throwIfAborted();
    if (histories.at(-1)?.id !== journal.histories.at(-1)?.id) {
      replicas.dropAll('their primary follows a new history');
      store.replication.setHistories(histories);
    }
    this.state.enter('connected');
    log.info({ offset: journal.offset }, 'Following the primary');
    this.report();
    const applier = new Applier(store.engine, parseOffset(start), changes, this.signal);
    try {
      for (;;) {
        const piece = await this.next();
        if (Array.isArray(piece)) throw notOfProtocol();
        // As in Redis, the data stays as it is during `CLIENT PAUSE`.
        while (pause.isOn) await platform.clock.sleep(PAUSE_POLL_MS, this.signal);
        await applier.push(piece);
        if (!this.messages.isEmpty) this.publishDueMessages();
      }
    } catch (error) {
      // With no history to continue, the next connection asks for a full copy.
      if (error instanceof DivergenceError) store.replication.setHistories([]);
      throw error;
    }
  }

  /** The next bulk string, or the words of the next line. It deals itself with the lines that may come at any time. */
  private async next(): Promise<Buffer | string[]> {
    for (;;) {
      const line = await this.socket.line();
      const text = line.slice(1);
      if (line.startsWith('$')) return this.socket.bulk(parseOffset(text), MAX_PIECE_BYTES);
      if (line.startsWith('-')) throw new Error(`the primary says: ${fromByteText(text)}`);
      if (!line.startsWith('+')) throw notOfProtocol();
      const words = text.split(' ');
      if (words[0] === 'PING') this.state.primaryOffset = parseOffset(words[1]);
      else if (words[0] === 'GETACK') this.reportAt(parseOffset(words[1]));
      else if (words[0] === 'MESSAGE') await this.receiveMessage(words);
      else return words;
    }
  }

  private async receiveMessage([, offset, kind, channelLength]: string[]): Promise<void> {
    const bytes = await this.socket.bulk(
      parseOffset((await this.socket.line()).slice(1)),
      MAX_QUEUED_MESSAGE_BYTES,
    );
    const channelBytes = parseOffset(channelLength);
    if ((kind !== 'channel' && kind !== 'shard') || channelBytes > bytes.length) throw notOfProtocol();
    // The copy keeps a small message from holding on to all the bytes that it arrived with.
    if (this.messages.hasRoomFor(bytes.length))
      this.messages.add({ kind, body: Span.of(bytes).copy(), channelBytes, offset: parseOffset(offset) });
    else this.host.replicas.counts.droppedMessages++;
    this.publishDueMessages();
  }

  private publishDueMessages(): void {
    const { offset } = this.host.store.engine.tiers.journal;
    for (const { kind, body, channelBytes } of this.messages.takeThrough(offset))
      this.host.publish(kind, body.slice(0, channelBytes), body.slice(channelBytes));
  }

  /** Reports each advance of the journal until it has reached this offset. */
  private reportAt(offset: number): void {
    const isWaiting = this.wantedOffset !== Infinity;
    this.wantedOffset = isWaiting ? Math.max(this.wantedOffset, offset) : offset;
    // A request for an offset that has been reported already asks whether this replica is alive.
    if (offset <= this.lastReport.offset) this.report();
    if (!isWaiting) this.reportUntilWanted();
  }

  private reportUntilWanted(): void {
    if (this.signal.aborted) return;
    if (this.journalledOffset > this.lastReport.offset) this.report();
    if (this.journalledOffset >= this.wantedOffset) this.wantedOffset = Infinity;
    else this.host.store.engine.tiers.journal.progress.once(this.reportUntilWanted.bind(this));
  }

  /** As with a client's write, an entry counts once it is as durable as `appendfsync` asks. */
  private get journalledOffset(): number {
    const { journal, settings } = this.host.store.engine.tiers;
    return settings.appendfsync === 'always' ? journal.syncedOffset : journal.writtenPosition.offset;
  }

  private reportIfDue(): void {
    const { offset, syncedOffset, at } = this.lastReport;
    const { journal, clock } = this.host.store.engine.tiers;
    const hasNews = this.journalledOffset !== offset || journal.syncedOffset !== syncedOffset;
    if (hasNews || clock.monotonicMs() - at >= HEARTBEAT_MS - REPORT_INTERVAL_MS) this.report();
  }

  private report(): void {
    const { journal, clock } = this.host.store.engine.tiers;
    // Until the link is up, this server's offsets may be those of other data.
    const [offset, syncedOffset] = this.state.isUp ? [this.journalledOffset, journal.syncedOffset] : [0, 0];
    this.lastReport = { offset, syncedOffset, at: clock.monotonicMs() };
    this.socket.send('REPLCONF', 'ACK', offset, 'FACK', syncedOffset);
  }
}
