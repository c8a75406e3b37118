import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';

interface Event {
  readonly dueMs: number;
  /** Orders the events that are due at the same time. */
  readonly number: number;
  /** Null once the event is cancelled. */
  run: (() => void) | null;
}

const isEarlier = (a: Event, b: Event) => a.dueMs < b.dueMs || (a.dueMs === b.dueMs && a.number < b.number);

/** Node runs all pending promise callbacks between two immediates, so one turn of its loop can run many events. */
const EVENTS_PER_TURN = 64;

/**
 * The one queue of events in a simulation, and the virtual time. Whatever takes time is an event here: a timer, a disk
 * operation or a packet. An event runs only when the promise callbacks of the one before have all run. So the order of
 * all work depends on the seed alone, and time jumps from each event to the next.
 */
export class Scheduler {
  nowMs = 0;
  eventCount = 0;
  /** A binary heap. */
  readonly #events: Event[] = [];
  #lastNumber = 0;
  readonly #hash = createHash('sha256');
  #checksum = 0;
  #abort: (error: unknown) => void = () => undefined;

  /** `print` gets each line of the trace. */
  constructor(private readonly print?: (line: string) => void) {}

  /** Returns a function that cancels the event. */
  after(delayMs: number, run: () => void) {
    const event: Event = { dueMs: this.nowMs + delayMs, number: ++this.#lastNumber, run };
    const events = this.#events;
    let at = events.length;
    for (; at > 0 && isEarlier(event, events[(at - 1) >> 1]); at = (at - 1) >> 1)
      events[at] = events[(at - 1) >> 1];
    events[at] = event;
    return () => void (event.run = null);
  }

  sleep(delayMs: number) {
    return new Promise<void>((resolve) => this.after(delayMs, resolve));
  }

  /** Adds a line to the trace. */
  note(text: string) {
    const line = `${this.nowMs.toFixed(3).padStart(10)} ${text}`;
    this.#hash.update(line);
    this.print?.(line);
  }

  /** Makes bytes that were sent or stored count in the digest. */
  noteBytes(bytes: Uint8Array) {
    this.#checksum = crc32(bytes, this.#checksum);
  }

  /** Sums up the trace, the time of every event, and every byte that was sent or stored. */
  digest() {
    return this.#hash.copy().update(`${this.eventCount} ${this.#checksum}`).digest('hex').slice(0, 16);
  }

  /** Makes `run` reject with this error. */
  abort(error: unknown) {
    this.#abort(error);
  }

  /** Runs events until `main` has ended, or an event has thrown. */
  run<Result>(main: () => Promise<Result>): Promise<Result> {
    let isOver = false;
    return new Promise<Result>((resolve, reject) => {
      this.#abort = reject;
      const step = () => {
        try {
          if (!isOver) this.#runNext();
        } catch (error) {
          reject(error);
        }
      };
      const turn = () => {
        if (isOver) return;
        for (let count = 0; count < EVENTS_PER_TURN; count++) setImmediate(step);
        setImmediate(turn);
      };
      main().then(resolve, reject);
      turn();
    }).finally(() => (isOver = true));
  }

  #runNext() {
    const { dueMs, run } = this.#takeFirst();
    if (run === null) return;
    this.nowMs = dueMs;
    this.eventCount++;
    this.#checksum = (Math.imul(this.#checksum, 31) + dueMs * 1024) >>> 0;
    run();
  }

  #takeFirst() {
    const events = this.#events;
    const [first] = events;
    const last = events.pop();
    if (last === undefined) throw new Error('The simulation waits for something that will never happen');
    if (last === first) return first;
    let at = 0;
    for (let child = 1; child < events.length; at = child, child = 2 * child + 1) {
      if (child + 1 < events.length && isEarlier(events[child + 1], events[child])) child++;
      if (!isEarlier(events[child], last)) break;
      events[at] = events[child];
    }
    events[at] = last;
    return first;
  }
}
