/* `XCLAIM` and `XAUTOCLAIM`, with which a consumer takes over entries that are pending for another. */
import { ReplyError, type Span } from '../../base/index.js';
import {
  ALL_IDS,
  type Consumer,
  type Group,
  mapFetchingTogether,
  type Pending,
  type StreamId,
} from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { echoedArgument, syntaxError } from '../errors.js';
import { edgeArgument, idArgument, idText, integerOr, parseId } from '../streams/arguments.js';
import { consumerAt, groupAt, streamAt } from '../streams/opening.js';
import { pagesById } from '../streams/pending-pages.js';
import { replyEntry, replyId } from '../streams/replies.js';

const DEFAULT_AUTOCLAIM_COUNT = 100;
const MAX_AUTOCLAIM_COUNT = 2n ** 59n - 1n;
/** `XAUTOCLAIM` looks at no more than this many pending entries for each one that it may claim. */
const ATTEMPTS_PER_CLAIM = 10;

interface ClaimRules {
  minIdleMs: number;
  /** `JUSTID`: only ids are replied, and the claim does not count as a delivery. */
  isJustId: boolean;
  deliveredAt: number;
  /** What to set the count of deliveries to. Negative if it is not given. */
  deliveries: bigint;
}

/** Gives pending entries to one consumer, and remembers them for the reply. */
class Claimer {
  private readonly consumer: Consumer;
  private readonly claimed: { id: StreamId; fields: Span }[] = [];

  constructor(
    private readonly call: Call,
    private readonly group: Group,
    private readonly rules: ClaimRules,
  ) {
    this.consumer = consumerAt(call, group, 1, 3);
  }

  /** `old` is null for an entry that is not pending. Returns false if the entry has not been idle for long enough. */
  claim(id: StreamId, fields: Span, old: Pending | null): boolean {
    const { minIdleMs, isJustId, deliveredAt } = this.rules;
    const { now } = this.call.keyspace;
    if (old !== null && minIdleMs > 0 && now - old.deliveredAt < minIdleMs) return false;
    const counted = (old?.deliveries ?? 1n) + (isJustId ? 0n : 1n);
    const deliveries = this.rules.deliveries < 0n ? counted : this.rules.deliveries;
    this.group.putPending({ id, owner: this.consumer.number, deliveredAt, deliveries }, old);
    this.consumer.activeAt = now;
    this.claimed.push({ id, fields });
    return true;
  }

  /** Saves the consumer, and writes the array of the claimed entries. */
  finish(): void {
    const { reply } = this.call;
    this.group.saveConsumer(this.consumer);
    reply.array(this.claimed.length);
    for (const { id, fields } of this.claimed) {
      if (this.rules.isJustId) replyId(reply, id);
      else replyEntry(reply, id, fields);
    }
  }
}

function defaultRulesOf(call: Call): ClaimRules {
  const message = `Invalid min-idle-time argument for ${call.command.name.toUpperCase()}`;
  const minIdleMs = Number(integerOr(call, 4, message));
  return { minIdleMs, isJustId: false, deliveredAt: call.keyspace.now, deliveries: -1n };
}

interface ClaimOptions extends ClaimRules {
  readonly ids: StreamId[];
  isForced: boolean;
  lastId: StreamId;
}

function claimOptionsOf(call: Call): ClaimOptions {
  const { request } = call;
  const { now } = call.keyspace;
  const options: ClaimOptions = { ...defaultRulesOf(call), ids: [], isForced: false, lastId: 0n };
  const valueOf = (option: string): bigint =>
    integerOr(call, ++index, `Invalid ${option} option argument for XCLAIM`);
  let index = 5;
  for (; index < request.count; index++) {
    const id = parseId(idText(request, index));
    if (id === null) break;
    options.ids.push(id);
  }
  for (; index < request.count; index++) {
    const hasValue = index + 1 < request.count;
    if (request.is(index, 'force')) options.isForced = true;
    else if (request.is(index, 'justid')) options.isJustId = true;
    else if (hasValue && request.is(index, 'idle')) options.deliveredAt = now - Number(valueOf('IDLE'));
    else if (hasValue && request.is(index, 'time')) options.deliveredAt = Number(valueOf('TIME'));
    else if (hasValue && request.is(index, 'retrycount')) options.deliveries = valueOf('RETRYCOUNT');
    else if (hasValue && request.is(index, 'lastid')) options.lastId = idArgument(call, ++index);
    else throw new ReplyError(`ERR Unrecognized XCLAIM option '${echoedArgument(request, index)}'`);
  }
  // The client's clock may differ from ours, so an impossible time is not an error.
  if (options.deliveredAt < 0 || options.deliveredAt > now) options.deliveredAt = now;
  return options;
}

