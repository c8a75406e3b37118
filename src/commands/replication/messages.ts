/*
 * Carries published messages from a primary to the subscribers of its replicas.
 *
 * Messages are not data, so they stay out of the journal, and a replica whose link is down misses them. But a message
 * often tells of a write. So each goes with the primary's offset, and the replica holds it until it has applied that far.
 */
import { MB, type Span } from '../../base/index.js';
import type { ChannelKind } from '../messaging/subscriptions.js';

/** The most that waits in a queue, or in a primary's buffer for one replica. Further messages are dropped. */
export const MAX_QUEUED_MESSAGE_BYTES = 16 * MB;
/** A queued message takes about this much of the heap. */
const OVERHEAD_BYTES = 256;

export interface PublishedMessage {
  readonly kind: ChannelKind;
  /** The channel's name, and then the payload. */
  readonly body: Span;
  readonly channelBytes: number;
  /** The primary's offset when the command that published it had ended. */
  offset: number;
}

/** Messages in the order in which they were published. */
export class MessageQueue {
  private messages: PublishedMessage[] = [];
  private bytes = 0;

  get isEmpty(): boolean {
    return this.messages.length === 0;
  }

  hasRoomFor(bodyBytes: number): boolean {
    return this.bytes + bodyBytes + OVERHEAD_BYTES <= MAX_QUEUED_MESSAGE_BYTES;
  }

  add(message: PublishedMessage): void {
    this.messages.push(message);
    this.bytes += message.body.length + OVERHEAD_BYTES;
  }

  /** Removes and returns the messages up to this offset. */
  takeThrough(offset: number): PublishedMessage[] {
    const later = this.messages.findIndex((message) => message.offset > offset);
    const taken = this.messages.splice(0, later === -1 ? Infinity : later);
    for (const { body } of taken) this.bytes -= body.length + OVERHEAD_BYTES;
    return taken;
  }
}
