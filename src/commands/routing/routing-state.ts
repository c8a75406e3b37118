import type { Reader, RemoteWatch } from '../../proxy/index.js';
import type { PendingReplies } from '../session/pending-replies.js';
import type { ScriptWrites } from './script-writes.js';
import { WrittenBackends } from './written-backends.js';

/**
 * The proxy's routing state for one client.
 *
 * A client's requests for one key normally reach the backend in order, because they share one connection to it. But
 * some requests take a second step, such as a move, a redirection, or a fallback from a copy or a replica. A later
 * request could overtake such a multi-step request. So its keys are remembered, and later requests for the same keys
 * may have to wait.
 */
export class RoutingState implements Reader {
  readonly isClient = true;
  /** How many times the current request has waited for a record to be fetched into the proxy's cache. */
  waits = 0;
  /** How many of the client's unanswered requests publish a message. */
  messagesInFlight = 0;
  /** The client's `WATCH`, which is held on a backend. */
  watch: RemoteWatch | null = null;
  /** The pool's `layoutVersion` when the outstanding requests were sent. It rises when keys may change owners. */
  layoutVersion = 0;
  /** Null unless the client has recently sent a script that may write. */
  scriptWrites: ScriptWrites | null = null;
  /** Whether a script was sent along with the multi-step requests. Valid only if `hasMultiStepRequests`. */
  hasScriptInFlight = false;
  readonly written = new WrittenBackends();
  /**
   * The key hashes of the unanswered multi-step requests. The value is true if one of those requests writes the key.
   */
  private multiStepKeys: Map<number, boolean> | null = null;

  constructor(private readonly pendingReplies: PendingReplies) {}

  /** The likely size of this client's next reply. `observe` reports actual sizes, which update the estimate. */
  get expectedBytes(): number {
    return this.pendingReplies.expectedBytes;
  }

  get hasMultiStepRequests(): boolean {
    if (!this.pendingReplies.isAwaited) this.multiStepKeys = null;
    return this.multiStepKeys !== null;
  }

  observe(bytes: number): void {
    this.pendingReplies.observe(bytes);
  }

  noteMultiStep(hash: number, isWrite: boolean): void {
    if (this.multiStepKeys === null) this.hasScriptInFlight = false;
    this.multiStepKeys ??= new Map();
    this.multiStepKeys.set(hash, isWrite || this.multiStepKeys.get(hash) === true);
  }

  /** Whether a new request for the key must wait for a multi-step request. Only two reads may overtake each other. */
  wouldOvertake(hash: number, isWrite: boolean): boolean {
    const isWritten = this.multiStepKeys?.get(hash);
    return isWritten !== undefined && (isWritten || isWrite);
  }

  /** Whether the key's multi-step requests are all reads. */
  isOnlyRead(hash: number): boolean {
    return this.multiStepKeys?.get(hash) === false;
  }

  endWatch(): void {
    this.watch?.end();
    this.watch = null;
  }
}
