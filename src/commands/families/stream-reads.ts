/* `XREAD` and `XREADGROUP`, which read several streams, and may wait for new entries. */
import { ReplyError, type ReplyWriter } from '../../base/index.js';
import {
  ALL_IDS,
  isOfType,
  Key,
  type Kind,
  mapFetchingTogether,
  NOT_RESIDENT,
  STREAM,
  type Stream,
  type StreamId,
} from '../../storage/index.js';
import type { Call } from '../call.js';
import { always, type CommandFamily } from '../command.js';
import { anchorLastIds } from '../routing/last-ids.js';
import type { KeyRange } from '../row.js';
import { idArgument, isSymbol } from '../streams/arguments.js';
import { deliverHistory, deliverNew, type Delivery } from '../streams/deliveries.js';
import { consumerAt, groupAt, streamOf } from '../streams/opening.js';
import { BLOCK_OPTION, keysAfterStreams, readOptionsOf } from '../streams/read-options.js';
import { replyEachEntry } from '../streams/replies.js';

const isStream = (kind: Kind): boolean => isOfType(kind, STREAM);

/** One of the streams that a request names. */
interface Source {
  readonly keyAt: number;
  readonly idAt: number;
  readonly stream: Stream;
}

/** What to reply for one stream. */
interface Result extends Pick<Delivery, 'length' | 'write'> {
  readonly keyAt: number;
}

/** Opens each stream and passes it to `parse`. A key that is named twice is opened once, so that its changes add up. */
function mapSources<Parsed>(
  call: Call,
  { first, last }: KeyRange,
  parse: (source: Source) => Parsed,
): Parsed[] {
  const { request } = call;
  const count = last - first + 1;
  const byName = new Map<string, Stream>();
  const positions = Array.from({ length: count }, (_, rank) => first + rank);
  return mapFetchingTogether(positions, (keyAt) => {
    const name = request.text(keyAt);
    const key = new Key();
    request.argument(keyAt, key);
    const stream = byName.get(name) ?? streamOf(call, call.locate(key));
    byName.set(name, stream);
    return parse({ keyAt, idAt: keyAt + count, stream });
  });
}

function replyResults(call: Call, results: readonly Result[]): void {
  const { reply } = call;
  if (results.length === 0) reply.nilArray();
  else if (reply.protocol === 3) reply.map(results.length);
  else reply.array(results.length);
  for (const result of results) {
    if (reply.protocol === 2) reply.array(2);
    reply.bulk(call.argument(result.keyAt));
    reply.array(result.length);
    result.write(reply);
  }
}

/** The id after which `XREAD` starts. Null for `+`, which reads the last entry. */
function startOf(call: Call, { idAt, stream }: Source): StreamId | null {
  const { request } = call;
  if (isSymbol(request, idAt, '$')) return stream.history.lastId;
  if (isSymbol(request, idAt, '+')) return null;
  if (!isSymbol(request, idAt, '>')) return idArgument(call, idAt);
  throw new ReplyError(
    'ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.',
  );
}

function read(call: Call): void {
  const { keys, count, timeoutMs } = readOptionsOf(call, { hasGroup: false });
  const sources = mapSources(call, keys, (source) => ({ ...source, start: startOf(call, source) }));
  // While the client waits, `$` must go on meaning the id that was the last one when the wait began.
  const starts =
    (call.session.blocked?.state as (StreamId | null)[] | undefined) ?? sources.map(({ start }) => start);
  const results = mapFetchingTogether(sources, ({ keyAt, stream }): Result => {
    const start = starts[keyAt - keys.first];
    const entries =
      start === null
        ? stream.entries.read(ALL_IDS, 1, true)
        : stream.entries.read({ ...ALL_IDS, first: start + 1n }, count);
    const write = (reply: ReplyWriter): void => {
      replyEachEntry(reply, entries);
    };
    return { keyAt, length: entries.length, write };
  }).filter(({ length }) => length > 0);
  replyResults(call, results);
  if (results.length === 0 && timeoutMs !== null)
    call.wait = { firstKey: keys.first, lastKey: keys.last, wakesFor: isStream, timeoutMs, state: starts };
}

