/*
 * The commands of pub/sub in a proxy. proxy/messaging/message-relay.ts explains how messages travel.
 *
 * A backend sees each proxy as one subscriber. In the counts that clients get, this proxy's share is replaced with the
 * number of its own subscribers. So the counts are exact with one proxy, and any other proxy counts as one.
 */
import { type Reply, ReplyError, type Span } from '../../base/index.js';
import { type Pool, swapDatabase, swapDatabaseOfChannel } from '../../proxy/index.js';
import type { Call } from '../call.js';
import type { ChannelKind, TopicKind } from '../messaging/subscriptions.js';
import { InFlightCommand } from './in-flight-command.js';
import { type Answer, answering, type Translation } from './route.js';

/** Sends a message on to its channel's owner. Messages are pipelined, as commands with keys are. */
export function forwardMessage(call: Call, pool: Pool, kind: ChannelKind): void {
  const { routing } = call.session;
  const words = call.request.copy().arguments();
  const answer = countingDeliveries(call, kind, words[1]);
  call.traffic.commands++;
  routing.messagesInFlight++;
  const work = pool.relay.publish(words[1], wordsForBackend(call, words, kind), call.reply.protocol);
  void new InFlightCommand(call, pool, null).follow(
    work.then(answer).finally(() => routing.messagesInFlight--),
  );
}

/** For a message that is published in a transaction. */
export function translateMessage(call: Call, words: readonly Span[], kind: ChannelKind): Translation {
  const translated = wordsForBackend(call, words, kind);
  return { words: () => translated, answer: countingDeliveries(call, kind, words[1]) };
}

/** The database that replaces 0 on the backends, in a name such as `__keyspace@0__:k`. Sharded channels keep their names. */
function databaseInNames({ settings }: Call, kind: TopicKind): number {
  return kind === 'shard' ? 0 : settings['backend-db'];
}

function wordsForBackend(call: Call, words: readonly Span[], kind: ChannelKind): readonly Span[] {
  const [name, channel, payload] = words;
  return [name, swapDatabaseOfChannel(channel, databaseInNames(call, kind)), payload];
}

/** Counts the message as published. Returns the function that turns the backend's reply into the client's. */
function countingDeliveries(
  { broker, traffic }: Call,
  kind: ChannelKind,
  channel: Span,
): (reply: Reply) => Answer {
  const topics = broker.topicsHearing(kind, channel);
  const own = topics.reduce((sum, { subscribers }) => sum + subscribers.size, 0);
  traffic.publishedMessages++;
  return (reply) => answering(Math.max(reply.number() - topics.length, 0) + own);
}

/** Subscribes on the backends, so that the client misses nothing that is published after its confirmation. */
export async function subscribeInPool(
  call: Call,
  pool: Pool,
  kind: TopicKind,
  names: readonly string[],
): Promise<void> {
  const { broker, clock } = call;
  const topics = names.map((name) => broker.reserve(kind, name));
  const refusal = await pool.relay.confirm(topics);
  // By the next turn, the handler has subscribed the client, or never will.
  clock.onNextTurn(() => {
    for (const topic of topics) broker.endReservation(topic);
  });
  if (refusal !== null) throw new ReplyError(`ERR a backend refuses the subscription: ${refusal}`);
}

/** `PUBSUB CHANNELS` and `SHARDCHANNELS`. `own` has the matching channels of this proxy's clients. */
export async function listChannelsInPool(
  call: Call,
  pool: Pool,
  kind: ChannelKind,
  own: readonly string[],
): Promise<Answer> {
  const database = databaseInNames(call, kind);
  const names = (await askAll(call, pool, kind)).flatMap((reply) => reply.items());
  return answering([...new Set([...own, ...names.map((name) => swapDatabase(name.text(), database))])]);
}

/** `PUBSUB NUMSUB` and `SHARDNUMSUB`. */
export async function countSubscribersInPool(call: Call, pool: Pool, kind: ChannelKind): Promise<Answer> {
  const { broker, request } = call;
  const names = request.arguments().map((word) => word.latin1());
  const replies = (await askAll(call, pool, kind)).map((reply) => reply.items());
  return answering(
    names.slice(2).flatMap((name, rank) => {
      const topic = broker.find(kind, name);
      const total = replies.reduce((sum, items) => sum + items[rank * 2 + 1].number(), 0);
      if (topic === undefined) return [name, total];
      return [name, Math.max(total - pool.relay.sourceCount(topic), 0) + topic.subscribers.size];
    }),
  );
}

/** `PUBSUB NUMPAT`. Every proxy subscribes to its patterns on all backends, so each backend knows them all. */
export async function countPatternsInPool(call: Call, pool: Pool): Promise<Answer> {
  const own = call.broker.topicCount('pattern');
  return answering(Math.max(own, ...(await askAll(call, pool, 'pattern')).map((reply) => reply.number())));
}

/** Sends the request to every backend. Rejects if one cannot be reached, since the answer would be incomplete. */
function askAll(call: Call, { topology }: Pool, kind: TopicKind): Promise<Reply[]> {
  const database = databaseInNames(call, kind);
  const words = call.request.arguments().map((word) => swapDatabase(word.latin1(), database));
  return Promise.all(topology.backends.map((backend) => backend.call(...words)));
}
