import { ReplyError, type ReplyWriter } from '../../base/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { echoedArgument } from '../errors.js';
import { INVALIDATION_CHANNEL } from '../tracking/pushes.js';

/** Subscribes or unsubscribes, and sends one confirmation for each time that the request names the channel. */
function setSubscription(call: Call, { isSubscribed }: { isSubscribed: boolean }): void {
  const { request, session, command, tracking } = call;
  for (let index = 1; index < request.count; index++) {
    if (request.text(index, INVALIDATION_CHANNEL.length + 1) === INVALIDATION_CHANNEL) continue;
    throw new ReplyError(
      `ERR unsupported channel '${echoedArgument(request, index)}': pub/sub is out of scope for Warmfront, and the only channel is ${INVALIDATION_CHANNEL}`,
    );
  }
  const channel = request.count > 1 || session.isSubscribed ? INVALIDATION_CHANNEL : null;
  session.isSubscribed = isSubscribed;
  const confirm = (reply: ReplyWriter): void => {
    reply.push(3);
    reply.text(command.name);
    reply.value(channel);
    reply.flag(isSubscribed);
  };
  // A confirmation is a push message, which `CLIENT REPLY` does not suppress.
  const isMuted = session.mutedReplies > 0;
  if (isMuted) tracking.beginCommand(session);
  for (let left = Math.max(request.count - 1, 1); left > 0; left--) {
    if (isMuted) tracking.pushes.send(session, confirm);
    else confirm(call.reply);
  }
}

export const subscriptions: CommandFamily = {
  group: 'pubsub',
  rows: [
    {
      name: 'subscribe',
      arity: -2,
      flags: ['pubsub'],
      namesChannels: true,
      allowsSubscribers: true,
      syntax: 'channel...',
      summary: 'Listens for redirected invalidations on `__redis__:invalidate`, the only channel.',
      run: (call): void => {
        setSubscription(call, { isSubscribed: true });
      },
    },
    {
      name: 'unsubscribe',
      arity: -1,
      flags: ['pubsub'],
      allowsSubscribers: true,
      syntax: '[channel...]',
      summary: 'Stops listening.',
      run: (call): void => {
        setSubscription(call, { isSubscribed: false });
      },
    },
  ],
};
