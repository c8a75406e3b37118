import { KB, MB, ReplyError, type ReplyWriter } from '../../base/index.js';
import type { Call } from '../call.js';
import type { CommandFamily, CommandRow } from '../command.js';
import type { Host } from '../host.js';
import { subscriptionBytes, type TopicKind } from '../messaging/subscriptions.js';

/** Twice the longest key, so that every key's notifications can be subscribed to. */
const MAX_NAME_BYTES = 128 * KB;
const MAX_SUBSCRIPTION_BYTES = 64 * MB;
const NOUNS: Record<TopicKind, string> = { channel: 'channel', pattern: 'pattern', shard: 'shardchannel' };

type MessagingHost = Pick<Host, 'broker' | 'pushes'>;

function namesIn({ request }: Call): string[] {
  return Array.from({ length: request.count - 1 }, (_, rank) => {
    if (request.length(rank + 1) > MAX_NAME_BYTES)
      throw new ReplyError(`ERR channel or pattern exceeds maximum allowed size (${MAX_NAME_BYTES} bytes)`);
    return request.text(rank + 1);
  });
}

/** Tells the client of one subscription that began or ended, and how many it has now. */
function confirm(
  { session, command, reply }: Call,
  host: MessagingHost,
  kind: TopicKind,
  name: string | null,
): void {
  const count = session.subscriptions?.countFor(kind) ?? 0;
  const writeTo = (writer: ReplyWriter): void => {
    writer.push(3);
    writer.text(command.name);
    writer.value(name);
    writer.integer(count);
  };
  // A confirmation is a push, which `CLIENT REPLY` does not suppress.
  if (session.mutedReplies > 0) host.pushes.send(session, { bytes: name?.length ?? 0, writeTo });
  else writeTo(reply);
}

function subscribe(call: Call, host: MessagingHost, kind: TopicKind): void {
  const { session } = call;
  const { broker } = host;
  if (kind === 'shard' && call.isInTransaction)
    throw new ReplyError("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
  const names = namesIn(call);
  const bytes = names
    .filter((name) => !broker.find(kind, name)?.subscribers.has(session))
    .reduce((sum, { length }) => sum + subscriptionBytes(kind, length), session.subscriptions?.bytes ?? 0);
  if (bytes > MAX_SUBSCRIPTION_BYTES)
    throw new ReplyError('ERR subscriptions exceed maximum allowed size (64 MB for each client)');
  // An error for the size of the confirmations would hide subscriptions that were made. The limit above bounds them.
  call.reply.limit = Infinity;
  for (const name of names) {
    broker.subscribe(session, kind, name);
    confirm(call, host, kind, name);
  }
}

function unsubscribe(call: Call, host: MessagingHost, kind: TopicKind): void {
  const { session, request } = call;
  const names =
    request.count > 1 ? namesIn(call) : [...(session.subscriptions?.[kind] ?? [])].map(({ name }) => name);
  call.reply.limit = Infinity;
  if (names.length === 0) confirm(call, host, kind, null);
  for (const name of names) {
    host.broker.unsubscribe(session, kind, name);
    confirm(call, host, kind, name);
  }
}

/** The two commands that begin and end subscriptions of one kind. */
function pair(prefix: string, kind: TopicKind, plural: string): CommandRow[] {
  const shared = { flags: ['pubsub'], allowsSubscribers: true } as const;
  return [
    {
      ...shared,
      name: `${prefix}subscribe`,
      arity: -2,
      namesChannels: kind === 'pattern' ? 'patterns' : 'all',
      syntax: `${NOUNS[kind]}...`,
      summary: `Listens for the messages of ${plural}.`,
      run: (call, host): void => {
        subscribe(call, host, kind);
      },
    },
    {
      ...shared,
      name: `${prefix}unsubscribe`,
      arity: -1,
      syntax: `[${NOUNS[kind]}...]`,
      summary: `Stops listening to ${plural}, by default to all.`,
      run: (call, host): void => {
        unsubscribe(call, host, kind);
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
