import { setImmediate as nextTurn } from 'node:timers/promises';
import { isAboutRequest, refusalOf } from '../client/replies.js';
import type { BackendError } from '../pool/backend/backend-error.js';
import type { Link, ReplyListener } from '../pool/backend/link.js';
import type { Reply } from '../resp/reply.js';
import { placeOf, type Row } from '../rows/row.js';

/** Enough to keep a server busy while the next rows are read. */
export const MAX_ROWS_IN_FLIGHT = 4096;
const MAX_BYTES_IN_FLIGHT = 4 * 2 ** 20;

interface Sent {
  readonly row: Row;
  readonly key: string;
  readonly bytes: number;
}

/** Pipelines the rows' commands, with a bound on how many await their replies. */
export class Sender implements ReplyListener {
  accepted = 0;
  /** Rows that were sent, and whose outcome a broken connection hides. */
  unanswered = 0;
  /** What ends the import whatever the flags say. */
  failure: Error | null = null;
  private sent: Sent[] = [];
  private answered = 0;
  private bytesInFlight = 0;
  private expiriesInFlight = 0;
  /** Whether a row of the present run of one key went in. */
  private owesExpiry = false;
  private waiter: { readonly isOver: () => boolean; readonly wake: () => void } | null = null;
  private readonly expiryListener: ReplyListener = {
    replied: (reply) => {
      this.expired(reply.isError ? new Error(`the server refused --ttl: ${refusalOf(reply)}`) : null);
    },
    failed: (error) => {
      this.expired(error);
    },
  };

  constructor(
    private readonly link: Link,
    private readonly ttlMs: number | undefined,
    private readonly onRefusal: (row: Row, fault: string) => void,
  ) {}

  get isFull(): boolean {
    return (
      this.sent.length - this.answered >= MAX_ROWS_IN_FLIGHT || this.bytesInFlight >= MAX_BYTES_IN_FLIGHT
    );
  }

  send(row: Row, words: readonly string[]): void {
    let bytes = 0;
    for (const word of words) bytes += word.length;
    this.link.send(words, this);
    this.sent.push({ row, key: words[1], bytes });
    this.bytesInFlight += bytes;
  }

  /** Lets what was sent leave, and waits until there is room for as much again as is in flight. */
  async pause(): Promise<void> {
    await nextTurn();
    if (!this.isFull) return;
    await this.until(
      () =>
        this.sent.length - this.answered <= MAX_ROWS_IN_FLIGHT / 2 &&
        this.bytesInFlight <= MAX_BYTES_IN_FLIGHT / 2,
    );
  }

  drain(): Promise<void> {
    return this.until(() => this.answered === this.sent.length && this.expiriesInFlight === 0);
  }

  replied(reply: Reply): void {
    const { row, key } = this.next();
    if (reply.isError) {
      this.refused(row, refusalOf(reply));
    } else {
      this.accepted++;
      // Not until now, since a key that refuses the row holds something else, which must not expire.
      this.owesExpiry = true;
    }
    if (this.ttlMs !== undefined && this.owesExpiry && this.sent.at(this.answered)?.key !== key) {
      this.link.send(['PEXPIRE', key, this.ttlMs], this.expiryListener);
      this.expiriesInFlight++;
      this.owesExpiry = false;
    }
    this.notify();
  }

  failed(error: BackendError): void {
    this.next();
    this.owesExpiry = false;
    if (error.mayHaveRun) this.unanswered++;
    this.failure ??= error;
    this.notify();
  }

  private refused(row: Row, refusal: string): void {
    if (refusal.startsWith('UNCERTAIN ')) this.unanswered++;
    if (isAboutRequest(refusal)) this.onRefusal(row, `the server refused it: ${refusal}`);
    else this.failure ??= new Error(`the server failed at ${placeOf(row)}: ${refusal}`);
  }

  private expired(error: Error | null): void {
    this.expiriesInFlight--;
    this.failure ??= error;
    this.notify();
  }

  private next(): Sent {
    const sent = this.sent[this.answered++];
    this.bytesInFlight -= sent.bytes;
    if (this.answered * 2 >= this.sent.length)
      [this.sent, this.answered] = [this.sent.slice(this.answered), 0];
    return sent;
  }

  private async until(isOver: () => boolean): Promise<void> {
    if (!isOver()) await new Promise<void>((wake) => (this.waiter = { isOver, wake }));
  }

  private notify(): void {
    if (!this.waiter?.isOver()) return;
    this.waiter.wake();
    this.waiter = null;
  }
}
