/* `XINFO`, which describes a stream, its groups and their consumers. */
import type { Int64, ReplyWriter, Span } from '../../base/index.js';
import {
  ALL_IDS,
  type Consumer,
  type Group,
  mapFetchingTogether,
  type Stream,
  type StreamId,
} from '../../storage/index.js';
import type { Call } from '../call.js';
import type { CommandFamily, CommandRow } from '../command.js';
import { wrongSubcommandArity } from '../errors.js';
import { container } from '../helpers/subcommand-help.js';
import { ReadCounter } from '../streams/lag.js';
import { existingStreamAt, subcommandGroup } from '../streams/opening.js';
import { replyEachEntry, replyEntries, replyId } from '../streams/replies.js';

const DEFAULT_FULL_COUNT = 10;
const NEVER = -1;

/** A map's fields, in order. A function writes its own value. */
type Fields = Record<string, Int64 | null | (() => void)>;

function replyFields(reply: ReplyWriter, fields: Fields): void {
  const entries = Object.entries(fields);
  reply.map(entries.length);
  for (const [name, value] of entries) {
    reply.text(name);
    if (typeof value === 'function') value();
    else if (value === null) reply.nil();
    else reply.integer(value);
  }
}

/** Writes an array. The parts that its elements need are fetched together. */
function replyEach<Element>(
  reply: ReplyWriter,
  elements: readonly Element[],
  write: (element: Element) => void,
): void {
  reply.array(elements.length);
  mapFetchingTogether(elements, write);
}

function idField(reply: ReplyWriter, id: StreamId): () => void {
  return () => {
    replyId(reply, id);
  };
}

function nameField(reply: ReplyWriter, name: Span): () => void {
  return () => {
    reply.bulk(name);
  };
}

function progressOf(reply: ReplyWriter, stream: Stream, group: Group): Fields {
  return {
    'last-delivered-id': idField(reply, group.lastId),
    'entries-read': group.entriesRead,
    lag: new ReadCounter(stream).lagOf(group),
  };
}

/** The most elements of each list that `FULL` shows, or null without `FULL`. */
function fullCountOf(call: Call): number | null {
  const { request } = call;
  if (request.count === 3) return null;
  if (request.count === 4 && request.is(3, 'full')) return DEFAULT_FULL_COUNT;
  if (request.count !== 6 || !request.is(3, 'full') || !request.is(4, 'count'))
    throw wrongSubcommandArity(request);
  const count = call.integer(5);
  return count < 0 ? DEFAULT_FULL_COUNT : count || Infinity;
}

function describeStream(call: Call): void {
  const { reply } = call;
  const stream = existingStreamAt(call, 2);
  const { entries, history, groups } = stream;
  const count = fullCountOf(call);
  const common: Fields = {
    length: entries.length,
    'radix-tree-keys': entries.nodeCount,
    // There is no radix tree. This counts the nodes and one root above them.
    'radix-tree-nodes': entries.nodeCount + 1,
    'last-generated-id': idField(reply, history.lastId),
    'max-deleted-entry-id': idField(reply, history.maxDeletedId),
    'entries-added': history.entriesAdded,
    'recorded-first-entry-id': idField(reply, entries.firstId),
  };
  const edge = (isLast: boolean) => (): void => {
    if (entries.length === 0) reply.nil();
    else replyEachEntry(reply, entries.read(ALL_IDS, 1, isLast));
  };
  if (count === null) {
    replyFields(reply, {
      ...common,
      groups: groups.count,
      'first-entry': edge(false),
      'last-entry': edge(true),
    });
    return;
  }
  replyFields(reply, {
    ...common,
    entries: () => {
      replyEntries(reply, entries.read(ALL_IDS, count));
    },
    groups: () => {
      replyEach(reply, groups.all(), (group) => {
        describeGroupInFull(reply, stream, group, count);
      });
    },
  });
}

function describeGroupInFull(reply: ReplyWriter, stream: Stream, group: Group, count: number): void {
  // The group's list names each entry's consumer, and a consumer's own list does not.
  const pendingOf = (consumer: Consumer | null): Fields => ({
    'pel-count': group.pendingCount(consumer),
    pending: (): void => {
      replyEach(reply, group.pendingIn(ALL_IDS, count, consumer), (pending) => {
        reply.array(consumer === null ? 4 : 3);
        replyId(reply, pending.id);
        if (consumer === null) reply.bulk(group.ownerNameOf(pending));
        reply.integer(pending.deliveredAt);
        reply.integer(pending.deliveries);
      });
    },
  });
  replyFields(reply, {
    name: nameField(reply, group.name),
    ...progressOf(reply, stream, group),
    ...pendingOf(null),
    consumers: () => {
      replyEach(reply, group.consumers(), (consumer) => {
        replyFields(reply, {
          name: nameField(reply, consumer.name),
          'seen-time': consumer.seenAt,
          'active-time': consumer.activeAt ?? NEVER,
          ...pendingOf(consumer),
        });
      });
    },
  });
}

function describeGroups(call: Call): void {
  const { reply } = call;
  const stream = existingStreamAt(call, 2);
  replyEach(reply, stream.groups.all(), (group) => {
    replyFields(reply, {
      name: nameField(reply, group.name),
      consumers: group.consumerCount,
      pending: group.pendingCount(),
      ...progressOf(reply, stream, group),
    });
  });
}

function describeConsumers(call: Call): void {
  const { reply } = call;
  const { now } = call.keyspace;
  const group = subcommandGroup(call, existingStreamAt(call, 2));
  replyEach(reply, group.consumers(), (consumer) => {
    replyFields(reply, {
      name: nameField(reply, consumer.name),
      pending: group.pendingCount(consumer),
      idle: Math.max(now - consumer.seenAt, 0),
      inactive: consumer.activeAt === null ? NEVER : now - consumer.activeAt,
    });
  });
}

const READS_KEY = { flags: ['readonly'], keys: { first: 2, last: 2, step: 1 } } satisfies Partial<CommandRow>;

export const streamInfo: CommandFamily = {
  group: 'stream',
  rows: [
    container('xinfo', 'Describes a stream.', [
      {
        name: 'stream',
        arity: -3,
        ...READS_KEY,
        syntax: 'key [FULL [COUNT count]]',
        summary:
          "Returns a stream's length, ids and counters. `FULL` adds its entries, groups and consumers.",
        run: describeStream,
      },
      {
        name: 'groups',
        arity: 3,
        ...READS_KEY,
        syntax: 'key',
        summary: "Returns each group's number of consumers and of pending entries, its last id and its lag.",
        run: describeGroups,
      },
      {
        name: 'consumers',
        arity: 4,
        ...READS_KEY,
        syntax: 'key group',
        summary: "Returns each consumer's number of pending entries, and for how long it has been idle.",
        run: describeConsumers,
      },
    ]),
  ],
};
