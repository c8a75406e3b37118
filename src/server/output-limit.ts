import type { BufferLimit, Clock } from '../base/index.js';

/** Applies one class of `client-output-buffer-limit` to one client. */
export class OutputLimit {
  /** When the output went past the soft limit, by the monotonic clock. Null while it is within that limit. */
  private pastSoftSince: number | null = null;

  constructor(private readonly clock: Clock) {}

  /** Call with the size of the unsent output when it grows, and about once a second. */
  isExceededBy(bytes: number, { hardBytes, softBytes, softSeconds }: BufferLimit): boolean {
    if (hardBytes > 0 && bytes > hardBytes) return true;
    if (softBytes === 0 || bytes <= softBytes) {
      this.pastSoftSince = null;
      return false;
    }
    const now = this.clock.monotonicMs();
    return now - (this.pastSoftSince ??= now) > softSeconds * 1000;
  }
}
