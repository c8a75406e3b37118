import type { Worker } from 'node:worker_threads';
import type { Clock } from '../../base/index.js';
import { PendingFetch } from '../../storage/index.js';
import { messageOf } from '../result.js';
import { startThread } from '../threads.js';
import { type Batch, type Candidate, type Order, type Report, type Search, STOP } from './protocol.js';

/** When more than this is queued for the index thread, writers and searches wait. */
export const MAX_QUEUED_BYTES = 4 * 1024 * 1024;
/** The assumed size of an order, not counting its name and vector. */
const BYTES_PER_ORDER = 256;

/** The orders that are sent in one message, and a callback for each search among them. */
class PendingBatch {
  orders: Order[] = [];
  readonly callbacks: ((found: readonly Candidate[] | null) => void)[] = [];
  bytes = 0;
}

export interface ThreadListener {
  /** The memory limit for all indexes together. */
  maxBytes(): number;
  /** The thread has answered a batch, or has reported its progress. */
  reported(report: Report): void;
  /** The thread is gone, and its indexes with it. */
  failed(cause: string): void;
}

/**
 * The main thread's handle on the thread that holds the similarity indexes. An "order" is a command for that thread,
 * such as put, remove or search. The orders of one turn of the event loop are sent as one batch, and the thread answers
 * each batch with a report.
 */
export class IndexThread {
  /** Set while the queue is full. This pending fetch completes when there is room again. */
  backlog: PendingFetch | null = null;
  readonly worker: Worker = startThread('tables/semantic/worker/main');
  private readonly exited: Promise<void>;
  private next: PendingBatch | null = null;
  /** The batches that await their report, oldest first. */
  private readonly sent: PendingBatch[] = [];
  private queuedBytes = 0;
  private isOver = false;

  constructor(
    private readonly listener: ThreadListener,
    private readonly clock: Clock,
  ) {
    let cause = 'its thread ended';
    this.worker.on('message', (report: Report) => {
      this.receive(report);
    });
    this.worker.on('error', (error) => (cause = messageOf(error)));
    this.exited = new Promise((resolve) => {
      this.worker.on('exit', () => {
        if (!this.isOver) listener.failed(cause);
        this.isOver = true;
        for (const { callbacks } of [...this.sent.splice(0), this.next ?? new PendingBatch()])
          for (const callback of callbacks) callback(null);
        this.makeRoom();
        resolve();
      });
    });
  }

  send(order: Order): void {
    if (this.isOver) return;
    const batch = this.nextBatch();
    const bytes =
      BYTES_PER_ORDER +
      ('name' in order ? order.name.length : 0) +
      ('vector' in order ? order.vector.byteLength : 0);
    batch.orders.push(order);
    batch.bytes += bytes;
    if ((this.queuedBytes += bytes) > MAX_QUEUED_BYTES)
      this.backlog ??= new PendingFetch('room in the index');
  }

  /** Null if the thread ends first. */
  search(table: string, search: Search): Promise<readonly Candidate[] | null> {
    if (this.isOver) return Promise.resolve(null);
    this.send({ type: 'search', table, ...search });
    return new Promise((resolve) => this.nextBatch().callbacks.push(resolve));
  }

  /** Resolves once the queue is not full. */
  room(): Promise<void> {
    return new Promise((resolve) => {
      if (this.backlog === null) resolve();
      else this.backlog.notify({ loaded: resolve });
    });
  }

  /** Sends a batch even if there are no orders, so that the thread learns of a new memory limit. */
  sendTotalLimit(): void {
    this.nextBatch();
  }

  /** Asks the thread to stop, because `terminate` in the middle of a native call can abort the process. */
  close(): Promise<void> {
    this.isOver = true;
    this.worker.postMessage(STOP);
    return this.exited;
  }

  private nextBatch(): PendingBatch {
    if (this.next !== null) return this.next;
    const batch = (this.next = new PendingBatch());
    this.clock.onNextTurn(() => {
      if (this.isOver) return;
      this.next = null;
      this.sent.push(batch);
      const maxBytes = this.listener.maxBytes();
      this.worker.postMessage({ orders: batch.orders, maxBytes, now: this.clock.epochMs() } satisfies Batch);
      batch.orders = [];
    });
    return batch;
  }

  private receive(report: Report): void {
    if (this.isOver) return;
    this.listener.reported(report);
    if (report.found === null) return;
    const { callbacks, bytes } = this.sent.shift() as PendingBatch;
    report.found.forEach((found, rank) => {
      callbacks[rank](found);
    });
    if ((this.queuedBytes -= bytes) <= MAX_QUEUED_BYTES / 2) this.makeRoom();
  }

  private makeRoom(): void {
    const { backlog } = this;
    this.backlog = null;
    backlog?.complete();
  }
}
