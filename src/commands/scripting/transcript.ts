import { ByteBuilder, MB, Span } from '../../base/index.js';

const KEPT_BYTES = 64 * 1024;
export const MAX_TRANSCRIPT_BYTES = 16 * MB;

/**
 * The requests that the running script has made, with their replies.
 *
 * A script that needs the disk normally pauses. In a few places Lua cannot pause, such as a comparator of `table.sort`.
 * The script is then interrupted, and started again once the command has run. It is given the recorded replies until it
 * is back where it was, so no command runs twice.
 */
export class Transcript {
  /** False once the script has outgrown the transcript. It can then not be started again. */
  isComplete = true;
  /** Requests and replies in turn, each after its length. */
  private readonly entries = new ByteBuilder(KEPT_BYTES);
  /** Where the next entry to replay starts. */
  private position = 0;
  private readonly entry = new Span();

  get isReplaying(): boolean {
    return this.position < this.entries.length;
  }

  clear(): void {
    this.entries.clear();
    this.position = 0;
    this.isComplete = true;
  }

  record(request: Span, reply: Span): void {
    const { entries } = this;
    this.isComplete &&= entries.length + request.length + reply.length <= MAX_TRANSCRIPT_BYTES;
    if (!this.isComplete) return;
    entries.appendUint32(request.length).append(request).appendUint32(reply.length).append(reply);
    this.position = entries.length;
  }

  rewind(): void {
    this.position = 0;
  }

  /** The next recorded reply, or null if it was for a different request. */
  replay(request: Span): Span | null {
    return this.nextEntry().equals(request) ? this.nextEntry() : null;
  }

  private nextEntry(): Span {
    const { region } = this.entries;
    const start = this.position + 4;
    this.position = start + region.view.getUint32(this.position, true);
    return this.entry.point(region, start, this.position);
  }
}
