import { KB, MB, ReplyError, type ReplyWriter } from '../../base/index.js';
import type { Call } from '../call.js';
import { ALL_KEYS, type CommandFamily, type CommandRow } from '../command.js';
import { subscriptionBytes, type TopicKind } from '../messaging/subscriptions.js';
import { subscribeInPool } from '../routing/messaging.js';

/** Twice the longest key, so that every key's notifications can be subscribed to. */
const MAX_NAME_BYTES = 128 * KB;
const MAX_SUBSCRIPTION_BYTES = 64 * MB;
const NOUNS: Record<TopicKind, string> = { channel: 'channel', pattern: 'pattern', shard: 'shardchannel' };

function namesIn({ request }: Call): string[] {
  return Array.from({ length: request.count - 1 }, (_, rank) => {
    if (request.length(rank + 1) > MAX_NAME_BYTES)
      throw new ReplyError(`ERR channel or pattern exceeds maximum allowed size (${MAX_NAME_BYTES} bytes)`);
    return request.text(rank + 1);
  });
}

/** The names to subscribe to. Throws if the client would then be past its limit. */
function admittedNames(call: Call, kind: TopicKind): string[] {
  const { session, broker } = call;
  const names = namesIn(call);
  const bytes = names
    .filter((name) => !broker.find(kind, name)?.subscribers.has(session))
    .reduce((sum, { length }) => sum + subscriptionBytes(kind, length), session.subscriptions?.bytes ?? 0);
  if (bytes > MAX_SUBSCRIPTION_BYTES)
    throw new ReplyError('ERR subscriptions exceed maximum allowed size (64 MB for each client)');
  return names;
}

/** Tells the client of one subscription that began or ended, and how many it has now. */
function confirm(call: Call, kind: TopicKind, name: string | null): void {
  const { session, command } = call;
  const count = session.subscriptions?.countFor(kind) ?? 0;
  const writeTo = (reply: ReplyWriter): void => {
    reply.push(3);
    reply.text(command.name);
    reply.value(name);
    reply.integer(count);
  };
  // A confirmation is a push, which `CLIENT REPLY` does not suppress. In a transaction it takes the place of a reply.
  if (call.isInTransaction && session.mutedReplies === 0) writeTo(call.reply);
  else call.pushes.send(session, { bytes: name?.length ?? 0, writeTo });
}

function subscribe(call: Call, kind: TopicKind): void {
  const { session, broker } = call;
  if (kind === 'shard' && call.isInTransaction)
    throw new ReplyError("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
  // In a proxy, the client may have left while the backends were asked. Nothing would end its subscriptions.
  if (session.connection.isOver) return;
  for (const name of admittedNames(call, kind)) {
    broker.subscribe(session, kind, name);
    confirm(call, kind, name);
  }
}

function unsubscribe(call: Call, kind: TopicKind): void {
  const { session, request, broker } = call;
  const names =
    request.count > 1 ? namesIn(call) : [...(session.subscriptions?.[kind] ?? [])].map(({ name }) => name);
  if (names.length === 0) confirm(call, kind, null);
  for (const name of names) {
    broker.unsubscribe(session, kind, name);
    confirm(call, kind, name);
  }
}

/** The two commands that begin and end subscriptions of one kind. */
function pair(prefix: string, kind: TopicKind, plural: string): CommandRow[] {
  const shared = {
    flags: ['pubsub', 'noscript'],
    allowsSubscribers: true,
    routedChannels: kind === 'shard' ? ALL_KEYS : undefined,
  } as const;
  return [
    {
      ...shared,
      name: `${prefix}subscribe`,
      arity: -2,
      namesChannels: kind === 'pattern' ? 'patterns' : 'all',
      syntax: `${NOUNS[kind]}...`,
      summary: `Listens for the messages of ${plural}.`,
      run: (call): void => {
        subscribe(call, kind);
      },
      route: { before: (call, pool) => subscribeInPool(call, pool, kind, admittedNames(call, kind)) },
    },
    {
      ...shared,
      name: `${prefix}unsubscribe`,
      arity: -1,
      syntax: `[${NOUNS[kind]}...]`,
      summary: `Stops listening to ${plural}, by default to all.`,
      run: (call): void => {
        unsubscribe(call, kind);
      },
    },
  ];
}

/** The commands by which a client listens for messages. */
export const subscriptions: CommandFamily = {
  group: 'pubsub',
  rows: [
    ...pair('', 'channel', 'channels'),
    ...pair('p', 'pattern', 'channels by glob patterns'),
    ...pair('s', 'shard', 'sharded channels'),
  ],
};
