/* Commands on a group's pending entries: those that were delivered to a consumer, and not yet acknowledged. */
import {
  ALL_IDS,
  type Group,
  type IdRange,
  mapFetchingTogether,
  type Pending,
  type Stream,
} from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { deletionArguments, idArguments, rangeArguments } from '../streams/arguments.js';
import { deleteByRule, Deletion } from '../streams/deletion.js';
import { groupAt, streamAt } from '../streams/opening.js';
import { pagesById } from '../streams/pending-pages.js';
import { replyId, replyIntegers } from '../streams/replies.js';

/** Redis looks the key up as it does for a read, though the command is a write. */
function streamToAcknowledge(call: Call): Stream {
  const stream = streamAt(call, 1);
  if (!stream.exists) call.events.add(1, 'keymiss', 'keymiss');
  return stream;
}

function acknowledge(call: Call): void {
  const stream = streamToAcknowledge(call);
  const group = stream.groups.find(call.argument(2));
  const outcomes =
    group === null ? [] : mapFetchingTogether(idArguments(call, 3), (id) => group.acknowledge(id));
  call.reply.integer(outcomes.filter(Boolean).length);
  stream.commit();
}

function acknowledgeAndDelete(call: Call): void {
  const stream = streamToAcknowledge(call);
  const { references, firstIdAt, idCount } = deletionArguments(call, 3);
  const group = stream.groups.find(call.argument(2));
  const outcomes =
    group === null
      ? new Array<Deletion>(idCount).fill(Deletion.NotFound)
      : mapFetchingTogether(idArguments(call, firstIdAt, firstIdAt + idCount), (id) => {
          if (!group.acknowledge(id)) return Deletion.NotFound;
          // An acknowledged entry counts as deleted even if it was already gone.
          const outcome = deleteByRule(stream, id, references);
          return outcome === Deletion.NotFound ? Deletion.Done : outcome;
        });
  replyIntegers(call.reply, outcomes);
  stream.commit();
}

interface PendingQuery {
  readonly minIdleMs: number;
  readonly range: IdRange;
  readonly count: number;
  /** The position of the consumer's name, or null for all consumers. */
  readonly consumerAt: number | null;
}

function queryOf(call: Call): PendingQuery {
  const { request } = call;
  if (request.count < 6 || request.count > 9) throw syntaxError();
  const hasIdle = request.is(3, 'idle');
  const minIdleMs = hasIdle ? call.integer(4) : 0;
  const startAt = hasIdle ? 5 : 3;
  if (startAt + 3 > request.count) throw syntaxError();
  const count = call.integer(startAt + 2);
  const range = rangeArguments(call, startAt, startAt + 1);
  return { minIdleMs, range, count, consumerAt: startAt + 3 < request.count ? startAt + 3 : null };
}

function findPending(
  call: Call,
  group: Group,
  { minIdleMs, range, count, consumerAt }: PendingQuery,
): Pending[] {
  const consumer = consumerAt === null ? null : group.findConsumer(call.argument(consumerAt));
  if (count <= 0 || (consumerAt !== null && consumer === null)) return [];
  if (minIdleMs === 0) return group.pendingIn(range, count, consumer);
  const found: Pending[] = [];
  for (const page of pagesById(group, range, count, consumer)) {
    for (const pending of page)
      if (call.keyspace.now - pending.deliveredAt >= minIdleMs && found.push(pending) === count) return found;
  }
  return found;
}

function listPending(call: Call): void {
  const { reply, keyspace } = call;
  const query = call.request.count === 3 ? null : queryOf(call);
  const group = groupAt(call, streamAt(call, 1));
  if (query === null) {
    summarize(call, group);
    return;
  }
  const found = findPending(call, group, query);
  const owners = mapFetchingTogether(found, (pending) => group.ownerNameOf(pending));
  reply.array(found.length);
  found.forEach(({ id, deliveredAt, deliveries }, index) => {
    reply.array(4);
    replyId(reply, id);
    reply.bulk(owners[index]);
    reply.integer(Math.max(keyspace.now - deliveredAt, 0));
    reply.integer(deliveries);
  });
}

function summarize({ reply }: Call, group: Group): void {
  reply.array(4);
  reply.integer(group.pendingCount());
  const lastId = group.lastPendingId();
  if (lastId === null) {
    reply.nil();
    reply.nil();
    reply.nilArray();
    return;
  }
  replyId(reply, group.pendingIn(ALL_IDS, 1)[0].id);
  replyId(reply, lastId);
  const owners = mapFetchingTogether(group.consumers(), (consumer) => ({
    name: consumer.name,
    count: group.pendingCount(consumer),
  })).filter(({ count }) => count > 0);
  reply.array(owners.length);
  for (const { name, count } of owners) {
    reply.array(2);
    reply.bulk(name);
    reply.text(String(count));
  }
}

export const streamPending: CommandFamily = {
  group: 'stream',
  rows: [
    {
      name: 'xack',
      arity: -4,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      syntax: 'key group id...',
      summary: "Removes entries from a group's pending entries, and returns how many were there.",
      run: acknowledge,
    },
    {
      name: 'xackdel',
      arity: -6,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update delete',
      syntax: 'key group [KEEPREF | DELREF | ACKED] IDS numids id...',
      summary:
        'Acknowledges entries and deletes them. For each, returns 1, or -1 if it was not pending, or 2 if `ACKED` kept it for another group.',
      event: 'xdel',
      run: acknowledgeAndDelete,
    },
    {
      name: 'xpending',
      arity: -3,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key group [[IDLE min-idle-ms] start-id end-id count [consumer]]',
      summary: "Counts a group's pending entries, or lists those in a range of ids.",
      run: listPending,
    },
  ],
};
