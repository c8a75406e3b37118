import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Reply, Signal } from '../../base/index.js';
import type { BackendError, Link, ReplyListener } from '../../proxy/index.js';
import { isAboutRequest, refusalOf } from '../client/replies.js';
import { placeOf, type Row } from '../rows/row.js';

/** Enough to keep a server busy while the next rows are read. */
export const MAX_ROWS_IN_FLIGHT = 4096;
const MAX_BYTES_IN_FLIGHT = 4 * 2 ** 20;

interface Sent {
  readonly row: Row;
  readonly key: string;
  readonly bytes: number;
}

/**
 * Pipelines one command for each row of an imported file, with a limit on how many are waiting for replies. The
 * connection, `link`, calls `replied` or `failed` once for each command, in order. If `ttlMs` is given, each key that
 * was written also gets a `PEXPIRE`.
 */
export class Sender implements ReplyListener {
  accepted = 0;
  /** Rows that were sent and may or may not have been written, as when the connection breaks. */
  unanswered = 0;
  /** A fatal error, which ends the import even with `--bad-rows`. */
  failure: Error | null = null;
  /** Commands in the order of sending. The first `answered` of them have had their replies, and are trimmed in bulk. */
  private sent: Sent[] = [];
  private answered = 0;
  private bytesInFlight = 0;
  private expiriesInFlight = 0;
  /**
   * Consecutive rows for one key share one `PEXPIRE`, sent after the last. This is true if any of them was accepted.
   */
  private owesExpiry = false;
  /** Fires at each reply or failure. */
  private readonly progress = new Signal();
  private readonly expiryListener: ReplyListener = {
    replied: (reply) => {
      this.expiryAnswered(reply.isError ? new Error(`the server refused --ttl: ${refusalOf(reply)}`) : null);
    },
    failed: (error) => {
      this.expiryAnswered(error);
    },
  };

  constructor(
    private readonly link: Link,
    private readonly ttlMs: number | undefined,
    private readonly onRefusal: (row: Row, fault: string) => void,
  ) {}

  get isFull(): boolean {
    return this.rowsInFlight >= MAX_ROWS_IN_FLIGHT || this.bytesInFlight >= MAX_BYTES_IN_FLIGHT;
  }

  private get rowsInFlight(): number {
    return this.sent.length - this.answered;
  }

  send(row: Row, words: readonly string[]): void {
    let bytes = 0;
    for (const word of words) bytes += word.length;
    this.link.send(words, this);
    this.sent.push({ row, key: words[1], bytes });
    this.bytesInFlight += bytes;
  }

  /** Yields to the event loop so that queued commands go out. If the pipeline is full, waits until it is half empty. */
  async pause(): Promise<void> {
    await nextTurn();
    if (!this.isFull) return;
    while (this.rowsInFlight > MAX_ROWS_IN_FLIGHT / 2 || this.bytesInFlight > MAX_BYTES_IN_FLIGHT / 2)
      await this.progress.next();
  }

  /** Waits until every command has been answered, or has failed. */
  async drain(): Promise<void> {
    while (this.rowsInFlight > 0 || this.expiriesInFlight > 0) await this.progress.next();
  }

  replied(reply: Reply): void {
    const { row, key } = this.takeOldest();
    if (reply.isError) {
      this.refused(row, refusalOf(reply));
    } else {
      this.accepted++;
      // The TTL is set only once a row is accepted. A key that refuses the row holds other data, which must not expire.
      this.owesExpiry = true;
    }
    // If the next command is for the same key, the `PEXPIRE` can wait for that command's reply.
    if (this.ttlMs !== undefined && this.owesExpiry && this.sent.at(this.answered)?.key !== key) {
      this.link.send(['PEXPIRE', key, this.ttlMs], this.expiryListener);
      this.expiriesInFlight++;
      this.owesExpiry = false;
    }
    this.progress.fire();
  }

  failed(error: BackendError): void {
    this.takeOldest();
    this.owesExpiry = false;
    if (error.mayHaveRun) this.unanswered++;
    this.failure ??= error;
    this.progress.fire();
  }

  private refused(row: Row, refusal: string): void {
    // A proxy gives this error if it sent the write to a backend and got no answer.
    if (refusal.startsWith('UNCERTAIN ')) this.unanswered++;
    if (isAboutRequest(refusal)) this.onRefusal(row, `the server refused it: ${refusal}`);
    else this.failure ??= new Error(`the server failed at ${placeOf(row)}: ${refusal}`);
  }

  private expiryAnswered(error: Error | null): void {
    this.expiriesInFlight--;
    this.failure ??= error;
    this.progress.fire();
  }

  private takeOldest(): Sent {
    const sent = this.sent[this.answered++];
    this.bytesInFlight -= sent.bytes;
    if (this.answered * 2 >= this.sent.length)
      [this.sent, this.answered] = [this.sent.slice(this.answered), 0];
    return sent;
  }
}