function claim(call: Call): void {
  const stream = streamAt(call, 1);
  const group = groupAt(call, stream);
  const options = claimOptionsOf(call);
  if (options.lastId > group.lastId) {
    group.lastId = options.lastId;
    group.save();
  }
  const claimer = new Claimer(call, group, options);
  mapFetchingTogether(options.ids, (id) => {
    const old = group.pending(id);
    const fields = stream.entries.get(id);
    if (fields === null && old !== null) group.removePending(old);
    if (fields !== null && (old !== null || options.isForced)) claimer.claim(id, fields, old);
  });
  claimer.finish();
  stream.commit();
}

function autoClaimOptionsOf(call: Call): ClaimRules & { first: StreamId; count: number } {
  const { request } = call;
  const badCount = 'COUNT must be > 0';
  const options = {
    ...defaultRulesOf(call),
    first: edgeArgument(call, 5, 'start'),
    count: DEFAULT_AUTOCLAIM_COUNT,
  };
  for (let index = 6; index < request.count; index++) {
    if (request.is(index, 'justid')) {
      options.isJustId = true;
    } else if (request.is(index, 'count') && index + 1 < request.count) {
      const count = integerOr(call, ++index, badCount);
      if (count < 1n || count > MAX_AUTOCLAIM_COUNT) throw new ReplyError(`ERR ${badCount}`);
      options.count = Number(count);
    } else {
      throw syntaxError();
    }
  }
  return options;
}

function autoClaim(call: Call): void {
  const { reply } = call;
  const options = autoClaimOptionsOf(call);
  const stream = streamAt(call, 1);
  const group = groupAt(call, stream);
  const claimer = new Claimer(call, group, options);
  const deletedIds: StreamId[] = [];
  let wanted = options.count;
  let attempts = wanted * ATTEMPTS_PER_CLAIM;
  let nextId: StreamId | null = null;
  for (const page of pagesById(group, { ...ALL_IDS, first: options.first }, wanted + 1)) {
    const entries = mapFetchingTogether(page, ({ id }) => stream.entries.get(id));
    for (let index = 0; index < page.length && nextId === null; index++) {
      const [pending, fields] = [page[index], entries[index]];
      if (wanted === 0 || attempts-- === 0) {
        nextId = pending.id;
      } else if (fields === null) {
        group.removePending(pending);
        deletedIds.push(pending.id);
        wanted--;
      } else if (claimer.claim(pending.id, fields, pending)) {
        wanted--;
      }
    }
    if (nextId !== null) break;
  }
  reply.array(3);
  replyId(reply, nextId ?? 0n);
  claimer.finish();
  reply.array(deletedIds.length);
  for (const id of deletedIds) replyId(reply, id);
  stream.commit();
}

export const streamClaims: CommandFamily = {
  group: 'stream',
  rows: [
    {
      name: 'xclaim',
      arity: -6,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      syntax:
        'key group consumer min-idle-ms id... [IDLE idle-ms] [TIME unix-time-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]',
      summary: 'Gives pending entries that have been idle for long enough to the consumer, and returns them.',
      run: claim,
    },
    {
      name: 'xautoclaim',
      arity: -6,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      syntax: 'key group consumer min-idle-ms start-id [COUNT count] [JUSTID]',
      summary:
        'Like `XCLAIM`, for the pending entries from an id on. Returns the id to go on from, the claimed entries, and the ids of deleted ones.',
      run: autoClaim,
    },
  ],
};
