import { Span } from '../../base/index.js';
import type { Engine } from '../../storage/index.js';
import type { ChannelKind } from '../messaging/subscriptions.js';
import { MessageQueue } from './messages.js';
import type { Replicas } from './replicas.js';

/** Sends published messages to the replicas, once in each turn of the event loop. See messages.ts. */
export class MessageSender {
  private readonly queue = new MessageQueue();

  constructor(
    private readonly replicas: Replicas,
    private readonly engine: Engine,
  ) {}

  /** The spans need to be valid only during the call. */
  add(kind: ChannelKind, channel: Span, payload: Span): void {
    const { replicas, queue } = this;
    if (replicas.all.size === 0) return;
    if (!queue.hasRoomFor(channel.length + payload.length)) {
      replicas.counts.droppedMessages += replicas.all.size;
      return;
    }
    if (queue.isEmpty) this.sendSoon();
    const body = Span.of(Buffer.concat([channel.subarray(), payload.subarray()]));
    queue.add({ kind, body, channelBytes: channel.length, offset: 0 });
  }

  /** The offset is taken between commands, so that a message follows all the writes of its transaction or script. */
  private sendSoon(): void {
    const { engine, replicas } = this;
    engine.tiers.clock.onNextTurn(() => {
      if (engine.isHeld) engine.released.once(this.sendSoon.bind(this));
      else {
        const messages = this.queue.takeThrough(Infinity);
        for (const message of messages) message.offset = engine.tiers.journal.offset;
        for (const replica of replicas.online)
          replicas.counts.droppedMessages += messages.length - replica.sendMessages(messages);
      }
    });
  }
}
