import type { Worker } from 'node:worker_threads';
import { PendingFetch } from '../../storage/pending-fetch.js';
import { messageOf } from '../result.js';
import { startThread } from '../threads.js';
import { type Batch, type Candidate, type Order, type Report, type Search, STOP } from './protocol.js';

/** When more than this is queued for the index thread, writers and searches wait. */
export const MAX_QUEUED_BYTES = 4 * 1024 * 1024;
const BYTES_PER_ORDER = 256;

/** The orders that are sent in one message, and a callback for each search among them. */
class Parcel {
  orders: Order[] = [];
  readonly searchers: ((found: readonly Candidate[] | null) => void)[] = [];
  bytes = 0;
}

export interface ThreadListener {
  /** The memory limit for all indexes together. */
  maxBytes(): number;
  reported(report: Report): void;
  /** The thread is gone, and its indexes with it. */
  failed(cause: string): void;
}

/** The main thread's handle on the index thread. The orders of one turn of the event loop are sent as one batch. */
export class IndexThread {
  /** Set while the queue is full. This pending fetch completes when there is room again. */
  backlog: PendingFetch | null = null;
  readonly worker: Worker = startThread('tables/semantic/worker/main');
  private readonly exited: Promise<void>;
  private next: Parcel | null = null;
  private readonly sent: Parcel[] = [];
  private queuedBytes = 0;
  private isOver = false;

  constructor(private readonly listener: ThreadListener) {
    let cause = 'its thread ended';
    this.worker.on('message', (report: Report) => {
      this.receive(report);
    });
    this.worker.on('error', (error) => (cause = messageOf(error)));
    this.exited = new Promise((resolve) => {
      this.worker.on('exit', () => {
        if (!this.isOver) listener.failed(cause);
        this.isOver = true;
        for (const { searchers } of [...this.sent.splice(0), this.next ?? new Parcel()])
          for (const searcher of searchers) searcher(null);
        this.makeRoom();
        resolve();
      });
    });
  }

  send(order: Order): void {
    if (this.isOver) return;
    const parcel = this.parcel();
    const bytes =
      BYTES_PER_ORDER +
      ('name' in order ? order.name.length : 0) +
      ('vector' in order ? order.vector.byteLength : 0);
    parcel.orders.push(order);
    parcel.bytes += bytes;
    if ((this.queuedBytes += bytes) > MAX_QUEUED_BYTES)
      this.backlog ??= new PendingFetch('room in the index');
  }

  /** Null if the thread ends first. */
  search(table: string, search: Search): Promise<readonly Candidate[] | null> {
    if (this.isOver) return Promise.resolve(null);
    this.send({ type: 'search', table, ...search });
    return new Promise((resolve) => this.parcel().searchers.push(resolve));
  }

  room(): Promise<void> {
    return new Promise((resolve) => {
      if (this.backlog === null) resolve();
      else this.backlog.notify({ loaded: resolve });
    });
  }

  /** Sends a batch even if there are no orders, so that the thread learns of a new memory limit. */
  nudge(): void {
    this.parcel();
  }

  /** Asks the thread to stop, because `terminate` in the middle of a native call can abort the process. */
  close(): Promise<void> {
    this.isOver = true;
    this.worker.postMessage(STOP);
    return this.exited;
  }

  private parcel(): Parcel {
    if (this.next !== null) return this.next;
    const parcel = (this.next = new Parcel());
    setImmediate(() => {
      if (this.isOver) return;
      this.next = null;
      this.sent.push(parcel);
      this.worker.postMessage({ orders: parcel.orders, maxBytes: this.listener.maxBytes() } satisfies Batch);
      parcel.orders = [];
    });
    return parcel;
  }

  private receive(report: Report): void {
    if (this.isOver) return;
    this.listener.reported(report);
    if (report.found === null) return;
    const { searchers, bytes } = this.sent.shift() as Parcel;
    report.found.forEach((found, rank) => {
      searchers[rank](found);
    });
    if ((this.queuedBytes -= bytes) <= MAX_QUEUED_BYTES / 2) this.makeRoom();
  }

  private makeRoom(): void {
    const { backlog } = this;
    this.backlog = null;
    backlog?.complete();
  }
}
