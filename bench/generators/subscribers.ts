import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { encode } from '../../test/support/client.js';
import { HOST, type Measurement } from '../traffic.js';
import { ReplyCounter } from './reply-counter.js';

const DELIVERY_LIMIT_MS = 30_000;
const POLL_MS = 2;

/**
 * Connects one subscriber to each channel, and then calls `publish`. The result waits until every message has been
 * delivered, so a server gains nothing by leaving work for later.
 */
export async function withSubscribers(
  port: number,
  channels: readonly string[],
  publish: () => Promise<Measurement>,
): Promise<Measurement> {
  let replies = 0;
  let failure: Error | undefined;

  const subscribe = (channel: string): Socket => {
    const counter = new ReplyCounter();
    const socket = connect({ host: HOST, port, noDelay: true });
    socket.on('error', (error) => (failure = error)).write(encode([['SUBSCRIBE', channel]]));
    return socket.on('data', (chunk) => {
      try {
        replies += counter.count(chunk, chunk.length);
      } catch (error) {
        failure = error as Error;
      }
    });
  };

  const awaitReplies = async (count: number): Promise<void> => {
    const deadlineMs = performance.now() + DELIVERY_LIMIT_MS;
    while (replies < count && failure === undefined && performance.now() < deadlineMs) await sleep(POLL_MS);
    if (failure !== undefined) throw new Error(`SUBSCRIBE: ${failure.message}`, { cause: failure });
    if (replies !== count) throw new Error(`SUBSCRIBE: ${replies} replies arrived, and ${count} were due`);
  };

  const sockets = channels.map(subscribe);
  try {
    // Each subscription is confirmed with one reply.
    await awaitReplies(channels.length);
    const measurement = await publish();
    await awaitReplies(channels.length + measurement.requests);
    return measurement;
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}
