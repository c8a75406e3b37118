/*
 * A lease gives one client the right to compute a key's value outside the server. Other clients that ask for the key
 * wait in a queue.
 *
 * When a lease ends, only the first waiter is woken. If the key still has no value, that waiter takes the next lease
 * and the others keep waiting, so draining a queue takes linear time. In any other case (the woken waiter finds a
 * value, gets an error, leaves or stalls), all the others are woken.
 *
 * A "claim" fetches the records that a command needs, and runs the command again when they have arrived. A waiter is
 * something that its claim waits for, so waking it runs its command again.
 */
import { type Clock, ReplyError, type Timer } from '../base/index.js';
import { type Claim, PendingFetch } from '../storage/index.js';
import type { Context } from './context.js';
import type { ReaderProgress } from './read-context.js';

export const MAX_LEASE_MS = 3_600_000;
const MAX_LEASES = 100_000;
const MAX_LEASED_KEY_BYTES = 32 * 1024 * 1024;
/** How long a woken waiter has to read the key again, from a backend or an origin, before the rest are woken too. */
const SUCCESSOR_MS = 1000;
/** A connection waits for one lease at a time, so all waiters can use the same name in their claims. */
const WAITER = 'lease';

/** The lease of one key, and the callers that wait for it. */
class LeaseQueue {
  /** Null between two leases. */
  token: string | null = null;
  /** Between two leases: the waiter that was woken to take the next one. */
  successor: Waiter | null = null;
  /** Ends the lease, or the successor's time to take one. */
  timer: Timer | undefined;
  readonly waiters = new Set<Waiter>();

  constructor(readonly key: string) {}
}

/** One caller's place in a queue. The caller gives it up by releasing its claim. */
class Waiter extends PendingFetch {
  constructor(
    readonly queue: LeaseQueue,
    private readonly progress: ReaderProgress,
    onOver: () => void,
  ) {
    super(WAITER, onOver);
    queue.waiters.add(this);
  }

  override leave(): void {
    this.queue.waiters.delete(this);
    super.leave();
  }

  /** Wakes the waiter asynchronously, because a command may be running now. */
  wake(clock: Clock): void {
    this.queue.waiters.delete(this);
    clock.onNextTurn(() => {
      // Anything read before the wait predates the lease holder's write, so it must be read again.
      this.progress.noteWrite();
      this.complete();
    });
  }
}

/** The leases of all keys. Keys are byte text (one character per byte). */
export class Leases {
  /** How many leases are held. */
  size = 0;
  private readonly queues = new Map<string, LeaseQueue>();
  private keyBytes = 0;

  constructor(private readonly context: Context<'clock' | 'random'>) {}

  /** Whether no key has a lease or a waiter. */
  get isIdle(): boolean {
    return this.queues.size === 0;
  }

  isLeased(key: string): boolean {
    return (this.queues.get(key)?.token ?? null) !== null;
  }

  isHeld(key: string, token: string): boolean {
    return this.queues.get(key)?.token === token;
  }

  isAwaitedBy(claim: Claim): boolean {
    return claim.joined(WAITER)?.isUnderWay === true;
  }

  /** Call when a caller found no value. Returns whether it may take the key's lease now. If not, its claim waits. */
  requireTurn(claim: Claim, progress: ReaderProgress, key: string): boolean {
    const queue = this.queues.get(key);
    const own = claim.joined(WAITER);
    if (own?.isUnderWay) return !claim.join(own, 0);
    if (queue === undefined || queue.successor === own) return true;
    const waiter: Waiter = new Waiter(queue, progress, () => {
      this.decline(waiter);
    });
    return !claim.join(waiter, 0);
  }

  /** For a caller that found a value, and so needs no lease. */
  passTurn(claim: Claim): void {
    const own = claim.joined(WAITER);
    if (own instanceof Waiter) this.decline(own);
  }

  /** The key must have no lease. Returns the token. */
  grant(key: string, durationMs: number): string {
    if (this.size >= MAX_LEASES || this.keyBytes + key.length > MAX_LEASED_KEY_BYTES)
      throw new ReplyError(`ERR leases exceed maximum allowed size (${MAX_LEASES}, or 32 MB of keys)`);
    const queue = this.queues.get(key) ?? new LeaseQueue(key);
    this.queues.set(key, queue);
    this.size++;
    this.keyBytes += key.length;
    queue.successor = null;
    this.endAfter(queue, durationMs);
    return (queue.token = this.context.random.bytes(12).toString('hex'));
  }

  /** Call when the key's lease runs out, and when the key is written or deleted. */
  end(key: string): void {
    const queue = this.queues.get(key);
    if (queue === undefined) return;
    if (queue.token === null) {
      this.wakeAll(queue);
      return;
    }
    queue.token = null;
    this.size--;
    this.keyBytes -= key.length;
    const [first] = queue.waiters;
    if (queue.waiters.size === 0) {
      this.wakeAll(queue);
      return;
    }
    queue.successor = first;
    this.endAfter(queue, SUCCESSOR_MS);
    first.wake(this.context.clock);
  }

  /** Ends the leases of the chosen keys, and returns how many there were. */
  endAll(isChosen: (key: string, database: number) => boolean): number {
    const { size } = this;
    for (const key of [...this.queues.keys()].filter((name) => isChosen(name, databaseOf(name))))
      this.end(key);
    return size - this.size;
  }

  clear(): void {
    this.endAll(() => true);
  }

  private endAfter(queue: LeaseQueue, ms: number): void {
    queue.timer?.cancel();
    queue.timer = this.context.clock
      .after(ms, () => {
        this.end(queue.key);
      })
      .unref();
  }

  /** The waiter will take no lease. If it was woken to take the next one, nobody else would, so wake the others. */
  private decline(waiter: Waiter): void {
    if (waiter.queue.successor === waiter) this.wakeAll(waiter.queue);
  }

  /** Removes the queue of a key that has no lease, and wakes all its waiters. */
  private wakeAll(queue: LeaseQueue): void {
    queue.timer?.cancel();
    queue.successor = null;
    this.queues.delete(queue.key);
    for (const waiter of queue.waiters) waiter.wake(this.context.clock);
  }
}

/**
 * What `Leases` knows a key by. Outside database 0, the key follows a character that stands for its database. That
 * character is beyond Latin-1, so no key starts with it.
 */
export function leaseName(database: number, key: string): string {
  return database === 0 ? key : String.fromCharCode(0xff + database) + key;
}

function databaseOf(name: string): number {
  return name.charCodeAt(0) > 0xff ? name.charCodeAt(0) - 0xff : 0;
}