/** The id after which `XREADGROUP` reads the consumer's history. Null for `>`, which reads new entries. */
function historyStartOf(call: Call, idAt: number): StreamId | null {
  const { request } = call;
  const symbol = ['$', '+'].find((each) => isSymbol(request, idAt, each));
  if (symbol !== undefined) {
    throw new ReplyError(
      `ERR The ${symbol} ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by specifying a proper ID, or use the > ID to get new messages. The ${symbol} ID would just return an empty result set.`,
    );
  }
  const id = isSymbol(request, idAt, '>') ? ALL_IDS.last : idArgument(call, idAt);
  // In Redis, the highest id is another way to write `>`.
  return id === ALL_IDS.last ? null : id;
}

function readGroup(call: Call): void {
  const options = readOptionsOf(call, { hasGroup: true });
  const { keys, count, timeoutMs } = options;
  const { now, changeCount } = call.keyspace;
  const groupOf = ({ stream, keyAt }: Source): ReturnType<typeof groupAt> =>
    groupAt(call, stream, keyAt, options.groupAt, ' in XREADGROUP with GROUP option');
  const sources = mapSources(call, keys, (source) => {
    groupOf(source);
    return { ...source, start: historyStartOf(call, source.idAt) };
  });
  let changes = 0;
  const deliveries = mapFetchingTogether(sources, (source) => {
    const { stream, keyAt, start } = source;
    // The group is found again, because an earlier source may be the same stream, and have moved the group on.
    const group = groupOf(source);
    const isNewConsumer = group.findConsumer(call.argument(options.groupAt + 1)) === null;
    const consumer = consumerAt(call, group, keyAt, options.groupAt + 1);
    const reader = { stream, group, consumer, now };
    const delivery = start === null ? deliverNew(reader, options) : deliverHistory(reader, start + 1n, count);
    group.saveConsumer(consumer);
    const isDelivered = start === null && delivery.length > 0;
    // As in Redis, `INFO` does not count new times and delivery counts as changes.
    changes += Number(isNewConsumer) + Number(isDelivered);
    return { ...delivery, keyAt, isReplied: start !== null || isDelivered };
  });
  const streams = new Set(sources.map(({ stream }) => stream));
  for (const stream of streams) if (stream.lacksParts) throw NOT_RESIDENT;
  const results = deliveries.filter(({ isReplied }) => isReplied);
  replyResults(call, results);
  for (const stream of streams) stream.commit();
  call.keyspace.countAsChanges(changeCount, changes);
  if (results.length > 0 || timeoutMs === null) return;
  const retryInMs =
    deliveries.reduce((least, { nextClaimAt }) => Math.min(least, nextClaimAt), Infinity) - now;
  // Any change wakes the client, so that it gets an error at once if the key or the group is gone.
  call.wait = { firstKey: keys.first, lastKey: keys.last, wakesFor: always, timeoutMs, retryInMs };
}

/**
 * Redis 7.4 answers a waiting client whose stream is gone as it would answer a new request. Redis 7.0 names the cause.
 * Clients test for either text, so the error has both.
 */
function readGroupOrExplain(call: Call): void {
  try {
    readGroup(call);
  } catch (error) {
    if (!(error instanceof ReplyError) || call.session.blocked === null || hasAllStreams(call)) throw error;
    throw new ReplyError(`${error.message}: the stream key no longer exists`);
  }
}

function hasAllStreams(call: Call): boolean {
  return call.command
    .keyIndexes(call.request)
    .every((index) => isStream(call.keyspace.peek(call.key(index))));
}

export const streamReads: CommandFamily = {
  group: 'stream',
  rows: [
    {
      name: 'xread',
      arity: -4,
      flags: ['readonly', 'blocking'],
      keys: keysAfterStreams(1),
      timeout: BLOCK_OPTION,
      syntax: '[COUNT count] [BLOCK milliseconds] STREAMS key... id...',
      summary:
        'Returns the entries after an id in each stream, and can wait for some. `$` is the last id, and `+` reads the last entry.',
      run: read,
      route: { anchors: anchorLastIds },
    },
    {
      name: 'xreadgroup',
      arity: -7,
      flags: ['write', 'blocking'],
      keys: keysAfterStreams(4),
      keyUse: 'RO access',
      timeout: BLOCK_OPTION,
      syntax:
        'GROUP group consumer [COUNT count] [BLOCK milliseconds] [CLAIM min-idle-ms] [NOACK] STREAMS key... id...',
      summary:
        "With the id `>`, delivers entries that the group has not had, and can wait for some. With another id, returns the consumer's pending entries after it.",
      run: readGroupOrExplain,
    },
  ],
};
