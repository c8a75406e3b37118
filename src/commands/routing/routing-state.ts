import type { Reader } from '../../proxy/near/near-cache.js';
import type { RemoteWatch } from '../../proxy/remote-watch.js';
import type { LateReplies } from '../late-replies.js';

/**
 * The proxy's routing state for one client.
 *
 * A client's requests for one key normally reach the backend in order, because they share a link. But some requests
 * take a second step, such as a move, a redirection or a fallback from a copy. A later request could overtake them, so
 * their keys are marked as being "on a detour" and later requests for those keys may have to wait.
 */
export class RoutingState implements Reader {
  readonly isClient = true;
  /** How many times the current request has waited for a copy. */
  waits = 0;
  watch: RemoteWatch | null = null;
  /** The pool's `layoutVersion` when the outstanding requests were sent. */
  layoutVersion = 0;
  /** The hashes of the keys on a detour. The value is true if a request on the detour writes the key. */
  private detours: Map<number, boolean> | null = null;

  constructor(private readonly late: LateReplies) {}

  get expectedBytes(): number {
    return this.late.expectedBytes;
  }

  get hasDetours(): boolean {
    if (!this.late.isAwaited) this.detours = null;
    return this.detours !== null;
  }

  observe(bytes: number): void {
    this.late.observe(bytes);
  }

  noteDetour(hash: number, isWrite: boolean): void {
    this.detours ??= new Map();
    this.detours.set(hash, isWrite || this.detours.get(hash) === true);
  }

  /** Whether a new request for the key must wait for a detour. Only two reads may overtake each other. */
  wouldOvertake(hash: number, isWrite: boolean): boolean {
    const isWritten = this.detours?.get(hash);
    return isWritten !== undefined && (isWritten || isWrite);
  }

  endWatch(): void {
    this.watch?.end();
    this.watch = null;
  }
}
