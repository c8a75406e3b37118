import { randomBytes } from 'node:crypto';
import { ReplyError } from '../resp/reply-error.js';
import { Flight } from '../store/flight.js';

export const MAX_LEASE_MS = 3_600_000;
const MAX_LEASES = 100_000;
const MAX_LEASED_KEY_BYTES = 32 * 1024 * 1024;

/** One caller's turn to make a value outside the server. The others wait for it to land. */
class Lease extends Flight {
  readonly token = randomBytes(12).toString('hex');
  timer: NodeJS.Timeout | undefined;
}

/** Keys have one character for each byte. */
export class Leases {
  private readonly byKey = new Map<string, Lease>();
  private keyBytes = 0;

  get size(): number {
    return this.byKey.size;
  }

  of(key: string): Flight | undefined {
    return this.byKey.get(key);
  }

  /** The key must have no lease. Returns the token. */
  grant(key: string, durationMs: number): string {
    if (this.byKey.size >= MAX_LEASES || this.keyBytes + key.length > MAX_LEASED_KEY_BYTES)
      throw new ReplyError(`ERR leases exceed maximum allowed size (${MAX_LEASES}, or 32 MB of keys)`);
    const lease = new Lease(`lease ${key}`);
    lease.timer = setTimeout(() => {
      this.end(key);
    }, durationMs);
    this.byKey.set(key, lease);
    this.keyBytes += key.length;
    return lease.token;
  }

  isHeld(key: string, token: string): boolean {
    return this.byKey.get(key)?.token === token;
  }

  end(key: string): void {
    const lease = this.byKey.get(key);
    if (lease === undefined) return;
    this.byKey.delete(key);
    this.keyBytes -= key.length;
    clearTimeout(lease.timer);
    // Not at once, since the write that ends it is still running.
    setImmediate(() => {
      lease.land();
    });
  }

  /** Returns how many there were. */
  endAll(isChosen: (key: string) => boolean): number {
    const chosen = [...this.byKey.keys()].filter(isChosen);
    for (const key of chosen) this.end(key);
    return chosen.length;
  }

  clear(): void {
    for (const key of this.byKey.keys()) this.end(key);
  }
}
