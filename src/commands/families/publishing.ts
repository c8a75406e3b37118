import { ReplyError } from '../../base/index.js';
import { Key } from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, type CommandRow, ONE_KEY, replying } from '../command.js';
import { echoedArgument } from '../errors.js';
import { globArgument } from '../helpers/scan-options.js';
import { container } from '../helpers/subcommand-help.js';
import type { ChannelKind } from '../messaging/subscriptions.js';
import { countPatternsInPool, countSubscribersInPool, listChannelsInPool } from '../routing/messaging.js';

function publisher(name: string, kind: ChannelKind, noun: string, summary: string): CommandRow {
  return {
    name,
    arity: 3,
    flags: ['pubsub', 'fast'],
    namesChannels: 'first',
    routedChannels: kind === 'shard' ? ONE_KEY : undefined,
    pausesWithWrites: true,
    syntax: `${noun} message`,
    summary,
    run: (call, { replication }): void => {
      call.traffic.publishedMessages++;
      call.reply.integer(replication.publish(kind, call.argument(1), call.otherArgument(2)));
    },
    route: { publishes: kind },
  };
}

function listChannels(call: Call, kind: ChannelKind): string[] {
  const { request, broker } = call;
  if (request.count > 3) {
    throw new ReplyError(
      `ERR unknown subcommand or wrong number of arguments for '${echoedArgument(request, 1)}'. Try PUBSUB HELP.`,
    );
  }
  const names = [...broker.namesOf(kind)];
  if (request.count === 2) return names;
  const matches = globArgument(call, 2);
  return names.filter((name) => matches(Key.named(name)));
}

function countSubscribers({ request, reply, broker }: Call, kind: ChannelKind): void {
  reply.array((request.count - 2) * 2);
  for (let index = 2; index < request.count; index++) {
    const name = request.text(index);
    reply.text(name);
    reply.integer(broker.find(kind, name)?.subscribers.size ?? 0);
  }
}

/** The two subcommands of `PUBSUB` that describe one kind of channel. */
function reports(prefix: string, kind: ChannelKind, plural: string): CommandRow[] {
  return [
    {
      name: `${prefix}channels`,
      arity: -2,
      flags: ['pubsub'],
      syntax: '[pattern]',
      summary: `Lists the ${plural} that have subscribers.`,
      run: replying((call) => listChannels(call, kind)),
      route: { run: async (call, pool) => listChannelsInPool(call, pool, kind, listChannels(call, kind)) },
    },
    {
      name: `${prefix}numsub`,
      arity: -2,
      flags: ['pubsub'],
      syntax: `[${prefix}channel...]`,
      summary: `Counts the subscribers of ${plural}.`,
      run: (call): void => {
        countSubscribers(call, kind);
      },
      route: { run: (call, pool) => countSubscribersInPool(call, pool, kind) },
    },
  ];
}

/** The commands that send messages, and that report who listens. */
export const publishing: CommandFamily = {
  group: 'pubsub',
  rows: [
    publisher(
      'publish',
      'channel',
      'channel',
      'Sends a message to the subscribers of a channel, and counts them.',
    ),
    publisher(
      'spublish',
      'shard',
      'shardchannel',
      'Like `PUBLISH`, for a sharded channel, which no pattern matches.',
    ),
    container('pubsub', 'Describes the subscriptions.', [
      ...reports('', 'channel', 'channels'),
      {
        name: 'numpat',
        arity: 2,
        flags: ['pubsub'],
        syntax: '',
        summary: 'Counts the different patterns that have subscribers.',
        run: replying(({ broker }) => broker.topicCount('pattern')),
        route: { run: countPatternsInPool },
      },
      ...reports('shard', 'shard', 'sharded channels'),
    ]),
  ],
};
