import type { Socket } from 'node:net';
import { type Clock, recycle, type ReplyWriter, Signal } from '../base/index.js';
import {
  journalFailureText,
  type PendingReplies,
  type Session,
  type Stopwatch,
  type TrafficStatistics,
} from '../commands/index.js';
import type { Journal } from '../storage/index.js';
import { DirectWriter } from './socket-handle.js';

/**
 * A long reply is written in slices. Each finished slice shows progress, which tells a slow reader from a stuck one.
 */
const SLICE_BYTES = 256 * 1024;

/** For `ReplyWriter.clear`: the old bytes are still being read, so their buffer must not be recycled. */
const KEEP_BUFFER = false;

/** What the replies are still waiting for after `send`, or null if all were sent. */
export type SendWait = 'journal' | 'backends' | 'socket' | null;

/**
 * Sends a connection's replies in order. A write is never acknowledged before it is in the journal (the write-ahead
 * log). Each change has a rising version number, and the journal reports the highest version that it has stored.
 */
export class Output {
  /** When a reply began to wait for the client, or the client last took part of it. */
  lastProgressAt = 0;
  /** Fires when a full socket has taken all the replies that were passed to it. */
  readonly drained = new Signal();
  /** While the socket is full, the bytes that have not been passed to it yet. Otherwise null. */
  private rest: Buffer | null = null;
  /** The full size of the replies that are being drained. They all stay in memory until `rest` has been sent. */
  private drainingBytes = 0;
  private readonly writer: DirectWriter;
  private readonly reply: ReplyWriter;
  private readonly pendingReplies: PendingReplies;
  private readonly stopwatch: Stopwatch;
  private isSendScheduled = false;
  /** Three numbers for each write with an unsent reply: the reply's start and end, and the journal version it needs. */
  private writes: number[] = [];

  constructor(
    private readonly socket: Socket,
    private readonly session: Session,
    private readonly journal: Journal,
    private readonly traffic: TrafficStatistics,
    private readonly clock: Clock,
  ) {
    this.writer = new DirectWriter(socket);
    ({ reply: this.reply, pendingReplies: this.pendingReplies, stopwatch: this.stopwatch } = session);
  }

  get bufferedBytes(): number {
    return (
      this.reply.length +
      this.pendingReplies.heldBytes +
      this.socket.writableLength +
      (this.rest?.length ?? 0)
    );
  }

  /** The memory that replies take, including any sent part that cannot be freed yet. */
  get heldBytes(): number {
    return this.reply.length + this.pendingReplies.heldBytes + (this.isDraining ? this.drainingBytes : 0);
  }

  /** Whether the socket is full, so that replies wait for the client to read. */
  get isDraining(): boolean {
    return this.rest !== null;
  }

  /** Whether the replies so far wait for the journal or for a backend. */
  get isHeldBack(): boolean {
    return this.writes.length > 0 || this.pendingReplies.isAwaited;
  }

  /**
   * Notes that the reply from `start` on acknowledges a write. Even a write that changed nothing waits for the journal,
   * because its result may depend on another write that is not in the journal yet.
   */
  noteWrite(start: number): void {
    this.writes.push(start, this.reply.length, this.journal.appendedVersion);
    this.session.noteWrite(this.journal);
  }

  /** Sends the replies if it can. If not, returns what they wait for, and calls `resume` when the wait may be over. */
  send(resume: () => void): SendWait {
    const { reply, pendingReplies, writes, journal } = this;
    if (pendingReplies.isAwaited) {
      pendingReplies.filled.once(resume);
      return 'backends';
    }
    if (!pendingReplies.isEmpty) pendingReplies.merge();
    if (writes.length > 0) {
      if (writes[writes.length - 1] > journal.acknowledgedVersion) {
        if (journal.failure === null) {
          journal.progress.once(resume);
          return 'journal';
        }
        this.retract(journal.failure);
      }
      // A new array costs less than setting `length`, which is a call into V8's runtime.
      this.writes = [];
      this.stopwatch.acknowledge();
    }
    if (this.rest === null && reply.length > 0) this.write();
    if (this.rest === null) return null;
    this.drained.once(resume);
    return 'socket';
  }

  /** Sends the replies so far as soon as they are ready, while the connection waits for something else. */
  sendWhenReady(): void {
    if (this.isSendScheduled) return;
    const wait = this.send(() => {
      this.isSendScheduled = false;
      this.sendWhenReady();
    });
    this.isSendScheduled = wait !== null;
  }

  private write(): void {
    const { reply } = this;
    const { region, length } = reply;
    this.traffic.outputBytes += length;
    const sent = this.writer.write(region.bytes, length);
    // Recycle the buffer only if the socket has taken all of it.
    reply.clear(sent === length);
    if (sent === length) return;
    this.drained.once(() => {
      recycle(region);
    });
    this.drainingBytes = length;
    this.lastProgressAt = this.clock.monotonicMs();
    this.writeSlices(region.bytes.subarray(sent, length));
  }

  private writeSlices(bytes: Buffer): void {
    const rest = (this.rest = bytes.subarray(SLICE_BYTES));
    this.socket.write(bytes.subarray(0, SLICE_BYTES), (error) => {
      if (error) return;
      this.lastProgressAt = this.clock.monotonicMs();
      this.rest = null;
      if (rest.length > 0) this.writeSlices(rest);
      else this.drained.fire();
    });
  }

  /** Replaces with an error the acknowledgement of each write that the journal failed to store. */
  private retract(failure: Error): void {
    const { reply, writes } = this;
    const { region, length } = reply;
    const message = journalFailureText(failure);
    reply.clear(KEEP_BUFFER);
    let copiedTo = 0;
    for (let at = 0; at < writes.length; at += 3) {
      const [start, end, version] = writes.slice(at, at + 3);
      if (version <= this.journal.acknowledgedVersion || start === end) continue;
      reply.encoded(region, copiedTo, start);
      reply.error(message);
      this.traffic.countError(message);
      copiedTo = end;
    }
    reply.encoded(region, copiedTo, length);
  }
}
