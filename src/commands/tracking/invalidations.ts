/* The pushes that tell a client-side cache to drop keys. */
import type { ReplyWriter } from '../../base/index.js';
import type { Push, Pushes, Recipient } from '../messaging/pushes.js';
import type { Tracker } from './tracker.js';

/** A RESP2 client gets invalidations as messages of this channel. */
const INVALIDATION_CHANNEL = '__redis__:invalidate';

/** A null `names` invalidates every key. */
export function invalidate(pushes: Pushes, tracker: Tracker, names: readonly string[] | null): void {
  const { session, redirect } = tracker;
  if (redirect !== null && (redirect.isClosing || redirect.connection.isOver)) {
    tracker.isRedirectBroken = true;
    pushes.send(session, brokenRedirect(redirect));
    return;
  }
  pushes.send(redirect ?? session, {
    bytes: names?.reduce((bytes, { length }) => bytes + length, 0) ?? 0,
    writeTo(reply): void {
      // In RESP2 a client can tell a message from a reply only on a subscribed connection.
      if (reply.protocol === 3 || redirect?.isSubscribed) writeInvalidation(reply, names);
    },
  });
}

function writeInvalidation(reply: ReplyWriter, names: readonly string[] | null): void {
  if (reply.protocol === 3) {
    reply.push(2);
    reply.text('invalidate');
  } else {
    reply.push(3);
    reply.text('message');
    reply.text(INVALIDATION_CHANNEL);
  }
  if (names === null) {
    reply.nil();
    return;
  }
  reply.array(names.length);
  for (const name of names) reply.text(name);
}

function brokenRedirect({ id }: Recipient): Push {
  return {
    bytes: 0,
    writeTo(reply): void {
      if (reply.protocol === 2) return;
      reply.push(2);
      reply.text('tracking-redir-broken');
      reply.integer(id);
    },
  };
}
