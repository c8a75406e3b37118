import type { Reader } from '../../pool/near/near-cache.js';
import type { RemoteWatch } from '../../pool/remote-watch.js';
import type { Claim } from '../../store/claim.js';
import type { LateReplies } from '../late-replies.js';

/**
 * What a proxy remembers of one client. Its requests for one key reach a backend in order because they share a
 * link. A request that may take a second step could be overtaken there, so its keys are marked as on a detour.
 */
export class RoutingState implements Reader {
  readonly isClient = true;
  /** How often the request in hand has waited for a copy. */
  waits = 0;
  watch: RemoteWatch | null = null;
  /** The pool's layout when the requests that are out were sent. */
  layoutVersion = 0;
  /** By a key's hash: whether a request on a detour writes it. */
  private detours: Map<number, boolean> | null = null;

  constructor(
    readonly claim: Claim,
    private readonly late: LateReplies,
  ) {}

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

  /** Reads may pass each other. */
  wouldOvertake(hash: number, isWrite: boolean): boolean {
    const isWritten = this.detours?.get(hash);
    return isWritten !== undefined && (isWritten || isWrite);
  }

  endWatch(): void {
    this.watch?.end();
    this.watch = null;
  }
}
